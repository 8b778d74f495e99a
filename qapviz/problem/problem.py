"""The Problem: objects, their dissimilarities, and how much each pair counts."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from qapviz.common import checks
from qapviz.common.arrays import Floats, Index, Ints, bands, read_only, submatrix
from qapviz.errors import InputError, counted
from qapviz.problem import validation
from qapviz.problem.conversion import Labels, as_labels, as_square, check_distinct
from qapviz.problem.graphs import GraphSource, as_edges
from qapviz.problem.groups import Groups, as_groups
from qapviz.problem.points import Metric, PointSource, as_points, standardized
from qapviz.problem.sources import MatrixSource, Source, formed, largest

CRITERIA = ("raw", "sammon")
ALL = slice(None)


def criterion_weights(
    dissimilarities: Floats, weights: Floats | None, criterion: str
) -> tuple[Floats, Floats | None]:
    """D with 0 for what is missing, and each pair's weight in the objective (None if all are 1)."""
    missing = np.isnan(dissimilarities)
    if missing.any():
        dissimilarities = np.where(missing, 0.0, dissimilarities)
        weights = np.where(missing, 0.0, 1.0 if weights is None else weights)
    if criterion == "sammon":
        weights = np.divide(
            1.0 if weights is None else weights,
            dissimilarities,
            out=np.zeros(dissimilarities.shape),
            where=dissimilarities > 1e-200,  # below that, the quotient could overflow
        )
    return dissimilarities, weights


class Problem:
    """Objects to map, from a square matrix, a condensed vector or a DataFrame. NaN is missing.

    `criterion` is "raw" or "sammon". `width` is the default width of a lattice, `symmetrize`
    averages the two directions of each pair, and `groups` holds columns to colour the map by.
    """

    labels: Labels
    weights: Floats | None = None
    criterion: str = "raw"
    width: float | None = None
    groups: Groups
    name: str = ""
    description: str
    _source: Source

    def __init__(
        self,
        dissimilarities: Any,
        labels: Iterable[object] | None = None,
        weights: Any = None,
        criterion: str = "raw",
        *,
        width: float | None = None,
        symmetrize: bool = False,
        groups: Any = None,
    ) -> None:
        matrix, own_labels = as_square(dissimilarities, "dissimilarities")
        self.labels = as_labels(own_labels if labels is None else labels, len(matrix))
        check_distinct(self.labels)
        self._source = MatrixSource(
            validation.clean_dissimilarities(matrix, self.labels, symmetrize)
        )
        if self.missing_pairs and weights is None:
            validation.check_connected(self.dissimilarities, None, self.labels)
        missing = f", {counted(self.missing_pairs, 'missing pair')}" if self.missing_pairs else ""
        self._start(f"distances{missing}", weights, criterion, width, groups)

    @classmethod
    def from_points(
        cls,
        points: Any,
        metric: Metric = "euclidean",
        *,
        labels: Iterable[object] | None = None,
        weights: Any = None,
        criterion: str = "raw",
        standardize: bool = False,
        width: float | None = None,
        groups: Any = None,
    ) -> Problem:
        """A row an object, under any SciPy metric. `standardize` gives each column variance 1."""
        problem = cls.__new__(cls)
        table, problem.labels = as_points(points, labels)
        table = standardized(table) if standardize else table
        problem._source = PointSource(table, metric, problem.labels)
        what = f"points in {counted(table.shape[1], 'dimension')}"
        how = f"{'standardised, ' if standardize else ''}{getattr(metric, '__name__', metric)}"
        problem._start(f"{what}, {how}", weights, criterion, width, groups)
        return problem

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        weight: str | None = "weight",
        *,
        weights: Any = None,
        criterion: str = "raw",
        width: float | None = None,
        groups: Any = None,
    ) -> Problem:
        """Shortest paths in a NetworkX graph, in either direction along its edges.

        An edge's length is its attribute `weight`, or 1 where it has none or `weight` is None.
        """
        problem = cls.__new__(cls)
        edges, lengths, problem.labels = as_edges(graph, weight)
        problem._source = source = GraphSource(edges, lengths, problem.labels)
        paths = "counted in steps" if (lengths == 1).all() else f"with {weight!r} as length"
        what = f"graph of {counted(len(source.edges), 'edge')}, shortest paths {paths}"
        problem._start(what, weights, criterion, width, groups)
        return problem

    def replace(
        self,
        *,
        weights: Any = None,
        criterion: str | None = None,
        width: float | None = None,
        groups: Any = None,
        name: str | None = None,
        description: str | None = None,
    ) -> Problem:
        """The same objects, with whichever of these are given. `groups` are added."""
        problem = copy.copy(self)
        problem._set(weights, self.criterion if criterion is None else criterion, width, groups)
        problem.name = self.name if name is None else name
        problem.description = self.description if description is None else description
        return problem

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<Problem{' ' * bool(self.name)}{self.name}: {self.description}>"

    @property
    def dissimilarities(self) -> Floats:
        """The read-only m x m matrix, NaN where missing. Points and graphs form it on first use."""
        return (
            read_only(self._source.matrix)
            if isinstance(self._source, MatrixSource)
            else self._formed
        )

    @property
    def edges(self) -> Ints | None:
        """For a graph, its edges as pairs of object numbers."""
        return self._source.edges if isinstance(self._source, GraphSource) else None

    @cached_property
    def missing_pairs(self) -> int:
        if not isinstance(self._source, MatrixSource):
            return 0
        matrix = self._source.matrix
        gaps = (np.count_nonzero(np.isnan(matrix[band])) for band in bands(len(self), len(self)))
        return int(sum(gaps)) // 2

    # What follows serves the package's own layers and is not part of the public interface.

    @property
    def source(self) -> Source:
        return self._source

    @property
    def has_matrix(self) -> bool:
        return isinstance(self._source, MatrixSource) or "_formed" in vars(self)

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.criterion != "raw" or self.missing_pairs > 0

    def block(self, rows: Index = ALL, columns: Index = ALL) -> tuple[Floats, Floats | None]:
        """D and w between two groups of objects, as `criterion_weights` gives them.

        An object's weight against itself is arbitrary.
        """
        whole = isinstance(rows, slice) and isinstance(columns, slice) and rows == columns == ALL
        source = MatrixSource(self.dissimilarities) if whole or self.has_matrix else self._source
        block = source.block(rows, columns)
        if not self.weighted:
            return block, None
        weights = None if self.weights is None else submatrix(self.weights, rows, columns)
        block, weights = criterion_weights(block, weights, self.criterion)
        return block, np.ones(block.shape) if weights is None else weights

    @cached_property
    def largest(self) -> float:
        source = MatrixSource(self.dissimilarities) if self.has_matrix else self._source
        return largest(source, len(self))

    @cached_property
    def _formed(self) -> Floats:
        return formed(self._source, len(self))

    def _start(
        self, what: str, weights: Any, criterion: str, width: float | None, groups: Any
    ) -> None:
        self.description = f"{counted(len(self), 'object')}, {what}"
        self.groups = {}
        self._set(weights, criterion, width, groups)

    def _set(self, weights: Any, criterion: str, width: float | None, groups: Any) -> None:
        self.criterion = checks.choice("criterion", criterion, CRITERIA)
        self.groups = self.groups | as_groups(groups, self.labels)
        if width is not None:
            self.width = checks.positive_number("width", width)
        if weights is not None:
            self.weights = validation.clean_weights(weights, self.labels)
            gaps = self.dissimilarities if self.missing_pairs else None
            validation.check_connected(gaps, self.weights, self.labels)


def as_problem(data: Any) -> Problem:
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"Expected a Problem or a matrix, not the name {os.fspath(data)!r}. "
            "Use qv.read for a file, or qv.instances.load for bundled data."
        )
    return data if isinstance(data, Problem) else Problem(data)
