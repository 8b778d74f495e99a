"""Move all objects at once. Swaps cannot shift a whole row by a cell; an assignment can."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from qapviz import _core
from qapviz.arrays import Floats, Ints
from qapviz.methods.arrange.levels import Level
from qapviz.methods.arrange.places import Places, in_three_dimensions
from qapviz.methods.run import Run

RELAXING_STEPS = 4
WINDOW_PLACES = 1024  # assignment takes cubic time, so a larger grid is done a window at a time


def reassigned(run: Run, level: Level, layout: Ints, pitch: float | None) -> Ints:
    """Let the objects drift off the grid towards less stress, then assign them to places again."""
    wishes, layout = _drifted(run, level, layout, pitch), layout.copy()
    for window in _windows(level.places):
        if run.budget.stopped():
            break
        inside = np.flatnonzero(np.isin(layout, window))
        costs = cdist(wishes[inside], level.places.positions[window], "sqeuclidean")
        layout[inside] = window[linear_sum_assignment(costs)[1]]
    return layout


def _drifted(run: Run, level: Level, layout: Ints, pitch: float | None) -> Floats:
    objects, watch = level.objects, run.budget.watch("reassigning")
    stress = _core.TileStress(objects.weights, pitch or 0.0)
    points = in_three_dimensions(level.places.positions[layout])
    for _ in range(RELAXING_STEPS):
        moved = _core.relax_tiles(objects.dissimilarities, stress, points, run.threads, watch)
        points[objects.free] = moved[objects.free]
    return points[:, : level.places.cells.shape[1]].astype(float)


def _windows(places: Places) -> Iterator[Ints]:
    """The open places in square windows, then in others that lie across their edges."""
    if places.open_count <= WINDOW_PLACES:
        yield np.arange(places.open_count)
        return
    positions = places.positions[: places.open_count] - places.open_cells.min(axis=0)
    dimensions = max(np.count_nonzero(positions.any(axis=0)), 1)
    side = int((WINDOW_PLACES / places.room.max()) ** (1 / dimensions))
    for offset in (0, side // 2) if side > 1 else ():
        window_of = np.unique((positions + offset) // side, axis=0, return_inverse=True)[1].ravel()
        ends = np.cumsum(np.bincount(window_of))
        yield from np.split(np.argsort(window_of, kind="stable"), ends[:-1])
