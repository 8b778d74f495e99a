"""Points and graphs too many for a matrix: map a sample, place the rest, and refine."""

from dataclasses import replace
from itertools import count

import numpy as np

from qapviz.arrays import Floats, Index, bands, submatrix
from qapviz.budget import Progress
from qapviz.methods.auto.off_lattice import best_map
from qapviz.methods.pairs import scaled_block
from qapviz.methods.placing import located
from qapviz.methods.run import Run
from qapviz.problem import criterion_weights

SAMPLE = 1500  # objects mapped in full, and the anchors of the first round
ANCHORS, ROUNDS = 500, 3
FEW = 16  # anchors of the quick first placing
PATH_ENTRIES = 60_000_000  # of a graph's table of paths from the anchors


def sampled_map(run: Run, dimensions: int, start: Floats | None = None) -> Floats:
    """Each round puts every object at its best place against new anchors, and averages.

    A quick placing against a few anchors comes first, so that a stop always finds a whole map.
    """
    objects, budget = len(run.problem), run.budget
    rng = np.random.default_rng(run.seed)
    anchors = _Anchors(run, rng, SAMPLE)
    pairs = scaled_block(*anchors.block(anchors.objects))
    once = replace(run, budget=budget.share(0.3, fill=False))
    places = best_map(once, pairs, dimensions, None if start is None else start[anchors.objects])
    coordinates = np.empty((objects, dimensions))
    for band in bands(objects, FEW, 1 << 20):
        coordinates[band] = located(places[:FEW], *anchors.block(band, FEW), run.threads, basins=1)
    coordinates[anchors.objects] = places
    seen = np.zeros((objects, 1))  # how many anchors each object's average rests on
    for round_ in count(1):
        for band in bands(objects, len(places), 1 << 20):
            budget.report(Progress(f"placing, round {round_}", band.start, objects))
            if budget.stopped():
                return coordinates
            shift = located(places, *anchors.block(band), run.threads, basins=2) - coordinates[band]
            # Averaging removes the noise of the anchors, but must not mix two basins.
            same_basin = np.linalg.norm(shift, axis=1, keepdims=True) < places.std(axis=0).max() / 2
            seen[band] = np.where(same_basin, seen[band], 0) + len(places)
            coordinates[band] += shift * len(places) / np.minimum(seen[band], 10 * ANCHORS)
        if round_ >= ROUNDS and not budget.fills:
            break
        anchors = _Anchors(run, rng, ANCHORS)
        places = coordinates[anchors.objects]
    return coordinates


class _Anchors:
    """Random objects, and the dissimilarities to them.

    A graph gives those a whole row at a time, so they are tabulated, for as long as time allows.
    """

    def __init__(self, run: Run, rng: np.random.Generator, size: int) -> None:
        self._problem = problem = run.problem
        self.objects = rng.choice(len(problem), size, replace=False)
        self._paths = None
        if problem.edges is None:
            return
        paths = np.empty((min(size, PATH_ENTRIES // len(problem)), len(problem)))
        allowance = run.budget.share(0.4)
        for band in bands(len(paths), len(problem)):
            paths[band] = problem._source.block(self.objects[band], slice(None))
            allowance.report(Progress("shortest paths", band.stop, len(paths)))
            if band.stop >= FEW and allowance.stopped():
                break
        self._paths, self.objects = paths[: band.stop].T, self.objects[: band.stop]

    def block(self, rows: Index, first: int | None = None) -> tuple[Floats, Floats | None]:
        """D and w from these objects to the anchors, or to the first few of them."""
        problem, columns = self._problem, self.objects[:first]
        if self._paths is None:
            return problem._block(rows, columns)
        weights = None if problem.weights is None else submatrix(problem.weights, rows, columns)
        return criterion_weights(self._paths[rows, :first], weights, problem.criterion)
