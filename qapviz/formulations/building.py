"""A formulation by name, and what a built model remembers of where it came from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from qapviz.errors import InputError
from qapviz.formulations.compact import compact_model
from qapviz.formulations.ip import ip_model
from qapviz.formulations.qap import qap_model
from qapviz.formulations.symmetry import add_symmetry_rows
from qapviz.problem import Problem
from qapviz.subproblem import Subproblem

BUILDERS = {"qap": qap_model, "qapse": qap_model, "ip": ip_model, "compact": compact_model}


@dataclass(frozen=True, eq=False)
class Origin:
    name: str
    sub: Subproblem
    problem: Problem | None

    def __deepcopy__(self, memo: dict[int, Any]) -> Origin:
        return self  # clones of a model share it


def build(
    name: str, sub: Subproblem, symmetry: bool = False, problem: Problem | None = None
) -> pyo.ConcreteModel:
    """The symmetry rows are left out wherever something fixed breaks the symmetry."""
    with PauseGC():
        model = BUILDERS[name](sub)
    if symmetry and sub.symmetric:
        add_symmetry_rows(model, sub.grid)
    model.name = name
    model._origin = Origin(name, sub, problem)
    model._cost_as_built = (model.cost.expr,)  # in a tuple, which Pyomo leaves alone
    return model


def origin_of(model: Any) -> Origin:
    origin = getattr(model, "_origin", None)
    if not isinstance(origin, Origin):
        raise InputError(
            f"Expected a model from qv.build_model, or a clone of one, not this "
            f"{type(model).__name__}. To solve a problem, use qv.solve."
        )
    return origin


def objective_of(model: pyo.ConcreteModel) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"The model has {len(objectives)} active objectives, and needs exactly one. "
            "To use your own, call model.objective.deactivate()."
        )
    return objectives[0]


def minimises_cost(model: pyo.ConcreteModel) -> bool:
    """Whether the objective is still the one that was built."""
    objective = objective_of(model)
    stated = objective.expr
    while getattr(stated, "is_named_expression_type", bool)():
        stated = stated.expr
    return stated is model._cost_as_built[0] and objective.sense == pyo.minimize


def symmetry_rows(model: pyo.ConcreteModel) -> int:
    rows = model.component("symmetry")
    return sum(row.active for row in rows.values()) if isinstance(rows, pyo.Constraint) else 0
