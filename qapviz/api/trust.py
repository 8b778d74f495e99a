"""How far to trust a map: warnings, certificates, chance, stability, and stress by dimension."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import squareform

from qapviz.budget import Listener, Progress, Status
from qapviz.common import checks, limits
from qapviz.common.arrays import Floats, Ints
from qapviz.diagnostics import problem_of
from qapviz.errors import InputError, counted
from qapviz.methods.continuous import best_coordinates
from qapviz.methods.run import Run, new_run
from qapviz.parallel.tasks import run_tasks
from qapviz.problem import Problem
from qapviz.problem.objectives import Stress
from qapviz.problem.sources import MatrixSource
from qapviz.problem.subjects import SubjectSource
from qapviz.result import Result, claims
from qapviz.result.orienting import superposed
from qapviz.solvers import plane

if TYPE_CHECKING:
    import pandas as pd

    from qapviz.sites import Domain

T = TypeVar("T")

CERTIFYING_SECONDS = 10.0  # where there is no time limit
REPLICATE_WORK = 150_000  # shakes times objects squared; the map itself is a good start
TIED = 1e-5  # values of stress-1 this close count as equal

FEWEST_OBJECTS, FEWEST_TO_SCORE, SAMPLED_OBJECTS = 6, 9, 100  # for the warning about chance
FEWEST_SITES = 16  # on fewer, any data fit badly
GOOD, POOR = 0.15, 0.35  # stress-1; many random dissimilarities give about 0.4
OF_RANDOM_PLACES = 0.85  # of the stress-1 that a map has if the objects draw their places by lot
CLEAR_STRUCTURE = 3.5  # a score that about 1 shuffle in 500 reaches


def remarks(result: Result, was_searched: bool) -> list[str]:
    """Warnings about a map that is right as it stands, but says less than it seems to."""
    problem, (count, dimensions) = result.problem, result.coordinates.shape
    found = [result.collapse] if result.collapse else []
    if problem is None or not was_searched or result.favour is not None:
        return found
    if problem.objective.always_fits(count, dimensions):
        found.append(
            f"Under {result.scaling} scaling, as few as {count} objects almost always fit "
            f"{counted(dimensions, 'dimension')}, so a low stress means nothing here. Map more "
            "objects, or use the scaling 'ratio'."
        )
    elif _is_like_chance(result, problem):
        causes = [
            "the values are similarities (--kind similarities) or were wrongly read as such",
            "the data need more dimensions (--dimensions)",
        ]
        if result.sites is not None:
            causes.append("the sites' width, pins or mask do not suit the data")
        found.append(
            f"This map is hardly better than chance: its stress-1 is {result.stress1:.3g}. Perhaps "
            f"{', or '.join(causes)}. `qapviz inspect FILE` shows how a file is read."
        )
    return found


def _is_like_chance(result: Result, problem: Problem) -> bool:
    """A run that was stopped, a coarse lattice, or a map on a line explains its own poor fit."""
    stopped = result.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    coarse = result.sites is not None and result.sites.size < FEWEST_SITES
    if stopped or coarse or len(problem) < FEWEST_OBJECTS or not result.stress1 > GOOD:
        return False
    some = np.arange(0, len(problem), -(-len(problem) // SAMPLED_OBJECTS))
    pairs, dimensions = np.triu_indices(len(some), 1), result.coordinates.shape[1]
    given, weights = problem.block(some, some)
    given, drawn = given[pairs], result.placement.distances(some, some)[pairs]
    weights = np.ones(len(given)) if weights is None else weights[pairs]
    if result.stress1 > problem.objective.hopeless_stress1 and dimensions > 1:
        return True
    if result.stress1 > POOR and (dimensions > 1 or result.sites is not None):
        by_lot = weights @ ((given - drawn.mean()) ** 2 + drawn.var())
        if weights @ (given - drawn) ** 2 >= OF_RANDOM_PLACES**2 * by_lot > 0:
            return True
    known = weights > 0
    # Shortest paths are never random, and few objects cannot show much structure.
    if known.mean() < 0.9 or problem.edges is not None or len(some) < FEWEST_TO_SCORE:
        return False
    needed = min(CLEAR_STRUCTURE, len(some) / 4)
    return _structure(np.where(known, given, np.median(given[known]))) < needed


def _structure(values: Floats) -> float:
    """How often two objects that are near a third are near each other, as a standard normal score.

    It is the sum over all triangles of the product of their ranks, less each object's mean rank.
    """
    ordered = np.sort(values)
    ranks = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    matrix = squareform(ranks.mean() - ranks)
    count = len(matrix)
    means = matrix.sum(axis=0) / (count - 2)
    matrix = (matrix - means - means[:, None]) * (1 - np.eye(count))
    variance = 6 * math.perm(count, 3) * ((matrix**2).sum() / math.perm(count, 2)) ** 3
    return float(np.vdot(matrix @ matrix, matrix) / math.sqrt(variance + 1e-9))


def check_certifiable(problem: Problem, domain: Domain | None) -> None:
    if domain is not None:
        raise InputError("certify is for a map off any sites. On sites, use the method 'exact'.")
    if not isinstance(problem.objective, Stress):
        raise InputError(
            "certify needs one matrix under ratio scaling: no bound is known where a line, a curve "
            "or stretches are fitted too. Leave out certify, or use the scaling 'ratio'."
        )
    if len(problem) > plane.MOST_OBJECTS:
        raise InputError(
            f"certify takes up to {plane.MOST_OBJECTS:,} objects, and there are {len(problem):,}. "
            "Leave it out, or map a sample."
        )


def certified(run: Run, method: Callable[[Run], Result]) -> Result:
    """The method's result, with a bound on every map of as many dimensions."""
    result = method(replace(run, budget=run.budget.share(0.5, fill=False)))
    places, budget = result.coordinates, run.budget.share(1.0)
    if budget.time_limit is None:
        budget.time_limit = CERTIFYING_SECONDS
    costs = run.problem.objective.pair_costs(run.problem)
    given, weights = costs.dissimilarities, costs.weights
    bound = plane.convex_bound(given, weights, budget, run.threads)
    if places.shape[1] <= 2:
        flat = np.pad(places, ((0, 0), (0, 2 - places.shape[1])))
        bound = plane.plane_bound(given, weights, flat, bound, budget, run.threads)
    score = run.problem.score(places)
    status = Status.INTERRUPTED if budget.cut_short == Status.INTERRUPTED else result.status
    if bound >= score.objective - claims.slack(score.objective, score.scale):
        status = Status.OPTIMAL
    claim = claims.allowed_claim(run.method, status, bound, score, False)
    return replace(result, **claim._asdict(), seconds=run.budget.elapsed)


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest:
    """Whether the data fit better than the same values in a random order.

    Attributes
    ----------
    p : float
        The share of all the maps, the data's included, that fit at least as well as the data's.
    stress1 : float
        The data's stress-1, from the same brief search that each shuffle gets.
    stresses : ndarray
        The stress-1 of each shuffle. A time limit or Ctrl-C leaves fewer than were asked for.

    Examples
    --------
    >>> qv.solve(qv.instances.load("eurodist")).permutation_test(19).p
    0.05
    """

    p: float
    stress1: float
    stresses: Floats

    def __repr__(self) -> str:
        return (
            f"p = {self.p:.3g}: stress-1 is {self.stress1:.3g}, against {self.stresses.min():.3g} "
            f"to {self.stresses.max():.3g} for {counted(len(self.stresses), 'shuffle')}"
        )


def permutation_test(
    result: Result, permutations: int, problem: Any, **running: Any
) -> PermutationTest:
    """See `Result.permutation_test`."""
    result.objective_function.require_stress("A permutation test")
    permutations = checks.whole_number("permutations", permutations, 1, limits.STARTS)
    run = new_run(problem_of(result, problem), "auto", **running)
    limits.check_matrix_size(len(run.problem))

    def stress1(one: Run, number: int, rng: np.random.Generator) -> float:
        """The result's own map is no start, since the shuffles have none."""
        data = _shuffled(run.problem, rng.permutation if number else np.copy)
        places = best_coordinates(replace(one, problem=data), len(result.axes), shakes=0)
        return data.score(places, hurried=one.budget.stopped() is not None).stress1

    found = _repeated(run, "shuffles", stress1, permutations + 1, uncounted=1)
    own, stresses = found[0], np.array(found[1:])
    return PermutationTest((1 + int((stresses <= own + TIED).sum())) / len(found), own, stresses)


def _shuffled(problem: Problem, reorder: Callable[[Ints], Ints]) -> Problem:
    """The pairs that count exchange their values. Each subject's are shuffled separately."""
    counts = True if problem.weights is None else squareform(problem.weights, checks=False) > 0

    def shuffle(matrix: Floats, *companions: Floats) -> list[Floats]:
        columns = np.array([squareform(x, checks=False) for x in (matrix, *companions)])
        known = np.flatnonzero(~np.isnan(columns[0]) & counts)
        columns[:, known] = columns[:, reorder(known)]
        return [squareform(column) for column in columns]

    if isinstance(source := problem.source, SubjectSource):
        matrices = np.concatenate([shuffle(matrix) for matrix in source.matrices])
        return problem.with_source(SubjectSource.of(source.names, matrices))
    if problem.weights is None:
        return problem.with_source(MatrixSource(*shuffle(problem.dissimilarities)))
    matrix, weights = shuffle(problem.dissimilarities, problem.weights)
    return problem.with_source(MatrixSource(matrix)).replace(weights=weights)


@dataclass(frozen=True, eq=False)
class Replicates:
    """The maps behind a table of stability, which its view draws."""

    maps: Floats  # by replicate, object and axis, over the result; NaN where one was left out
    how: str


def stability(result: Result, replicates: int, problem: Any, **running: Any) -> pd.DataFrame:
    """See `Result.stability`."""
    import pandas as pd

    result.objective_function.require_stress("Stability")
    replicates = checks.whole_number("replicates", replicates, 2, limits.STARTS)
    run = new_run(problem_of(result, problem), "auto", **running)
    data, places, (count, dimensions) = run.problem, result.coordinates, result.coordinates.shape
    if result.domain is not None:
        raise InputError("Stability is for a map off any sites. Solve without a lattice or sites.")
    how = "each of a random draw of the subjects"
    if not isinstance(data.source, SubjectSource):
        if count < dimensions + 3:
            space = counted(dimensions, "dimension")
            raise InputError(
                f"Stability needs at least {dimensions + 3} objects in {space}, "
                "since fewer fit almost exactly once one is left out. Map more objects."
            )
        limits.check_matrix_size(count)
        replicates = min(replicates, count)
        how = f"each without {'one object' if replicates == count else f'1 object in {replicates}'}"
    turns = np.random.default_rng(run.seed).permutation(count) % replicates

    def replicate(one: Run, number: int, rng: np.random.Generator) -> Floats | None:
        """Nothing, if the pairs that remain fall apart or let the map collapse."""
        try:
            part, kept = _resampled(data, np.flatnonzero(turns != number), rng)
        except InputError:
            return None
        start, shakes = result.placement.coordinates[kept], REPLICATE_WORK // count**2
        found = best_coordinates(replace(one, problem=part), dimensions, start, shakes=shakes)
        if part.score(found, hurried=one.budget.stopped() is not None).collapse:
            return None
        whole = np.full(places.shape, np.nan)
        whole[kept] = superposed(found, places[kept], scale=True)
        return whole

    found = _repeated(run, "maps", replicate, replicates)
    maps = np.array([one for one in found if one is not None])
    if len(maps) < 2:
        raise InputError(
            "With part of the data left out, the map falls apart or collapses, so it is not stable "
            "at all. Give more of the pairs, or use the scaling 'ratio'."
        )
    if lost := len(found) - len(maps):
        warnings.warn(
            f"{lost:,} of the {len(found):,} maps fell apart or collapsed, and are not counted.",
            stacklevel=3,
        )
    spread = np.sqrt(np.nanmean(((maps - places) ** 2).sum(axis=2), axis=0))
    table = pd.DataFrame({"spread": spread}, pd.Index(result.labels, name="label"))
    table.attrs["replicates"] = Replicates(maps, f"{len(maps):,} maps, {how}")
    return table


def _resampled(problem: Problem, kept: Ints, rng: np.random.Generator) -> tuple[Problem, Ints]:
    """Subjects drawn with replacement, or else only the kept objects; and the objects it has."""
    choices: dict[str, Any] = {x: getattr(problem, x) for x in ("criterion", "scaling", "ties")}
    if isinstance(problem.source, SubjectSource):
        drawn = dict(enumerate(rng.choice(problem.source.matrices, len(problem.source.names))))
        everyone = np.arange(len(problem))
        return Problem.from_subjects(drawn, weights=problem.weights, **choices), everyone
    among = np.ix_(kept, kept)
    weights = None if problem.weights is None else problem.weights[among]
    return Problem(problem.dissimilarities[among], weights=weights, **choices), kept


def _repeated(
    run: Run,
    what: str,
    work: Callable[[Run, int, np.random.Generator], T],
    times: int,
    uncounted: int = 0,
) -> list[T]:
    """The work for 0, 1, ..., each with a seed of its own. Work that was cut short is dropped."""
    budget, done = run.budget, list[T]()

    def task(number: int) -> list[T]:
        rng = np.random.default_rng([run.seed, number])
        part = budget.share(1.0, quiet=True, fill=False)
        value = work(
            replace(run, seed=int(rng.integers(2**63)), threads=1, budget=part), number, rng
        )
        return [] if part.cut_short else [value]

    def should_stop() -> object:
        budget.report(Progress(what, max(len(done) - uncounted, 0), times - uncounted))
        return budget.stopped()

    with budget.catching_interrupts(), ThreadPoolExecutor(run.threads) as threads:
        executor, at_once = threads if run.threads > 1 else None, 2 * run.threads
        for _, value in run_tasks(
            executor, task, range(times), should_stop, at_once=at_once, in_order=True
        ):
            if not value:
                break
            done += value
    if len(done) < 2:
        raise InputError(f"The work was stopped before there were any {what}. Give it more time.")
    if len(done) < times:
        counts = f"{len(done) - uncounted:,} of the {times - uncounted:,} {what}"
        warnings.warn(f"The work was stopped, so this rests on {counts}.", stacklevel=4)
    return done


def stress_by_dimension(
    problem: Problem | ArrayLike,
    dimensions: int = 6,
    *,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Listener | None = None,
) -> pd.DataFrame:
    """The stress of the best continuous map in 1, 2, ... dimensions.

    Each search also starts from the map before it, so the stress does not rise.

    Parameters
    ----------
    problem : Problem or array_like
        What to map, with its criterion or scaling.
    dimensions : int
        The most to try, up to 50.
    seed, threads, progress
        As for `solve`.
    time_limit : float, optional
        In seconds, for all the maps together. Those that were not begun by then, or by Ctrl-C,
        have no row.

    Returns
    -------
    DataFrame
        Indexed by the number of dimensions, with each map's `stress`, `stress1` and `status`.
        A map that has collapsed has no meaningful stress, and gets NaN.

    Examples
    --------
    >>> dune = qv.instances.load("dune_bray", scaling="ordinal")
    >>> qv.stress_by_dimension(dune, 3)["stress1"].round(2).tolist()
    [0.28, 0.12, 0.07]
    """
    import pandas as pd

    dimensions = checks.whole_number("dimensions", dimensions, 1, limits.DIMENSIONS)
    run = new_run(problem, "auto", seed, threads, time_limit, progress)
    run.problem.objective.require_stress("A scree plot")
    rows: list[tuple[float, float, Status]] = []
    start = None
    with run.budget.catching_interrupts():
        while len(rows) < dimensions and not (rows and run.budget.stopped()):
            one = replace(run, budget=run.budget.share(1 / (dimensions - len(rows))))
            result = one.result(best_coordinates(one, len(rows) + 1, start), sampled=True)
            if result.collapse:
                rows.append((np.nan, np.nan, result.status))
                start = None
            else:
                rows.append((result.stress, result.stress1, result.status))
                start = np.c_[result.coordinates, np.zeros(len(result.labels))]
    index = pd.RangeIndex(1, len(rows) + 1, name="dimensions")
    return pd.DataFrame(rows, index, ["stress", "stress1", "status"])
