"""The default method: the best map that can be found quickly, on a lattice or off it."""

from typing import Any

from qapviz.common import checks, limits
from qapviz.errors import InputError
from qapviz.lattice import Lattice
from qapviz.maps.scoring import is_large
from qapviz.methods.auto.continuous_map import best_coordinates, continuous_result
from qapviz.methods.auto.large import sampled_map
from qapviz.methods.auto.on_lattice import best_assignment, rounded_assignment
from qapviz.methods.run import Run
from qapviz.result import Result, Step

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
        return continuous_result(run, dimensions, init, starts)
    if init is not None:
        raise InputError("init is for maps off the lattice. Leave out the lattice, or init.")
    if is_large(run.problem):
        continuous = sampled_map(run, lattice.dimensions, None, starts)
        assignment = rounded_assignment(run, lattice, continuous)
    else:
        assignment = best_assignment(run, lattice, history, starts)
    return run.on_lattice(lattice, assignment, history=history, sampled=True)
