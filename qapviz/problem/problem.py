"""The Problem: objects, their dissimilarities, and how much each pair counts."""

from __future__ import annotations

import copy
import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qapviz.budget import Budget
from qapviz.common import checks
from qapviz.common.arrays import Floats, Index, Ints, bands, read_only, submatrix
from qapviz.errors import InputError, counted
from qapviz.problem import validation
from qapviz.problem.conversion import Labels, as_labels, as_square, check_distinct
from qapviz.problem.flows import FlowSource, as_flows, needs_dissimilarities
from qapviz.problem.graphs import GraphSource, as_edges
from qapviz.problem.groups import Groups, as_groups
from qapviz.problem.points import Metric, PointSource, Transform
from qapviz.problem.sources import MatrixSource, Source, formed, largest

if TYPE_CHECKING:
    import networkx as nx

    from qapviz.problem.regions import Regions

CRITERIA = ("raw", "sammon")
SCALINGS = ("ratio", "interval", "ordinal")
TIES = ("primary", "secondary")
DIGESTED_PAIRS = 4_000_000
ALL = slice(None)

GroupsLike = Sequence[object] | Mapping[Any, Any] | ArrayLike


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
    """Objects to map, and what a pair of them costs at a given distance.

    Parameters
    ----------
    dissimilarities : array_like or DataFrame
        A square matrix, either triangle of one, or a condensed vector. NaN is a missing pair.
    labels : sequence of str, optional
        A name for each object. By default, a DataFrame's own, or else "1", "2", ...
    weights : array_like or DataFrame, optional
        How much each pair counts, in the same forms as the dissimilarities.
    criterion : {"raw", "sammon"}
        "sammon" also divides each pair's weight by its dissimilarity, to favour near pairs.
    scaling : {"ratio", "interval", "ordinal"}
        What the map's distances should match: the dissimilarities themselves, any straight line
        through them, or only their order.
    ties : {"primary", "secondary"}
        Under ordinal scaling, whether equal dissimilarities may be drawn at unequal distances
        ("primary") or should be drawn alike ("secondary").
    width : float, optional
        The default width of a lattice. Without it, that is the largest dissimilarity; where many
        pairs are missing, the shortest paths along the known ones count too.
    symmetrize : bool
        Whether to average the two directions of each pair, and not to refuse them if they differ.
    groups : sequence, mapping or DataFrame, optional
        One or more columns to colour the map by, in the objects' order or by label.

    Examples
    --------
    >>> qv.Problem([[0, 3, 4], [3, 0, 5], [4, 5, 0]], labels=["a", "b", "c"])
    <Problem: 3 objects, distances>
    """

    labels: Labels
    weights: Floats | None = None
    criterion: str = "raw"
    scaling: str = "ratio"
    ties: str = "primary"
    width: float | None = None
    groups: Groups
    name: str = ""
    description: str
    reading: dict[str, Any] | None = None  # the options with which its file was read
    truth: Floats | None = None  # the points from which a planted instance was made
    regions: Regions | None = None  # the shapes and borders of geographic regions
    _source: Source

    def __init__(
        self,
        dissimilarities: ArrayLike,
        labels: Iterable[object] | None = None,
        weights: ArrayLike | None = None,
        criterion: str = "raw",
        *,
        scaling: str = "ratio",
        ties: str = "primary",
        width: float | None = None,
        symmetrize: bool = False,
        groups: GroupsLike | None = None,
    ) -> None:
        symmetrize = checks.flag("symmetrize", symmetrize)
        matrix, own_labels = as_square(dissimilarities, "dissimilarities")
        names = as_labels(own_labels if labels is None else labels, len(matrix))
        check_distinct(names)
        self._begin(
            MatrixSource(validation.clean_dissimilarities(matrix, names, symmetrize)), names
        )
        if self.missing_pairs and weights is None:
            validation.check_connected(self.dissimilarities, None, self.labels)
        missing = f", {counted(self.missing_pairs, 'missing pair')}" if self.missing_pairs else ""
        self._describe(f"distances{missing}")
        self._set(weights, criterion, scaling, ties, width, groups)

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        metric: Metric = "euclidean",
        *,
        labels: Iterable[object] | None = None,
        weights: ArrayLike | None = None,
        criterion: str = "raw",
        scaling: str = "ratio",
        ties: str = "primary",
        standardize: bool = False,
        transform: Transform = None,
        width: float | None = None,
        groups: GroupsLike | None = None,
    ) -> Problem:
        """Objects that are rows of a table of measurements.

        Parameters
        ----------
        points : array_like or DataFrame
            A row for each object.
        metric : str or function
            Any of SciPy's metrics, or a function of two rows.
        standardize : bool
            Whether to give each column the variance 1 first.
        transform : str or sequence of str, optional
            For counts: "sqrt", "hellinger" or "wisconsin". Several are applied in order.
        labels, weights, criterion, scaling, ties, width, groups
            As for `Problem`.

        Examples
        --------
        >>> qv.Problem.from_points([[0, 0], [3, 4]]).dissimilarities.tolist()
        [[0.0, 5.0], [5.0, 0.0]]
        """
        problem = cls.__new__(cls)
        source = PointSource.of(points, labels, metric, standardize, transform)
        problem._begin(source, source.labels)
        problem._describe(source.description)
        problem._set(weights, criterion, scaling, ties, width, groups)
        return problem

    @classmethod
    def from_graph(
        cls,
        graph: nx.Graph,
        weight: str | None = "weight",
        *,
        weights: ArrayLike | None = None,
        criterion: str = "raw",
        scaling: str = "ratio",
        ties: str = "primary",
        width: float | None = None,
        groups: GroupsLike | None = None,
    ) -> Problem:
        """The nodes of a graph, with the shortest paths between them as dissimilarities.

        Parameters
        ----------
        graph : networkx.Graph
            A path may follow an edge in either direction.
        weight : str or None
            The attribute that holds an edge's length. An edge without it, or every edge if this
            is None, has the length 1.
        weights, criterion, scaling, ties, width, groups
            As for `Problem`.

        Examples
        --------
        >>> import networkx as nx
        >>> qv.Problem.from_graph(nx.path_graph(3)).dissimilarities[0].tolist()
        [0.0, 1.0, 2.0]
        """
        problem = cls.__new__(cls)
        edges, lengths, names = as_edges(graph, weight)
        source = GraphSource(edges, lengths, names)
        problem._begin(source, names)
        paths = "counted in steps" if (lengths == 1).all() else f"with {weight!r} as length"
        problem._describe(f"graph of {counted(len(source.edges), 'edge')}, shortest paths {paths}")
        problem._set(weights, criterion, scaling, ties, width, groups)
        return problem

    @classmethod
    def from_flows(
        cls,
        flows: ArrayLike,
        distances: ArrayLike,
        *,
        labels: Iterable[object] | None = None,
        groups: GroupsLike | None = None,
    ) -> Problem:
        """The classical quadratic assignment problem, with at most one object to a site.

        With object i on site p[i], the objective is the sum over all i and j of
        `flows[i, j] * distances[p[i], p[j]]`, as in QAPLIB.

        Parameters
        ----------
        flows : array_like or DataFrame
            A square matrix between the objects. It may be asymmetric, and may have a diagonal.
        distances : array_like or DataFrame
            The same between the sites, of which there must be at least as many.
        labels, groups
            As for `Problem`.

        Examples
        --------
        >>> problem = qv.Problem.from_flows([[0, 5], [1, 0]], [[0, 2], [3, 0]])
        >>> qv.score(problem, [0, 1]).objective
        13.0
        """
        problem = cls.__new__(cls)
        source, own_labels = as_flows(flows, distances)
        names = as_labels(own_labels if labels is None else labels, len(source.flows))
        check_distinct(names)
        problem._begin(source, names)
        problem._describe(f"flows, and distances among {counted(len(source.distances), 'site')}")
        problem._set(groups=groups)
        return problem

    def replace(
        self,
        *,
        weights: ArrayLike | None = None,
        criterion: str | None = None,
        scaling: str | None = None,
        ties: str | None = None,
        width: float | None = None,
        groups: GroupsLike | None = None,
        name: str | None = None,
        description: str | None = None,
    ) -> Problem:
        """A problem of the same objects, with whichever of these are given.

        Parameters
        ----------
        weights, criterion, scaling, ties, width
            As for `Problem`.
        groups : sequence, mapping or DataFrame, optional
            Columns to add to those that it has.
        name, description : str, optional
            What summaries call the data, and how they describe it.

        Examples
        --------
        >>> qv.instances.load("eurodist").replace(criterion="sammon").criterion
        'sammon'
        """
        problem = copy.copy(self)
        problem._set(weights, criterion, scaling, ties, width, groups)
        problem.name = self.name if name is None else name
        problem.description = self.description if description is None else description
        return problem

    def __setattr__(self, name: str, value: Any) -> None:
        """What is assigned is checked as the constructor would check it."""
        if name in ("criterion", "scaling", "ties", "width", "weights") and value is not None:
            self._set(**{name: value})
            return
        if name in ("criterion", "scaling", "ties"):
            raise InputError(f"{name} cannot be None. Give its name.")
        if name == "labels":
            value = as_labels(value, len(self))
        elif name == "groups":
            value = as_groups(value, self.labels)
        elif name in ("name", "description"):
            value = str(value)
        super().__setattr__(name, value)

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

    @property
    def flows(self) -> Floats | None:
        """For a flow problem, the flows between the objects."""
        return self._source.flows if isinstance(self._source, FlowSource) else None

    @property
    def site_distances(self) -> Floats | None:
        """For a flow problem, the distances between the sites."""
        return self._source.distances if isinstance(self._source, FlowSource) else None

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
        """The largest dissimilarity, with shortest paths in place of many missing ones."""
        return self.find_largest(None)

    def find_largest(self, budget: Budget | None) -> float:
        """Like `form_matrix`, this raises OutOfTime if the budget stops during a long pass."""
        if "largest" not in vars(self):
            source = MatrixSource(self.dissimilarities) if self.has_matrix else self._source
            vars(self)["largest"] = largest(source, len(self), self.weights, budget)
        return self.largest

    def form_matrix(self, budget: Budget | None) -> None:
        if not self.has_matrix:
            vars(self)["_formed"] = formed(self._source, len(self), budget)

    @cached_property
    def _formed(self) -> Floats:
        return formed(self._source, len(self))

    @property
    def digest(self) -> str:
        """Tells data apart, whatever form they came in. Of many objects, some rows are taken."""
        digest = hashlib.sha256()
        if isinstance(self._source, FlowSource):
            matrices = [self._source.flows, self._source.distances]
        else:
            rows = slice(None, None, -(-(len(self) ** 2) // DIGESTED_PAIRS))
            source = MatrixSource(self.dissimilarities) if self.has_matrix else self._source
            matrices = [source.block(rows, ALL)]
            matrices += [] if self.weights is None else [self.weights[rows]]
        for matrix in matrices:
            # Single precision hides the last digits, in which libraries and machines differ.
            values = np.nan_to_num(matrix, nan=-1.0)
            unit = 2.0 ** np.round(np.log2(max(values.max(), 1e-300)) + 0.123)
            digest.update(f"{values.shape}{unit}".encode())
            digest.update((values / unit + 0.0).astype("<f4").tobytes())
        return digest.hexdigest()[:32]

    def require_ratio(self, what: str) -> None:
        if self.scaling != "ratio":
            raise InputError(
                f"{what} needs a fixed cost for each pair at each distance, but {self.scaling} "
                "scaling fits its targets to the whole map. Use the method 'auto' without a "
                "lattice, or the scaling 'ratio'."
            )

    def _begin(self, source: Source, labels: Labels) -> None:
        vars(self).update(_source=source, labels=labels, groups={})

    def _describe(self, what: str) -> None:
        self.description = f"{counted(len(self), 'object')}, {what}"

    def _set(
        self,
        weights: Any = None,
        criterion: str | None = None,
        scaling: str | None = None,
        ties: str | None = None,
        width: float | None = None,
        groups: Any = None,
    ) -> None:
        """Whichever are given, and none of them unless all are valid."""
        new: dict[str, Any] = {
            name: getattr(self, name) if given is None else checks.choice(name, given, known)
            for name, given, known in (
                ("criterion", criterion, CRITERIA),
                ("scaling", scaling, SCALINGS),
                ("ties", ties, TIES),
            )
        }
        if new["criterion"] != "raw" and new["scaling"] != "ratio":
            raise InputError(
                f"The criterion {new['criterion']!r} weighs pairs by their values, which "
                f"{new['scaling']} scaling does not take as they are. Use one or the other."
            )
        if new["scaling"] != "ordinal":
            if ties is not None and new["ties"] != "primary":
                raise InputError("ties is for ordinal scaling. Add scaling='ordinal', or drop it.")
            new["ties"] = "primary"
        plain = (new["criterion"], new["scaling"]) == ("raw", "ratio")
        if self.flows is not None and not (plain and weights is None and width is None):
            raise needs_dissimilarities("A criterion, a scaling, a width or a weight")
        new["groups"] = self.groups | as_groups(groups, self.labels)
        if width is not None:
            new["width"] = checks.positive_number("width", width)
        if weights is not None:
            new["weights"] = validation.clean_weights(weights, self.labels)
            gaps = self.dissimilarities if self.missing_pairs else None
            validation.check_connected(gaps, new["weights"], self.labels)
            vars(self).pop("largest", None)
        vars(self).update(new)


def as_problem(data: Any) -> Problem:
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"Expected a Problem or a matrix, not the name {os.fspath(data)!r}. "
            "Use qv.read for a file, or qv.instances.load for bundled data."
        )
    return data if isinstance(data, Problem) else Problem(data)
