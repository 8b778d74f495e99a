"""What all formulations share: the assignment variables, their rows, and the objective."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError
from qapviz.formulations import pyo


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
    """The part that every formulation shares: each object stands on exactly one site.

    Parameters
    ----------
    sub : Subproblem
        What a formulation is given.

    Returns
    -------
    pyomo.environ.ConcreteModel
        It has the sets `objects`, `cells`, `candidates[i]` and `choices`; the binaries `x[i, k]`;
        the rows `one_cell` and, where sites have one, `capacity`; and the expression `unary_cost`.
        Add the cost of the pairs and an objective.

    Examples
    --------
    >>> sub = qv.Subproblem.whole(qv.instances.generate(3), qv.Lattice(2))
    >>> print(qv.assignment_model(sub).one_cell[0].expr)
    x[0,0] + x[0,1] + x[0,2] + x[0,3]  ==  1
    """
    if not hasattr(sub, "candidates"):
        raise InputError(
            f"assignment_model takes a Subproblem, not {type(sub).__name__}. "
            "Make one with qv.Subproblem.whole(problem, qv.Lattice(4))."
        )
    sites = candidate_lists(sub)
    model = pyo.ConcreteModel()
    model.objects = pyo.Set(initialize=range(len(sites)))
    model.cells = pyo.Set(initialize=sorted(set().union(*sites)))
    model.candidates = pyo.Set(model.objects, initialize=dict(enumerate(sites)))
    model.choices = pyo.Set(initialize=[(i, k) for i in model.objects for k in sites[i]])
    x = model.x = pyo.Var(model.choices, domain=pyo.Binary)

    @model.Constraint(model.objects)
    def one_cell(model: Any, i: int) -> Any:
        return total(x[i, k] for k in sites[i]) == 1

    if sub.capacity is not None:

        @model.Constraint(model.cells)
        def capacity(model: Any, k: int) -> Any:
            return total(x[i, k] for i in model.objects if (i, k) in x) <= sub.capacity

    u = dict(zip(model.choices, (c for own in sub.unary for c in own.tolist()), strict=True))
    model.unary_cost = pyo.Expression(expr=total(u[t] * x[t] for t in u if u[t]))
    return model


def minimise(model: pyo.ConcreteModel, pair_cost: Any) -> None:
    """Make this, with the unary costs, the model's `cost` and its objective."""
    model.cost = pyo.Expression(expr=model.unary_cost + pair_cost)
    model.objective = pyo.Objective(expr=model.cost, sense=pyo.minimize)


def candidate_lists(sub: Costs) -> list[list[int]]:
    return [sites.tolist() for sites in sub.candidates]


def total(terms: Iterable[Any]) -> Any:
    """A sum of linear terms, made in one step: several times as fast as adding them one by one."""
    return pyo.LinearExpression(list(terms))
