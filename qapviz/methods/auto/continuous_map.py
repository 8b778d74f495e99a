"""The best map off the lattice, for a problem of any size."""

from typing import Any

from qapviz.common.arrays import Floats
from qapviz.maps.alignment import as_map, on_principal_axes, superposed
from qapviz.maps.scoring import is_large
from qapviz.methods.auto.large import sampled_map
from qapviz.methods.auto.off_lattice import best_map
from qapviz.methods.pairs import scaled_pairs
from qapviz.methods.run import Run
from qapviz.result import Result, Step


def continuous_result(run: Run, dimensions: int | None, init: Any, starts: int | None) -> Result:
    history: list[Step] = []
    start = None if init is None else as_map(init, run.problem.labels, dimensions)
    dimensions = (dimensions or 2) if start is None else start.shape[1]
    coordinates = best_coordinates(run, dimensions, start, history, starts)
    return run.result(coordinates, history=history, sampled=True)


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
    return on_principal_axes(coordinates) if start is None else superposed(coordinates, start)
