"""Solve a model that a user holds, and may have extended."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from qapviz.budget import Status
from qapviz.errors import InputError, SolverError
from qapviz.formulations.building import origin_of, symmetry_rows
from qapviz.formulations.symmetry import canonical_image
from qapviz.solvers.dispatch import described
from qapviz.solvers.interface import Settings, Solution
from qapviz.solvers.mip.catalogue import takes_products
from qapviz.solvers.mip.extraction import extract
from qapviz.solvers.mip.isolation import run_in_worker


def solve_built(
    model: pyo.ConcreteModel, solver: str, settings: Settings, warm_start: bool = True
) -> Solution:
    """The answer always has an assignment, and its figures are those of the model's objective.

    The start is used only if the model allows it; without `warm_start`, only as a last resort.
    """
    origin, rows = origin_of(model), symmetry_rows(model)
    start = settings.start
    if start is not None and rows:
        start = canonical_image(origin.sub.grid, start)
    program = extract(model, start)
    known = Solution(None, -math.inf, Status.TIME_LIMIT)
    if program.start is not None and program.allows(program.start):
        objective = program.constant + float(program.cost @ program.start)
        known = replace(known, assignment=start, objective=objective)
    if not warm_start:
        program = replace(program, start=None)
    # A compact model's own products are back for rescaling; a solver gets them linearised again.
    own_products = origin.name == "compact" and np.all(program.binary[program.products])
    linear = bool(own_products) or not takes_products(solver)
    solution = run_in_worker("solve_program", (program, solver, linear), settings, known)
    if solution.bound == math.inf:
        doubt = " Its symmetry rows may clash with yours: build it without them." if rows else ""
        raise InputError(f"The model is infeasible: no map obeys all its rows. Loosen some.{doubt}")
    solution = _better(solution, known)
    if solution.assignment is None:
        raise SolverError(
            "The solver was stopped before it found a map that obeys the model's rows. "
            "Give it more time, or use a smaller lattice."
        )
    return replace(solution, details=described(origin.name, solver, rows) | solution.details)


def _better(found: Solution, known: Solution) -> Solution:
    if found.status == Status.OPTIMAL or known.objective is None:
        return found
    if found.objective is not None and found.objective <= known.objective:
        return found
    return replace(found, assignment=known.assignment, objective=known.objective)
