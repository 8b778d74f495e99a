"""The default method off sites: the best continuous map, for any size and any scaling.

Here the one `search` is given a cost, starts and parameters for each kind of problem. Ratio stress
is summed over a matrix or, where few pairs are known, over a list of them. Fitted stress, of
interval and ordinal scaling, is always summed over a list.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from qapviz._core import continuous as kernels
from qapviz.common.arrays import Floats, bands
from qapviz.errors import InputError
from qapviz.methods.continuous.sampling import fitted_to_sample, rough_map, sampled_map
from qapviz.methods.continuous.search import (
    BATCH,
    Cost,
    Effort,
    Found,
    GroupMove,
    Parameters,
    Request,
    Search,
    Start,
    agreeing,
    classical_axes,
    descend,
    landmark_axes,
    random_maps,
    views,
)
from qapviz.methods.continuous.subjects import subjects_map
from qapviz.methods.descents import at_scale
from qapviz.methods.local_search import DACN
from qapviz.methods.pairs import Pool, ScaledPairs, scaled_block, scaled_pairs
from qapviz.methods.run import Run
from qapviz.problem.disparities import PairList, cause_of_collapse
from qapviz.problem.objectives import FittedStress, Stress
from qapviz.problem.scoring import all_pairs, is_large, known_pairs, scored_pairs
from qapviz.problem.sources import OutOfTime, paced
from qapviz.problem.subjects import Subjects
from qapviz.result import Result
from qapviz.result.orienting import as_map, on_principal_axes, superposed
from qapviz.sites import Lattice

SPARSE = 0.25  # below this share of known pairs, a list of them serves better than a matrix
RUGGED = 0.1  # above this stress local minima abound, and DACN's maps are the better starts
SMOOTH = 0.02  # and below this, on a large problem, no other start is worth its time
MANY_OBJECTS = 800  # from here, only the last descent goes all the way down
MANY_PAIRS = 120_000  # from here, one descent from the ratio map finds what a search would
DOUBLE_OBJECTS = 3000  # up to here, a nearly exact map is finished in double precision
SPARE_AXES = 6  # beyond a map's dimensions, for other views of the data
COARSE_SIDE = {1: 32, 2: 4, 3: 4}  # by dimensions: of the lattice whose DACN maps are starts


def continuous_result(run: Run, dimensions: int | None, init: Any, starts: int | None) -> Result:
    """The best map off sites. One that has collapsed is no answer, and raises InputError."""
    start = None
    if init is not None:
        start = at_scale(as_map(init, run.problem.labels, dimensions), run.problem)
    dimensions = (dimensions or 2) if start is None else start.shape[1]
    coordinates, search, _ = best_map(Request(run, dimensions, start, starts))
    result = run.result(
        coordinates,
        frequency=agreeing(search.ends) if search else None,
        details={"starts": len(search.ends)} if search else {},
        history=search.history if search else (),
        sampled=True,
    )
    # A stop returns the map in hand, which then says that it has collapsed.
    if (collapse := result.collapse) and not run.budget.cut_short:
        pairs, _ = scored_pairs(run.problem, coordinates)
        raise InputError(f"{collapse} {cause_of_collapse(run.problem, pairs)}")
    return result


def best_coordinates(
    run: Run, dimensions: int = 2, start: Floats | None = None, **more: Any
) -> Floats:
    """The best continuous map, in the data's units. The arguments are those of a Request."""
    return best_map(Request(run, dimensions, start, **more)).coordinates


def best_map(request: Request) -> Found:
    """On its principal axes, or laid over the start. Any time limit is spent on improving it."""
    run, start = request.run, request.start
    try:
        found = SEARCHES[type(run.problem.objective)](request)
    except OutOfTime:
        found = Found(rough_map(run, request.dimensions) if start is None else start)
    places, search, fixed_axes = found
    if not fixed_axes:
        places = on_principal_axes(places) if start is None else superposed(places, start)
    return Found(places, search)


def _stress_map(request: Request) -> Found:
    problem, budget = request.run.problem, request.run.budget
    if _is_sparse(request):
        pairs = all_pairs(problem, budget)
        if not (length_unit := float(pairs.given.max(initial=0))):
            return Found(np.zeros((pairs.objects, request.dimensions)))
        search = _sparse_search(request, pairs)
        return Found(search.best(request.start_in(length_unit)).maps[0] * length_unit, search)
    if is_large(problem):
        return Found(sampled_map(request, _matrix_map))
    return _matrix_map(request, request.pairs or scaled_pairs(problem, budget))


def _is_sparse(request: Request) -> bool:
    return known_pairs(request.run.problem) < SPARSE * math.comb(len(request.run.problem), 2)


def _matrix_map(request: Request, pairs: ScaledPairs) -> Found:
    """`pairs` are those of the run's problem, or of a sample of it."""
    if pairs.total == 0:
        return Found(np.zeros((len(pairs), request.dimensions)))
    search = _matrix_search(request, pairs)
    best = search.best(request.start_in(pairs.length_unit))
    nearly_exact = best.lowest < 1e-7 * pairs.total and len(pairs) <= DOUBLE_OBJECTS
    if nearly_exact and not request.run.budget.stopped():
        best = descend(pairs.double.uncapped, request.run, best.maps, Effort(1000, 1e-9))
    return Found(best.maps[0] * pairs.length_unit, search)


def _matrix_search(request: Request, pairs: ScaledPairs) -> Search:
    run, dimensions, starts = request.run, request.dimensions, request.starts
    objects, rng = len(pairs), np.random.default_rng(run.seed)
    tuning = Parameters(shakes=min(request.shakes, 10 * objects**2, 15_000_000 // objects**2))
    if objects > MANY_OBJECTS:
        tuning = replace(
            tuning,
            descend=Effort(200, 2e-4),
            relocate=Effort(300, 2e-4, 12),
            converge=Effort(2000, 1e-6),
        )
    axes = classical_axes(pairs, dimensions + SPARE_AXES, rng, run.budget)

    def descents(some: Floats, effort: Effort) -> Pool:
        """If some pairs are very heavy, finish on the true weights, in double precision."""
        found = descend((pairs.eased or pairs).uncapped, run, some, effort)
        if pairs.unlocked is None:
            return found
        return descend(pairs.double.uncapped, run, found.maps, effort)

    def lattice_maps(count: int) -> Floats:
        width = min(1.0, 4 * pairs.median) * pairs.length_unit
        lattice = Lattice([COARSE_SIDE[dimensions]] * dimensions, width)
        maps, objectives, _ = DACN.compiled(pairs, lattice).starts(
            rng.integers(2**63), 0, count, run.threads, run.budget.watch("starts")
        )
        places = lattice.offsets(maps[np.isfinite(objectives), -1]) / pairs.length_unit
        return places - places.mean(axis=1, keepdims=True)

    def others(extra: int, lowest: float) -> list[Start]:
        if objects > MANY_OBJECTS and lowest < SMOOTH * pairs.total and not starts:
            return []
        number = starts or extra + (6 if lowest > RUGGED * pairs.total else 1)
        rough = Start("random starts", partial(random_maps, objects, dimensions, rng), number)
        if dimensions in COARSE_SIDE:
            rough = Start("lattice starts", lattice_maps, number)
        return [Start("other views", partial(views, axes, dimensions, rng), 6 + extra), rough]

    # A stress below 1e-12 is zero, as far as single precision can tell.
    cost = Cost(descents, pairs.cost_unit, zero=1e-12 * pairs.total, jitter=1e-5 * pairs.median)
    move = GroupMove(pairs.dissimilarities, pairs.weights)
    return Search(run, rng, tuning, cost, axes[:, :dimensions], others, move)


def _sparse_search(request: Request, pairs: PairList) -> Search:
    """Near pairs resist bending so little that descents are long, and a random start folds."""
    run, dimensions, objects = request.run, request.dimensions, pairs.objects
    rng, length_unit = np.random.default_rng(run.seed), float(pairs.given.max())
    usual = 1.0 if pairs.weights is None else float(np.median(pairs.weights))
    weights = None if pairs.weights is None else pairs.weights / usual
    pairs = replace(pairs, given=pairs.given / length_unit, weights=weights, scaling="ratio")
    tuning = Parameters(
        shakes=min(request.shakes // 2, 1_000_000 // len(pairs)),
        screens=(Effort(20), Effort(40)),
        descend=Effort(1000, 1e-5),
        converge=Effort(20_000, 1e-7),
    )
    graph = pairs.graph()

    def paths(origin: int) -> Floats:
        row = csgraph.dijkstra(graph, indices=origin)
        return np.where(np.isfinite(row), row, row[np.isfinite(row)].max())

    def grown_maps(count: int) -> Floats:
        """Maps grown outwards from a random object, one object at a time."""
        origins, watch = rng.integers(objects, size=count), run.budget.watch("growing", count)
        return kernels.grow(pairs.compiled, dimensions, origins, run.threads, watch)

    def others(extra: int, lowest: float) -> list[Start]:
        grown = [Start("grown maps", grown_maps, 3 + extra // 2)] if dimensions <= 3 else []
        number = request.starts or 3 + extra
        return [*grown, Start("other views", partial(views, axes, dimensions, rng), number)]

    axes = landmark_axes(paths, objects, dimensions + SPARE_AXES, rng, run.budget)
    zero, jitter = 1e-17 * pairs.product(pairs.given, pairs.given), 1e-5 * float(pairs.given.mean())
    cost = Cost(partial(descend, pairs.compiled, run), usual * length_unit**2, zero, jitter)
    return Search(run, rng, tuning, cost, axes[:, :dimensions], others, GroupMove())


def _fitted_stress_map(request: Request) -> Found:
    """The map has collapsed only if no other was found."""
    run, start = request.run, request.start
    if is_large(run.problem):
        return Found(fitted_to_sample(run, sampled_map(request.stage(0.5), _matrix_map)))
    pairs = all_pairs(run.problem, run.budget)
    if not pairs.given.any():
        return Found(np.zeros((pairs.objects, request.dimensions)))
    search = _fitted_search(request, pairs)
    extent = 0 if start is None else np.ptp(start, axis=0).max()
    best = search.best(request.start_in(extent) if extent else None)
    sound = search.accept(best.maps[0])
    # At a stress of 0 many maps fit, and one near the values themselves is preferred.
    exact = best.lowest <= search.cost.zero and start is None
    if (exact or not sound) and not run.budget.stopped():
        with suppress(OutOfTime):
            ratio_map = _ratio_search(request, pairs, pairs.given).best().maps
            near = search.cost.descend(ratio_map, Effort(300, 1e-5, 12))
            if near.lowest <= search.cost.zero and search.accept(near.maps[0]):
                return Found(pairs.sized(near.maps[0]), search)
            if not sound and (other := _sound_minimum(search, ratio_map)) is not None:
                return Found(pairs.sized(other))
    if not sound and run.budget.stopped():
        return Found(pairs.sized(search.first_start))
    return Found(pairs.sized(best.maps[0]), search)


def _sound_minimum(search: Search, ratio_map: Floats) -> Floats | None:
    """The best uncollapsed local minimum near the ratio map or the first start, if there is one.

    It must fit better than one of them does: a poor minimum would mislead as much as a collapse.
    """
    tried = np.concatenate([ratio_map, search.first_start[None]])
    if shakes := min(search.parameters.shakes, 2 * BATCH):
        tried = np.concatenate([tried, search.move(tried[np.arange(shakes) % 2], search.rng)])
    to_beat = search.cost.descend(tried[:2], Effort(0)).objectives.max()
    minima = search.cost.descend(tried, Effort(3000, 1e-8, 2)).distinct()
    return next(filter(search.accept, minima.maps[minima.objectives <= to_beat]), None)


def _fitted_search(request: Request, pairs: PairList) -> Search:
    """The objective is stress-1, squared. Ratio maps of a stand-in for the data are starts."""
    run, starts = request.run, request.starts
    rng, work = np.random.default_rng(run.seed), 3_000_000  # shakes times pairs
    shakes = min(request.shakes, 40 * len(pairs), max(work // len(pairs) - work // MANY_PAIRS, 0))
    tuning = Parameters(
        shakes=shakes,
        patience=2400,
        searches=1 + min(shakes // 500, 2),
        screens=(Effort(8), Effort(12)),
        converge=Effort(3000, 1e-8),
    )
    if len(pairs) > MANY_PAIRS:
        tuning = replace(tuning, descend=Effort(500, 1e-7, 1), relocate=None, converge=None)
    ratio = _ratio_search(request, pairs, pairs.stand_in())
    brief = replace(ratio.parameters, shakes=min(ratio.parameters.shakes, shakes // 4))
    ratio_map = replace(ratio, parameters=replace(brief, converge=None)).best().maps
    random = partial(random_maps, pairs.objects, request.dimensions, rng)

    def ratio_maps(count: int) -> Floats:
        return ratio.cost.descend(random(count), Effort(40, 1e-4, 1)).maps

    def others(extra: int, lowest: float) -> list[Start]:
        if not extra and not starts:
            return []
        metric = Start("other metric starts", ratio_maps, 2 + extra)
        return [metric, Start("random starts", random, starts or 2 + extra)]

    cost = Cost(partial(descend, pairs.compiled, run), 1.0, zero=1e-12, jitter=1e-6)
    return Search(run, rng, tuning, cost, ratio_map[0], others, ratio.move, pairs.is_sound)


def _ratio_search(request: Request, pairs: PairList, values: Floats) -> Search:
    """The search for a ratio map of these values, one for each pair, in part of the time."""
    run, values = request.run, values / values.max()
    quick = replace(request.stage(0.4, quiet=True), starts=None)
    if _is_sparse(request):
        return _sparse_search(quick, replace(pairs, given=values))

    def matrix(entries: Floats | None) -> Floats:
        square = np.zeros((pairs.objects, pairs.objects), np.float32)
        for part in paced(bands(len(pairs), 1), run.budget):
            first, second = pairs.first[part], pairs.second[part]
            square[first, second] = square[second, first] = 1 if entries is None else entries[part]
        return square  # type: ignore[return-value]

    weights = None if pairs.weights is None else pairs.weights / pairs.weights.max()
    scaled = scaled_block(matrix(values), matrix(weights) if run.problem.weighted else None)
    return _matrix_search(quick, scaled)


# The search for each objective that has maps off sites.
SEARCHES: dict[type, Callable[[Request], Found]] = {
    Stress: _stress_map,
    FittedStress: _fitted_stress_map,
    Subjects: subjects_map,
}
