"""Solve or relax a model that a user holds, and may have changed."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.errors import InputError, SolverError
from qapviz.formulations.building import active_rows, origin_of
from qapviz.formulations.changes import Changes
from qapviz.solvers.dispatch import described, tuned_settings
from qapviz.solvers.interface import Settings, Solution
from qapviz.solvers.mip.catalogue import takes_products
from qapviz.solvers.mip.extraction import extract, load
from qapviz.solvers.mip.isolation import run_in_worker

NOTHING = Solution(None, -math.inf, Status.TIME_LIMIT)


def solve_built(
    model: pyo.ConcreteModel,
    changes: Changes,
    solver: str,
    settings: Settings,
    warm_start: bool,
    load_solution: bool,
) -> Solution:
    """The answer always has an assignment, and its figures are those of the model's objective.

    The start is used only if the model allows it; without `warm_start`, only as a last resort.
    """
    origin, start = origin_of(model), settings.start
    formulation, sub = origin.formulation, origin.sub
    rows = len(active_rows(model, "symmetry")) * formulation.has_symmetry_rows(sub)
    assert start is not None
    start = formulation.symmetry_rows.image(sub, start) if rows else start
    extracted = extract(model, start, intact=changes.intact)
    program, known = extracted.program, NOTHING
    if program.start is not None and program.allows(program.start):
        objective = program.constant + float(program.cost @ program.start)
        known = replace(known, assignment=start, objective=objective)
    elif formulation.built_in and changes.none:
        known = replace(known, assignment=start, objective=sub.cost(start))
    if not warm_start:
        program = replace(program, start=None)
    # A compact model's own products are back for rescaling; a solver gets them linearised again.
    own_products = formulation.unlinearised and np.all(program.binary[program.products])
    linear = bool(own_products) or not takes_products(solver)
    tuned = tuned_settings(settings, formulation, solver)
    solution = run_in_worker("solve_program", (program, solver, linear), tuned, known)
    _check_feasible(solution, rows)
    solution = _better(solution, known)
    if solution.assignment is None:
        raise SolverError(
            "The solver was stopped before it found a map that obeys the model's rows. "
            "Give it more time, or use a smaller lattice."
        )
    if load_solution:  # of a map that the solver never saw, only some values are known
        unseen = extracted.program.start
        assert unseen is not None
        load(model, extracted, solution.values or dict(enumerate(unseen[: program.variables])))
    return replace(solution, details=described(formulation, solver, rows) | solution.details)


def relax_built(
    model: pyo.ConcreteModel, changes: Changes, settings: Settings, load_solution: bool
) -> tuple[float, Floats]:
    """The least objective of the linear relaxation, and its x: a row an object, a column a site."""
    sub, extracted = origin_of(model).sub, extract(model, intact=changes.intact)
    solution = run_in_worker("relax_program", (extracted.program,), settings, NOTHING)
    _check_feasible(solution, len(active_rows(model, "symmetry")))
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if solution.status != Status.OPTIMAL:
        raise SolverError("The relaxation was not solved in time. Raise time_limit.")
    if load_solution:
        load(model, extracted, solution.values)
    x = np.zeros((len(sub), sub.sites.size))
    for column, (i, k) in enumerate(extracted.program.choices.tolist()):
        x[i, k] = solution.values.get(column, 0.0)
    return solution.bound, x


def _check_feasible(solution: Solution, symmetry_rows: int) -> None:
    if solution.bound == math.inf:
        doubt = " Its symmetry rows may clash with yours: build it without them."
        raise InputError(
            "The model is infeasible: no map obeys all its rows. Loosen some."
            + doubt * bool(symmetry_rows)
        )


def _better(found: Solution, known: Solution) -> Solution:
    if found.status == Status.OPTIMAL or known.objective is None:
        return found
    if found.objective is not None and found.objective <= known.objective:
        return found
    return replace(found, assignment=known.assignment, objective=known.objective, values={})
