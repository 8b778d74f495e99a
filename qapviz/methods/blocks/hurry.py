"""A whole map at once, from a run that was stopped above the finest level."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.arrays import Ints, bands
from qapviz.lattice import Lattice
from qapviz.problem import Problem

MOST_ANCHORS = 200
PAIRS_A_LEVEL = 500_000


def hurry_down(problem: Problem, levels: list[Lattice], reached: Ints, cells: Ints) -> Ints:
    """Cells of the finest level. Each object takes the child that best fits a few others."""
    count = int(np.clip(PAIRS_A_LEVEL // len(problem), 4, MOST_ANCHORS))
    placed = np.flatnonzero(reached)
    anchors = placed[:: -(-len(placed) // count)] if placed.size else np.zeros(1, np.int64)
    given, weights = problem._block(anchors)
    weights = np.ones(given.shape) if weights is None else weights
    weights[np.arange(len(anchors)), anchors] = 0
    reached, cells = reached.copy(), cells.copy()
    pitches = np.array([levels[0].pitch, *(lattice.pitch for lattice in levels)])
    steps = np.array(list(itertools.product((0, 1), repeat=cells.shape[1])))
    for level, lattice in enumerate(levels, 1):
        behind = np.flatnonzero(reached < level)
        for band in bands(len(behind), len(steps) * len(anchors)):
            objects = behind[band]
            options = np.minimum(2 * cells[objects, None] + steps, np.subtract(lattice.shape, 1))
            places = (options.reshape(-1, lattice.dimensions) + 0.5) * lattice.pitch
            standing = (cells[anchors] + 0.5) * pitches[reached[anchors], None]
            drawn = cdist(standing, places).reshape(len(anchors), len(objects), len(steps))
            squares = (drawn - given[:, objects, None]) ** 2
            best = np.einsum("ao,aos->os", weights[:, objects], squares).argmin(axis=1)
            cells[objects], reached[objects] = options[np.arange(len(objects)), best], level
    return cells
