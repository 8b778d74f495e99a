"""Where dissimilarities come from: a matrix, or points or a graph that compute them on demand."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from qapviz.budget import Budget
from qapviz.common import limits
from qapviz.common.arrays import BAND_ENTRIES, Bools, Floats, Index, bands, read_only, submatrix

GRACE = 0.2  # seconds that a pass may take after a stop, so that small problems finish theirs
PATH_PARTNERS = 64  # of an object's known pairs, about this many serve for shortest paths
MANY_GAPS = 0.1  # the share of missing pairs from which the map may be wider than the known ones

# A criterion divides each pair's weight by this power of its dissimilarity.
CRITERIA = {"raw": 0, "sammon": 1, "kamada-kawai": 2}

T = TypeVar("T")


def criterion_weights(
    dissimilarities: Floats, weights: Floats | None, criterion: str
) -> tuple[Floats, Floats | None]:
    """D with 0 for what is missing, and each pair's weight in the objective (None if all are 1)."""
    missing = np.isnan(dissimilarities)
    if missing.any():
        dissimilarities = np.where(missing, 0.0, dissimilarities)
        weights = np.where(missing, 0.0, 1.0 if weights is None else weights)
    if power := CRITERIA[criterion]:
        divisors = dissimilarities if power == 1 else dissimilarities**power
        weights = np.divide(
            1.0 if weights is None else weights,
            divisors,
            out=np.zeros(divisors.shape),
            where=divisors > 1e-200,  # below that, the quotient could overflow
        )
    return dissimilarities, weights


class Source(Protocol):
    def block(self, rows: Index, columns: Index) -> Floats:
        """Dissimilarities between two groups of objects, NaN where missing."""


@dataclass(frozen=True, eq=False)
class MatrixSource:
    matrix: Floats

    def block(self, rows: Index, columns: Index) -> Floats:
        return submatrix(self.matrix, rows, columns)


class OutOfTime(Exception):
    """The run was stopped during a pass over the pairs, before there was a map to return."""


def paced(parts: Iterable[T], budget: Budget | None) -> Iterator[T]:
    """The parts of a pass, until shortly after the budget stops; then it raises OutOfTime."""
    deadline = math.inf
    for part in parts:
        if budget is not None and budget.stopped():
            deadline = min(deadline, time.perf_counter() + GRACE)
            if time.perf_counter() > deadline:
                raise OutOfTime
        yield part


def growing_bands(count: int) -> Iterator[slice]:
    """Runs of rows of a square matrix, which stay short if a metric is slow."""
    first, rows = 0, max(1, 4096 // count)
    while first < count:
        began = time.perf_counter()
        yield slice(first, first := min(first + rows, count))
        if time.perf_counter() - began < 0.02:
            rows = max(1, min(4 * rows, BAND_ENTRIES // count))


def formed(source: Source, count: int, budget: Budget | None = None) -> Floats:
    """The whole matrix, exactly symmetric, from its upper triangle."""
    limits.check_matrix_size(count)
    matrix = np.empty((count, count))
    for band in paced(growing_bands(count), budget):
        onward = slice(band.start, None)
        block = source.block(band, onward)
        corner = np.triu(block[:, : len(block)], 1)
        matrix[band, onward], matrix[onward, band] = block, block.T
        matrix[band, band] = corner + corner.T
    return read_only(matrix)


class KnownPaths:
    """Shortest paths along the known pairs, which stand in for the missing ones.

    `rows` gives some rows of the dissimilarities, and which of their entries are known.
    """

    def __init__(
        self,
        rows: Callable[[slice], tuple[NDArray[Any], Bools]],
        count: int,
        budget: Budget | None = None,
    ) -> None:
        self._rows = rows
        for most in (PATH_PARTNERS, count):  # thinning may cut the only link between two groups
            links = [self._links(band, most) for band in paced(bands(count, count), budget)]
            first, second, lengths = map(np.concatenate, zip(*links, strict=True))
            graph = sparse.csr_array((lengths + 1e-300, (first, second)), shape=(count, count))
            self._graph = graph.maximum(graph.T)
            if csgraph.connected_components(self._graph, directed=False)[0] == 1:
                break

    def row(self, origin: int) -> Floats:
        """An object's dissimilarities: as given, or else as the length of the shortest path."""
        given, known = self._rows(slice(origin, origin + 1))
        row = np.where(known[0], given[0], csgraph.dijkstra(self._graph, indices=origin))
        row[origin] = 0
        return np.where(np.isfinite(row), row, row[np.isfinite(row)].max())

    def _links(self, band: slice, most: int) -> tuple[NDArray[Any], NDArray[Any], Floats]:
        given, known = self._rows(band)
        first, second = np.divmod(np.flatnonzero(known), known.shape[1])
        strides = np.bincount(first) // most + 1
        kept = (np.arange(len(first)) + first) % strides[first] == 0
        first, second = first[kept], second[kept]
        ends = (first + band.start).astype(np.int32), second.astype(np.int32)
        return *ends, given[first, second].astype(np.float64)


def known_rows(
    source: Source, weights: Floats | None
) -> Callable[[slice], tuple[NDArray[Any], Bools]]:
    """For KnownPaths. A zero that has no weight is only a placeholder."""

    def rows(band: slice) -> tuple[Floats, Bools]:
        given = source.block(band, slice(None))
        known = given >= 0
        return given, known if weights is None else known & ((given > 0) | (weights[band] > 0))

    return rows


def largest(source: Source, count: int, weights: Floats | None, budget: Budget | None) -> float:
    """The largest dissimilarity, where many missing ones are completed by shortest paths.

    Among those, and past the matrix limit, it is the largest that a few sweeps find.
    """
    if count > limits.MATRIX_OBJECTS:
        return swept(partial(filled_row, source))
    parts = paced(growing_bands(count), budget)
    blocks = (source.block(band, slice(band.start, None)) for band in parts)
    found = max(float(np.fmax.reduce(block, axis=None)) for block in blocks)
    if isinstance(source, MatrixSource):
        rows = known_rows(source, weights)
        known = rows(slice(0, count, max(1, count // 100)))[1]
        if np.count_nonzero(~known) - len(known) * (weights is not None) > MANY_GAPS * known.size:
            return max(found, swept(KnownPaths(rows, count, budget).row))
    return found


def filled_row(source: Source, origin: int) -> Floats:
    """One object's dissimilarities, with the largest of them in place of any that are missing."""
    given = source.block(slice(origin, origin + 1), slice(None))[0]
    return np.nan_to_num(given, nan=np.fmax.reduce(given, initial=0))


def swept(row_of: Callable[[int], Floats], sweeps: int = 8) -> float:
    """The largest value in a few rows, each that of the farthest object from the last."""
    origin, found = 0, 0.0
    for _ in range(sweeps):
        row = row_of(origin)
        origin, found = int(row.argmax()), max(found, float(row.max()))
    return found
