"""One level, as the compiled swap search takes it."""

import numpy as np

from qapviz._core import tiles as kernels
from qapviz.common.arrays import Floats, Ints
from qapviz.methods.arrange import links
from qapviz.methods.arrange.levels import CoarseLevel, Level
from qapviz.methods.run import Run

NEARBY_CELLS = 25
SIMILAR_OBJECTS = 9


class Annealer:
    """`pitch` is in the level's unit of dissimilarity, or None for the best."""

    def __init__(self, run: Run, level: Level, favour: str, pitch: float | None) -> None:
        objects, places = level.objects, level.places
        self._run = run
        self._rng = np.random.default_rng([run.seed, len(objects)])
        stage = "groups" if isinstance(level, CoarseLevel) else "objects"
        self._watch = run.budget.watch(f"arranging {len(objects):,} {stage}", 1)
        self._board = kernels.TileBoard(
            objects.dissimilarities,
            np.pad(places.cells, [(0, 0), (0, 3 - places.cells.shape[1])]).astype(np.float32, "C"),
            np.r_[0, np.cumsum(places.sizes)].astype(np.int32),
            places.cell_of.astype(np.int32),
            places.open_count,
            places.nearby(NEARBY_CELLS).astype(np.int32),
            objects.most_similar(SIMILAR_OBJECTS, run.budget).astype(np.int32),
        )
        self._cost = (
            kernels.TileStress(objects.weights, pitch or 0.0)
            if favour == "distances"
            else _neighbour_cost(level)
        )

    def anneal(
        self, layouts: Ints, heat: float | Floats, chill: float, sweeps: int
    ) -> tuple[Ints, Floats]:
        """The layouts, each no worse than it was, and their costs; the best first.

        Temperatures are in units of the typical change that a short swap makes.
        """
        found, costs = kernels.anneal_tiles(
            self._board,
            self._cost,
            layouts.astype(np.int32),
            np.full(len(layouts), heat, float),
            chill,
            sweeps,
            int(self._rng.integers(2**63)),
            self._run.threads,
            self._watch,
        )
        order = np.argsort(costs, kind="stable")
        return found[order].astype(np.int64), costs[order]


def _neighbour_cost(level: Level) -> kernels.TileLinks:
    if isinstance(level, CoarseLevel):
        worths = links.harmonic_worths(len(level.objects))
    else:
        worths = links.dpq_worths(level.objects.dissimilarities)
    matrix = links.links(level.places, worths)
    return kernels.TileLinks(
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data.astype(np.float32),
    )
