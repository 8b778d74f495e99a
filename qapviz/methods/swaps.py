"""Searches on any sites, by moving an object or exchanging two: annealing and tabu search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from qapviz._core import swaps as kernels
from qapviz.budget import Budget
from qapviz.common.arrays import Floats, Ints, Singles, bands
from qapviz.errors import InputError, some
from qapviz.methods import local_search
from qapviz.methods.pairs import Pool, ScaledPairs, scaled_pairs
from qapviz.methods.places import Places, Rounding
from qapviz.methods.run import Run
from qapviz.problem.objectives import SquaredErrors, squared_errors
from qapviz.problem.sources import OutOfTime, paced
from qapviz.sites import Domain, Lattice, Subproblem
from qapviz.sites.domain import ROUNDING
from qapviz.solvers.qap import GeneralProver

MOST_SITES = 512**2
MOST_FLOW_SITES = 64**2  # or two for each object, as flows need a table of all distances
MOST_PLACES = 1 << 24
# A step of tabu search visits every object on every site, so a large map is searched in windows.
WHOLE_TABLE, WHOLE_SITES = 1 << 16, 1024
WINDOW_OBJECTS, WINDOW_SITES = 128, 512
# Single precision will not do if a term is this many times the objective, or the typical term.
OVER_OBJECTIVE, OVER_TYPICAL = 100, 10_000
QUICKLY_SCORED = 300  # objects
# The first temperature of the first map and of the last map, and the last temperature of all.
ROOMY_COOLING, TIGHT_COOLING, FLOW_COOLING = (0.5, 24.0, 0.03), (0.5, 3.0, 0.03), (0.15, 0.5, 0.02)
REPAIR, THOROUGH_REPAIR = (0.1, 0.02, 40), (1.0, 0.02, 400)  # of broken rules: heat, chill, sweeps
GRACE = 0.5  # seconds that the prover gets to meet the rules, even if the time is up
TENURE, SHARED_TENURE = 0.35, 0.6  # times the number of objects
NEARBY_CELLS = 25
ADJACENT_CELLS = 9  # in the plane, a cell and those that touch it
SIMILAR_OBJECTS = 9
ROUGH_SIDE = {1: 256, 2: 32, 3: 16}  # of the lattice on which DACN finds the shape of a map
ROUGH_TURNS, TURNED_OBJECTS = 8, 300  # the ways in which such a map is laid on the sites, if small
PITCHES = 1e-9, 1e9  # past these, a pitch changes nothing but to overflow single precision

Cost = kernels.Stress | kernels.Links | kernels.Products | kernels.Tiles


class Annealer:
    """An object steps to a cell `nearby`, or leaps to the side of a `similar` object.

    Both hold a row of numbers, the closest first. Most steps go to the first `adjacent` cells.
    """

    def __init__(
        self,
        run: Run,
        places: Places,
        cost: Cost,
        similar: Ints,
        stage: str,
        nearby: Ints | None = None,
        adjacent: int = ADJACENT_CELLS,
        rules: kernels.Rules | None = None,
    ) -> None:
        self._cost, self._rules, self._threads = cost, rules, run.threads
        self._rng = np.random.default_rng([run.seed, len(similar)])
        self._watch = run.budget.watch(stage, 1)
        self._board = kernels.Board(
            np.pad(places.cells, [(0, 0), (0, 3 - places.cells.shape[1])]).astype(np.float32, "C"),
            np.r_[0, np.cumsum(places.sizes)].astype(np.int32),
            places.cell_of.astype(np.int32),
            places.open_count,
            places.shared,
            (places.nearby(NEARBY_CELLS) if nearby is None else nearby).astype(np.int32),
            adjacent,
            similar.astype(np.int32),
        )

    def anneal(self, layouts: Ints, temperatures: Floats) -> tuple[Ints, Floats]:
        """The layouts, each no worse than it was, and their costs.

        There is a temperature for each layout and sweep, in units of the typical change that a
        short step makes. A layout that the budget did not let begin has an infinite cost.
        """
        found, costs = kernels.anneal(
            self._board,
            self._cost,
            layouts.astype(np.int32),
            np.ascontiguousarray(temperatures, float),
            int(self._rng.integers(2**63)),
            self._threads,
            self._watch,
            self._rules,
        )
        return found.astype(np.int64), costs


def smallest(block: Singles, count: int) -> Ints:
    """The columns of each row's smallest entries. Ties go the same way on every processor."""
    count = min(count, block.shape[1])
    keys = np.abs(block).view(np.int32).astype(np.int64) << 32 | np.arange(block.shape[1])
    return np.sort(np.partition(keys, count - 1, axis=1)[:, :count], axis=1) & 0xFFFFFFFF


def most_similar(given: Singles, weights: Singles | None, budget: Budget) -> Ints:
    """For each object, those that are known to be the least dissimilar."""
    found = []
    for band in paced(bands(len(given), len(given)), budget):
        known = given[band] if weights is None else np.where(weights[band], given[band], np.inf)
        found.append(smallest(known, SIMILAR_OBJECTS))
    return np.vstack(found)


class Products(NamedTuple):
    """A cost as sums of products, which is how the compiled tabu search takes it.

    With object i on site k and j on site l, a pair costs the sum over t of A_t[i, j] B_t[k, l]:

        stress, less w D^2:   w N^2  -  2 w D N
        flows:                (F + F')(N + N') / 2  +  (F - F')(N - N') / 2
    """

    compiled: kernels.Products
    unit: float  # the largest term; the compiled costs are multiples of it
    objects: int
    is_uneven: bool  # whether the typical term is lost beside the largest in single precision
    rules: kernels.Rules | None
    fine: float  # for a broken rule: more than any two maps differ, in that unit


def products(sub: Subproblem, movers: Ints, sites: Ints, assignment: Ints | None) -> Products:
    """The cost of these objects on these sites. Any others stand as the assignment has them."""
    unary, broken = np.zeros((2, len(movers), len(sites)))
    for row, i in enumerate(movers.tolist()):
        if sub.unary[i].any():
            unary[row] = sub.unary[i].take(sub.candidates[i].searchsorted(sites), mode="clip")
    if assignment is not None and (held := np.setdiff1d(np.arange(len(sub)), movers)).size:
        for a, b in _terms(sub, movers, held, sites, assignment[held]):
            unary += a @ b.T
        for rule in sub.rules:
            for i, j in (rule[:2], rule[1::-1]):
                if j in held:
                    broken[movers == i] += ~rule.allowed(sub.sites, assignment[[j]], sites)
    terms = _terms(sub, movers, movers, sites, sites)
    for a, b in terms:
        np.fill_diagonal(a, 0)
        if sub.capacity != 1 and (halves := np.diagonal(b) / 2).any():
            # The kernels take two objects on one site to be 0 apart.
            unary += np.outer(a.sum(axis=1), halves)
            b -= halves + halves[:, None]
        np.fill_diagonal(b, 0)
        length = abs(b).max() or 1.0
        a *= length * b.any()
        b /= length
    terms = [(a, b) for a, b in terms if a.any()] or terms[:1]
    among_objects, among_sites = map(np.array, zip(*terms, strict=True))
    unary -= unary.min(axis=1, keepdims=True)
    unit = float(max(abs(among_objects).max(), unary.max())) or 1.0
    among_objects /= unit
    fine = float(abs(among_objects).sum()) + len(movers) + 1 if sub.rules else 0.0
    compiled = kernels.Products(among_objects, among_sites, unary / unit + fine * broken)
    samples = (abs(x[:, :WINDOW_OBJECTS]) for x in (among_objects, among_sites))
    typical = math.prod(float(np.median(x[x > 0])) for x in samples if x.any())
    is_uneven, rules = OVER_TYPICAL * typical < 1 or fine > 0, _compiled_rules(sub, movers, sites)
    return Products(compiled, unit, len(movers), is_uneven, rules, fine)


def _compiled_rules(sub: Subproblem, movers: Ints, sites: Ints) -> kernels.Rules | None:
    """The rules among these objects."""
    rows = {i: row for row, i in enumerate(movers.tolist())}
    if not (rules := [rule for rule in sub.rules if rule.first in rows and rule.second in rows]):
        return None
    pairs = np.array([(rows[rule.first], rows[rule.second]) for rule in rules], np.int32)
    ranges = np.array([rule[2:] for rule in rules]) * [1 - ROUNDING, 1 + ROUNDING]
    tabled = not sub.sites.is_euclidean
    geometry = sub.sites.distances(sites, sites) if tabled else sub.sites.centres(sites)
    return kernels.Rules(pairs, ranges, np.ascontiguousarray(geometry), tabled, sub.sites.spacing)


def _terms(
    sub: Subproblem, these: Ints, those: Ints, here: Ints, there: Ints
) -> list[tuple[Floats, Floats]]:
    return sub.pairs.products(these, those, *sub.sites.there_and_back(here, there))


def restrictions_of(sub: Subproblem) -> Domain:
    """Those of a whole Subproblem, in which all objects but the pinned share their candidates."""
    pinned = {i: int(own[0]) for i, own in enumerate(sub.candidates) if len(own) == 1}
    mask = np.zeros(sub.sites.shape, bool)
    mask.flat[max(sub.candidates, key=len)] = True
    return Domain(sub.sites, pinned, None if mask.all() else mask, sub.capacity, rules=sub.rules)


class Searcher:
    """Searches the maps of a whole Subproblem, by tables of its costs. That suits flows.

    Maps come and go as Pools of assignments that obey the rules, with their objectives in the
    data's units.
    """

    def __init__(self, run: Run, sub: Subproblem, allowed: Domain | None = None) -> None:
        self.run, self.sub, self.allowed = run, sub, allowed or restrictions_of(sub)
        self.rng = np.random.default_rng([run.seed, 1])
        self.free = np.setdiff1d(np.arange(len(sub)), list(self.allowed.pinned))
        usable, capacity = len(self.allowed.usable), self.allowed.capacity or len(sub)
        most = self._most_sites
        if usable > most or (capacity < len(sub) and usable * capacity > MOST_PLACES):
            raise InputError(
                f"Annealing and tabu search take at most {most:,} sites here, with room for "
                f"{MOST_PLACES:,} objects in all, and {sub.sites.title} has more. Use fewer sites."
            )
        self.places = Places.of(self.allowed, len(sub), share=True)
        self._room = self.places.room * (len(sub) if self.places.shared else 1)
        self._feasible: Pool | None = None

    @staticmethod
    def of(run: Run, sub: Subproblem, allowed: Domain | None = None) -> Searcher:
        """The searcher that suits the problem's objective."""
        return SEARCHERS[run.problem.objective.measure](run, sub, allowed)

    @property
    def _most_sites(self) -> int:
        return max(MOST_FLOW_SITES, 2 * len(self.sub))

    @property
    def _cooling(self) -> tuple[float, float, float]:
        return FLOW_COOLING

    @property
    def has_choice(self) -> bool:
        return len(self.free) > 0 and len(self.places.room) > 1

    @property
    def is_tight(self) -> bool:
        """Whether the objects take over half of all the places."""
        return not self.places.shared and 2 * len(self.free) > self.places.open_count

    def scored(self, assignments: Iterable[Ints]) -> Pool:
        """A map that breaks a rule is mended, or else replaced by one that breaks none."""
        pool = self._priced(assignments)
        if self.sub.rules and (broken := np.isinf(pool.objectives)).any():
            mended = self.anneal(Pool(pool.maps[broken], pool.objectives[broken]), *REPAIR)
            pool.maps[broken], pool.objectives[broken] = mended.maps, mended.objectives
            if (broken := np.isinf(pool.objectives)).any():
                self._feasible = self._feasible or self._first_feasible(mended.best())
                pool.maps[broken], pool.objectives[broken] = (
                    self._feasible.maps,
                    self._feasible.lowest,
                )
        return pool

    def at_random(self, count: int) -> Pool:
        places, size = self.places, len(self.free)
        chosen = [self.rng.choice(places.open_count, size, places.shared) for _ in range(count)]
        return self.scored(self.assignment(each) for each in chosen)

    def first_maps(self, count: int, shape: Floats | None = None) -> Pool:
        """Maps to start from. A continuous map, the `shape`, may guide them."""
        return self.at_random(count)

    def assignment(self, free_places: NDArray[Any]) -> Ints:
        """The map in which the objects that are not pinned take these places."""
        return self.places.assignment(self.places.with_pins(free_places))

    def anneal(self, pool: Pool, heat: float | Floats, chill: float, sweeps: int) -> Pool:
        """Each map annealed, and none worse. The temperature falls by equal ratios."""
        if not self.has_choice or (self.run.budget.stopped() and pool.lowest < math.inf):
            return pool
        layouts = np.array([self.places.layout(each) for each in pool.maps])
        temperatures = np.geomspace(np.broadcast_to(heat, len(layouts)), chill, sweeps).T
        try:
            found, _ = self._annealer.anneal(layouts, temperatures)
        except OutOfTime:
            return pool
        return self._no_worse(pool, self.places.assignment(found))

    def annealed(self, pool: Pool, sweeps: int) -> Pool:
        """The first maps stay cool and keep their shape. The hot last ones may find a better."""
        coolest, hottest, chill = self._cooling
        return self.anneal(pool, np.linspace(coolest, hottest, len(pool.maps)), chill, sweeps)

    def tabu(self, pool: Pool, steps: int) -> Pool:
        """The best map of a walk of so many steps an object from each map."""
        if not self.has_choice or self.run.budget.stopped():
            return pool
        return self._no_worse(pool, self._walked(pool, steps))

    def memetic(
        self, pool: Pool, steps: int, populations: int, size: int, children: int
    ) -> tuple[Pool, Floats]:
        """The best map of these populations, and how far above it each one ended.

        The pool's maps join a population each, the best first. The excess is in units of the
        largest term of the cost.
        """
        budget, pool = self.run.budget, pool.best(populations)
        if not self.has_choice or budget.stopped():
            return pool.best(), np.empty(0)
        cost, starts = self._whole, self._cells(pool.maps)
        walks = self._walks(cost, self._room, steps, pool.lowest, self.rng)
        watch = budget.watch("populations", None if budget.use_all_time else populations)
        best, ends = kernels.memetic(
            cost.compiled, walks, starts, populations, size, children, watch
        )
        return self._no_worse(pool.best(), self._assignments(best)), ends - ends.min()

    def _first_feasible(self, pool: Pool) -> Pool:
        pool = self.anneal(pool.repeated(8), *THOROUGH_REPAIR).best()
        return pool if pool.lowest < math.inf else self._priced([_proved(self.run, self.sub)])

    def _priced(self, assignments: Iterable[Ints]) -> Pool:
        """Once the budget has stopped, only the first of many large maps is kept."""
        maps, objectives = [], []
        for assignment in assignments:
            maps.append(assignment)
            objectives.append(self._cost(assignment))
            if len(assignment) > QUICKLY_SCORED and self.run.budget.stopped():
                break
        return Pool(np.array(maps), np.array(objectives))

    def _cost(self, assignment: Ints) -> float:
        return self.sub.cost(assignment)

    def _no_worse(self, pool: Pool, assignments: Ints) -> Pool:
        """The compiled costs are rounded, so each map is checked against the data."""
        maps, objectives = pool.maps.copy(), pool.objectives.copy()
        changed = np.flatnonzero((assignments != maps).any(axis=1))
        found = self._priced(assignments[changed])
        for at, each, objective in zip(changed, found.maps, found.objectives, strict=False):
            if objective < objectives[at]:
                maps[at], objectives[at] = each, objective
        return Pool(maps, objectives)

    @cached_property
    def _annealer(self) -> Annealer:
        sub, places, everyone = self.sub, self.places, np.arange(len(self.sub))
        rules = _compiled_rules(sub, everyone, places.sites)
        return self._moves(partial(Annealer, self.run, places, stage="annealing", rules=rules))

    def _moves(self, annealer: Callable[..., Annealer]) -> Annealer:
        """What suits an object may be any site, however far."""
        places, everyone = self.places, np.arange(len(self.sub))
        cost = products(self.sub, everyone, places.sites, None).compiled
        anywhere = np.tile(np.arange(len(places.room)), (len(places.sites), 1))
        return annealer(cost, everyone[:, None], nearby=anywhere, adjacent=len(places.room))

    @cached_property
    def _whole(self) -> Products:
        anywhere = self.assignment(np.zeros(len(self.free), np.int64))
        return products(self.sub, self.free, self.places.open_sites, anywhere)

    def _cells(self, assignments: Ints) -> NDArray[np.int32]:
        return self.places.open_sites.searchsorted(assignments[:, self.free]).astype(np.int32)

    def _assignments(self, cells: NDArray[np.int32]) -> Ints:
        return np.array([self.assignment(self.places.cell_of.searchsorted(x)) for x in cells])

    def _walked(self, pool: Pool, steps: int) -> Ints:
        cost, watch = self._whole, self.run.budget.watch("tabu search", len(pool.maps))
        walks = self._walks(cost, self._room, steps, pool.lowest, self.rng)
        found, _ = kernels.tabu(cost.compiled, walks, self._cells(pool.maps), watch)
        return self._assignments(found)

    def _walks(
        self, cost: Products, room: Ints, steps: int, lowest: float, rng: Generator
    ) -> kernels.Walks:
        count = cost.objects
        return kernels.Walks(
            np.minimum(room, count).astype(np.int32),
            steps * count,
            int((SHARED_TENURE if self.places.shared else TENURE) * count) + 1,
            cost.is_uneven or cost.unit > OVER_OBJECTIVE * abs(lowest),
            int(rng.integers(2**63)),
            self.run.threads,
            cost.rules,
            cost.fine,
        )


class StressSearcher(Searcher):
    """Under stress, similar objects belong side by side, so a search can stay local."""

    @cached_property
    def pairs(self) -> ScaledPairs:
        return scaled_pairs(self.run.problem, self.run.budget)

    @property
    def _most_sites(self) -> int:
        return MOST_SITES

    @property
    def _cooling(self) -> tuple[float, float, float]:
        return TIGHT_COOLING if self.is_tight else ROOMY_COOLING

    def first_maps(self, count: int, shape: Floats | None = None) -> Pool:
        """DACN's maps, or else the `shape`, laid on the sites."""
        run, sub, rng = self.run, self.sub, self.rng
        if not self.has_choice:
            return self.at_random(count)
        rounding = Rounding(self.allowed, len(sub))
        if shape is not None:
            return self.scored(rounding.turned(shape, count + ROUGH_TURNS, rng)).best(count)
        dacn = partial(local_search.search, run, starts=count, keep=count, pairs=self.pairs)
        if sub.symmetric and sub.capacity is None:
            return self.scored(dacn(sub.grid).members.maps)
        dimensions = sub.sites.dimensions
        rough = Lattice([ROUGH_SIDE[dimensions]] * dimensions, self.pairs.length_unit)
        maps, ways = [], ROUGH_TURNS if len(sub) <= TURNED_OBJECTS or self.allowed.pinned else 1
        for cells in dacn(rough).members.maps:
            maps.append(self.scored(rounding.turned(rough.centres(cells), ways, rng)).best())
            if run.budget.stopped():
                break
        return sum(maps[1:], maps[0]).best(count)

    def _cost(self, assignment: Ints) -> float:
        """Thousands of small maps are scored, for which a table of distances is far quicker."""
        if self._distances is None or self.sub.rules:
            return self.sub.cost(assignment)
        apart = self._distances.take(assignment, axis=0).take(assignment, axis=1)
        return float(squared_errors(self.sub.dissimilarities, self.sub.weights, apart).sum()) / 2

    @cached_property
    def _distances(self) -> Floats | None:
        sites, every = self.sub.sites, np.arange(self.sub.sites.size)
        small = sites.size <= WHOLE_SITES and len(self.sub) <= QUICKLY_SCORED
        return sites.distances(every, every) if small else None

    def _moves(self, annealer: Callable[..., Annealer]) -> Annealer:
        sites, pairs, places = self.sub.sites, self.pairs, self.places
        similar = most_similar(pairs.dissimilarities, pairs.weights, self.run.budget)
        if sites.is_euclidean:
            pitch = float(np.clip(sites.spacing / pairs.length_unit, *PITCHES))
            return annealer(kernels.Stress(pairs.dissimilarities, pairs.weights, pitch), similar)
        cost = products(self.sub, np.arange(len(pairs)), places.sites, None).compiled
        apart = sites.distances(places.sites, places.open_sites)
        return annealer(cost, similar, nearby=np.argsort(apart, kind="stable")[:, :NEARBY_CELLS])

    def _walked(self, pool: Pool, steps: int) -> Ints:
        if len(self._room) <= min(WHOLE_SITES, WHOLE_TABLE / len(self.free)):
            return super()._walked(pool, steps)
        seeds = self.rng.spawn(len(pool.maps))
        with ThreadPoolExecutor(self.run.threads) as threads:
            return np.array(list(threads.map(partial(self._by_windows, steps), pool.maps, seeds)))

    def _by_windows(self, steps: int, assignment: Ints, rng: Generator) -> Ints:
        """A window is some objects that stand close together, and the sites around them."""
        budget, free, places = self.run.budget, self.free, self.places
        assignment, waiting = assignment.copy(), np.ones(len(free), bool)
        while waiting.any() and not budget.stopped():
            cells = self._cells(assignment[None])[0]
            centre = assignment[free[rng.choice(np.flatnonzero(waiting))]]
            apart = self.sub.sites.distances([centre], assignment[free])[0]
            inside = np.lexsort((~waiting, apart))[:WINDOW_OBJECTS]
            waiting[inside] = False
            around = places.nearby(max(WINDOW_SITES // len(inside), 9), cells[inside])
            room = self._room - np.bincount(np.delete(cells, inside), minlength=len(self._room))
            window = np.union1d(around, cells[inside])
            window = window[room[window] > 0]
            cost = products(self.sub, free[inside], places.sites[window], assignment)
            walks = self._walks(cost, room[window], steps, 0.0, rng)
            start = window.searchsorted(cells[inside]).astype(np.int32)[None]
            (found,), _ = kernels.tabu(
                cost.compiled, walks, start, lambda _: bool(budget.stopped())
            )
            assignment[free[inside]] = places.sites[window[found]]
        return assignment


SEARCHERS = {"flows": Searcher, "stress": StressSearcher}  # by the objective's measure


def _proved(run: Run, sub: Subproblem) -> Ints:
    """The prover's map that meets the rules, or the error that names some that conflict."""
    grace, labels, zeros = Budget(GRACE), run.problem.labels, np.broadcast_to(0.0, (len(sub),) * 2)
    unary = tuple(np.zeros(len(own)) for own in sub.candidates)
    costless = replace(sub, unary=unary, pairs=SquaredErrors(zeros, zeros))
    verdict = GeneralProver(costless).advance(
        None, None, lambda *_: bool(grace.stopped() and run.budget.stopped())
    )
    if len(verdict.assignment):
        return verdict.assignment
    if verdict.bound < math.inf:
        raise InputError(
            f"No layout was found that keeps {some(rule.describe(labels) for rule in sub.rules)}, "
            "nor a proof that there is none. Loosen or drop a rule, or raise any time limit."
        )
    conflict, grace = sub.rules, Budget(min(4 * GRACE, max(run.budget.remaining, GRACE)))
    for rule in sub.rules:
        rest = tuple(other for other in conflict if other != rule)
        prover = GeneralProver(replace(costless, rules=rest))
        verdict = prover.advance(None, None, lambda *_: bool(grace.stopped()))
        conflict = rest if verdict.bound == math.inf else conflict
    raise restrictions_of(sub).unmet(labels, conflict)
