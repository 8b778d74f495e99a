"""NLSM, NLIM and COMB: the dissertation's descents off the lattice."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np

from qapviz._core import continuous as kernels
from qapviz.budget import Progress
from qapviz.common import checks
from qapviz.common.arrays import Floats
from qapviz.methods.local_search import STARTS, search
from qapviz.methods.pairs import ScaledPairs, scaled_pairs
from qapviz.methods.places import Init
from qapviz.methods.run import Run
from qapviz.problem import Problem
from qapviz.problem.sources import filled_row
from qapviz.result import Result, Step, Work
from qapviz.result.orienting import as_map, on_principal_axes
from qapviz.sites import Lattice

SAMMON_ITERATIONS, SAMMON_TOLERANCE = 100, 0.01
SAMMON_STEP = 0.35  # Sammon's "magic factor"
SMACOF_ITERATIONS, SMACOF_TOLERANCE = 3000, 1e-6
OFF_SCALE = 1e6

# From a start, each iterate with its objective, the start first; it ends when it has converged.
Descent = Callable[[ScaledPairs, Floats, int, float], Iterator[tuple[Floats, float]]]


def nlsm(
    run: Run,
    *,
    dimensions: int | None = None,
    init: Any = None,
    iterations: int = SAMMON_ITERATIONS,
    tolerance: float = SAMMON_TOLERANCE,
) -> Result:
    """It ends when ten iterations together gain less than `tolerance` times the objective."""
    return _from_start(run, sammon_descent, dimensions, init, iterations, tolerance)


def nlim(
    run: Run,
    *,
    dimensions: int | None = None,
    init: Any = None,
    iterations: int = SMACOF_ITERATIONS,
    tolerance: float = SMACOF_TOLERANCE,
) -> Result:
    """It ends when an iteration gains less than `tolerance` times the objective."""
    return _from_start(run, majorisation, dimensions, init, iterations, tolerance)


def comb(
    run: Run,
    *,
    lattice: Lattice,
    starts: int = STARTS,
    executor: Executor | None = None,
    init: Init | None = None,
) -> Result:
    found = search(run, lattice, starts=starts, executor=executor, init=init)
    sammon = run.problem.criterion == "sammon"
    descent = sammon_descent if sammon else majorisation
    rule = (
        (SAMMON_ITERATIONS, SAMMON_TOLERANCE) if sammon else (SMACOF_ITERATIONS, SMACOF_TOLERANCE)
    )
    began = run.budget.elapsed
    coordinates, steps = _descend(run, descent, lattice.offsets(found.best), *rule)
    return run.result(
        on_principal_axes(coordinates),
        work=Work(descent_seconds=run.budget.elapsed - began),
        details={"starts": len(found.objectives), "iterations": len(steps) - 1},
        history=[*found.history, *steps[1:]],
    )


def at_scale(start: Floats, problem: Problem) -> Floats:
    """A start as it is, unless its size or place is so far off that rounding would ruin the map."""
    length = float(filled_row(problem.source, 0).max()) or 1.0
    farthest = float(np.abs(start).max()) or 1.0
    shrunk = start / farthest
    extent = float(np.ptp(shrunk, axis=0).max())
    size = extent * (farthest / length)
    if (extent == 0 or 1 / OFF_SCALE < size < OFF_SCALE) and farthest < OFF_SCALE**1.5 * length:
        return start
    return np.asarray((shrunk - shrunk.mean(axis=0)) * (length / (extent or 1)))


def sammon_descent(
    pairs: ScaledPairs, x: Floats, threads: int, tolerance: float
) -> Iterator[tuple[Floats, float]]:
    """Each coordinate moves by its slope over its curvature; a step that loses is halved."""
    objective, slope = kernels.gradient(pairs.uncapped, x, threads)
    recent = [objective]
    while True:
        yield x, objective
        if len(recent) > 10 and recent[-11] - objective < tolerance * objective:
            return
        # Where the curvature passes through zero, the quotient would throw an object off the map.
        floor = 0.05 * pairs.total_weights
        step = (
            SAMMON_STEP
            * slope
            / np.maximum(abs(kernels.hessian_diagonal(pairs.uncapped, x)), floor)
        )
        for halvings in range(20):
            trial = x - step / 2**halvings
            lower, next_slope = kernels.gradient(pairs.uncapped, trial, threads)
            if lower < objective:
                break
        else:
            return
        x, objective, slope = trial, lower, next_slope
        recent.append(objective)


def majorisation(
    pairs: ScaledPairs, x: Floats, threads: int, tolerance: float
) -> Iterator[tuple[Floats, float]]:
    """The Guttman transform, written as x - V^+ gradient / 2, with V the weights' Laplacian."""
    objective, slope = kernels.gradient(pairs.uncapped, x, threads)
    yield x, objective
    while True:
        x = x - x.mean(axis=0) - _solve_laplacian(pairs, slope / 2)
        before, (objective, slope) = objective, kernels.gradient(pairs.uncapped, x, threads)
        if not objective < before:  # only rounding is left
            return
        yield x, objective
        if before - objective < tolerance * objective:
            return


def _solve_laplacian(pairs: ScaledPairs, right: Floats) -> Floats:
    """Conjugate gradients from zero. Every iterate lowers the majorising function."""
    if pairs.weights is None:
        return right / len(right)
    totals = pairs.total_weights
    solution, residual = np.zeros_like(right), right - right.mean(axis=0)
    direction = residual / totals
    size = first_size = np.vdot(residual, direction)
    for _ in range(30):
        image = totals * direction - pairs.weights @ direction
        bend = np.vdot(direction, image)
        if not (size > 1e-18 * first_size and bend > 0):
            break
        solution += size / bend * direction
        residual = residual - size / bend * image
        previous, size = size, np.vdot(residual, residual / totals)
        direction = residual / totals + size / previous * direction
    return np.asarray(solution - solution.mean(axis=0))


def _from_start(
    run: Run, descent: Descent, dimensions: int | None, init: Any, iterations: int, tolerance: float
) -> Result:
    """A given start keeps its orientation."""
    problem = run.problem
    problem.objective.require_sites_allowed(f"The method {run.method!r}")
    iterations = checks.whole_number("iterations", iterations, 0)
    tolerance = tolerance if tolerance == 0 else checks.positive_number("tolerance", tolerance)
    if init is None:
        problem.form_matrix(run.budget)
        shape = (len(problem), dimensions or 2)
        start = np.random.default_rng(run.seed).uniform(0, problem.find_largest(run.budget), shape)
    else:
        start = at_scale(as_map(init, problem.labels, dimensions), problem)
    coordinates, steps = _descend(run, descent, start, iterations, tolerance)
    coordinates = on_principal_axes(coordinates) if init is None else coordinates
    return run.result(coordinates, details={"iterations": len(steps) - 1}, history=steps)


def _descend(
    run: Run, descent: Descent, start: Floats, iterations: int, tolerance: float
) -> tuple[Floats, list[Step]]:
    pairs, start = scaled_pairs(run.problem, run.budget, np.float64), np.ascontiguousarray(start)
    found = _follow(run, descent, pairs, start, iterations, tolerance)
    # Sammon's steps cannot move a pair that its weight locks, so they get a second, eased try.
    if descent is sammon_descent and pairs.unlocked is not None:
        eased, _ = _follow(run, descent, pairs.unlocked, start, iterations, tolerance)
        again = _follow(run, descent, pairs, eased, iterations, tolerance)
        found = min(found, again, key=lambda outcome: outcome[1][-1].objective)
    return found


def _follow(
    run: Run, descent: Descent, pairs: ScaledPairs, start: Floats, iterations: int, tolerance: float
) -> tuple[Floats, list[Step]]:
    budget = run.budget
    steps: list[Step] = []
    for x, objective in descent(pairs, start / pairs.length_unit, run.threads, tolerance):
        steps.append(Step(f"iteration {len(steps)}", budget.elapsed, objective * pairs.cost_unit))
        budget.report(Progress("descent", len(steps), None, steps[-1].objective))
        coordinates = x * pairs.length_unit
        if len(steps) > iterations or objective < 1e-26 or budget.stopped():
            break
    return coordinates, steps
