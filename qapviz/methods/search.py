"""The one search on sites: a loop over stages, and the stages that seek the least stress.

The loop knows nothing of what a map costs. `levels` and `tiles` give it stages of their own.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from qapviz._core import search as kernels
from qapviz.budget import Progress
from qapviz.common import checks, limits
from qapviz.common.arrays import Floats, Ints
from qapviz.methods import local_search
from qapviz.methods.continuous import best_coordinates
from qapviz.methods.continuous.search import GroupMove
from qapviz.methods.pairs import Pool, ScaledPairs, scaled_pairs
from qapviz.methods.places import Init, Rounding, cheapest, given_start
from qapviz.methods.run import Run
from qapviz.methods.swaps import Searcher, StressSearcher
from qapviz.problem import Problem
from qapviz.problem.scoring import is_large, known_pairs
from qapviz.result import Result, Step
from qapviz.result.orienting import oriented_cells, superposed
from qapviz.sites import Domain, Sites, Subproblem
from qapviz.sites.domain import Rule

BATCH = 32  # shaken maps that go to a kernel at once
EXACT = 1e-12  # a stress below this is zero, as far as single precision can tell
TIGHT_EFFORT = 16  # times the sweeps: where sites are scarce, annealing does most of the work
MOST_ANNEALED = 24  # maps
WALK_STEPS, CHILD_STEPS = 15, 2  # of tabu search, for each object
SETTLING = 0.5, 0.05, 30  # a short, cool annealing: its heat, chill and sweeps
JUMP_WORK = 2_000_000_000  # m^2 times cells, up to which the last descent tries every cell
ANNEALED_CELLS, ANNEALED_OBJECTS = 128**2, 1000  # on a free lattice; beyond, it gains too little
LARGE_TURNS = 6  # roundings of a problem that is too large for a matrix

STARTS = 8  # of the methods `anneal` and `tabu`
MOST_SWEEPS = 50_000_000  # of all their starts together
MOST_STEPS = 10**12

FEW_KNOWN = 0.5  # of the pairs
LOCAL = 1.5  # the known pairs are local if the missing ones lie this many times as far apart
FOLDED = 0.02  # of the variance: how much further than a rounding a map may be from the shape


class Allowance(NamedTuple):
    """How often something is done: `most` times, or fewer if that times m^2 would exceed `work`."""

    most: int
    work: int
    least: int = 0

    def of(self, objects: int) -> int:
        return min(max(self.work // objects**2, self.least), self.most)


TURNS = Allowance(128, 10_000_000, 5)  # roundings of the continuous map
DACN_STARTS = Allowance(local_search.STARTS, 100_000_000, 4)
DESCENTS = Allowance(640, 100_000_000)  # from shaken maps, on a free lattice
SHAKES = Allowance(2400, 2_400_000)  # each followed by a short tabu search
WALKS = Allowance(64, 150_000)
SWEEPS = Allowance(12_000, 100_000_000, 30)  # of all the annealed maps together
LAST_STEPS = Allowance(100, 200_000, 1)
ANNEAL_ITERATIONS = Allowance(2000, 250_000_000, 10)
TABU_ITERATIONS = Allowance(200, 2_000_000, 2)


class Stage(NamedTuple):
    """An operator on a pool of maps. One that is `required` is applied even after a stop."""

    name: str
    operator: Callable[[Pool], Pool]
    required: bool = False


def search(
    run: Run,
    start: Callable[[], Pool],
    stages: Sequence[Stage],
    history: list[Step] | None = None,
    zero: float = -math.inf,
    repeat: bool = False,
) -> Pool:
    """The first maps, taken through the stages. With `repeat`, again while a time limit allows.

    The search ends early at a stop, or at an objective of `zero`. If the objectives are in the
    data's units, give a `history`: they are then reported, and each gain is added to it.
    """
    budget = run.budget

    def finished(pool: Pool) -> bool:
        return pool.lowest <= zero or budget.stopped() is not None

    def noted(name: str, pool: Pool) -> Pool:
        if history is not None:
            budget.report(Progress(name, budget.elapsed, budget.time_limit, pool.lowest))
            if not history or pool.lowest < history[-1].objective - 1e-7 * abs(pool.lowest):
                history.append(Step(name, budget.elapsed, pool.lowest))
        return pool

    best = None
    while best is None or (repeat and budget.use_all_time and not finished(best)):
        pool = noted("start", start())
        for stage in stages:
            if stage.required or not finished(pool):
                pool = noted(stage.name, stage.operator(pool))
        best = pool if best is None else (best + pool).best()
    return best


def shaking(children: Callable[[Ints], Pool], count: int) -> list[Stage]:
    """Iterated local search: a better child replaces its parent, and ever fewer maps breed."""
    batches = count // BATCH
    halvings = min(4, batches // 2)

    def batch(lines: int, pool: Pool) -> Pool:
        pool = pool.distinct()
        parents = np.arange(BATCH) % min(lines, len(pool.maps))
        found = children(pool.maps[parents])
        for parent, child, objective in zip(parents, found.maps, found.objectives, strict=False):
            if objective < pool.objectives[parent]:
                pool.maps[parent], pool.objectives[parent] = child, objective
        return pool

    breeding = (2 ** (halvings - k * (halvings + 1) // batches) for k in range(batches))
    return [Stage("shaking", partial(batch, lines)) for lines in breeding]


def least_stress(run: Run, domain: Domain, start: Ints | None, starts: int | None) -> Result:
    """Roundings of the best continuous map, improved by every stage that the size allows."""
    problem, sites, rng = run.problem, domain.sites, np.random.default_rng(run.seed)
    rounding, history = Rounding(domain, len(problem)), list[Step]()
    if is_large(problem):
        shape = best_coordinates(run, sites.dimensions, starts=starts)
        best = cheapest(run, sites, rounding.turned(shape, LARGE_TURNS, rng), start)
        best = within_rules(run, domain, best)
    else:
        pairs = scaled_pairs(problem, run.budget)
        once = replace(run, budget=run.budget.share(0.5, fill=False))
        shape = best_coordinates(once, sites.dimensions, pairs=pairs)
        steps = _Steps(run, domain, rounding, pairs, shape, start, rng)
        recipe = steps.on_free_lattice if rounding.places is None else steps.on_any_sites
        zero = EXACT * pairs.total * pairs.cost_unit
        best = search(run, *recipe(starts), history, zero, repeat=True).best().maps[0]
    if start is not None:
        best = best if domain.rules else cheapest(run, sites, [best], start)
    else:
        best = best if domain.restricted else oriented_cells(sites, best)
        best = unless_folded(run, sites, unfolded_shape(run, sites.dimensions, shape), best)
    return run.on_sites(sites, best, history=history, sampled=True)


Recipe = tuple[Callable[[], Pool], list[Stage]]  # the first maps, and what is done to them


@dataclass
class _Steps:
    """The operators that lower the stress on sites, and the order in which they come."""

    run: Run
    domain: Domain
    rounding: Rounding
    pairs: ScaledPairs
    shape: Floats  # the continuous map
    start: Ints | None
    rng: np.random.Generator

    @cached_property
    def searcher(self) -> StressSearcher:
        searcher = StressSearcher(self.run, Subproblem.of(self.run.problem, self.domain))
        searcher.pairs = self.pairs
        return searcher

    def roundings(self, count: int) -> Iterable[Ints]:
        given = [] if self.start is None else [self.start]
        return itertools.chain(given, self.rounding.turned(self.shape, count, self.rng))

    def on_any_sites(self, starts: int | None) -> Recipe:
        searcher, count = self.searcher, starts or TURNS.of(len(self.pairs))
        return (
            lambda: searcher.anneal(searcher.scored(self.roundings(count)), *SETTLING),
            self.swapping(),
        )

    def on_free_lattice(self, starts: int | None) -> Recipe:
        """DACN's own maps are among the candidates, so with as many starts it is never better."""
        run, pairs, lattice = self.run, self.pairs, self.domain.sites.as_lattice()
        count, seeds = len(pairs), itertools.count(run.seed)
        starts, descents = starts or DACN_STARTS.of(count), min(DESCENTS.of(count), 8 * count**2)

        def descended(maps: Ints, reach: kernels.Reach = kernels.Reach.NEIGHBOURS) -> Pool:
            moves = local_search.Variant(reach, divides=False).compiled(pairs, lattice)
            watch = run.budget.watch("descending")
            found, costs = moves.improve(maps, 0, self.rng.integers(2**63), run.threads, watch)
            return Pool(found, costs * pairs.cost_unit)

        def with_dacn(pool: Pool) -> Pool:
            seeded = replace(run, seed=next(seeds))
            found = local_search.search(seeded, lattice, starts=starts, keep=16, pairs=pairs)
            return pool + found.members

        shakes = max(descents, 2 * BATCH) if run.budget.use_all_time else descents
        stages = [Stage("DACN", with_dacn)]
        stages += shaking(lambda maps: descended(lattice.nearest(self.nudged(maps))), shakes)
        if lattice.size <= ANNEALED_CELLS and count <= ANNEALED_OBJECTS:
            searcher, kept = self.searcher, WALKS.most if WALKS.of(count) else 1
            stages += [
                Stage("scoring", lambda pool: searcher.scored(pool.distinct().best(kept).maps)),
                *self.swapping(),
                Stage("descending", lambda pool: descended(pool.best().maps)),
            ]
        if lattice.size * max(count**2, 2000) <= JUMP_WORK:
            stages += [Stage("jumps", lambda pool: descended(pool.best().maps, kernels.Reach.ALL))]
        return lambda: descended(np.array([*self.roundings(starts + descents // 8)])), stages

    def swapping(self) -> list[Stage]:
        """Tabu search, annealing and shaking, which suit any sites and restrictions."""
        searcher, count, rng = self.searcher, len(self.pairs), self.rng
        sweeps = min(SWEEPS.of(count), 2 * count**2) * (TIGHT_EFFORT if searcher.is_tight else 1)
        walks, maps = WALKS.of(count), min(max(sweeps // 500, 1), MOST_ANNEALED)

        def walked(pool: Pool) -> Pool:
            return pool + searcher.tabu(pool.distinct().best(walks), WALK_STEPS) if walks else pool

        def annealed(pool: Pool) -> Pool:
            found = searcher.annealed(pool.distinct().best(maps).repeated(maps), sweeps // maps)
            return pool + (searcher.tabu(found, CHILD_STEPS) if walks else found)

        def children(parents: Ints) -> Pool:
            moved = self.nudged(parents)
            if not searcher.is_tight:
                for k in np.flatnonzero(rng.random(len(parents)) < 0.9):
                    moved[k] = _crowds_exchanged(self.domain.sites, parents[k], rng)
            return searcher.tabu(searcher.scored(map(self.rounding.nearest, moved)), CHILD_STEPS)

        return [
            Stage("tabu search", walked),
            Stage("annealing", annealed),
            *shaking(children, min(SHAKES.of(count), count**3 // 10)),
            Stage("tabu search", lambda pool: searcher.tabu(pool.best(), LAST_STEPS.of(count))),
        ]

    def nudged(self, parents: Ints) -> Floats:
        """In each map a group moves, or the whole turns and shifts a little, or all jiggle."""
        sites, pairs, rng, unit = self.domain.sites, self.pairs, self.rng, self.pairs.length_unit
        maps, step = sites.centres(parents) / unit, sites.spacing / unit
        middles, kind = maps.mean(axis=1, keepdims=True), rng.random((len(maps), 1, 1))
        sides = np.ptp(maps, axis=1, keepdims=True).max(axis=2, keepdims=True) / step + 1
        skew = rng.normal(size=(len(maps), sites.dimensions, sites.dimensions))
        skew *= rng.uniform(0, 2, kind.shape) / sides
        motion = (maps - middles) @ (skew - skew.swapaxes(1, 2))
        motion += step * rng.uniform(-1, 1, middles.shape)
        noise = step * rng.uniform(0.2, 0.6, kind.shape) * rng.normal(size=maps.shape)
        regrouped = GroupMove(pairs.dissimilarities, pairs.weights)(maps, rng) + middles
        return unit * np.where(kind < 0.3, regrouped, maps + noise + motion * (kind < 0.6))


def _crowds_exchanged(sites: Sites, assignment: Ints, rng: np.random.Generator) -> Floats:
    """All on or around one site change places with all at another, which no single move does."""
    moved = sites.centres(assignment)
    for ends in sites.centres(rng.choice(np.unique(assignment), (rng.integers(1, 4), 2))):
        apart = cdist(moved, ends)
        near = apart.min(axis=1) < sites.spacing * (1.5 if rng.random() < 1 / 3 else 0.1)
        moved[near] += (ends[::-1] - ends)[apart[near].argmin(axis=1)]
    return moved


def within_rules(run: Run, domain: Domain, assignment: Ints) -> Ints:
    """The map with any broken rules mended. Only the objects that they name need a matrix."""
    if not domain.rules:
        return assignment
    named = np.array(sorted({*domain.pinned, *(i for rule in domain.rules for i in rule[:2])}))
    given = np.nan_to_num(run.problem.source.block(named, named))
    few = Problem(given, labels=[run.problem.labels[i] for i in named])
    number = {i: k for k, i in enumerate(named.tolist())}
    rules = tuple(Rule(number[rule.first], number[rule.second], *rule[2:]) for rule in domain.rules)
    theirs = replace(domain, pinned={number[i]: x for i, x in domain.pinned.items()}, rules=rules)
    searcher = Searcher.of(replace(run, problem=few, domain=theirs), Subproblem.of(few, theirs))
    mended = searcher.scored([assignment[named]]).maps[0]
    held = replace(domain, pinned=dict(zip(number, mended.tolist(), strict=True)))
    return Rounding(held, len(assignment)).nearest(domain.sites.centres(assignment))


def unfolded_shape(run: Run, dimensions: int, shape: Floats | None = None) -> Floats | None:
    """The continuous map, if only the distances between near objects are known, as among sensors.

    Nothing then holds distant objects apart. Where sites are coarse or scarce, the stress of the
    known pairs is least for a map that is folded into layers, which is of no use to anyone.
    """
    problem, count = run.problem, len(run.problem)
    if known_pairs(problem) >= FEW_KNOWN * math.comb(count, 2):
        return None
    if shape is None:
        once = replace(run, budget=run.budget.share(0.4, quiet=True, fill=False))
        shape = best_coordinates(once, dimensions)
    rows = slice(0, count, max(count // 100, 1))
    apart, known = cdist(shape[rows], shape), np.asarray(problem.block(rows)[1]) > 0
    near, far = apart[known & (apart > 0)], apart[~known]
    return shape if near.size and far.size and far.mean() > LOCAL * near.mean() else None


def unless_folded(run: Run, sites: Sites, shape: Floats | None, assignment: Ints) -> Ints:
    """The assignment or, if it has lost the shape, a rounding. Pins and rules may bend it."""
    if shape is None or (run.domain and (run.domain.pinned or run.domain.rules)):
        return assignment

    def distortion(each: Ints) -> float:
        moved = superposed(sites.centres(each), shape, scale=True)
        return float(np.square(moved - shape).sum() / (len(shape) * shape.var(axis=0).sum()))

    if distortion(assignment) <= FOLDED:
        return assignment
    rounded = given_start(run, sites, shape)
    return rounded if distortion(assignment) > distortion(rounded) + FOLDED else assignment


def _method(
    stage: str,
    improve: Callable[[Searcher, Pool, int], Pool],
    usual: Allowance,
    most: Callable[[int], int],
) -> Callable[..., Result]:
    """A search of one stage. `most` gives the limit on iterations, from the number of starts."""

    def method(
        run: Run,
        *,
        domain: Domain,
        init: Init | None = None,
        starts: int = STARTS,
        iterations: int | None = None,
    ) -> Result:
        count = len(run.problem)
        starts = checks.whole_number("starts", starts, 1, limits.STARTS // max(count, 100))
        rounds = usual.of(count) if iterations is None else iterations
        rounds = checks.whole_number("iterations", rounds, 1, most(starts))
        searcher, history = Searcher.of(run, Subproblem.of(run.problem, domain)), list[Step]()
        sites = searcher.sub.sites
        shape = unfolded_shape(run, sites.dimensions) if init is None else None
        if init is None:
            first = searcher.first_maps(starts, shape)
        else:
            first = searcher.scored([given_start(run, sites, init)]).repeated(starts)
        stages = [Stage(stage, lambda pool: improve(searcher, pool, rounds))]
        pool = search(run, lambda: first, stages, history)
        return run.on_sites(
            sites,
            unless_folded(run, sites, shape, pool.best().maps[0]),
            frequency=local_search.frequency(pool.objectives),
            details={"starts": len(pool.maps), "iterations": rounds},
            history=history,
        )

    return method


# An iteration offers every object one move, or is as many steps as there are free objects.
anneal = _method("annealing", Searcher.annealed, ANNEAL_ITERATIONS, lambda n: MOST_SWEEPS // n)
tabu = _method("tabu search", Searcher.tabu, TABU_ITERATIONS, lambda _: MOST_STEPS)
