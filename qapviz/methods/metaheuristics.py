"""The methods `anneal` and `tabu`."""

from dataclasses import replace

from numpy.typing import ArrayLike

from qapviz.common import checks, limits
from qapviz.lattice import Lattice
from qapviz.methods.auto import best_coordinates
from qapviz.methods.auto.sparse import is_sparse
from qapviz.methods.local_search import frequency, search
from qapviz.methods.pool import Pool
from qapviz.methods.run import Run
from qapviz.methods.starting import Init, given_start, laid
from qapviz.methods.swaps.searcher import Searcher
from qapviz.result import Result, Step
from qapviz.sites import Sites
from qapviz.subproblem import Pins, Subproblem

STARTS = 8
SWEEPS, SWEPT_PAIRS = 2000, 2_000_000_000  # by default: sweeps, and sweeps times m^2, at most
STEPS, STEPPED_PAIRS = 200, 2_000_000  # by default: steps an object, and those times m^2, at most
MOST_SWEEPS = 50_000_000  # of all the starts together
ROUGH_SIDE = {1: 256, 2: 32, 3: 16}  # of the lattice on which DACN finds the shape of a map
TURNS = 8  # in which each of those maps is laid on the sites


def anneal(
    run: Run,
    *,
    sites: Sites,
    pins: Pins | None = None,
    mask: ArrayLike | None = None,
    capacity: int | None = None,
    init: Init | None = None,
    starts: int = STARTS,
    iterations: int | None = None,
) -> Result:
    """Simulated annealing. An iteration offers every object one move."""
    count = len(run.problem)
    starts = checks.whole_number("starts", starts, 1, limits.STARTS // max(count, 100))
    sweeps = min(max(SWEPT_PAIRS // (STARTS * count**2), 10), SWEEPS)
    sweeps = sweeps if iterations is None else iterations
    sweeps = checks.whole_number("iterations", sweeps, 1, MOST_SWEEPS // starts)
    searcher = Searcher(run, Subproblem.whole(run.problem, sites, pins, mask, capacity))
    pool, history = _begin(searcher, init, starts)
    return _result(searcher, searcher.annealed(pool, sweeps), history, "annealing", sweeps)


def tabu(
    run: Run,
    *,
    sites: Sites,
    pins: Pins | None = None,
    mask: ArrayLike | None = None,
    capacity: int | None = None,
    init: Init | None = None,
    starts: int = STARTS,
    iterations: int | None = None,
) -> Result:
    """Tabu search. An iteration is as many steps as there are free objects."""
    count = len(run.problem)
    starts = checks.whole_number("starts", starts, 1, limits.STARTS // max(count, 100))
    steps = min(max(STEPPED_PAIRS // count**2, 2), STEPS) if iterations is None else iterations
    steps = checks.whole_number("iterations", steps, 1, 10**12)
    searcher = Searcher(run, Subproblem.whole(run.problem, sites, pins, mask, capacity))
    pool, history = _begin(searcher, init, starts)
    return _result(searcher, searcher.tabu(pool, steps), history, "tabu search", steps)


def first_maps(searcher: Searcher, count: int) -> Pool:
    """DACN's maps, laid on the sites; for flows, random maps."""
    run, sub, sites = searcher.run, searcher.sub, searcher.sub.sites
    if sub.flows is not None or not searcher.has_choice:
        return searcher.at_random(count)
    places, allowed, rng = searcher.places, searcher.allowed, searcher.rng
    if is_sparse(run.problem):  # from local distances alone, DACN's maps come out folded
        once = replace(run, budget=run.budget.share(0.5, fill=False))
        shape = best_coordinates(once, sites.dimensions)
        turns = laid(shape, sites, places, allowed, count + TURNS, rng)
        return searcher.scored(turns).best(count)
    if sub.symmetric and sub.capacity is None:
        found = search(run, sub.grid, starts=count, keep=count, pairs=searcher.pairs)
        return searcher.scored(found.members)
    rough = Lattice([ROUGH_SIDE[sites.dimensions]] * sites.dimensions, searcher.pairs.length_unit)
    maps = []
    for cells in search(run, rough, starts=count, keep=count, pairs=searcher.pairs).members:
        turns = laid(rough.centres(cells), sites, places, allowed, TURNS, rng)
        maps.append(searcher.scored(turns).best())
        if run.budget.stopped():
            break
    return sum(maps[1:], maps[0]).best(count)


def _begin(searcher: Searcher, init: Init | None, starts: int) -> tuple[Pool, list[Step]]:
    run = searcher.run
    if init is None:
        pool = first_maps(searcher, starts)
    else:
        pool = searcher.scored([given_start(run, searcher.sub.sites, init)]).repeated(starts)
    return pool, [Step("start", run.budget.elapsed, pool.lowest)]


def _result(
    searcher: Searcher, pool: Pool, history: list[Step], stage: str, iterations: int
) -> Result:
    run = searcher.run
    return run.on_sites(
        searcher.sub.sites,
        pool.best().maps[0],
        frequency=frequency(pool.objectives),
        details={"starts": len(pool.maps), "iterations": iterations},
        history=[*history, Step(stage, run.budget.elapsed, pool.lowest)],
    )
