"""Where dissimilarities come from: a matrix, points under a metric, or paths in a graph."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from qapviz import limits
from qapviz.arrays import Floats, Index, Ints, bands, read_only, submatrix
from qapviz.errors import InputError
from qapviz.problem.conversion import Labels
from qapviz.problem.validation import check_one_component

Metric = str | Callable[[Floats, Floats], float]

UNDEFINED_ON_ZEROS = ("braycurtis", "cosine", "dice", "jensenshannon", "sokalsneath")


class Source(Protocol):
    def block(self, rows: Index, columns: Index) -> Floats:
        """Dissimilarities between two groups of objects, NaN where missing."""


@dataclass(frozen=True, eq=False)
class MatrixSource:
    matrix: Floats

    def block(self, rows: Index, columns: Index) -> Floats:
        return submatrix(self.matrix, rows, columns)


class PointSource:
    def __init__(self, points: Floats, metric: Metric, labels: Labels) -> None:
        self.points, self.labels = read_only(points), labels
        self.metric = metric.lower() if isinstance(metric, str) else metric
        self._settings = _metric_settings(points, self.metric)
        self._check_defined()
        limits.check_scale("dissimilarity", float(self.block(slice(0, 1), slice(None)).max()))

    def between(self, these: Floats, those: Floats) -> Floats:
        """The metric between any two sets of points."""
        try:
            return np.asarray(cdist(these, those, self.metric, **self._settings))
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The metric {self.metric!r} cannot be used ({error}). Name one of SciPy's, "
                "such as euclidean, cityblock, cosine, correlation or braycurtis."
            ) from None

    def block(self, rows: Index, columns: Index) -> Floats:
        block = self.between(self.points[rows], self.points[columns])
        if block.size and not (block.min() > -1e-9 and block.max() < np.inf):
            i, j = np.argwhere(~((block > -1e-9) & (block < np.inf)))[0]
            numbers = np.arange(len(self.points))
            raise InputError(
                f"The metric {self.metric!r} gives {block[i, j]} between rows "
                f"{self.labels[numbers[rows][i]]} and {self.labels[numbers[columns][j]]}. "
                "Correct those rows, or choose another metric."
            )
        if self.metric != "euclidean":  # rounding, or the metric, can put a row off itself
            numbers = np.arange(len(self.points))
            block[(numbers[rows][:, None] == numbers[columns]) | (block < 0)] = 0
        return block

    def _check_defined(self) -> None:
        if self.metric in UNDEFINED_ON_ZEROS:
            undefined, reason = ~self.points.any(axis=1), "is all zeros"
        elif self.metric == "correlation":
            undefined, reason = np.ptp(self.points, axis=1) == 0, "has one value throughout"
        else:
            return
        if undefined.any():
            raise InputError(
                f"Row {self.labels[undefined.argmax()]} {reason}, for which the metric "
                f"{self.metric!r} is undefined. Remove the row, or choose another metric."
            )


def _metric_settings(points: Floats, metric: Metric) -> dict[str, Any]:
    """SciPy would estimate these anew from each block; they must come from all the points."""
    if metric in ("seuclidean", "se", "s"):
        variance = points.var(axis=0, ddof=min(1, len(points) - 1))
        return {"V": np.where(variance > 0, variance, 1.0)}
    if metric in ("mahalanobis", "mahal", "mah"):
        if np.linalg.matrix_rank(points - points.mean(axis=0)) < points.shape[1]:
            raise InputError(
                "The metric 'mahalanobis' needs columns that vary independently, and more rows "
                "than columns. Remove the redundant columns, or choose another metric."
            )
        return {"VI": np.linalg.inv(np.atleast_2d(np.cov(points.T)))}
    return {}


class GraphSource:
    """Shortest paths. Each row costs a search of the whole graph, so ask for few rows."""

    def __init__(self, edges: Ints, lengths: Floats, labels: Labels) -> None:
        wrong = np.flatnonzero(~((lengths >= 0) & (lengths < np.inf)))
        if wrong.size:
            one, other = edges[wrong[0]]
            raise InputError(
                f"The edge from {labels[one]} to {labels[other]} has length {lengths[wrong[0]]:g}; "
                "it must be finite and not negative. Correct it, or count steps with weight=None."
            )
        limits.check_scale("edge length", float(lengths.max(initial=0)))
        # Of parallel edges only the shortest matters; a sparse matrix would add them up.
        by_length = np.argsort(lengths, kind="stable")
        ends, first = np.unique(np.sort(edges, axis=1)[by_length], axis=0, return_index=True)
        proper = ends[:, 0] != ends[:, 1]
        self.edges: Ints = read_only(ends[proper])
        both_ways = np.concatenate([self.edges, self.edges[:, ::-1]]).astype(np.int32)
        self.adjacency = sparse.csr_array(
            (np.tile(lengths[by_length][first][proper], 2), tuple(both_ways.T)),
            shape=(len(labels), len(labels)),
        )
        check_one_component(csgraph.connected_components(self.adjacency)[1], labels, "path")

    def block(self, rows: Index, columns: Index) -> Floats:
        numbers = np.arange(self.adjacency.shape[0])
        origins, targets = numbers[rows], numbers[columns]
        if len(targets) < len(origins):
            return np.ascontiguousarray(self.block(targets, origins).T)
        block = np.empty((len(origins), len(targets)))
        for band in bands(len(origins), len(numbers), 1 << 22):
            block[band] = csgraph.dijkstra(self.adjacency, indices=origins[band])[:, columns]
        return block
