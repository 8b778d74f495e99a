"""qv.arrange."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qapviz.api.arguments import as_lattice, new_run
from qapviz.budget import Listener
from qapviz.common import checks, limits
from qapviz.errors import InputError
from qapviz.formulations.sizes import check_room
from qapviz.lattice import Lattice
from qapviz.methods.arrange.exact import prove_at_every_scale, prove_at_width
from qapviz.methods.arrange.outcome import outcome
from qapviz.methods.arrange.search import FAVOURS, search
from qapviz.problem import Problem
from qapviz.result import Result
from qapviz.solvers.dispatch import choose
from qapviz.subproblem import Restrictions, Subproblem, restrictions

METHODS = ("anneal", "exact")
MOST_PLACES = {"anneal": 512**2, "exact": 64**2}


def arrange(
    problem: Any,
    lattice: Any = None,
    *,
    pins: Mapping[Any, Any] | None = None,
    mask: Any = None,
    capacity: int = 1,
    favour: str = "distances",
    method: str = "anneal",
    model: str | None = None,
    solver: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Listener | None = None,
) -> Result:
    """Give every object a cell of a grid, with at most `capacity` objects in each.

    `lattice` is a side, a shape such as (5, 10) or a Lattice; by default it has the mask's shape,
    or is about square and just large enough. `pins` maps labels to (row, column), and `mask` is
    true where a cell is usable. `favour` is "distances", for the least stress at the best scale,
    or "neighbours", to keep similar objects adjacent; `details["dpq"]` measures that. The method
    "exact" proves the least stress on a small grid, with this `model` and `solver`.
    """
    method, favour = (
        checks.choice("method", method, METHODS),
        checks.choice("favour", favour, FAVOURS),
    )
    model, solver = _check_proof_options(method, favour, model, solver)
    capacity = checks.whole_number("capacity", capacity)
    run = new_run(problem, method, seed, threads, time_limit, progress)
    grid = as_lattice(fitting_shape(run.problem, mask, capacity) if lattice is None else lattice)
    allowed = restrictions(run.problem, grid, pins, mask, capacity)
    _check_size(run.problem, grid, allowed, method)
    if model is not None:
        check_room(model, run.problem, grid, pins, mask)
    with run.budget.catching_interrupts():
        grid = grid.fitted(run.problem) if grid.scale != "side" else grid
        if method == "anneal":
            return outcome(run, grid, allowed, favour, search(run, grid, allowed, favour))
        start = search(replace(run, budget=run.budget.share(0.5)), grid, allowed, favour)
        sub = Subproblem.whole(run.problem, grid, pins, mask, capacity)
        prove = prove_at_every_scale if grid.width is None else prove_at_width
        return outcome(run, grid, allowed, favour, **vars(prove(run, sub, start, model, solver)))


def fitting_shape(problem: Problem, mask: Any, capacity: int) -> tuple[int, ...]:
    """The mask's shape, or else about a square that has no empty row."""
    if mask is None:
        cells = -(-len(problem) // checks.whole_number("capacity", capacity))
        columns = math.isqrt(cells - 1) + 1
        return -(-cells // columns), columns
    shape = np.asarray(mask, dtype=object).shape if np.iterable(mask) else ()
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise InputError(
            "The mask must be an array of booleans, true where a cell is usable, "
            "such as [[True, False], [True, True]]."
        )
    return shape


def _check_proof_options(
    method: str, favour: str, model: str | None, solver: str | None
) -> tuple[str | None, str | None]:
    if method != "exact":
        if model is not None or solver is not None:
            raise InputError(
                f"The method {method!r} cannot use the option {'model' if model else 'solver'!r}. "
                "It is for the method 'exact'."
            )
        return None, None
    if favour != "distances":
        raise InputError(
            f"The method 'exact' proves the least stress, so it cannot favour {favour!r}. "
            "Favour 'distances', or use the method 'anneal'."
        )
    return choose("ip" if model is None and solver is None else model, solver)


def _check_size(problem: Problem, grid: Lattice, allowed: Restrictions, method: str) -> None:
    if len(problem) > limits.MATRIX_OBJECTS:
        raise InputError(
            f"There are {len(problem):,} objects, and at most {limits.MATRIX_OBJECTS:,} can be "
            "arranged. Arrange a sample, or map them all with solve."
        )
    places = len(allowed.usable) * min(allowed.capacity or 1, len(problem))
    if places > MOST_PLACES[method]:
        cure = "use the method 'anneal'" if method == "exact" else "map the objects with solve"
        raise InputError(
            f"The {grid} lattice has {places:,} places; the method {method!r} takes at most "
            f"{MOST_PLACES[method]:,}. Use a smaller lattice or capacity, or {cure}."
        )
