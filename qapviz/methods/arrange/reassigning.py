"""Move all objects at once. Swaps cannot shift a whole row by a cell; an assignment can."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from qapviz.budget import Budget, Progress
from qapviz.common.arrays import Ints, Singles
from qapviz.methods.arrange.levels import Level
from qapviz.methods.arrange.objects import Objects
from qapviz.methods.places import Places

# Assignment takes cubic time, so a large grid is done a window at a time.
WINDOW_PLACES = 1024
WINDOW_DISTANCES = 1 << 21  # from a window's places to all the objects


def reassigned(level: Level, layout: Ints, pitch: float, budget: Budget) -> Ints:
    """The best places for the objects, if each saw all the others stay where they are.

    For Euclidean data on a full grid, this never raises the stress. `pitch` is in the level's
    unit of dissimilarity.
    """
    positions, layout = level.places.positions, layout.copy()
    windows = list(_windows(level.places, min(WINDOW_PLACES, WINDOW_DISTANCES // len(layout))))
    for done, window in enumerate(windows):
        budget.report(Progress("reassigning", done, len(windows)))
        if budget.stopped():
            break
        inside = np.flatnonzero(np.isin(layout, window))
        distances = (pitch * cdist(positions[layout], positions[window])).astype(np.float32)
        costs = _costs(level.objects, inside, distances)
        layout[inside] = window[linear_sum_assignment(costs)[1]]
    return layout


def _costs(objects: Objects, movers: Ints, distances: Singles) -> Singles:
    """Each mover's stress in each place, less a constant of its own."""
    # Centring drops more of that constant, which would swamp single precision.
    lengths, squares = (x - x.mean(axis=1, keepdims=True) for x in (distances, distances**2))
    given = objects.dissimilarities[movers]
    if objects.weights is None:
        return np.asarray(squares.sum(axis=0) - 2 * (given @ lengths))
    weights = objects.weights[movers]
    return np.asarray(weights @ squares - 2 * ((weights * given) @ lengths))


def _windows(places: Places, size: int) -> Iterator[Ints]:
    """The open places in square windows, then in others that lie across their edges."""
    if places.open_count <= size:
        yield np.arange(places.open_count)
        return
    positions = places.positions[: places.open_count] - places.open_cells.min(axis=0)
    dimensions = max(int(positions.any(axis=0).sum()), 1)
    side = int((size / places.room.max()) ** (1 / dimensions))
    for offset in (0, side // 2) if side > 1 else ():
        window_of = np.unique((positions + offset) // side, axis=0, return_inverse=True)[1].ravel()
        ends = np.cumsum(np.bincount(window_of))
        yield from np.split(np.argsort(window_of, kind="stable"), ends[:-1])
