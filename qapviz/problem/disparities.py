"""Pairs as a list, and the disparities that interval and ordinal scaling fit to a map."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from qapviz._core import continuous as kernels
from qapviz.budget import Budget
from qapviz.common.arrays import Bools, Floats, Index, Ints, submatrix
from qapviz.errors import some
from qapviz.problem.points import PointSource
from qapviz.problem.sources import CRITERIA, criterion_weights, paced

if TYPE_CHECKING:
    from qapviz.problem.problem import Problem

CURVE_POINTS = 200
TIED = 1e-12  # dissimilarities that agree this closely are one value
SORTED_AT_ONCE = 2_000_000
HURRIED_PAIRS = 2_500_000  # that can be sorted and fitted after a stop
SQUEEZED = 0.01  # of the longest distance on the map: two objects this close look like one
COLLAPSED = 0.1  # the share of squeezed pairs from which a map has collapsed
PERFECT = 1e-6  # at a stress below this, a fifth of that share is enough
FLAT = 0.02  # distances that agree to within this share look alike
SHRUNK = 10  # a difference is hidden if it is this many times larger in the data than on the map
BY_CHANCE = 12  # on a sound map of a few objects, fewer pairs than this may well be alike
JUDGED_PAIRS = 20_000  # those that are looked at for a flat map
DISC_SPREAD = 0.47  # the standard deviation of the distances within a disc, over their mean
FEW_LEVELS = 12  # distinct values, as on a rating scale


@dataclass(frozen=True, eq=False)
class PairList:
    """The pairs that count, each once. Under ordinal scaling they are in order of dissimilarity."""

    objects: int
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    given: Floats
    weights: Floats | None
    scaling: str
    ties: str

    def __len__(self) -> int:
        return len(self.given)

    @cached_property
    def compiled(self) -> kernels.PairList:
        kind = kernels.Scaling[(self.ties if self.scaling == "ordinal" else self.scaling).upper()]
        return kernels.PairList(
            self.objects, self.first, self.second, self.given, self.weights, kind
        )

    def taken(self, numbers: Ints) -> PairList:
        return replace(
            self,
            first=self.first[numbers],
            second=self.second[numbers],
            given=self.given[numbers],
            weights=None if self.weights is None else self.weights[numbers],
        )

    def product(self, one: Floats, other: Floats) -> float:
        """The weighted sum of one value times another over the pairs."""
        return float(one @ (other if self.weights is None else other * self.weights))

    def graph(self) -> sparse.csr_array:
        """With an edge each way for each pair, as long as its dissimilarity."""
        lengths = self.given + 1e-300  # a length of 0 is still an edge
        edges = sparse.csr_array((lengths, (self.first, self.second)), (self.objects,) * 2)
        return edges + edges.T

    def stand_in(self) -> Floats:
        """Values that are spread like the distances within a disc, for a ratio map to start from.

        They depend only on what the scaling uses of the data, so neither does the search use more.
        """
        if self.scaling == "interval":
            given = self.given / self.given.max()
            deviations = (given - given.mean()) / max(given.std(), 1e-12)
            return np.asarray(np.maximum(1 + DISC_SPREAD * deviations, 0.05))
        ranks = np.arange(0.5, len(self))
        begins, ends = self.compiled.ties().T
        marks = np.zeros(len(self) + 1, np.int8)
        marks[begins] = 1
        marks[ends] -= 1
        ranks[np.cumsum(marks[:-1], dtype=np.int8) > 0] = np.repeat(
            (begins + ends) / 2, ends - begins
        )
        ranks /= len(self)
        return np.asarray(np.sqrt(ranks) * (1 + 0.6 * ranks * ranks))

    def fit(self, coordinates: Floats) -> Disparities:
        unit = float(np.ptp(coordinates, axis=0).max()) or 1.0  # no square may overflow
        stress, distances, fitted = self.compiled.regress((coordinates - coordinates[0]) / unit)
        distances *= unit
        fitted *= unit
        return Disparities(
            self, stress if self.given.any() or distances.any() else 0.0, distances, fitted
        )

    def sized(self, coordinates: Floats) -> Floats:
        """Stress-1 has no scale, so a map is given the size that best fits the dissimilarities."""
        return coordinates * self._thinned().fit(coordinates).unit

    def is_sound(self, coordinates: Floats) -> bool:
        """Whether the map shows the differences in the data, rather than hiding them."""
        fit = self._thinned().fit(coordinates)
        return not fit.is_flat() and not fit.is_squeezed()

    def _thinned(self) -> PairList:
        """Few enough of the pairs to go through after a stop."""
        if len(self) <= HURRIED_PAIRS:
            return self
        return self.taken(np.arange(0, len(self), 1 + 2 * len(self) // HURRIED_PAIRS))


@dataclass(frozen=True, eq=False)
class Disparities:
    """A map's distances and their fit to the dissimilarities. `stress` is stress-1, squared."""

    pairs: PairList
    stress: float
    distances: Floats
    fitted: Floats

    @property
    def unit(self) -> float:
        """The factor by which the map would best fit the dissimilarities themselves."""
        pairs, drawn = self.pairs, self.distances
        return pairs.product(pairs.given, drawn) / (pairs.product(drawn, drawn) or np.inf)

    def band(self) -> Band:
        given, fitted = self.pairs.given, self.fitted
        if not len(given):
            return Band(np.zeros(1), np.zeros(1), np.zeros(1), is_line=True)
        if self.pairs.scaling == "interval":
            ends = [given.argmin(), given.argmax()]
            return Band(given[ends], fitted[ends], fitted[ends], is_line=True)
        firsts = np.flatnonzero(np.r_[True, np.diff(given) > TIED * given[1:]])
        lasts = np.r_[firsts[1:], len(given)] - 1
        lowest, highest = np.minimum.reduceat(fitted, firsts), np.maximum.reduceat(fitted, firsts)
        # Of a level stretch only the ends are needed. A tie keeps its first and last value.
        kept = np.ones(len(firsts), bool)
        kept[1:-1] = lowest[:-2] != highest[2:]
        values, at = np.unique(given[np.c_[firsts[kept], lasts[kept]]], return_index=True)
        return Band(values, lowest[kept][at // 2], highest[kept][at // 2], is_line=False)

    def collapse(self, coordinates: Floats, labels: tuple[str, ...]) -> str | None:
        """How the map has collapsed, if it has."""
        if self.is_squeezed():
            crowding = _crowding(coordinates, 2 * SQUEEZED * self.distances.max(), labels)
            return f"The map has collapsed: {crowding}."
        if self.is_flat():
            return "The map has collapsed: most known pairs are drawn at one and the same distance."
        return None

    def is_flat(self) -> bool:
        """Whether most pairs are drawn at almost one distance, although their values differ."""
        step = 1 + len(self.pairs) // JUDGED_PAIRS
        order = np.argsort(self.distances[::step])
        drawn, given = self.distances[::step][order], self.pairs.given[::step][order]
        if len(drawn) < 4:
            return False
        most = max(len(drawn) // 2 + 1, min(len(drawn), BY_CHANCE))
        ranges = drawn[most - 1 :] - drawn[: len(drawn) - most + 1]
        first = int(ranges.argmin())
        low, high = np.quantile(given[first : first + most], [0.1, 0.9])
        level = drawn[first + most - 1]
        return bool(
            ranges[first] < FLAT * level and SHRUNK * self.unit * ranges[first] < high - low
        )

    def is_squeezed(self) -> bool:
        """Whether many pairs are drawn at almost one place, although their objects differ."""
        pairs, drawn = self.pairs, self.distances
        close = np.flatnonzero(drawn < SQUEEZED * drawn.max(initial=0))
        enough = max((COLLAPSED if self.stress > PERFECT else COLLAPSED / 5) * len(pairs), 2)
        # Objects that are duplicates, or nearly so, belong in one place.
        differing = np.count_nonzero(SHRUNK * self.unit * drawn[close] < pairs.given[close])
        return bool(differing >= enough)


class Band(NamedTuple):
    """The lowest and highest disparity against the dissimilarity. They differ in primary ties."""

    given: Floats
    lowest: Floats
    highest: Floats
    is_line: bool

    def nearest(self, given: Floats, drawn: Floats) -> Floats:
        """The disparities of pairs that are drawn at these distances."""
        return np.clip(
            drawn, *(np.interp(given, self.given, x) for x in (self.lowest, self.highest))
        )

    def corners(self) -> Floats:
        """Rows of a dissimilarity and a disparity: the ends of a line, or the corners of stairs."""
        if self.is_line:
            return np.c_[self.given, self.lowest]
        before = np.r_[self.lowest[0], self.highest[:-1]]
        return np.c_[self.given.repeat(2), np.c_[before, self.highest].ravel()]

    def stored(self) -> tuple[tuple[float, float], ...]:
        """Few enough such rows for a saved result. A primary tie has its lowest and highest."""
        given, count = self.given, CURVE_POINTS // 2
        by_value = np.searchsorted(given[:-1], np.linspace(given[0], given[-1], count))
        at = np.union1d(by_value, np.linspace(0, len(given) - 1, count).round().astype(int))
        heights = np.maximum.accumulate(np.c_[self.lowest[at], self.highest[at]].ravel())
        return tuple(
            dict.fromkeys(zip(given[at].repeat(2).tolist(), heights.tolist(), strict=True))
        )


def cause_of_collapse(problem: Problem, pairs: PairList) -> str:
    """Why the maps of these data collapse, and the cure."""
    labels, source = problem.labels, problem.source
    if (first_set := _one_of_two_sets(pairs)) is not None:
        one, other = (
            some((labels[i] for i in np.flatnonzero(members).tolist()), 3)
            for members in (first_set, ~first_set)
        )
        return (
            f"Only pairs across two sets are known, ({one}) and ({other}), so under "
            f"{pairs.scaling} scaling any map that draws them all alike fits perfectly. "
            "Use the scaling 'ratio', or give the dissimilarities within the sets too."
        )
    if 2 * problem.missing_pairs > math.comb(pairs.objects, 2):
        return (
            f"Too few pairs are known to hold a map in shape under {pairs.scaling} scaling. "
            "Use the scaling 'ratio', or give more of the pairs."
        )
    if isinstance(source, PointSource) and source.metric == "euclidean":
        table = source.points
        if table.min() >= 0 and (table == table.round()).all():
            return (
                "Between rows of counts, Euclidean distance is ruled by the few largest counts, "
                "which set their rows far from all others. Use the metric 'bray', the transform "
                "'hellinger', or the scaling 'ratio'."
            )
    if pairs.scaling == "ordinal" and pairs.ties == "primary":
        levels = len(np.unique(pairs.given))
        if levels <= min(FEW_LEVELS, len(pairs) // 3):
            return (
                f"The data have only {levels} distinct values, and primary ties let equal ones be "
                "drawn at any distances. Use the ties 'secondary', or the scaling 'ratio'."
            )
    return (
        f"Under {pairs.scaling} scaling, objects that are much nearer to each other than to the "
        "rest can shrink to a point at no cost. Map the groups separately, leave out the remote "
        "objects, or use the scaling 'ratio'."
    )


def _one_of_two_sets(pairs: PairList) -> Bools | None:
    """The members of one set, if every pair joins it to the other."""
    if 4 * len(pairs) > pairs.objects**2:
        return None
    steps = csgraph.dijkstra(pairs.graph(), indices=0, unweighted=True)
    is_even = np.nan_to_num(steps, posinf=0) % 2 == 0
    return is_even if (is_even[pairs.first] != is_even[pairs.second]).all() else None


def _crowding(coordinates: Floats, width: float, labels: tuple[str, ...]) -> str:
    """Which objects are pressed together, into cells of this width."""
    cells = np.rint((coordinates - np.median(coordinates, axis=0)) / width)
    places = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    sizes = np.bincount(places)
    crowd = places == sizes.argmax()
    apart = np.linalg.norm(coordinates - coordinates[crowd].mean(axis=0), axis=1)
    farthest = [labels[i] for i in np.argsort(-apart, kind="stable") if not crowd[i]]
    if farthest and 2 * sizes.max() > len(labels):
        return (
            f"{sizes.max():,} of the {len(labels):,} objects are drawn at almost one place, "
            f"far from {some(farthest)}"
        )
    groups = (
        f"({some((labels[i] for i in np.flatnonzero(places == place).tolist()), 3)})"
        for place in np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes > 1), 4)]
    )
    return f"groups such as {', '.join(groups)} are each drawn at almost one place"


def listed(
    problem: Problem, blocks: Iterable[tuple[Index, Index]], budget: Budget | None = None
) -> PairList:
    """The pairs that count in these blocks of rows and columns.

    A block's columns either begin with its rows, or are all the objects.
    """
    numbers = np.arange(len(problem), dtype=np.int32)
    source, power, parts = problem.quickest_source, CRITERIA[problem.criterion], []
    for rows, columns in paced(blocks, budget):
        block, first, second = source.block(rows, columns), numbers[rows], numbers[columns]
        counts = block**power > 1e-200 if power else block >= 0
        if np.array_equal(second[: len(first)], first):
            counts[:, : len(first)] &= ~np.tri(len(first), dtype=bool)
        else:
            counts[np.arange(len(first)), first] = False
        own = None if problem.weights is None else submatrix(problem.weights, rows, columns)
        if own is not None:
            counts &= own > 0
        ends = (np.broadcast_to(end, block.shape)[counts] for end in (first[:, None], second))
        parts.append((*ends, block[counts], np.empty(0) if own is None else own[counts]))
    first, second, given, weights = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()
    terms = criterion_weights(given, weights if len(weights) else None, problem.criterion)
    pairs = PairList(len(problem), first, second, *terms, problem.scaling, problem.ties)
    return _in_order(pairs, budget) if problem.scaling == "ordinal" else pairs


def _in_order(pairs: PairList, budget: Budget | None) -> PairList:
    """Sorted a range of values at a time, so that a stop need not wait for all."""
    given = pairs.given
    if len(given) <= SORTED_AT_ONCE:
        return pairs.taken(_order(given))
    shares = np.linspace(0, 1, len(given) // SORTED_AT_ONCE + 2)[1:-1]
    cuts = [-np.inf, *np.unique(np.quantile(given[::997], shares)), np.inf]
    columns = {n: getattr(pairs, n) for n in ("first", "second", "given", "weights")}
    ordered = {n: np.empty_like(old) for n, old in columns.items() if old is not None}
    done = 0
    for low, high in paced(pairwise(cuts), budget):
        numbers = np.flatnonzero((low <= given) & (given < high))
        order = _order(given[numbers])
        for name, new in ordered.items():
            new[done : done + len(order)] = columns[name][numbers][order]
        done += len(order)
    return replace(pairs, **ordered)


def _order(values: Floats) -> Ints:
    """A stable argsort of values that are not negative, several times as fast as NumPy's.

    A plain sort carries each value's number in its last bits. A second sort, of what is then nearly
    in order, mends what those bits would have decided.
    """
    low_bits = (1 << len(values).bit_length()) - 1
    keys = (values.view(np.int64) & ~low_bits) | np.arange(len(values))
    keys.sort()
    keys &= low_bits
    return np.asarray(keys[np.argsort(values[keys], kind="stable")])


def along_curve(curve: Floats, given: Floats) -> Floats:
    """The disparities of new dissimilarities. Past its ends the curve keeps its mean slope."""
    values, ties = np.unique(curve[:, 0], return_inverse=True)
    heights = np.bincount(ties, curve[:, 1]) / np.bincount(ties)
    slope = np.ptp(heights) / np.ptp(values) if len(values) > 1 else heights[0] / (values[0] or 1)
    beyond = given - np.clip(given, values[0], values[-1])
    return np.asarray(np.interp(given, values, heights) + slope * beyond)
