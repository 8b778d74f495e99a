"""What all formulations share: the assignment variables, their rows, and the objective."""

from collections.abc import Iterable
from typing import Any, Protocol

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from qapviz.common.arrays import Floats, Ints


class Costs(Protocol):
    """What a formulation reads of a Subproblem."""

    @property
    def candidates(self) -> tuple[Ints, ...]: ...
    @property
    def unary(self) -> tuple[Floats, ...]: ...
    @property
    def capacity(self) -> int | None: ...
    def pair_costs(self, i: int, j: int) -> Floats: ...


def assignment_model(sub: Costs) -> pyo.ConcreteModel:
    """Binary x[i, k], with every free object in exactly one of its candidate cells."""
    candidates = [cells.tolist() for cells in sub.candidates]
    model = pyo.ConcreteModel()
    model.objects = pyo.Set(initialize=range(len(candidates)))
    model.cells = pyo.Set(initialize=sorted(set().union(*candidates)))
    model.candidates = pyo.Set(model.objects, initialize=dict(enumerate(candidates)))
    model.choices = pyo.Set(initialize=[(i, k) for i in model.objects for k in candidates[i]])
    model.x = pyo.Var(model.choices, domain=pyo.Binary)

    @model.Constraint(model.objects)
    def one_cell(model: Any, i: int) -> Any:
        return total(x_of(model, i)) == 1

    if sub.capacity is not None:

        @model.Constraint(model.cells)
        def capacity(model: Any, k: int) -> Any:
            return total(model.x[i, k] for i in model.objects if (i, k) in model.x) <= sub.capacity

    return model


def minimise(model: pyo.ConcreteModel, sub: Costs, pair_terms: Iterable[Any]) -> None:
    """Make these terms, with the unary costs, the model's `cost` and its objective."""
    unary = [dot(costs, x_of(model, i)) for i, costs in enumerate(sub.unary) if costs.any()]
    model.cost = pyo.Expression(expr=pyo.quicksum([*unary, *pair_terms]))
    model.objective = pyo.Objective(expr=model.cost, sense=pyo.minimize)


def x_of(model: pyo.ConcreteModel, i: int) -> list[Any]:
    """Object i's variables, in the order of its candidates."""
    return [model.x[i, k] for k in model.candidates[i]]


def total(variables: Iterable[Any]) -> LinearExpression:
    """A sum of variables, made in one step: several times as fast as adding them one by one."""
    return LinearExpression(list(variables))


def dot(coefficients: Floats, variables: list[Any]) -> LinearExpression:
    return LinearExpression(linear_coefs=coefficients.ravel().tolist(), linear_vars=variables)
