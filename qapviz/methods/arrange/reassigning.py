"""Move all objects at once. Swaps cannot shift a whole row by a cell; an assignment can."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from qapviz import _core
from qapviz.arrays import Ints
from qapviz.methods.arrange.levels import Level
from qapviz.methods.arrange.places import in_three_dimensions
from qapviz.methods.run import Run

RELAXING_STEPS = 4
CANDIDATE_PLACES = 21
COST_STEPS = 256  # to a squared cell; on fractions, SciPy's sparse assignment can crawl


def reassigned(run: Run, level: Level, layout: Ints, pitch: float | None) -> Ints:
    """Let the objects drift off the grid towards less stress, then assign them to nearby places."""
    objects, places, free = level.objects, level.places, level.objects.free
    stress = _core.TileStress(objects.weights, pitch or 0.0)
    points = in_three_dimensions(places.positions[layout])
    for _ in range(RELAXING_STEPS):
        points[free] = _core.relax_tiles(
            objects.dissimilarities, stress, points, run.threads, run.budget.watch("reassigning")
        )[free]
    if run.budget.stopped():
        return layout
    wishes = points[free, None, : places.cells.shape[1]]
    # An object's own place is among its candidates, so there is always an assignment.
    own = layout[free, None]
    candidates = np.c_[own, places.nearest_to(places.positions[layout[free]], CANDIDATE_PLACES)]
    costs = ((places.positions[candidates] - wishes) ** 2).sum(axis=2)
    costs = np.rint(COST_STEPS * (costs - costs.min(axis=1, keepdims=True))) + 1
    once = np.c_[np.ones_like(own, bool), candidates[:, 1:] != own]
    ends = np.nonzero(once)[0].astype(np.int32), candidates[once].astype(np.int32)
    graph = sparse.csr_array((costs[once], ends), (len(free), places.open_count))
    return level.layout(min_weight_full_bipartite_matching(graph)[1])
