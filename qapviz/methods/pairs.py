"""A problem's matrices as the compiled searches read them: single precision, of size about 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qapviz import _core
from qapviz.arrays import Floats, Ints, Singles, bands
from qapviz.problem import Problem

HEAVIEST = 1e12  # times the usual weight; more would overflow single precision to no purpose


@dataclass(frozen=True, eq=False)
class ScaledPairs:
    """Lengths are in units of `length`, and objectives in units of `cost`.

    A pair far heavier than all the others, as near-duplicates are under Sammon's criterion, locks
    its two objects in place, since neither can move alone. `guide` caps such weights; searches
    follow it first and `exact` last. Without such pairs, the two are the same.
    """

    dissimilarities: Singles
    weights: Singles | None
    length: float
    cost: float
    exact: _core.Pairs
    guide: _core.Pairs

    def __len__(self) -> int:
        return len(self.dissimilarities)


def scaled_pairs(problem: Problem, objects: Ints | None = None) -> ScaledPairs:
    """The pairs of the whole problem, whose matrix this forms, or those among some objects."""
    if objects is not None:
        among, weights = problem._block(objects, objects)
        return _scaled(len(objects), lambda band: _rows(among, weights, band), float(among.max()))
    return _scaled(len(problem.dissimilarities), problem._block, problem._largest)


def _rows(among: Floats, weights: Floats | None, band: slice) -> tuple[Floats, Floats | None]:
    return among[band], None if weights is None else weights[band]


def _scaled(
    count: int, rows: Callable[[slice], tuple[Floats, Floats | None]], largest: float
) -> ScaledPairs:
    length = largest or 1.0
    _, sample = rows(slice(0, count, max(1, count // 64)))
    usual = float(np.median(sample[sample > 0])) if sample is not None and sample.any() else 1.0
    dissimilarities = np.empty((count, count), np.float32)
    weights = None if sample is None else np.empty_like(dissimilarities)
    for band in bands(count, count):
        given, weighting = rows(band)
        np.multiply(given, 1 / length, out=dissimilarities[band], casting="same_kind")
        if weights is not None and weighting is not None:
            weights[band] = np.minimum(weighting, HEAVIEST * usual) / usual
    if weights is not None:
        np.fill_diagonal(weights, 0)
    exact = guide = _core.Pairs(dissimilarities, weights)
    if weights is not None and sample is not None:
        cap = max(np.count_nonzero(sample) / len(sample) / 2, 1)  # half an object's usual total
        if weights.max() > 4 * cap:
            guide = _core.Pairs(dissimilarities, np.minimum(weights, np.float32(cap)))
    return ScaledPairs(dissimilarities, weights, length, usual * length**2, exact, guide)
