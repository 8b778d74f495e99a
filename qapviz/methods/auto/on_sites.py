"""The best map on any sites, under any restrictions, and for flows."""

from dataclasses import replace

import numpy as np

from qapviz.common.arrays import Ints
from qapviz.methods.auto.continuous_map import best_coordinates
from qapviz.methods.auto.iterated import BATCH, Log, attempts, iterate, nudged
from qapviz.methods.places import step_length
from qapviz.methods.pool import Pool
from qapviz.methods.starting import in_steps, laid, settled
from qapviz.methods.swaps.searcher import Searcher
from qapviz.result import Step

# Each stage's work is capped by a count and by that count times m^2.
TURNS, TURN_PAIRS = 128, 10_000_000
SHAKES, SHAKE_PAIRS = 640, 10_000_000
SWEEPS, SWEEP_PAIRS = 16_000, 400_000_000  # of all the annealed maps together
STEPS, STEP_PAIRS = 100, 500_000  # of tabu search, for each object
ANNEALED, WALKED = 16, 4  # maps
SETTLING = 0.5, 0.05, 20  # a short, cool annealing: its heat, chill and sweeps

POPULATIONS, POPULATION, CHILD_STEPS = 16, 16, 2
MEMETIC_WORK = 4_000_000_000  # without a time limit: steps times objects times sites, at most
ENDLESS = 10**15


def best_on_sites(
    searcher: Searcher, start: Ints | None, history: list[Step], starts: int | None
) -> Ints:
    """The continuous map is laid on the sites in `starts` ways, which are shaken and annealed."""
    run, sites, rng = searcher.run, searcher.sub.sites, searcher.rng
    places, allowed, squared = searcher.places, searcher.allowed, len(run.problem) ** 2
    once = replace(run, budget=run.budget.share(0.5, fill=False))
    continuous = best_coordinates(once, sites.dimensions)
    pairs = searcher.pairs
    log = Log(run.budget, history, 1.0, pairs.total * pairs.cost_unit)
    turns = starts or min(max(TURN_PAIRS // squared, 5), TURNS)

    def perturb_and_descend(parents: Ints) -> Pool:
        moved = (nudged(sites.centres(each), step_length(sites), pairs, rng) for each in parents)
        children = (settled(in_steps(each, sites), places, allowed) for each in moved)
        return searcher.anneal(searcher.scored(children), *SETTLING)

    def one_search(attempt: int) -> Pool:
        pool = searcher.scored(laid(continuous, sites, places, allowed, turns, rng))
        pool = pool if start is None else searcher.scored([start]) + pool
        pool = searcher.anneal(pool, *SETTLING)
        log.note("roundings", pool)
        if not searcher.is_tight:
            pool = pool.best(ANNEALED)
            shakes = min(SHAKES, 8 * squared, SHAKE_PAIRS // squared)
            pool += iterate(pool, perturb_and_descend, max(shakes, BATCH * (attempt > 0)), log)
        return refined(searcher, pool, log, 4 if searcher.is_tight else 1)

    return np.asarray(attempts(one_search, log).maps[0])


def refined(searcher: Searcher, pool: Pool, log: Log, effort: int = 1) -> Pool:
    """The best map after annealing the best few, and tabu search from the best of those."""
    count = len(searcher.sub)
    sweeps = effort * min(SWEEPS, 200 * count, max(SWEEP_PAIRS // count**2, 20))
    maps = min(max(sweeps // 200, 1), ANNEALED)
    pool = pool.distinct().best(maps)
    if not log.finished(pool):
        pool = searcher.annealed(pool.repeated(maps), sweeps // maps)
        log.note("annealing", pool)
    if (steps := min(STEPS, STEP_PAIRS // count**2)) and not log.finished(pool):
        pool = searcher.tabu(pool.distinct().best(WALKED), steps)
        log.note("tabu search", pool)
    return pool.best()


def best_for_flows(
    searcher: Searcher, start: Ints | None, history: list[Step], starts: int | None
) -> Ints:
    """A memetic tabu search with `starts` populations, or as many as a time limit allows."""
    budget, sub = searcher.run.budget, searcher.sub
    log = Log(budget, history, 1.0, 0.0)
    pool = searcher.at_random(1) if start is None else searcher.scored([start])
    log.note("start", pool)
    children = max(MEMETIC_WORK // (CHILD_STEPS * len(sub) ** 2 * sub.sites.size), 1)
    populations = starts or min(max(children // 2000, 1), POPULATIONS)
    children //= min(populations, POPULATIONS)
    if budget.fills:
        populations, children = starts or ENDLESS, ENDLESS
    pool = searcher.memetic(pool, CHILD_STEPS, populations, POPULATION, children)
    pool = searcher.tabu(pool, 1, precise=True)
    log.note("memetic search", pool)
    return np.asarray(pool.maps[0])
