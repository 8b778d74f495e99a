"""The default method: the best map that can be found quickly, on a lattice or off it."""

from typing import Any

from qapviz import checks, limits
from qapviz.arrays import Floats
from qapviz.errors import InputError
from qapviz.lattice import Lattice
from qapviz.methods.alignment import as_map, oriented, superposed
from qapviz.methods.auto.large import sampled_map
from qapviz.methods.auto.off_lattice import best_map
from qapviz.methods.auto.on_lattice import best_assignment, rounded_assignment
from qapviz.methods.pairs import scaled_pairs
from qapviz.methods.run import Run
from qapviz.result import Result, Step
from qapviz.scoring import is_large

__all__ = ["auto", "best_coordinates"]


def auto(
    run: Run,
    *,
    lattice: Lattice | None = None,
    dimensions: int | None = None,
    init: Any = None,
    starts: int | None = None,
) -> Result:
    """`init` is a map to try too, over which the result is laid. `starts` are DACN's."""
    if starts is not None:
        starts = checks.whole_number("starts", starts, 1, limits.STARTS // len(run.problem))
    history: list[Step] = []
    if lattice is None:
        start = None if init is None else as_map(init, run.problem.labels, dimensions)
        dimensions = (dimensions or 2) if start is None else start.shape[1]
        coordinates = best_coordinates(run, dimensions, start, history, starts)
        return run.result(coordinates, history=history)
    if init is not None:
        raise InputError("init is for maps off the lattice. Leave out the lattice, or init.")
    if is_large(run.problem):
        continuous = sampled_map(run, lattice.dimensions, None, starts)
        assignment = rounded_assignment(run, lattice, continuous)
    else:
        assignment = best_assignment(run, lattice, history, starts)
    return run.on_lattice(lattice, assignment, history=history)


def best_coordinates(
    run: Run,
    dimensions: int = 2,
    start: Floats | None = None,
    history: list[Step] | None = None,
    starts: int | None = None,
) -> Floats:
    """The best continuous map, in the data's units. Any time limit is spent on improving it."""
    if is_large(run.problem):
        coordinates = sampled_map(run, dimensions, start, starts)
    else:
        coordinates = best_map(run, scaled_pairs(run.problem), dimensions, start, history, starts)
    return oriented(coordinates) if start is None else superposed(coordinates, start)
