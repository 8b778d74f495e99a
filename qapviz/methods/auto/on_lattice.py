"""The best lattice map: DACN's maps and roundings of the continuous one, shaken and descended."""

from dataclasses import replace

import numpy as np

from qapviz._core import search as kernels
from qapviz.common.arrays import Floats, Ints
from qapviz.lattice import Lattice
from qapviz.maps.alignment import oriented_cells
from qapviz.maps.scoring import score
from qapviz.methods.auto.iterated import BATCH, Log, attempts, iterate, shaken
from qapviz.methods.auto.off_lattice import best_map
from qapviz.methods.local_search import STARTS, Variant, search
from qapviz.methods.pairs import scaled_pairs
from qapviz.methods.pool import Pool
from qapviz.methods.run import Run
from qapviz.result import Step

MOST_DESCENTS, DESCENT_PAIRS = 3200, 100_000_000  # shaking: descents, and descents times m^2
START_PAIRS = 100_000_000  # DACN's starts times m^2
JUMP_WORK = 2_000_000_000  # m^2 times cells, up to which the last descent tries every cell
NEAR = Variant(kernels.Reach.NEIGHBOURS, divides=False)
ANYWHERE = Variant(kernels.Reach.ALL, divides=False)


def best_assignment(run: Run, lattice: Lattice, history: list[Step], starts: int | None) -> Ints:
    """DACN's own maps are among the candidates, so with as many starts it is never better."""
    pairs, rng = scaled_pairs(run.problem), np.random.default_rng(run.seed)
    log, squared = Log(run.budget, pairs, history), len(pairs) ** 2
    starts = starts or min(max(START_PAIRS // squared, 4), STARTS)
    descents = min(MOST_DESCENTS, 8 * squared, DESCENT_PAIRS // squared)
    once = replace(run, budget=run.budget.share(0.5, fill=False))
    continuous = best_map(once, pairs, lattice.dimensions)
    near = NEAR.compiled(pairs, lattice)

    def descended(maps: Ints, moves: kernels.Search = near) -> Pool:
        watch = run.budget.watch("descending")
        return Pool(*moves.improve(maps, 0, rng.integers(2**63), run.threads, watch))

    def perturb_and_descend(parents: Ints) -> Pool:
        children = [_nudged(lattice.centres(parent), lattice, log, rng) for parent in parents]
        return descended(lattice.nearest(np.array(children)))

    def one_search(attempt: int) -> Pool:
        pool = descended(_roundings(continuous, lattice, starts + descents // 8, rng))
        log.note("roundings", pool)
        if not log.finished(pool):
            seeded = replace(run, seed=int(rng.integers(2**63))) if attempt else run
            found = search(seeded, lattice, starts=starts, keep=16, pairs=pairs)
            pool += Pool(found.members, found.objectives[: len(found.members)] / pairs.cost_unit)
            log.note("DACN", pool)
        pool = iterate(pool, perturb_and_descend, max(descents, 2 * BATCH * (attempt > 0)), log)
        if lattice.size * max(squared, 2000) <= JUMP_WORK and not log.finished(pool):
            pool = descended(pool.maps, ANYWHERE.compiled(pairs, lattice))
            log.note("jumps", pool)
        return pool

    return oriented_cells(lattice, attempts(one_search, log).maps[0])


def rounded_assignment(run: Run, lattice: Lattice, coordinates: Floats) -> Ints:
    """For a problem too large for a matrix: the best of a few roundings of a continuous map."""
    best, lowest = None, np.inf
    rng = np.random.default_rng(run.seed)
    for assignment in _roundings(coordinates, lattice, 6, rng):
        objective = score(run.problem, lattice.centres(assignment), sampled=True).objective
        if objective < lowest:
            best, lowest = assignment, objective
        if run.budget.stopped():
            break
    assert best is not None
    return oriented_cells(lattice, best)


def _roundings(coordinates: Floats, lattice: Lattice, count: int, rng: np.random.Generator) -> Ints:
    """The map rounded to cells: once lengthwise, then turned and shifted at random."""
    centred = coordinates - coordinates.mean(axis=0)
    turns = np.linalg.qr(rng.normal(size=(count, lattice.dimensions, lattice.dimensions)))[0]
    turns[0][:, np.argsort(lattice.shape)] = np.linalg.eigh(centred.T @ centred)[1]
    turned = centred @ turns
    middles = (turned.min(axis=1, keepdims=True) + turned.max(axis=1, keepdims=True)) / 2
    shifts = np.array(lattice.shape) / 2 + rng.uniform(-0.5, 0.5, middles.shape)
    # A map wider than the lattice loses less when its bulk, and not its extent, is in the middle.
    fits = np.ptp(turned, axis=1, keepdims=True) <= np.array(lattice.shape) * lattice.pitch
    return lattice.nearest(turned - np.where(fits, middles, 0) + shifts * lattice.pitch)


def _nudged(centres: Floats, lattice: Lattice, log: Log, rng: np.random.Generator) -> Floats:
    """A shake of the map, a slight turn and shift of all of it, or a jiggle of each object."""
    kind = rng.random()
    if kind < 0.3:
        return shaken(centres, log.pairs, rng)
    if kind < 0.6:
        skew = rng.normal(scale=rng.uniform(0, 2) / max(lattice.shape), size=[centres.shape[1]] * 2)
        centres = centres + (centres - centres.mean(axis=0)) @ (skew - skew.T)
        centres += rng.uniform(-1, 1, centres.shape[1]) * lattice.pitch
    return centres + rng.normal(scale=rng.uniform(0.2, 0.6) * lattice.pitch, size=centres.shape)
