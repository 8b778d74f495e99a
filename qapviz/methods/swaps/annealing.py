"""The compiled annealing, for any cost on any places."""

import numpy as np

from qapviz._core import swaps as kernels
from qapviz.common.arrays import Floats, Ints, Singles
from qapviz.methods.places import Places
from qapviz.methods.run import Run

NEARBY_CELLS = 25
ADJACENT_CELLS = 9  # in the plane, a cell and those that touch it
SIMILAR_OBJECTS = 9
PITCHES = 1e-9, 1e9  # past these, a pitch changes nothing but to overflow single precision

Cost = kernels.Stress | kernels.Links | kernels.Products | kernels.Tiles


class Annealer:
    """An object steps to a cell `nearby`, or leaps to the side of a `similar` object.

    Both hold a row of numbers, the closest first. Most steps go to the first `adjacent` cells.
    """

    def __init__(
        self,
        run: Run,
        places: Places,
        cost: Cost,
        similar: Ints,
        stage: str,
        nearby: Ints | None = None,
        adjacent: int = ADJACENT_CELLS,
    ) -> None:
        self._cost, self._threads = cost, run.threads
        self._rng = np.random.default_rng([run.seed, len(similar)])
        self._watch = run.budget.watch(stage, 1)
        self._board = kernels.Board(
            np.pad(places.cells, [(0, 0), (0, 3 - places.cells.shape[1])]).astype(np.float32, "C"),
            np.r_[0, np.cumsum(places.sizes)].astype(np.int32),
            places.cell_of.astype(np.int32),
            places.open_count,
            places.shared,
            (places.nearby(NEARBY_CELLS) if nearby is None else nearby).astype(np.int32),
            adjacent,
            similar.astype(np.int32),
        )

    def anneal(self, layouts: Ints, temperatures: Floats) -> tuple[Ints, Floats]:
        """The layouts, each no worse than it was, and their costs.

        There is a temperature for each layout and sweep, in units of the typical change that a
        short step makes. A layout that the budget did not let begin has an infinite cost.
        """
        found, costs = kernels.anneal(
            self._board,
            self._cost,
            layouts.astype(np.int32),
            np.ascontiguousarray(temperatures, float),
            int(self._rng.integers(2**63)),
            self._threads,
            self._watch,
        )
        return found.astype(np.int64), costs


def smallest(block: Singles, count: int) -> Ints:
    """The columns of each row's smallest entries. Ties go the same way on every processor."""
    count = min(count, block.shape[1])
    keys = np.abs(block).view(np.int32).astype(np.int64) << 32 | np.arange(block.shape[1])
    return np.sort(np.partition(keys, count - 1, axis=1)[:, :count], axis=1) & 0xFFFFFFFF
