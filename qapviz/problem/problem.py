"""The Problem: objects, their dissimilarities, and how much each pair counts."""

from __future__ import annotations

import copy
import hashlib
import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qapviz.budget import Budget
from qapviz.common import checks
from qapviz.common.arrays import Floats, Index, Ints, bands, read_only, submatrix
from qapviz.errors import InputError, counted
from qapviz.problem import validation
from qapviz.problem.conversion import (
    Groups,
    Labels,
    as_groups,
    as_labels,
    as_square,
    check_distinct,
)
from qapviz.problem.flows import Flows, FlowSource, needs_dissimilarities
from qapviz.problem.graphs import AUTO, GraphSource
from qapviz.problem.objectives import (
    SCALINGS,
    TIES,
    FittedStress,
    Objective,
    Placement,
    Score,
    Stress,
    stress_of,
)
from qapviz.problem.points import Metric, PointSource, Transform
from qapviz.problem.sources import (
    CRITERIA,
    MatrixSource,
    Source,
    criterion_weights,
    formed,
    largest,
)
from qapviz.problem.subjects import Subjects, SubjectSource, as_subjects

if TYPE_CHECKING:
    import networkx as nx

    from qapviz.problem.regions import Regions
    from qapviz.sites import Sites

DIGESTED_PAIRS = 4_000_000
# Ordinal scaling takes secondary ties if there are at most this many distinct values, as in ratings
# from 0 to 10, and this many pairs for each. Primary ties would let such a map collapse.
FEW_VALUES, PAIRS_PER_VALUE = 11, 4
SEEN_OBJECTS = 200  # among which the distinct values are counted
ALL = slice(None)

GroupsLike = Sequence[object] | Mapping[Any, Any] | ArrayLike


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
    criterion : {"raw", "sammon", "kamada-kawai"}, optional
        To favour near pairs, "sammon" also divides each pair's weight by its dissimilarity, and
        "kamada-kawai" by the square of that. The default is "raw", but see `from_graph`.
    scaling : {"ratio", "interval", "ordinal"}
        What the map's distances should match: the dissimilarities themselves, any straight line
        through them, or only their order.
    ties : {"primary", "secondary"}, optional
        Under ordinal scaling, whether equal dissimilarities may be drawn at unequal distances
        ("primary") or should be drawn alike ("secondary"). The default is "secondary" where there
        are few distinct values, as in ratings, and otherwise "primary".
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
    width: float | None = None
    groups: Groups
    name: str = ""
    description: str
    reading: dict[str, Any] | None = None  # the options with which its file was read
    truth: Floats | None = None  # the points from which a planted instance was made
    regions: Regions | None = None  # the shapes and borders of geographic regions
    _source: Source
    _choices: dict[str, str]  # the criterion, scaling and ties, as far as the user gave them

    def __init__(
        self,
        dissimilarities: ArrayLike,
        labels: Iterable[object] | None = None,
        weights: ArrayLike | None = None,
        criterion: str | None = None,
        *,
        scaling: str = "ratio",
        ties: str | None = None,
        width: float | None = None,
        symmetrize: bool = False,
        groups: GroupsLike | None = None,
    ) -> None:
        symmetrize = checks.flag("symmetrize", symmetrize)
        matrix, own_labels = as_square(dissimilarities, "dissimilarities")
        names = as_labels(own_labels if labels is None else labels, len(matrix))
        check_distinct(names)
        source = MatrixSource(validation.clean_dissimilarities(matrix, names, symmetrize))
        vars(self).update(vars(self._of(source, names, "distances")))
        if self.missing_pairs:
            vars(self)["description"] += f", {counted(self.missing_pairs, 'missing pair')}"
            if weights is None:
                validation.check_connected(self.dissimilarities, None, self.labels)
        self._set(weights, criterion, scaling, ties, width, groups)

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        metric: Metric | None = None,
        *,
        labels: Iterable[object] | None = None,
        weights: ArrayLike | None = None,
        criterion: str | None = None,
        scaling: str = "ratio",
        ties: str | None = None,
        standardize: bool | None = None,
        transform: Transform = None,
        width: float | None = None,
        groups: GroupsLike | None = None,
    ) -> Problem:
        """Objects that are rows of a table of measurements.

        Parameters
        ----------
        points : array_like or DataFrame
            A row for each object.
        metric : str or function, optional
            Any of SciPy's metrics, or a function of two rows. By default it is "euclidean", or
            "haversine" if the only columns are named as a latitude and a longitude.
        standardize : bool, optional
            Whether to give each column the variance 1 first. By default that is not done, with a
            warning if one column would rule the map.
        transform : str or sequence of str, optional
            For counts: "sqrt", "hellinger" or "wisconsin". Several are applied in order.
        labels, weights, criterion, scaling, ties, width, groups
            As for `Problem`.

        Examples
        --------
        >>> qv.Problem.from_points([[0, 0], [3, 4]]).dissimilarities.tolist()
        [[0.0, 5.0], [5.0, 0.0]]
        """
        source = PointSource.of(points, labels, metric, standardize, transform)
        problem = cls._of(source, source.labels, source.description)
        return problem._set(weights, criterion, scaling, ties, width, groups)

    @classmethod
    def from_graph(
        cls,
        graph: nx.Graph,
        weight: str | None = AUTO,
        *,
        edge_strength: str | None = None,
        weights: ArrayLike | None = None,
        criterion: str | None = None,
        scaling: str = "ratio",
        ties: str | None = None,
        width: float | None = None,
        groups: GroupsLike | None = None,
    ) -> Problem:
        """The nodes of a graph, with the shortest paths between them as dissimilarities.

        Under ratio scaling the default criterion is "kamada-kawai", which keeps nodes apart.

        Parameters
        ----------
        graph : networkx.Graph
            A path may follow an edge in either direction.
        weight : str or None
            The attribute that holds an edge's length, or None to count steps. By default it is
            one named length, distance, km or the like. Unequal values of "weight" may be lengths
            or strengths, so they are an error until you say which.
        edge_strength : str, optional
            The attribute that holds an edge's strength. Its length is then 1 / strength.
        weights, criterion, scaling, ties, width, groups
            As for `Problem`.

        Examples
        --------
        >>> import networkx as nx
        >>> qv.Problem.from_graph(nx.path_graph(3)).dissimilarities[0].tolist()
        [0.0, 1.0, 2.0]
        """
        source = GraphSource.of(graph, weight, edge_strength)
        problem = cls._of(source, source.labels, source.description)
        return problem._set(weights, criterion, scaling, ties, width, groups)

    @classmethod
    def from_flows(
        cls,
        flows: ArrayLike,
        distances: ArrayLike | None = None,
        labels: Iterable[object] | None = None,
        site_costs: ArrayLike | None = None,
        *,
        groups: GroupsLike | None = None,
    ) -> Problem:
        """The classical quadratic assignment problem: a layout of least flow times distance.

        With object i on site p[i], the objective is the sum over all i and j of
        `flows[i, j] * distances[p[i], p[j]]`, as in QAPLIB, plus each `site_costs[i, p[i]]`.

        Parameters
        ----------
        flows : array_like or DataFrame
            A square matrix between the objects. It may be asymmetric, and may have a diagonal.
            A negative flow pushes its pair apart; to maximise, negate all flows.
        distances : array_like or DataFrame, optional
            The same between the sites; a DataFrame's labels name them. Without it, give `solve`
            a `lattice` or `sites`.
        site_costs : array_like or DataFrame, optional
            What each object (a row) costs on each site (a column; on a grid, row by row).
        labels, groups
            As for `Problem`.

        Examples
        --------
        >>> problem = qv.Problem.from_flows([[0, 5], [1, 0]], [[0, 2], [3, 0]])
        >>> qv.score(problem, [0, 1]).objective
        13.0
        """
        source = FlowSource.of(flows, distances, labels, site_costs)
        problem = cls._of(source, source.labels, source.description)
        return problem._set(groups=groups)

    @classmethod
    def from_subjects(
        cls,
        subjects: Mapping[Any, ArrayLike],
        *,
        labels: Iterable[object] | None = None,
        weights: ArrayLike | None = None,
        criterion: str | None = None,
        scaling: str = "ratio",
        ties: str | None = None,
        symmetrize: bool = False,
        groups: GroupsLike | None = None,
    ) -> Problem:
        """Several subjects' dissimilarities between the same objects (INDSCAL).

        There is one common map, which each subject stretches along its axes.

        Parameters
        ----------
        subjects : mapping
            A matrix for each subject's name. DataFrames are matched by label, and may lack
            objects. NaN is a missing pair.
        labels, weights, criterion, scaling, ties, symmetrize, groups
            As for `Problem`.

        Examples
        --------
        >>> qv.Problem.from_subjects({"Ann": [3, 4, 5], "Bo": [6, 4, 7]})
        <Problem: 3 objects, distances by 2 subjects>
        """
        source, names = as_subjects(subjects, labels, checks.flag("symmetrize", symmetrize))
        problem = cls._of(source, names, f"distances by {counted(len(source.names), 'subject')}")
        if problem.missing_pairs and weights is None:
            validation.check_connected(source.matrix, None, names)
        return problem._set(weights, criterion, scaling, ties, None, groups)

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
        labels: Iterable[object] | None = None,
        reading: dict[str, Any] | None = None,
        truth: Floats | None = None,
        regions: Regions | None = None,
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
        labels : sequence of str, optional
            New names for the objects.
        reading, truth, regions : optional
            The options with which a file was read, the points from which a planted instance was
            made, and the shapes of geographic regions. The package sets these.

        Examples
        --------
        >>> qv.instances.load("eurodist").replace(criterion="sammon").criterion
        'sammon'
        """
        problem = copy.copy(self)
        if labels is not None:
            vars(problem)["labels"] = as_labels(labels, len(self))
            check_distinct(problem.labels)
        problem._set(weights, criterion, scaling, ties, width, groups)
        texts = {"name": name, "description": description}
        vars(problem).update({key: str(text) for key, text in texts.items() if text is not None})
        facts = {"reading": reading, "truth": truth, "regions": regions}
        vars(problem).update({key: fact for key, fact in facts.items() if fact is not None})
        return problem

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Problem cannot be changed. Use problem.replace({name}=...).")

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<{f'Problem {self.name}'.strip()}: {self.description}>"

    @property
    def criterion(self) -> str:
        return self.objective.criterion

    @property
    def scaling(self) -> str:
        return self.objective.scaling

    @property
    def ties(self) -> str:
        return self.objective.ties

    @property
    def dissimilarities(self) -> Floats:
        """The read-only m x m matrix, NaN where missing. Points and graphs form it on first use."""
        source = self._source
        return read_only(source.matrix) if isinstance(source, MatrixSource) else self._formed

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
        """For a flow problem, the distances between the sites, if it has its own."""
        return self._source.distances if isinstance(self._source, FlowSource) else None

    # What follows serves the package's own layers and is not part of the public interface.

    @property
    def site_labels(self) -> Labels | None:
        return self._source.site_labels if isinstance(self._source, FlowSource) else None

    @cached_property
    def objective(self) -> Objective:
        """What a map costs, by the user's choices and otherwise by what suits the data."""
        if isinstance(self._source, FlowSource):
            return Flows(self._source.site_costs is not None)
        scaling = self._choices.get("scaling", "ratio")
        is_layout = self.edges is not None and scaling == "ratio"
        criterion = self._choices.get("criterion", "kamada-kawai" if is_layout else "raw")
        ties = self._choices.get("ties")
        if ties is None:
            ties = "secondary" if scaling == "ordinal" and self._has_few_values() else "primary"
        if isinstance(self._source, SubjectSource):
            return Subjects(criterion=criterion, scaling=scaling, ties=ties)
        return stress_of(criterion, scaling, ties)

    def with_objective(self, objective: Objective) -> Problem:
        problem = copy.copy(self)
        vars(problem)["objective"] = objective
        return problem

    def first(self, count: int, sites: Sites) -> Problem:
        """The first objects alone, for use on these sites."""
        if count == len(self):
            return self
        if isinstance(source := self._source, FlowSource):
            flows, costs = source.flows[:count, :count], source.costs_on(sites)[:count]
            return Problem.from_flows(flows, site_costs=costs)
        dissimilarities, weights = self.block(slice(count), slice(count))
        return Problem(dissimilarities, weights=weights)

    def miniature(self) -> Problem:
        """Four objects of the same kind, on which a method can be warmed up."""
        distances = np.array([[0, 3, 4, 6], [3, 0, 5, 4], [4, 5, 0, 7], [6, 4, 7, 0]])
        if self.flows is None:
            return Problem(distances, scaling=self.scaling)
        own = None if self.site_distances is None else distances
        return Problem.from_flows(np.tri(4, k=-1), own)

    @property
    def default_sites(self) -> str | None:
        """In words, the sites that the objects take if none are given, where they need some."""
        if self.flows is None:
            return None
        return "smallest grid" if self.site_distances is None else "the problem's sites"

    def given_rows(self, rows: Index) -> tuple[str, Floats]:
        """What the data's values are called, and these rows of them."""
        if self.flows is not None:
            return "Flows", self.flows[rows]
        return "Distances", self._source.block(rows, ALL)

    def mismatch(self, objective: Objective) -> str:
        """Why these data cannot be scored under this objective, or nothing."""
        if self.flows is None and isinstance(objective, Flows):
            return "The map is of a flow problem, but the data are not flows."
        if self.flows is not None and not isinstance(objective, Flows):
            return "The data are flows, but the map is not of a flow problem."
        return objective.mismatch(self)

    def transposed(self) -> Problem | None:
        """The same QAP with the objects as sites and the sites as objects, if there is one."""
        if self.flows is None or self.site_distances is None:
            return None
        return Problem.from_flows(self.site_distances, self.flows, self.site_labels)

    def with_source(self, source: Source) -> Problem:
        """Other data about the same objects, under the same objective."""
        problem = copy.copy(self)
        for cached in ("missing_pairs", "largest", "_formed"):
            vars(problem).pop(cached, None)
        vars(problem)["_source"] = source
        return problem

    def with_default_criterion(self, criterion: str) -> Problem:
        """The same problem under this criterion, unless the user chose one."""
        is_settled = "criterion" in self._choices or self.criterion == criterion
        return self if is_settled else self.replace(criterion=criterion)

    def score(
        self, placement: Placement | Floats, sampled: bool = False, hurried: bool = False
    ) -> Score:
        placement = placement if isinstance(placement, Placement) else Placement(placement)
        return self.objective.score(self, placement, sampled, hurried)

    @property
    def known_positions(self) -> Floats | None:
        """East and north, or x and y, where the data are nothing but such positions."""
        source = self._source
        if not isinstance(source, PointSource) or len(source.columns) != 2:
            return None
        if (places := source.places) is None:
            return source.plane
        longitudes, latitudes = np.radians(places.T)
        middle = np.angle(np.exp(1j * longitudes).mean())
        east = (longitudes - middle + np.pi) % (2 * np.pi) - np.pi
        return np.c_[east * np.cos(latitudes.mean()), latitudes]

    @property
    def source(self) -> Source:
        return self._source

    @property
    def has_matrix(self) -> bool:
        return isinstance(self._source, MatrixSource) or "_formed" in vars(self)

    @property
    def quickest_source(self) -> Source:
        """The matrix, once it has been formed."""
        return MatrixSource(self.dissimilarities) if self.has_matrix else self._source

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.criterion != "raw" or self.missing_pairs > 0

    def block(self, rows: Index = ALL, columns: Index = ALL) -> tuple[Floats, Floats | None]:
        """D and w between two groups of objects, as `criterion_weights` gives them.

        An object's weight against itself is arbitrary.
        """
        whole = isinstance(rows, slice) and isinstance(columns, slice) and rows == columns == ALL
        source = MatrixSource(self.dissimilarities) if whole else self.quickest_source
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
            vars(self)["largest"] = largest(self.quickest_source, len(self), self.weights, budget)
        return self.largest

    def form_matrix(self, budget: Budget | None) -> None:
        if isinstance(self._source, PointSource | GraphSource) and not self.has_matrix:
            vars(self)["_formed"] = formed(self._source, len(self), budget)

    @cached_property
    def _formed(self) -> Floats:
        return formed(self._source, len(self))

    @property
    def digest(self) -> str:
        """Tells data apart, whatever form they came in. Of many objects, some rows are taken."""
        digest = hashlib.sha256()
        rows = slice(None, None, -(-(len(self) ** 2) // DIGESTED_PAIRS))
        if isinstance(self._source, FlowSource | SubjectSource):
            matrices = list(self._source.matrices)
        else:
            matrices = [self.quickest_source.block(rows, ALL)]
        matrices += [] if self.weights is None else [self.weights[rows]]
        for matrix in matrices:
            # Single precision hides the last digits, in which libraries and machines differ.
            values = np.nan_to_num(matrix, nan=-1.0)
            unit = 2.0 ** np.round(np.log2(max(np.nanmax(abs(matrix)), 1e-300)) + 0.123)
            digest.update(f"{values.shape}{unit}".encode())
            digest.update((values / unit + 0.0).astype("<f4").tobytes())
        return digest.hexdigest()[:32]

    def fingerprint(self) -> str:
        """Of all that decides a run, to the last bit. Stored comparisons rest on it."""
        source, settings = self.source, [self.criterion, self.width, self.labels]
        arrays: list[Any]
        if isinstance(source, PointSource):
            # A metric that is a function is known only by what it gives.
            named = isinstance(source.metric, str)
            arrays = [source.points, None if named else source.block(slice(0, 1), slice(None))]
            settings.append(str(source.metric) if named else None)
        elif isinstance(source, GraphSource):
            arrays = [source.edges, source.adjacency.data]
        elif isinstance(source, FlowSource):
            arrays = [source.flows, source.distances]
            arrays += [] if source.site_costs is None else [source.site_costs]
        else:
            arrays = [
                source.matrices if isinstance(source, SubjectSource) else self.dissimilarities
            ]
        if self.scaling != "ratio":
            settings += [self.scaling, self.ties]
        if self.regions is not None:
            arrays += [self.regions.borders, self.regions.places]
        if self.truth is not None:
            arrays.append(self.truth)
        hashed = hashlib.sha256(json.dumps(settings).encode())
        for array in (*arrays, self.weights):
            hashed.update(b"-" if array is None else np.ascontiguousarray(array).ravel().data)
        return hashed.hexdigest()

    def _has_few_values(self) -> bool:
        some = np.unique(np.linspace(0, len(self) - 1, SEEN_OBJECTS).astype(np.int64))
        source = self._source
        sources: Iterable[Source] = [source]
        if isinstance(source, SubjectSource):
            sources = map(MatrixSource, source.matrices)
        for one in sources:
            values = one.block(some, some)[np.triu_indices(len(some), 1)]
            values = values[~np.isnan(values)]
            if 0 < len(np.unique(values)) <= min(FEW_VALUES, len(values) / PAIRS_PER_VALUE):
                return True
        return False

    @classmethod
    def _of(cls, source: Source, labels: Labels, what: str) -> Problem:
        problem = cls.__new__(cls)
        vars(problem).update(_source=source, labels=labels, groups={}, _choices={})
        vars(problem)["description"] = f"{counted(len(labels), 'object')}, {what}"
        return problem

    def _set(
        self,
        weights: Any = None,
        criterion: str | None = None,
        scaling: str | None = None,
        ties: str | None = None,
        width: float | None = None,
        groups: Any = None,
    ) -> Problem:
        """Whichever are given, on a problem that is still being made."""
        choices = self._choices | {
            name: checks.choice(name, given, known)
            for name, given, known in (
                ("criterion", criterion, CRITERIA),
                ("scaling", scaling, SCALINGS),
                ("ties", ties, TIES),
            )
            if given is not None
        }
        scaling = choices.get("scaling", "ratio")
        if scaling != "ordinal" and choices.pop("ties", None) == "secondary" and ties:
            raise InputError("ties is for ordinal scaling. Add scaling='ordinal', or drop it.")
        plain = scaling == "ratio" and choices.get("criterion", "raw") == "raw"
        if self.flows is not None and not (plain and weights is None and width is None):
            raise needs_dissimilarities("A criterion, a scaling, a width or a weight")
        new: dict[str, Any] = {"groups": self.groups | as_groups(groups, self.labels)}
        if width is not None:
            new["width"] = checks.positive_number("width", width)
        if weights is not None:
            new["weights"] = validation.clean_weights(weights, self.labels)
            gaps = self.dissimilarities if self.missing_pairs else None
            validation.check_connected(gaps, new["weights"], self.labels)
            vars(self).pop("largest", None)
        if choices != self._choices:
            vars(self).pop("objective", None)
        vars(self).update(new, _choices=choices)
        _ = self.objective  # which refuses choices that do not go together
        return self


def objective_class(measure: str, scaling: str, fields: Collection[str]) -> type[Objective]:
    """The kind of objective that a saved result has."""
    if measure == "geography":
        from qapviz.problem.geography import Geography  # its geometry is slow to load

        return Geography
    if measure == "flows":
        return Flows
    if "stretches" in fields:
        return Subjects
    return Stress if scaling == "ratio" else FittedStress


def as_problem(data: Any) -> Problem:
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"Expected a Problem or a matrix, not the name {os.fspath(data)!r}. "
            "Use qv.read for a file, or qv.instances.load for bundled data."
        )
    return data if isinstance(data, Problem) else Problem(data)
