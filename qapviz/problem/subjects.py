"""Several subjects (INDSCAL): one common map, which each subject stretches along its axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from qapviz._core import continuous as kernels
from qapviz.common.arrays import Floats, read_only
from qapviz.errors import InputError, counted, some
from qapviz.problem import validation
from qapviz.problem.conversion import (
    Labels,
    as_labels,
    as_square,
    by_label,
    check_distinct,
    spelt_alike,
)
from qapviz.problem.disparities import Band, PairList
from qapviz.problem.objectives import Objective, PairCosts, Placement, Score, stress_of
from qapviz.problem.scoring import all_pairs
from qapviz.problem.sources import MatrixSource

if TYPE_CHECKING:
    from qapviz.budget import Budget
    from qapviz.problem.problem import Problem

STEPS = 500  # to fit a subject's stretches to a map
HURRIED_WORK = 20_000_000  # steps times pairs, after a stop


@dataclass(frozen=True, eq=False)
class SubjectSource(MatrixSource):
    """`matrix` is the consensus: the subjects' root mean square, once they have one scale."""

    names: Labels
    matrices: Floats  # one for each subject, with NaN for missing pairs

    @classmethod
    def of(cls, names: Labels, matrices: Floats) -> Self:
        known = ~np.isnan(matrices)
        pairs = known.sum(axis=(1, 2), keepdims=True) - matrices.shape[1]
        sizes = np.sqrt(np.nansum(matrices**2, axis=(1, 2), keepdims=True) / pairs)
        squares = np.nansum((matrices / sizes) ** 2, axis=0)
        mean = squares / np.where(known.any(axis=0), known.sum(axis=0), np.nan)
        return cls(read_only(sizes.mean() * np.sqrt(mean)), names, read_only(matrices))


def as_subjects(
    subjects: Any, labels: Iterable[object] | None, symmetrize: bool
) -> tuple[SubjectSource, Labels]:
    """Matrices that have labels are matched by them, and may lack some of the objects."""
    if not isinstance(subjects, Mapping) or len(subjects) < 2:
        raise InputError(
            "Give at least two subjects, as {name: matrix}. For one matrix, use qv.Problem."
        )
    names, squares = as_labels(subjects, None), []
    check_distinct(names, "subjects")
    given = None if labels is None else as_labels(labels, None)
    for name, data in zip(names, subjects.values(), strict=True):
        try:
            matrix, own = as_square(data, "dissimilarities")
            shown = as_labels(own or given, len(matrix))
            check_distinct(shown)
            matrix = validation.clean_dissimilarities(matrix, shown, symmetrize)
        except InputError as error:
            raise type(error)(f"Subject {name}: {error}") from None
        if not (matrix > 0).any():
            raise InputError(f"Subject {name} has no dissimilarity above 0. Leave the subject out.")
        squares.append((matrix, own))
    found = tuple(dict.fromkeys(label for _, own in squares for label in own or ()))
    _check_spellings(found, [set(own) for _, own in squares if own])
    count = len(found) or len(squares[0][0])
    for name, (matrix, own) in zip(names, squares, strict=True):
        if own is None and len(matrix) != count:
            raise InputError(
                f"Subject {name} has {counted(len(matrix), 'object')}, but others have {count:,}. "
                "Put NaN for missing pairs, or give DataFrames, which are matched by label."
            )
    matrices = np.array([by_label(by_label(x, own, found).T, own, found) for x, own in squares])
    matrices[:, np.arange(count), np.arange(count)] = 0
    objects = as_labels(given or found or None, count)
    check_distinct(objects)
    return SubjectSource.of(names, matrices), objects


def _check_spellings(labels: Labels, by_subject: list[set[str]]) -> None:
    """A subject may lack objects, so a name typed two ways would silently become two objects."""
    for other, label in spelt_alike(labels, lambda name: "".join(name.casefold().split())):
        if not any({label, other} <= own for own in by_subject):
            raise InputError(
                f"One subject has {other!r} where another has {label!r}. Spell them alike or, "
                "if they are two objects, give them names that differ more."
            )


@dataclass(frozen=True)
class Subjects(Objective):
    """The mean over the subjects of stress-1, squared. Each has its own stretches and scaling."""

    measure = "stress"
    diagnostic_notes = ("Against the subjects' consensus.",)
    subjects: tuple[str, ...] = ()
    stretches: tuple[tuple[float, ...], ...] = ()  # by subject and axis, in the subject's units
    stresses: tuple[float, ...] = ()  # each subject's stress-1

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.single  # which refuses what cannot go together
        counts = {len(self.subjects), len(self.stretches), len(self.stresses)}
        if len(counts) > 1 or len({*map(len, self.stretches)}) > 1:
            raise InputError("Each subject needs a stress, and a stretch for each axis.")

    @property
    def single(self) -> Objective:
        """The objective of one subject, or of their consensus."""
        return stress_of(self.criterion, self.scaling, self.ties)

    @property
    def hopeless_stress1(self) -> float:
        return self.single.hopeless_stress1

    def always_fits(self, objects: int, dimensions: int) -> bool:
        return self.single.always_fits(objects, dimensions)

    def band(self, problem: Problem, coordinates: Floats) -> Band | None:
        return self.single.band(problem, coordinates)

    def score(
        self, problem: Problem, placement: Placement, sampled: bool = False, hurried: bool = False
    ) -> Score:
        """With the stretches that suit this map best."""
        places, lists = placement.coordinates, subject_pairs(problem)
        centred = places - places.mean(axis=0)
        shape = centred / (math.sqrt(2 * centred.var(axis=0).sum()) or 1.0)
        start = np.r_[shape, np.ones_like(shape[:1])][None]
        stretches = np.empty((len(lists), shape.shape[1]))
        steps = min(HURRIED_WORK // sum(map(len, lists)), STEPS) if hurried else STEPS
        for k, pairs in enumerate(lists):
            held = kernels.Subjects([normalised(pairs).compiled], stretches_only=True)
            (found,), _ = kernels.polish(held, start, steps, 1e-12, 0, 1, lambda _: False)
            stretches[k] = abs(found[-1]) * pairs.fit(places * found[-1]).unit
        stresses = [
            one.score(places * stretch).stress
            for one, stretch in zip(each_subject(problem), stretches, strict=True)
        ]
        collapse = self.single.score(problem, placement, hurried=hurried).collapse
        return replace(self._score(problem, stretches, stresses), collapse=collapse)

    def recompute(self, problem: Problem, placement: Placement, estimated: bool) -> Score:
        places, stretches = placement.coordinates, np.array(self.stretches)
        if stretches.shape[1:] != places.shape[1:]:
            raise InputError("The stretches do not match the map's axes. Save the result again.")
        stresses = [
            one.objective.recompute(one, Placement(places * stretch), False).stress
            for one, stretch in zip(each_subject(problem), stretches, strict=True)
        ]
        return replace(self._score(problem, stretches, stresses), scale=1e6)

    def _score(self, problem: Problem, stretches: Floats, stresses: list[float]) -> Score:
        mean = float(np.mean(stresses))
        fitted = replace(
            self,
            subjects=_source(problem).names,
            stretches=tuple(map(tuple, stretches.tolist())),
            stresses=tuple(map(math.sqrt, stresses)),
        )
        return Score(mean, 1.0, mean, math.sqrt(mean), fitted=fitted)

    def describe(self, score: Score) -> dict[str, str]:
        fits = sorted(zip(self.stresses, self.subjects, strict=True))
        best, worst = (f"{stress:.3g} ({name})" for stress, name in (fits[0], fits[-1]))
        return {
            "stress": f"Kruskal's stress-1 {score.stress1:.6g} ({self.scaling_words})",
            "subjects": f"{len(fits):,}, with a stress-1 from {best} to {worst}",
            "objective": f"{score.objective:,.10g}",
        }

    def axis_names(self, axes: Sequence[str]) -> list[str]:
        """As the stretches name them."""
        return list(axes)

    def reports(self) -> dict[str, float]:
        return {f"stress1 of {x}": y for x, y in zip(self.subjects, self.stresses, strict=True)}

    def mismatch(self, problem: Problem) -> str:
        names = problem.source.names if isinstance(problem.source, SubjectSource) else ()
        if names == self.subjects:
            return ""
        if sorted(names) == sorted(self.subjects):
            return f"The subjects are in another order. Give them as {some(self.subjects)}."
        return f"The map is of the subjects {some(self.subjects)}, and the data are not."

    def turned(self, turn: Floats) -> tuple[Floats, Self]:
        """The axes may be mirrored or exchanged, but not rotated."""
        from scipy.optimize import linear_sum_assignment

        old, new = linear_sum_assignment(abs(turn), maximize=True)
        allowed = np.zeros(turn.shape)
        allowed[old, new] = np.where(turn[old, new] < 0, -1, 1)
        stretches = np.array(self.stretches) @ abs(allowed)
        return allowed, replace(self, stretches=tuple(map(tuple, stretches.tolist())))

    def targets(self, given: Floats, stress: float) -> Floats:
        raise InputError("A map of several subjects takes no new objects. Solve again with them.")

    def pair_costs(self, problem: Problem) -> PairCosts:
        self.require_sites_allowed("A model or a search on sites")
        return super().pair_costs(problem)

    def require_sites_allowed(self, what: str) -> None:
        raise InputError(
            f"{what} cannot map several subjects, who each stretch the map in their own way. "
            "Use the method 'auto' without a lattice."
        )


def each_subject(problem: Problem) -> list[Problem]:
    """A problem of each subject's matrix, with the same weights, criterion and scaling."""
    single = problem.with_objective(stress_of(problem.criterion, problem.scaling, problem.ties))
    return [single.with_source(MatrixSource(matrix)) for matrix in _source(problem).matrices]


def subject_pairs(problem: Problem, budget: Budget | None = None) -> list[PairList]:
    lists = [all_pairs(one, budget) for one in each_subject(problem)]
    for name, pairs in zip(_source(problem).names, lists, strict=True):
        if not pairs.given.any():
            raise InputError(f"No pair of subject {name} has a weight. Leave the subject out.")
    return lists


def normalised(pairs: PairList) -> PairList:
    """With a mean square of 1, so that all subjects' stretches are of one size."""
    weights = None if pairs.weights is None else pairs.weights / pairs.weights.max()
    size = math.sqrt(np.average(pairs.given**2, weights=weights))
    return replace(pairs, given=pairs.given / size, weights=weights)


def _source(problem: Problem) -> SubjectSource:
    assert isinstance(problem.source, SubjectSource)
    return problem.source
