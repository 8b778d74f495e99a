"""qv.build_model, qv.solve_model and qv.model_size."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qapviz.api.arguments import as_lattice, new_run
from qapviz.budget import Listener
from qapviz.common import checks, limits
from qapviz.errors import InputError
from qapviz.formulations.sizes import MODELS, ModelSize, check_room, size, wants_symmetry_rows
from qapviz.problem import as_problem
from qapviz.result import Result
from qapviz.solvers.dispatch import choose
from qapviz.subproblem import Subproblem

if TYPE_CHECKING:
    import pyomo.environ as pyo


def build_model(
    problem: Any,
    lattice: Any = None,
    model: str = "ip",
    *,
    dimensions: int | None = None,
    pins: Mapping[Any, Any] | None = None,
    mask: Any = None,
    symmetry: bool | None = None,
) -> pyo.ConcreteModel:
    """A formulation as a Pyomo model: "qap", "qapse", "ip" or "compact".

    `x[i, k]` is 1 when object i is in cell k; both count from 0, and cells row by row. The
    objective is in the data's units. `symmetry=True` adds QAPSE's symmetry rows to any model,
    unless pins or a mask break the symmetry. Rows of your own can break it too, and then must not
    be combined with them.
    """
    from qapviz.formulations.building import build

    problem, lattice = as_problem(problem), as_lattice(lattice, dimensions)
    model, symmetry = _model_and_symmetry(model, symmetry)
    check_room(model, problem, lattice, pins, mask)
    return build(model, Subproblem.whole(problem, lattice, pins, mask), symmetry, problem)


def solve_model(
    model: pyo.ConcreteModel,
    solver: str = "highs",
    *,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    warm_start: bool = True,
    solver_log: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Solve a model from `build_model`, with whatever was added to it. The model is not changed.

    The values of added variables are in `details["values"]`. If the objective was altered, the
    status refers to the new one, whose value and bound are `details["model_objective"]` and
    `details["model_bound"]`. An infeasible model raises InputError.
    """
    from qapviz.formulations.building import origin_of
    from qapviz.methods.exact.extended import solve_extended

    origin = origin_of(model)
    warm_start = checks.flag("warm_start", warm_start)
    solver_log = checks.flag("solver_log", solver_log)
    _, solver = choose(origin.name, solver)
    run = new_run(origin.problem, "exact", seed, threads, time_limit, progress)
    with run.budget.catching_interrupts():
        return solve_extended(run, model, solver, warm_start, solver_log)


def model_size(
    m: int,
    n: int | None = None,
    model: str = "ip",
    *,
    lattice: Any = None,
    symmetry: bool | None = None,
) -> ModelSize:
    """The size of a model of m objects on n cells, or on a lattice, without building it.

    Only the symmetry rows depend on the shape; n alone stands for the squarest rectangle. A pair
    cost that happens to be 0 is counted, though a solver is not given it.
    """
    m = checks.whole_number("m", m)
    model, symmetry = _model_and_symmetry(model, symmetry)
    if (n is None) == (lattice is None):
        raise InputError("Give either n, the number of cells, or a lattice.")
    shape = as_lattice(lattice).shape if n is None else squarest(n)
    return size(model, m, shape, symmetry)


def squarest(cells: int) -> tuple[int, int]:
    """The shape of the rectangle of this many cells that is nearest to a square."""
    cells = checks.whole_number("n", cells, 1, limits.LATTICE_SIDE**3)
    rows = next(rows for rows in range(math.isqrt(cells), 0, -1) if cells % rows == 0)
    return rows, cells // rows


def _model_and_symmetry(model: str, symmetry: bool | None) -> tuple[str, bool]:
    model = checks.choice("model", model, MODELS)
    return model, wants_symmetry_rows(model, symmetry)
