"""A lattice map with a proof of optimality, or with a bound if the proof is cut short."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qapviz.budget import Status
from qapviz.common import checks
from qapviz.common.arrays import Ints
from qapviz.errors import InputError
from qapviz.formulations.sizes import check_room, wants_symmetry_rows
from qapviz.lattice import Lattice
from qapviz.maps.scoring import score
from qapviz.methods.exact.start import first_map
from qapviz.methods.run import Run
from qapviz.result import Result, Step
from qapviz.solvers.dispatch import choose, solve_subproblem
from qapviz.solvers.interface import Settings
from qapviz.subproblem import Subproblem


def exact(
    run: Run,
    *,
    lattice: Lattice,
    model: str | None = None,
    solver: str | None = None,
    pins: Mapping[Any, Any] | None = None,
    mask: Any = None,
    symmetry: bool | None = None,
    warm_start: bool = True,
    solver_log: bool = False,
) -> Result:
    """`symmetry` adds the symmetry rows to any model; `warm_start` gives the solver DACN's map."""
    warm_start = checks.flag("warm_start", warm_start)
    solver_log = checks.flag("solver_log", solver_log)
    model, solver = choose(model, solver)
    if model is not None:
        symmetry = wants_symmetry_rows(model, symmetry)
        check_room(model, run.problem, lattice, pins, mask)
    elif symmetry is not None:
        raise InputError(
            "The option 'symmetry' is for a model's rows, and the solver 'native' builds no model. "
            "Leave it out, or name a model."
        )
    sub = Subproblem.whole(run.problem, lattice, pins, mask)
    start = first_map(run, sub)  # comes back if nothing better is found

    def step(stage: str, assignment: Ints) -> Step:
        return Step(
            stage, run.budget.elapsed, score(run.problem, sub.lattice.centres(assignment)).objective
        )

    history = [step("start", start)]
    settings = Settings(run.budget, run.threads, start if warm_start else None, log=solver_log)
    solution = solve_subproblem(sub, settings, model, solver, symmetry)
    best = start if solution.assignment is None else solution.assignment
    if not warm_start and solution.status != Status.OPTIMAL:
        best = min(best, start, key=sub.cost)
    history.append(step("solver", best))
    bound = np.inf if solution.status == Status.OPTIMAL else solution.bound  # cut to the objective
    return run.on_lattice(
        sub.lattice,
        best,
        status=solution.status,
        bound=bound,
        details=solution.details,
        history=history,
    )
