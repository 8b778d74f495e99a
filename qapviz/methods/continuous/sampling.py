"""Points and graphs too many for a matrix: map a sample, place the rest, and refine."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain, count

import numpy as np

from qapviz._core import continuous as kernels
from qapviz.budget import Budget, Progress
from qapviz.common.arrays import BAND_ENTRIES, Floats, Index, Ints, bands, submatrix
from qapviz.methods.continuous.search import Effort, Found, Request, descend, landmark_axes
from qapviz.methods.pairs import ScaledPairs, scaled_block
from qapviz.methods.run import Run
from qapviz.problem import criterion_weights
from qapviz.problem.disparities import listed
from qapviz.problem.scoring import sampled_blocks
from qapviz.problem.sources import OutOfTime, filled_row, growing_bands, paced
from qapviz.result.placing import located

SAMPLE = 1200  # objects mapped in full
FEW = 16  # anchors of the quick first placing
ROUNDS, POINT_ANCHORS, GRAPH_ANCHORS = 80, 80, 32  # an anchor costs a graph a whole search
FIRST_STRIDE, LAST_STRIDE = 1.3, 0.1  # as shares of the majorisation step
SAMPLINGS = 3  # for fitted stress; each divides all objects into small groups
BAND_SECONDS = 0.1
PATH_ENTRIES = 60_000_000  # of a graph's table of paths from the anchors


def rough_map(run: Run, dimensions: int) -> Floats:
    """For a run that has been stopped: classical scaling from as many rows as a moment allows."""
    row_of = partial(filled_row, run.problem.source)
    rng, stopped = np.random.default_rng(run.seed), Budget(1e-9)
    axes = landmark_axes(row_of, len(run.problem), dimensions, rng, stopped)
    drawn = np.linalg.norm(axes - axes[0], axis=1)
    return np.asarray(axes * (row_of(0).sum() / (drawn.sum() or 1)))


def sampled_map(request: Request, map_sample: Callable[[Request, ScaledPairs], Found]) -> Floats:
    """A quick placing against a few anchors comes first, so that a stop finds a whole map."""
    run, start = request.run, request.start
    objects, rng = len(run.problem), np.random.default_rng(run.seed)
    sample = _Anchors(run, rng.choice(objects, SAMPLE, replace=False))
    began = run.budget.elapsed
    pairs = scaled_block(*sample.among(run.budget))
    # A slow metric gets short bands, between which a stop is seen.
    entries = int(min(BAND_SECONDS * len(pairs) ** 2 / (run.budget.elapsed - began), BAND_ENTRIES))
    given = None if start is None else start[sample.objects]
    places = map_sample(replace(request.stage(0.3), start=given), pairs).coordinates
    coordinates = np.empty((objects, request.dimensions))

    def place(band: Index, anchors: int = len(places), basins: int = 2) -> None:
        coordinates[band] = located(places[:anchors], *sample.block(band, anchors), basins=basins)

    def in_bands(work: Callable[[slice], None], anchors: int, budget: Budget) -> Iterator[slice]:
        """Work through all objects, or through as many as the budget allows."""
        parts = list(bands(objects, anchors, entries))
        done = threads.map(lambda band: None if budget.stopped() else work(band), parts)
        return (band for band, _ in zip(parts, done, strict=True))

    with ThreadPoolExecutor(run.threads) as threads:
        for batch in paced(bands(objects, FEW, entries * run.threads), run.budget):
            parts = np.array_split(np.arange(batch.start, batch.stop), run.threads)
            list(threads.map(lambda part: place(part, FEW, 1), filter(len, parts)))
        for band in in_bands(place, len(places), run.budget.share(0.4)):
            run.budget.report(Progress("placing", band.stop, objects))
        coordinates[sample.objects] = places
        _refine(run, coordinates, in_bands, rng)
    return coordinates


def fitted_to_sample(run: Run, coordinates: Floats) -> Floats:
    """From the ratio map, one descent on the fitted stress of a sample of the pairs."""
    # The sample of seed 0 is kept for the score, which would flatter a map that was fitted to it.
    blocks = (sampled_blocks(run.problem, run.seed + 1 + k) for k in range(SAMPLINGS))
    try:
        pairs = listed(run.problem, chain(*blocks), run.budget)
    except OutOfTime:
        return coordinates
    if not (extent := np.ptp(coordinates, axis=0).max()):
        return coordinates
    found = descend(pairs.compiled, run, coordinates[None] / extent, Effort(100, 2e-5))
    if run.budget.stopped() and not pairs.is_sound(found.maps[0]):
        return coordinates
    return pairs.sized(found.maps[0])


def _refine(
    run: Run,
    coordinates: Floats,
    in_bands: Callable[..., Iterator[slice]],
    rng: np.random.Generator,
) -> None:
    """Stochastic majorisation: each round, all objects step against new random anchors.

    The steps are partial. Where data has many dimensions, all objects would find their best place
    in the same spot, opposite the anchors' chance centre. Shorter steps then average out the noise.
    """
    budget, began = run.budget, run.budget.elapsed
    size = POINT_ANCHORS if run.problem.edges is None else GRAPH_ANCHORS

    def step(band: slice) -> None:
        coordinates[band] += stride * kernels.pulls(*anchors.block(band), coordinates[band], places)

    for round_ in count():
        done = round_ / ROUNDS
        if budget.use_all_time:
            done = (budget.elapsed - began) / max(budget.elapsed - began + budget.remaining, 1e-9)
        if budget.stopped() or (done > 1 and not budget.use_all_time):
            return
        budget.report(Progress("refining", done, 1))
        stride = FIRST_STRIDE * (LAST_STRIDE / FIRST_STRIDE) ** max(2 * done - 1, 0)
        anchors = _Anchors(run, rng.choice(len(coordinates), size, replace=False))
        places = coordinates[anchors.objects]
        list(in_bands(step, len(places), budget))


class _Anchors:
    """Some objects, and the dissimilarities to them.

    A graph gives those a whole row at a time, so they are tabulated, as far as memory and time go.
    """

    def __init__(self, run: Run, objects: Ints) -> None:
        self._problem = problem = run.problem
        self.objects, self._paths = objects, None
        if problem.edges is None:
            return
        paths = np.empty((min(len(objects), PATH_ENTRIES // len(problem)), len(problem)))
        allowance = run.budget.share(0.3)
        for band in bands(len(paths), len(problem)):
            paths[band] = problem.source.block(objects[band], slice(None))
            if len(objects) == SAMPLE:
                allowance.report(Progress("shortest paths", band.stop, len(paths)))
            if band.stop >= FEW and allowance.stopped():
                break
        self._paths, self.objects = paths[: band.stop].T, objects[: band.stop]

    def block(self, rows: Index, first: int | None = None) -> tuple[Floats, Floats | None]:
        """D and w from these objects to the anchors, or to the first few of them."""
        return self._weighted(self._given(rows, first), rows, self.objects[:first])

    def among(self, budget: Budget) -> tuple[Floats, Floats | None]:
        """D and w among the anchors. It raises OutOfTime if the budget stops long before that."""
        parts = paced(growing_bands(len(self.objects)), budget)
        given = np.concatenate([self._given(self.objects[band], None) for band in parts])
        return self._weighted(given, self.objects, self.objects)

    def _given(self, rows: Index, first: int | None) -> Floats:
        if self._paths is None:
            return self._problem.source.block(rows, self.objects[:first])
        return np.ascontiguousarray(self._paths[rows, :first])

    def _weighted(self, given: Floats, rows: Index, columns: Ints) -> tuple[Floats, Floats | None]:
        problem = self._problem
        weights = None if problem.weights is None else submatrix(problem.weights, rows, columns)
        return criterion_weights(given, weights, problem.criterion)
