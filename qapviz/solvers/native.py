"""The compiled branch and bound."""

import numpy as np

from qapviz import _core
from qapviz.budget import Status
from qapviz.solvers.interface import Settings, Solution
from qapviz.subproblem import Subproblem


def solve(sub: Subproblem, settings: Settings) -> Solution:
    """The best assignment, proved; or, when stopped, the best found and a lower bound."""
    cells = np.concatenate(sub.candidates)
    points = np.zeros((len(cells), 3))
    points[:, : sub.lattice.dimensions] = sub.lattice.centres(cells)
    picks, bound, nodes, proved = _core.prove(
        points,
        cells,
        np.cumsum([0, *map(len, sub.candidates)]),
        np.concatenate(sub.unary),
        np.ascontiguousarray(sub.dissimilarities),
        np.ascontiguousarray(sub.weights),
        sub.capacity or len(sub),
        settings.node_limit or 2**62,
        lambda: settings.budget.stopped() is not None,
    )
    details = {"solver": "native", "nodes": nodes}
    if proved:
        return Solution(cells[picks], bound, Status.OPTIMAL, details)
    return Solution(settings.start, bound, settings.budget.cut_short or Status.TIME_LIMIT, details)
