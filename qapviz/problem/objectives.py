"""Objectives: what a map costs. Here are the interface and the two kinds of stress."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from qapviz.common import checks, limits
from qapviz.common.arrays import Bools, Floats, Index, Ints, bands
from qapviz.errors import InputError
from qapviz.problem import scoring
from qapviz.problem.disparities import Band, along_curve
from qapviz.problem.sources import CRITERIA

if TYPE_CHECKING:
    from qapviz.problem.problem import Problem
    from qapviz.sites import Domain, Sites

SCALINGS = ("ratio", "interval", "ordinal")
TIES = ("primary", "secondary")
# Where `recompute` cannot go through every pair, it takes this many remote objects and as many
# others: against all objects or, where the pairs must be sorted, against each other.
CHECKED_ROWS, CHECKED_OBJECTS = 250, 1000


class Placement(NamedTuple):
    """Where the objects stand, in the data's units. Off any sites there are only coordinates."""

    coordinates: Floats
    domain: Domain | None = None
    assignment: Ints | None = None

    @property
    def is_euclidean(self) -> bool:
        """Whether the distances that count are those between the coordinates."""
        return self.domain is None or self.domain.sites.is_euclidean

    def distances(self, rows: Index, columns: Index = slice(None)) -> Floats:
        if self.is_euclidean or self.domain is None or self.assignment is None:
            return np.asarray(cdist(self.coordinates[rows], self.coordinates[columns]))
        return self.domain.sites.distances(self.assignment[rows], self.assignment[columns])


@dataclass(frozen=True)
class Score:
    objective: float
    scale: float  # the size of the terms that make up the objective, which sets its rounding error
    stress: float = math.nan
    stress1: float = math.nan  # Kruskal's: the root of the errors over the squared map distances
    estimated: bool = False
    fitted: Objective | None = None  # the objective with whatever was fitted to this map
    collapse: str | None = None  # how the map has collapsed, if it has
    floor: float = 0.0  # no map of these data costs less


class PairCosts:
    """What each pair of some objects costs, given the distances between their sites."""

    dissimilarities: Floats
    weights: Floats
    flows: Floats | None = None

    @property
    def linked(self) -> Bools:
        """For each two objects, whether they can cost anything."""
        raise NotImplementedError

    def at(self, i: int | Ints, j: int | Ints, apart: Floats, back: Floats) -> Floats:
        """With these distances from i's site to j's, and back."""
        raise NotImplementedError

    def products(
        self, these: Ints, those: Ints, apart: Floats, back: Floats
    ) -> list[tuple[Floats, Floats]]:
        """Terms (A, B): but for a constant, i on k with j on l costs the sum of A[i, j] B[k, l]."""
        raise NotImplementedError

    def among(self, objects: Ints) -> PairCosts:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class SquaredErrors(PairCosts):
    """w (D - N)^2 at the distance N."""

    dissimilarities: Floats
    weights: Floats

    @property
    def linked(self) -> Bools:
        return self.weights > 0

    def at(self, i: int | Ints, j: int | Ints, apart: Floats, back: Floats) -> Floats:
        return squared_errors(self.dissimilarities[i, j], self.weights[i, j], apart)

    def products(
        self, these: Ints, those: Ints, apart: Floats, back: Floats
    ) -> list[tuple[Floats, Floats]]:
        pairs = np.ix_(these, those)
        weights = self.weights[pairs]
        return [(weights, apart**2), (-2 * weights * self.dissimilarities[pairs], apart)]

    def among(self, objects: Ints) -> SquaredErrors:
        pairs = np.ix_(objects, objects)
        return SquaredErrors(self.dissimilarities[pairs], self.weights[pairs])


def squared_errors(given: ArrayLike, weights: ArrayLike | None, distances: Floats) -> Floats:
    errors = np.square(np.subtract(given, distances))
    return np.asarray(errors if weights is None else np.multiply(weights, errors))


@dataclass(frozen=True)
class Objective:
    """What a map costs. Its dataclass fields are all that a saved result needs to hold of it."""

    measure: ClassVar[str]
    needs_sites: ClassVar[bool] = False
    most_pairs: ClassVar[float] = math.inf  # that can be held at once; more are sampled
    diagnostic_notes: ClassVar[tuple[str, ...]] = ()  # for the captions of diagnostics
    criterion: str = field(default="raw", kw_only=True)
    scaling: str = field(default="ratio", kw_only=True)
    ties: str = field(default="primary", kw_only=True)

    def __post_init__(self) -> None:
        for name, known in (("criterion", CRITERIA), ("scaling", SCALINGS), ("ties", TIES)):
            vars(self)[name] = checks.choice(name, getattr(self, name), known)

    def score(
        self, problem: Problem, placement: Placement, sampled: bool = False, hurried: bool = False
    ) -> Score:
        """`sampled` allows an estimate. `hurried` asks for one if the whole would take long."""
        raise NotImplementedError

    def recompute(self, problem: Problem, placement: Placement, estimated: bool) -> Score:
        """The same in plain NumPy, apart from the code that made and scored the map."""
        raise NotImplementedError

    def describe(self, score: Score) -> dict[str, str]:
        """The lines of a summary that give this score."""
        raise NotImplementedError

    def headline(self, score: Score) -> str:
        """The figure by which a caption judges the map."""
        sampled = ", from sampled pairs" if score.estimated else ""
        return f"Stress-1 {score.stress1:.3g} ({self.scaling_words}{sampled})"

    def axis_names(self, axes: Sequence[str]) -> list[str] | None:
        """What pictures call these axes, if the field has names for them."""
        return None

    @property
    def scaling_words(self) -> str:
        """As a summary or a caption names the scaling."""
        ties = f", {self.ties} ties" if self.scaling == "ordinal" else ""
        return f"{self.scaling} scaling{ties}"

    @property
    def hopeless_stress1(self) -> float:
        """Above this, a map is no better than chance, whatever structure its data have."""
        return 0.55

    def always_fits(self, objects: int, dimensions: int) -> bool:
        """Whether so few objects fit almost exactly, whatever their dissimilarities."""
        return False

    def quoted_stress(self, stress: float, stress1: float) -> float:
        """The one of the two that is usually quoted."""
        return stress1

    def band(self, problem: Problem, coordinates: Floats) -> Band | None:
        """The disparities, unless distances are held against the dissimilarities themselves."""
        return None

    def reports(self) -> dict[str, float]:
        """Figures of its own, which a result's `details` show and `verify` checks."""
        return {}

    def mismatch(self, problem: Problem) -> str:
        """Why these data cannot be scored in this way, or nothing."""
        return ""

    def require_sites_allowed(self, what: str) -> None:
        """Refuse, if maps on sites cannot be scored in this way."""

    def require_off_sites_allowed(self) -> None:
        """Refuse, if a map that has left its sites cannot be scored in this way."""

    def require_stress(self, what: str) -> None:
        """Refuse, unless the map's distances are held against dissimilarities."""

    def require_flows(self, what: str) -> None:
        raise InputError(
            f"{what} is for flow problems, but these data are not flows. Read them with "
            "--kind flows, or leave that out."
        )

    def turned(self, turn: Floats) -> tuple[Floats, Self]:
        """The allowed turn of a map that is nearest to this one, and the objective after it."""
        return turn, self

    def targets(self, given: Floats, stress: float) -> Floats:
        """The distances that a map of this stress should give to new dissimilarities."""
        return given

    def measured(self, problem: Problem, sites: Sites, metric: str | None) -> Sites:
        """The sites with the distances that this objective uses."""
        if metric is not None:
            raise InputError("site_metric is for flows; a map's distances are straight. Drop it.")
        return sites

    def capacity(self, given: int | None) -> int | None:
        """The most objects on a site, given the user's wish."""
        return given

    def pair_costs(self, problem: Problem) -> PairCosts:
        raise InputError(f"A cost by {self.measure} is no sum of a fixed cost for each pair.")

    def unary_costs(
        self, problem: Problem, sites: Sites, candidates: tuple[Ints, ...]
    ) -> tuple[Floats, ...]:
        """What each object costs by itself on each of its candidate sites."""
        return tuple(np.broadcast_to(0.0, len(own)) for own in candidates)


@dataclass(frozen=True)
class Stress(Objective):
    """The weighted sum of squared differences between the dissimilarities and the distances."""

    measure = "stress"

    def score(
        self, problem: Problem, placement: Placement, sampled: bool = False, hurried: bool = False
    ) -> Score:
        if placement.is_euclidean:
            return _from_sums(*scoring.sums(problem, placement.coordinates, sampled, hurried))
        return self.recompute(problem, placement, False)

    def recompute(self, problem: Problem, placement: Placement, estimated: bool) -> Score:
        most = limits.MATRIX_OBJECTS if problem.edges is None else scoring.EXACT_OBJECTS
        sampled, sums = estimated and len(problem) > most, np.zeros(3)
        rows, factors = _checked(problem, placement, CHECKED_ROWS if sampled else len(problem))
        for band in bands(len(rows), len(problem)):
            given, weights, drawn = _plain_pairs(self, problem, placement, rows[band])
            sums += [factors[band] @ (weights * x**2).sum(1) for x in (given - drawn, given, drawn)]
        return _from_sums(sums / 2, sampled)

    def describe(self, score: Score) -> dict[str, str]:
        how = f"{self.criterion}{_sampling(score)}"
        return {
            "stress": f"{score.stress:.6g} ({how}); Kruskal's stress-1 {score.stress1:.4g}",
            "objective": f"{score.objective:,.10g}",
        }

    def quoted_stress(self, stress: float, stress1: float) -> float:
        return stress

    def headline(self, score: Score) -> str:
        name = "Sammon stress" if self.criterion == "sammon" else "Stress"
        sampled = ", from sampled pairs" if score.estimated else ""
        return f"{name} {score.stress:.4g} (stress-1 {score.stress1:.3g}{sampled})"

    def pair_costs(self, problem: Problem) -> SquaredErrors:
        given, weights = problem.block()
        return SquaredErrors(
            given, np.broadcast_to(1.0, given.shape) if weights is None else weights
        )


@dataclass(frozen=True)
class FittedStress(Objective):
    """Stress-1 squared, against the best rising line (interval) or curve (ordinal scaling)."""

    measure = "stress"
    most_pairs = 32_000_000  # at about 90 bytes each
    curve: tuple[tuple[float, float], ...] = ()  # dissimilarities and their disparities

    def score(
        self, problem: Problem, placement: Placement, sampled: bool = False, hurried: bool = False
    ) -> Score:
        pairs, estimated = scoring.scored_pairs(problem, placement.coordinates, sampled, hurried)
        fit = pairs.fit(placement.coordinates)
        return Score(
            fit.stress,
            1.0,
            fit.stress,
            math.sqrt(fit.stress),
            estimated,
            replace(self, curve=fit.band().stored()),
            fit.collapse(placement.coordinates, problem.labels),
        )

    def recompute(self, problem: Problem, placement: Placement, estimated: bool) -> Score:
        sampled, parts = estimated and len(problem) > scoring.EXACT_OBJECTS, []
        rows, factors = _checked(problem, placement, CHECKED_OBJECTS if sampled else len(problem))
        for band in bands(len(rows), len(problem)):
            block = [one[:, rows] for one in _plain_pairs(self, problem, placement, rows[band])]
            block[1] *= np.outer(factors[band], factors)
            counted_once = (rows[band, None] < rows) & (block[1] > 0)
            parts.append([one[counted_once] for one in block])
        given, weights, drawn = map(np.concatenate, zip(*parts, strict=True))
        stress = float(given.any())  # all at one place
        if drawn.any():
            fit = self._plain_line if self.scaling == "interval" else self._plain_curve
            stress = float(
                weights @ (drawn - fit(given, weights, drawn)) ** 2 / (weights @ drawn**2)
            )
        return Score(stress, 1e6, stress, math.sqrt(stress), sampled)

    def _plain_line(self, given: Floats, weights: Floats, drawn: Floats) -> Floats:
        above = given - given.min()  # a large offset would cost the mean its digits
        spread = above - np.average(above, weights=weights)
        mean = np.average(drawn, weights=weights)
        slope = (weights * spread) @ (drawn - mean) / ((weights * spread) @ spread or 1.0)
        return np.asarray(mean + max(slope, 0) * spread)

    def _plain_curve(self, given: Floats, weights: Floats, drawn: Floats) -> Floats:
        from scipy.optimize import isotonic_regression

        order, tie = np.argsort(given), np.empty(len(given), np.int64)
        tie[order] = np.r_[0, np.cumsum(np.diff(given[order]) > 1e-12 * given[order][1:])]
        if self.ties == "secondary":
            totals = np.bincount(tie, weights)
            means = np.bincount(tie, weights * drawn) / totals
            return np.asarray(isotonic_regression(means, weights=totals).x[tie])
        order, fitted = np.lexsort((drawn, tie)), np.empty(len(given))
        fitted[order] = isotonic_regression(drawn[order], weights=weights[order]).x
        return fitted

    def axis_names(self, axes: Sequence[str]) -> list[str] | None:
        """As ecologists name them."""
        return [f"NMDS{k + 1}" for k in range(len(axes))] if self.scaling == "ordinal" else None

    def describe(self, score: Score) -> dict[str, str]:
        how = f"{self.scaling_words}{_sampling(score)}"
        return {
            "stress": f"Kruskal's stress-1 {score.stress1:.6g} ({how})",
            "objective": f"{score.objective:,.10g}",
        }

    @property
    def hopeless_stress1(self) -> float:
        return 0.35

    def always_fits(self, objects: int, dimensions: int) -> bool:
        return 2 < objects <= (2 * dimensions + 1 if self.scaling == "ordinal" else dimensions + 2)

    def band(self, problem: Problem, coordinates: Floats) -> Band:
        return scoring.scored_pairs(problem, coordinates)[0].fit(coordinates).band()

    def targets(self, given: Floats, stress: float) -> Floats:
        """Stretched, since longer distances also raise the denominator of stress-1."""
        if not self.curve:
            raise InputError("The result has lost its fitted curve. Score it again with qv.score.")
        return along_curve(np.array(self.curve), given) / max(1 - stress, 0.5)

    def require_sites_allowed(self, what: str) -> None:
        raise InputError(
            f"{what} needs a fixed cost for each pair at each distance, but {self.scaling} "
            "scaling fits its targets to the whole map. Use the method 'auto' without a "
            "lattice, or the scaling 'ratio'."
        )

    def pair_costs(self, problem: Problem) -> PairCosts:
        self.require_sites_allowed("A map on sites")
        return super().pair_costs(problem)


def stress_of(criterion: str, scaling: str, ties: str) -> Objective:
    """The stress under these choices."""
    kind = Stress if scaling == "ratio" else FittedStress
    if kind is FittedStress and criterion != "raw":
        raise InputError(
            f"The criterion {criterion!r} weighs pairs by their values, which {scaling} scaling "
            "does not take as they are. Use one or the other."
        )
    return kind(criterion=criterion, scaling=scaling, ties=ties)


def _sampling(score: Score) -> str:
    return ", estimated from sampled pairs" if score.estimated else ""


def _from_sums(sums: Floats, estimated: bool) -> Score:
    """Where all dissimilarities are zero, any error is the whole of the error."""
    errors, given_squares, drawn_squares = map(float, sums)
    stress, squared_stress1 = (
        errors / total if total else float(errors > 0)
        for total in (given_squares, drawn_squares or given_squares)
    )
    return Score(errors, given_squares, stress, math.sqrt(squared_stress1), estimated)


def _checked(problem: Problem, placement: Placement, count: int) -> tuple[Ints, Floats]:
    """This many remote objects and as many others, and how many objects each stands for."""
    everyone = np.arange(len(problem))
    if 2 * count >= len(everyone):
        return everyone, np.ones(len(everyone))
    remote = scoring.most_remote(problem, placement.coordinates, count)
    others = np.random.default_rng(1).permutation(np.delete(everyone, remote))
    return np.r_[remote, others[:count]], np.repeat([1.0, len(others) / count], count)


def _plain_pairs(
    objective: Objective, problem: Problem, placement: Placement, rows: Ints
) -> tuple[Floats, Floats, Floats]:
    """Dissimilarities, weights and map distances, from these objects to all."""
    given = problem.quickest_source.block(rows, slice(None))
    weights = np.ones(given.shape) if problem.weights is None else problem.weights[rows]
    weights = np.where(np.isnan(given), 0.0, weights)
    given = np.nan_to_num(given)
    if power := CRITERIA[objective.criterion]:
        divisors = given**power
        weights = np.divide(weights, divisors, out=np.zeros(given.shape), where=divisors > 1e-200)
    weights[np.arange(len(rows)), rows] = 0
    return given, weights, placement.distances(rows)
