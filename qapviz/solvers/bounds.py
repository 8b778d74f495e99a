"""Lower bounds for problems that are too hard to prove.

`GroupBound` and `CoarseBound` bound stress on a lattice. The prover's schedule gives them turns
(cpp/proof/heuristic/schedule.cpp). Their bounds leave out each object's least unary cost, and work
is in the prover's units. The functions at the end need no search.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

from qapviz.budget import Budget, is_cancelled
from qapviz.common.arrays import Floats, Ints, bands
from qapviz.parallel.tasks import run_tasks, worker_count
from qapviz.problem import Problem
from qapviz.problem.objectives import SquaredErrors
from qapviz.sites import Domain, Lattice, Subproblem
from qapviz.solvers.interface import ProverResult, Settings
from qapviz.solvers.lattice import prove, without_repeats
from qapviz.solvers.plane import convex_bound, rounded_steps

ROUNDING = 1e-12  # the margin that a bound allows, as a share of terms that cancel

SMALLEST_GROUP = 6  # a smaller group can nearly always fit its pairs
MOST_TO_OVERLAP = 400  # objects; more leave no time to cover a pair twice
OVERLAP = 1.6  # groups a pair, where there is time to adjust the targets
ROUNDS = 7  # of adjusting them; more would raise the bound, but make the groups much harder
FIRST_STEP = 0.3
ADJUSTING_SHARE = 0.2  # of the work
ADJUSTED_WORK_FACTOR = 3  # by which the work of a group grows when its targets are adjusted
SAMPLE_SIZE = 5  # groups, to judge a size by
GROUP_GAP = 0.01  # to which a group is proved
CALL_WORK = 1e5  # to hand a group to the prover
PLANNING_WORK = 2e7  # of a proof
BATCH_WORK = 5e7  # in one task
WORTH_ADJUSTING = 1e6  # work for each group
EXPECTED_GROUP_GAIN = 0.2  # from much more work, as a share of the bound

MOST_TO_COARSEN = 100  # objects; more are too many even for a coarse lattice
MOST_CELLS = 256**2  # every step of the fine lattice is looked at
COARSEST = 2.2  # pitch, in root mean square errors of a pair; it loses about half of the cost
FINEST = 1.2  # pitch, in fine cells
REFINEMENT = 1.19  # from one pitch to the next
COARSE_GAP = 0.004  # to which a coarse problem is proved
PITCH_TRIAL_SHARE = 0.04  # of a turn, for each pitch
PITCH_TRIALS_SHARE = 0.3  # and for all together
SHORTEST_PITCH_TRIAL = 1e8  # work, if the turn allows; a shorter one says little
TRIAL_NOISE = 0.07  # as a share of a trial's bound
EXPECTED_COARSE_GAIN = 0.3  # from much more work, as a share of the coarse optimum
FACTORS = 1.03, 1.0, 0.985, 0.96, 0.92, 0.85
SHIFTS = -0.05, -0.02, 0.0, 0.025, 0.05, 0.08, 0.13, 0.25  # of the target, in coarse cells
STEPS_TO_CHOOSE_BY = 150
WORK_PER_STEP = 600  # of the fine lattice, to work out how it is rounded

# Bounds from outside the tree, for proofs that may well not end.
HARD_FLOWS = 25  # objects
EIGENVALUE_STEPS, EIGENVALUE_WORK = 1000, 5e8  # at most; work is steps times the size cubed
HARD_STRESS = 300  # objects times the square root of their candidate sites
CONVEX_SHARE, MOST_CONVEX = 0.1, 200  # of the budget, and objects

CHEAP_SHARE = 0.2  # of the budget, at most
MOST_PLACES = 2500  # whose distances are tabled
LONGEST_STEP_SECONDS = 0.5
SECONDS_PER_CUBE = 2.5e-9  # of the size, for a hard linear assignment problem
PRODUCTS_PER_BAND = 1 << 28


class Turn(NamedTuple):
    bound: float  # the best of all turns so far
    expected: float  # the bound that much more work may reach
    work: float  # that this turn took, on all workers


class Group(NamedTuple):
    sub: Subproblem  # with the group's own weights and targets
    start: Ints


class GroupBound:
    """A lower bound from small overlapping groups of the objects. More work takes larger groups.

    A pair that lies in c groups has 1 / c of its weight in each, so the cost of any map is at least
    the sum of the groups' optima. Left alone, each group folds itself in its own best way, and that
    sum is low. So each group gets targets T in place of the dissimilarities D, and is charged
    w (T - d)^2 - w (T - D)^2 for a pair at the distance d. As long as the mean of a pair's targets
    is D, these charges still add up to w (D - d)^2. The targets are adjusted to make the groups
    agree. Only the groups' own blocks of the matrices are ever read.
    """

    def __init__(
        self, sub: Subproblem, settings: Settings, should_stop: Callable[[], bool]
    ) -> None:
        """`should_stop` is called often, on this thread."""
        self._sub, self._settings, self._should_stop = sub, settings, should_stop
        self._median_work: dict[int, float] = {}  # of a sample of groups, by size
        self._bound = self._spent = 0.0
        self.least_work = 0.0 if len(sub) >= 2 * SMALLEST_GROUP else math.inf

    def take_turn(self, work: float, assignment: Ints) -> Turn:
        """Spend about this much work on each worker. `assignment` is a good map."""
        count, before = len(self._sub), self._spent
        work *= self._workers
        roomy = work > WORTH_ADJUSTING * _groups_needed(count, SMALLEST_GROUP + 1, OVERLAP)
        overlap = OVERLAP if roomy and count <= MOST_TO_OVERLAP else 1
        size = self._choose_size(work, overlap, assignment)
        bound_from = self._from_overlapping if overlap > 1 else self._from_disjoint
        self._bound = max(self._bound, bound_from(size, work, assignment) * (1 - ROUNDING))
        return Turn(self._bound, (1 + EXPECTED_GROUP_GAIN) * self._bound, self._spent - before)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @cached_property
    def _every_cell(self) -> Ints:
        return np.arange(self._sub.sites.size)

    @cached_property
    def _least(self) -> list[float]:
        return [float(without_repeats(costs).min()) for costs in self._sub.unary]

    @cached_property
    def _workers(self) -> int:
        return worker_count(self._settings.executor, self._settings.threads)

    def _prove(
        self, groups: Iterable[Group], work: float, maps_only: bool = False
    ) -> Iterator[ProverResult]:
        """The results in order, until a stop. Each group may take this much work."""
        left, size = iter(groups), int(np.clip(BATCH_WORK / work, 1, 32))
        batches = iter(lambda: list(itertools.islice(left, size)), [])
        task = partial(_prove_batch, work_limit=work, gap=GROUP_GAP, maps_only=maps_only)
        with ThreadPoolExecutor(self._settings.threads) as threads:
            # Local search alone is too quick to be worth sending anywhere.
            executor = threads if maps_only else self._settings.executor or threads
            results = run_tasks(
                executor, task, batches, self._should_stop, at_once=2 * self._workers, in_order=True
            )
            with closing(results):
                for found in itertools.chain.from_iterable(batch for _, batch in results):
                    self._spent += found.work + CALL_WORK
                    yield found

    def _choose_size(self, work: float, overlap: float, assignment: Ints) -> int:
        """The largest groups that can be proved in their share, to judge by a few random ones."""
        count, size, best, failures = len(self._sub), SMALLEST_GROUP, SMALLEST_GROUP, 0
        largest = 2 * count // 3 if overlap > 1 else math.isqrt(count)
        while failures < 3 and (size := size + 1 + size // 10) <= largest:
            share = work / _groups_needed(count, size, overlap) - CALL_WORK
            share /= ADJUSTED_WORK_FACTOR if overlap > 1 else 2
            if share < CALL_WORK:
                break
            if self._median_work.get(size, math.inf) > share:
                picks = [self._rng.choice(count, size, replace=False) for _ in range(SAMPLE_SIZE)]
                sample = [self._group(pick, size / count, 1.0, assignment) for pick in picks]
                taken = [found.work for found in self._prove(sample, 1.2 * share)]
                if not taken or np.median(taken) > share:
                    # A small share goes on overheads, and then larger groups may do better.
                    failures += 1 if share < PLANNING_WORK else 3
                    continue
                self._median_work[size] = float(np.median(taken))
            best, failures = size, 0
        return best

    def _from_disjoint(self, size: int, work: float, assignment: Ints) -> float:
        """No group costs less than nothing, so any number of them give a bound."""
        count = len(self._sub)
        each, lines = _disjoint_groups(count, size, self._rng)
        groups = (self._group(line, 1 / each, 1.0, assignment) for line in lines if len(line) > 1)
        total, share = 0.0, max(work / each**2, 10 * CALL_WORK)
        for found in self._prove(groups, 3 * share):
            total += found.bound
            work -= found.work + CALL_WORK
            if work < 0:
                break
        return total

    def _from_overlapping(self, size: int, work: float, assignment: Ints) -> float:
        count, grid = len(self._sub), self._sub.grid
        cover = _greedy_cover(count, size, _groups_needed(count, size, OVERLAP), self._rng)
        _, pairs, sharing = np.unique(
            cover[:, :, None] * count + cover[:, None, :], return_inverse=True, return_counts=True
        )
        pairs = pairs.reshape(len(cover), size, size)
        unary_shares = 1 / np.bincount(cover.ravel())[cover]
        groups = [
            self._group(objects, own, 1 / sharing[among], assignment)
            for objects, own, among in zip(cover, unary_shares, pairs, strict=True)
        ]
        share = work / len(groups)
        adjusted = self._adjusted(
            groups, pairs, min(ADJUSTING_SHARE * share / ROUNDS, 400 * size**3)
        )
        bounds = self._bounds(adjusted, (1 - ADJUSTING_SHARE / 2) * work)
        given = np.array([group.sub.dissimilarities for group in groups])
        shifts = np.abs(np.array([group.sub.dissimilarities for group in adjusted]) - given)
        weights = np.array([group.sub.weights for group in groups]) / 2
        diameter = grid.pitch * math.hypot(*grid.shape)
        margin = (
            ROUNDING * (weights * (shifts > 0) * (shifts + np.abs(given) + diameter) ** 2).sum()
        )
        return math.fsum(bounds) - float((weights * shifts**2).sum() + margin)

    def _group(self, objects: Ints, unary_share: Any, pair_share: Any, assignment: Ints) -> Group:
        sub, among = self._sub, np.ix_(objects, objects)
        candidates = [sub.candidates[i] for i in objects]
        shares = np.broadcast_to(unary_share, len(objects))
        unary = [
            np.broadcast_to(
                share * (without_repeats(sub.unary[i]) - self._least[i]), len(sub.unary[i])
            )
            for i, share in zip(objects, shares, strict=True)
        ]
        # A group that may shift and turn is far quicker to prove, which is worth ignoring a mask
        # that closes few cells.
        fewest = min(map(len, candidates))
        if sub.sites.size / 2 < fewest < sub.sites.size and not any(costs.any() for costs in unary):
            candidates = [self._every_cell] * len(objects)
            unary = [np.broadcast_to(0.0, sub.sites.size)] * len(objects)
        weights = sub.weights[among] * pair_share
        np.fill_diagonal(weights, 0)
        part = Subproblem(
            sub.sites,
            objects,
            tuple(candidates),
            tuple(unary),
            SquaredErrors(sub.dissimilarities[among], weights),
            sub.capacity,
        )
        return Group(part, assignment[objects])

    def _bounds(self, groups: list[Group], work: float) -> Floats:
        """A few groups are far harder than the rest, so those get what the easy ones leave."""
        budget = self._settings.budget
        bounds, limits = np.zeros(len(groups)), np.zeros(len(groups))
        queue, began, done = list(range(len(groups))), budget.elapsed, 0.0
        untried = len(queue)
        while queue and not budget.stopped():
            waiting = untried or len(queue)
            count = min(max(waiting // 8, 4 * self._workers - 3), waiting)
            limit = (work - done) / waiting * (1.5 if 2 * count < waiting else 1)
            batch, queue = queue[:count], queue[count:]
            untried = max(untried - count, 0)
            batch = [g for g in batch if limit > 1.5 * limits[g]]
            for g, found in zip(
                batch, self._prove([groups[g] for g in batch], limit), strict=False
            ):
                bounds[g], limits[g] = max(bounds[g], found.bound), limit
                done += found.work + CALL_WORK
                if found.ending == "work limit":
                    queue.append(g)
            # Close to a time limit no other turn will follow, so the clock says what is left.
            if done and (possible := done / (budget.elapsed - began) * budget.remaining) < 2 * work:
                work = done + 0.95 * possible
        return bounds

    def _adjusted(self, groups: list[Group], pairs: Ints, work: float) -> list[Group]:
        """Move each target against the excess of its group's distance over the pair's mean.

        This is a subgradient ascent of the bound. Local search stands in for the proofs meanwhile.
        """
        sites, sharing = groups[0].sub.sites, np.bincount(pairs.ravel())
        targets = np.array([group.sub.dissimilarities for group in groups])
        weights = np.array([group.sub.weights for group in groups])

        def distances(maps: Ints) -> Floats:
            centres = sites.centres(maps.ravel()).reshape(*maps.shape, -1)
            return np.asarray(np.linalg.norm(centres[:, :, None] - centres[:, None], axis=-1))

        # A group goes back and forth between a few shapes, so all that it has taken are kept.
        maps = [np.array([group.start for group in groups])]
        shapes = [distances(maps[0])]
        for step in FIRST_STEP / (1 + np.arange(ROUNDS) / 4):
            found = [result.assignment for result in self._prove(groups, work, maps_only=True)]
            if len(found) < len(groups):
                break
            maps.append(np.array(found))
            shapes.append(distances(maps[-1]))
            means = np.bincount(pairs.ravel(), shapes[-1].ravel()) / sharing
            targets = targets - step * (shapes[-1] - means[pairs])
            best = np.argmin(
                [(weights * (shape - targets) ** 2).sum(axis=(1, 2)) for shape in shapes], axis=0
            )
            groups = [
                Group(
                    replace(group.sub, pairs=SquaredErrors(targets[g], group.sub.weights)),
                    maps[best[g]][g],
                )
                for g, group in enumerate(groups)
            ]
        return groups


def _prove_batch(groups: list[Group], **options: Any) -> list[ProverResult]:
    return [prove(sub, start, lambda *_: is_cancelled(), **options) for sub, start in groups]


def _groups_needed(count: int, size: int, overlap: float) -> int:
    """How many groups hold each pair `overlap` times, on average."""
    return math.ceil(overlap * count * (count - 1) / (size * (size - 1)))


def _greedy_cover(count: int, size: int, groups: int, rng: np.random.Generator) -> Ints:
    """A row for each group. Each takes the objects whose pairs with it are least covered so far."""
    wanted = np.ones((count, count))
    np.fill_diagonal(wanted, 0)
    needs = wanted.sum(axis=1)
    cover = np.empty((groups, size), np.int64)
    for group in cover:
        gains = 1e-3 * (needs / needs.max() + 0.1 * rng.random(count)) * needs.max() / count
        for place in range(size):
            group[place] = chosen = gains.argmax()
            gains += wanted[chosen]
            gains[chosen] = -np.inf
        wanted[np.ix_(group, group)] /= 4
        needs[group] = wanted[group].sum(axis=1)
    return cover


def _disjoint_groups(count: int, size: int, rng: np.random.Generator) -> tuple[int, Iterator[Ints]]:
    """Groups that share no pair, one at a time, and the number that each object is in.

    The objects are dealt into `size` rows of a prime number of columns, and a group is a line
    across the rows, modulo that prime. Two objects of different rows lie on just one line.
    """
    least = max(math.ceil(count / size), size)
    prime = next(
        n for n in itertools.count(least) if all(n % k for k in range(2, math.isqrt(n) + 1))
    )
    dealt, rows = rng.permutation(size * prime).reshape(size, prime), np.arange(size)
    across = (
        dealt[rows, (slope * rows + intercept) % prime]
        for slope, intercept in itertools.product(range(prime), repeat=2)
    )
    return prime, (line[line < count] for line in across)


@dataclass(frozen=True, eq=False)
class Coarsening:
    sub: Subproblem
    allowance: float  # the pairs of a fine map cost at least the optimum of `sub`, less this
    start: Ints


class CoarseBound:
    """A lower bound from the finest coarsening that can nearly be proved."""

    def __init__(
        self, sub: Subproblem, settings: Settings, should_stop: Callable[[], bool]
    ) -> None:
        """`should_stop` is called often, on this thread."""
        self._sub, self._settings, self._should_stop = sub, settings, should_stop
        self._ratios: list[float] | None = None  # of the pitches that are not proved, falling
        self._coarsenings: dict[float, Coarsening] = {}
        self._best_ratio = math.inf
        self._rate = math.inf  # of work on one thread, a second
        self._bound = self._spent = 0.0
        grid = sub.grid
        # The coarse lattice must hold the diagonal, which would undo the gain on a small one.
        suits = grid.dimensions == 2 and max(grid.shape) > 6 and grid.size <= MOST_CELLS
        applies = suits and len(sub) <= MOST_TO_COARSEN
        self.least_work = 2 * _work_to_coarsen(sub) if applies else math.inf

    def take_turn(self, work: float, assignment: Ints) -> Turn:
        """Try ever finer pitches briefly, while that helps. Then go on from the best."""
        if self._ratios is None:
            self._ratios = _pitch_ratios(self._sub, assignment)
        self._spent = expected = 0.0
        trial = max(PITCH_TRIAL_SHARE * work, min(work / 8, SHORTEST_PITCH_TRIAL))
        for ratio in [r for r in self._ratios if r < self._best_ratio * REFINEMENT**1.5]:
            if self._should_stop() or self._spent > PITCH_TRIALS_SHARE * work:
                break
            reach = self._prove(ratio, trial, assignment)
            if reach < (1 - TRIAL_NOISE) * expected:
                break
            if reach > expected:
                expected, self._best_ratio = reach, ratio
        for ratio in [r for r in self._ratios if r <= self._best_ratio]:
            if self._should_stop() or self._spent >= work:
                break
            # Close to a time limit no other turn will follow, so the clock says what is left.
            left = work - self._spent
            is_last = self._rate * self._seconds < 2 * left
            expected = max(expected, self._prove(ratio, math.inf if is_last else left, assignment))
            if ratio in self._ratios:
                break
        has_more = bool(self._ratios)
        return Turn(
            self._bound, expected if has_more else 0.0, self._spent * self._settings.threads
        )

    @property
    def _seconds(self) -> float:
        return 0.97 * self._settings.seconds_to_plan_for

    def _prove(self, ratio: float, work: float, assignment: Ints) -> float:
        """Returns the bound that this pitch may reach with much more work."""
        threads, budget = self._settings.threads, self._settings.budget
        if ratio not in self._coarsenings:
            self._coarsenings[ratio] = coarsen(self._sub, ratio, assignment)
            self._spent += _work_to_coarsen(self._sub)
        coarse, began = self._coarsenings[ratio], budget.elapsed
        found = prove(
            coarse.sub,
            coarse.start,
            lambda *_: self._should_stop(),
            threads=threads,
            gap=COARSE_GAP,
            work_limit=work * threads,
            seconds=self._seconds,
        )
        self._spent += found.work / threads
        self._rate = found.work / threads / max(budget.elapsed - began, 1e-6)
        if len(found.assignment):
            self._coarsenings[ratio] = replace(coarse, start=found.assignment)
        if found.ending in ("proved", "gap"):  # so it and the coarser ones have no more to give
            self._ratios = [finer for finer in self._ratios or () if finer < ratio]
        cost, bound = found.cost - coarse.allowance, found.bound - coarse.allowance
        self._bound = max(self._bound, bound)
        return min(bound + EXPECTED_COARSE_GAIN * cost, 2 * bound, cost)


def _pitch_ratios(sub: Subproblem, assignment: Ints) -> list[float]:
    """A coarse lattice helps where a pair's error is about a cell wide, or more."""
    among = np.triu_indices(len(sub), 1)
    weights = sub.weights[among]
    errors = (sub.dissimilarities - sub.grid.distances(assignment, assignment))[among]
    if not weights.any():
        return []
    error = math.sqrt(np.average(errors**2, weights=weights)) / sub.grid.pitch
    ratio, ratios = min(COARSEST * error, max(sub.grid.shape) / 3), []
    while ratio >= FINEST:
        ratios.append(ratio)
        ratio /= REFINEMENT
    return ratios


class _StepMoments(NamedTuple):
    """For the fine lattice's steps, rising, in coarse cells: d, and the means of r and r^2."""

    length: Floats
    mean: Floats
    mean_square: Floats

    def excess(self, given: Floats, factor: Floats | float, target: Floats) -> Floats:
        """By pair and step: how much more the rounded pair costs, on average."""
        rounded = self.mean_square + target[:, None] * (target[:, None] - 2 * self.mean)
        return np.asarray(
            np.reshape(factor, (-1, 1)) * rounded - (given[:, None] - self.length) ** 2
        )


def _work_to_coarsen(sub: Subproblem) -> float:
    choosing = len(FACTORS) * len(SHIFTS) * STEPS_TO_CHOOSE_BY
    short, long = sorted(sub.grid.shape)
    steps = short * long - short * (short - 1) / 2
    return 2.0 * len(sub) ** 2 * (choosing + steps) + WORK_PER_STEP * steps


def coarsen(sub: Subproblem, ratio: float, assignment: Ints) -> Coarsening:
    """A relaxation with cells `ratio` times as wide. It is tightest for maps like `assignment`.

    Turn a map by a random angle, shift it at random, and round it to the coarse lattice. A pair
    that stood at the distance d then stands at a random distance r, whose law is known exactly.
    Give the pair a factor a, a target T and an allowance c such that, for every step of the fine
    lattice,

        mean of a (T - r)^2  <=  (D - d)^2 + c.

    Some rounding of the map is as cheap as the mean. So no fine map costs less than the coarse
    optimum with these factors and targets, less the allowances. Pins, masks and capacities are left
    out.
    """
    grid = sub.grid
    pitch, among = ratio * grid.pitch, np.triu_indices(len(sub), 1)
    lengths = np.unique(np.hypot(*np.indices(grid.shape))) / ratio
    moments = _StepMoments(lengths, *rounded_steps(lengths))
    given, weights = sub.dissimilarities[among] / pitch, sub.weights[among]
    places = grid.cells(assignment) / ratio
    factors, targets = _closest_fits(moments, given, pdist(places), 0.3 / ratio)
    allowances = np.concatenate(
        [
            moments.excess(given[band], factors[band], targets[band]).max(axis=1)
            for band in bands(len(given), len(moments.length))
        ]
    )
    side = math.ceil(moments.length.max()) + 1  # room for the diagonal, at any angle
    margin = ROUNDING * (np.abs(given) + side) ** 2 * side**2  # the moments cancel as d^4
    lattice = Lattice(side, side * pitch)
    pairs = SquaredErrors(squareform(targets * pitch), squareform(factors * weights))
    coarse = Subproblem.free(lattice, pairs)
    allowance = math.fsum(weights * (allowances + margin)) * pitch**2
    return Coarsening(
        coarse, allowance, lattice.numbers(np.clip(places + 0.5, 0, np.subtract(lattice.shape, 1)))
    )


def _closest_fits(
    moments: _StepMoments, given: Floats, now: Floats, blur: float
) -> tuple[Floats, Floats]:
    """The factors and targets that lose least for pairs near their distances `now`.

    Any would be valid, so a sample of the steps will do.
    """
    wanted = np.linspace(0, moments.length.max(), STEPS_TO_CHOOSE_BY)
    some = np.unique(np.searchsorted(moments.length, wanted))
    moments = _StepMoments(*(values[some] for values in moments))
    spread = blur + float(np.std(given - now)) / 2
    apart = ((moments.length - now[:, None]) / spread) ** 2
    near = np.exp((apart.min(axis=1, keepdims=True) - apart) / 2)
    near /= near.sum(axis=1, keepdims=True)
    choices = np.array(list(itertools.product(FACTORS, SHIFTS)))
    losses = []
    for factor, shift in choices:
        excess = moments.excess(given, factor, given + shift)
        losses.append(excess.max(axis=1) - (excess * near).sum(axis=1))
    factors, shifts = choices[np.argmin(losses, axis=0)].T
    return factors, given + shifts


def quick_bound(problem: Problem, domain: Domain, budget: Budget) -> float | None:
    """The bound that every result carries, whatever its method. Only flows have one."""
    return None if problem.flows is None else cheap_bound(Subproblem.of(problem, domain), budget)


def root_bound(sub: Subproblem, budget: Budget) -> float:
    """What a proof begins with. Only one that may well not end is worth more than the least."""
    count = len(sub)
    if sub.flows is not None:
        steps = min(EIGENVALUE_STEPS, math.ceil(EIGENVALUE_WORK / sub.sites.size**3))
        return cheap_bound(sub, budget, steps) if count >= HARD_FLOWS else trivial_bound(sub)
    is_hard = count * math.sqrt(max(map(len, sub.candidates))) >= HARD_STRESS
    if not (is_hard and count <= MOST_CONVEX and sub.sites.is_euclidean):
        return trivial_bound(sub)
    share = budget.share(CONVEX_SHARE, quiet=True)
    return trivial_bound(sub) + convex_bound(sub.dissimilarities, sub.weights, share)


def trivial_bound(sub: Subproblem) -> float:
    """Each object and each pair at its own least cost."""
    total = math.fsum(without_repeats(costs).min() for costs in sub.unary)
    if sub.flows is None:
        return total
    shortest, longest = sub.sites.distance_range(_used_sites(sub))
    positive, negative = (sub.flows.sum(where=side) for side in (sub.flows > 0, sub.flows < 0))
    return total + float(positive * shortest + negative * longest)


def cheap_bound(sub: Subproblem, budget: Budget, steps: int = 1) -> float:
    """The better of the Gilmore-Lawler and eigenvalue bounds on flows, as far as time allows.

    It takes a small share of the budget. More `steps` raise the eigenvalue bound. Rules on pairs
    are left out, which keeps it valid.
    """
    best, flows, budget = trivial_bound(sub), sub.flows, budget.share(CHEAP_SHARE, quiet=True)
    # A site that holds several objects counts as so many places.
    places = _used_sites(sub).repeat(min(sub.capacity or len(sub), len(sub)))
    if flows is None or not 1 < len(sub) <= len(places) <= MOST_PLACES or budget.stopped():
        return best
    distances, unary = sub.sites.distances(places, places), np.zeros((len(sub), len(places)))
    np.fill_diagonal(distances, 0)  # no flow uses it
    for row, sites, costs in zip(unary, sub.candidates, sub.unary, strict=True):
        at = sites.searchsorted(places).clip(max=len(sites) - 1)
        row[:] = np.where(sites[at] == places, costs[at], np.inf)
    # Neither an assignment problem nor a decomposition can be interrupted.
    largest = (min(budget.remaining, LONGEST_STEP_SECONDS) / SECONDS_PER_CUBE) ** (1 / 3)
    bound = _gilmore_lawler(flows, distances, unary, budget, len(sub) <= largest)
    if len(places) <= largest and not budget.stopped():
        bound = max(bound, _eigenvalue_bound(flows, distances, unary, budget, steps))
    terms = np.abs(flows).sum() * np.abs(distances).max() + np.abs(unary[unary < np.inf]).sum()
    bound -= ROUNDING * len(places) * terms
    is_whole = all((values == values.round()).all() for values in (flows, distances, unary))
    return max(best, float(np.ceil(bound) if is_whole else bound))


def _used_sites(sub: Subproblem) -> Ints:
    return np.unique(np.concatenate(list({id(own): own for own in sub.candidates}.values())))


def _gilmore_lawler(
    flows: Floats, distances: Floats, unary: Floats, budget: Budget, exactly: bool
) -> float:
    """On any place, an object pays at least its largest flows times the shortest distances.

    Its negative flows get the longest. The bound is the cheapest assignment at those prices or,
    unless `exactly`, the least price of each row and then of each column.
    """
    from scipy.optimize import linear_sum_assignment

    count, others = len(flows), len(flows) - 1
    gains, losses = (-np.sort(-np.maximum(side, 0))[:, :others] for side in (flows, -flows))
    prices = unary.copy()
    for band in bands(len(distances), count**2, PRODUCTS_PER_BAND):
        if budget.stopped():
            return -math.inf
        is_other = np.arange(len(distances)) != np.arange(len(distances))[band, None]
        lengths = np.sort(distances[band][is_other].reshape(len(is_other), -1))
        prices[:, band] += gains @ lengths[:, :others].T
        if losses.any():
            prices[:, band] -= losses @ lengths[:, : -others - 1 : -1].T
    if exactly:
        return float(prices[linear_sum_assignment(prices)].sum())
    least = prices.min(axis=1, keepdims=True)
    return float(least.sum() + np.sort((prices - least).min(axis=0))[:count].sum())


def _eigenvalue_bound(
    flows: Floats, distances: Floats, unary: Floats, budget: Budget, steps: int
) -> float:
    """Anstreicher and Brixius's convex quadratic bound, by steps of Frank and Wolfe's method.

    The first step gives Hadley, Rendl and Wolkowicz's projected eigenvalue bound. With P and Q the
    eigenvectors of the two matrices off the vector of ones, a permutation matrix X costs

        constant + sum(linear * X) + sum(curvature * Z^2), where Z = P' X Q and curvature >= 0.

    So each tangent of the last term gives a linear assignment problem, whose optimum is a bound.
    """
    from scipy.linalg import helmert
    from scipy.optimize import linear_sum_assignment

    size, spare = len(distances), len(distances) - len(flows)
    flows, unary = np.pad(flows, (0, spare)), np.pad(unary, ((0, spare), (0, 0)))
    a, b, basis = (flows + flows.T) / 2, (distances + distances.T) / 2, helmert(size).T
    (rising, p), (falling, q) = (np.linalg.eigh(basis.T @ one @ basis) for one in (a, -b))
    falling, p, q = -falling, basis @ p, basis @ q
    # The duals of pairing the eigenvalues in this order, which is the cheapest.
    of_columns = np.append(0, np.cumsum((rising[1:] + rising[:-1]) / 2 * np.diff(falling)))
    curvature = np.outer(rising, falling) - of_columns
    of_rows = curvature.min(axis=1)
    curvature -= of_rows[:, None]
    skew = np.linalg.norm(flows - a) * np.linalg.norm(distances - b)  # the most that it can save
    constant = of_rows.sum() + of_columns.sum() - a.sum() * b.sum() / size**2 - skew
    linear = 2 / size * np.outer(a.sum(axis=1), b.sum(axis=1)) + unary
    best, z = -math.inf, np.zeros_like(curvature)
    for step in range(steps):
        slopes = linear + 2 * p @ (curvature * z) @ q.T
        rows, columns = linear_sum_assignment(slopes)
        best = max(best, constant + slopes[rows, columns].sum() - (curvature * z**2).sum())
        z += 2 / (step + 2) * (p.T @ q[columns] - z)
        if budget.stopped():
            break
    return float(best)
