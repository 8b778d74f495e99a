"""The search for a tile map of regions: anneal from several frames, then refine the best."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from qapviz._core import swaps as kernels
from qapviz.budget import Status
from qapviz.common.arrays import Floats, Ints
from qapviz.maps.geography.cost import WEIGHTS, Cost, Frame, Pairs
from qapviz.methods.places import Places
from qapviz.methods.run import Run
from qapviz.methods.swaps.annealing import SIMILAR_OBJECTS, Annealer

# Starts, sweeps and the first temperature of each stage. Each goes on from the last one's best.
STAGES = ((32, 500, 0.5), (8, 2000, 0.4), (4, 2000, 0.25))
COLD = 0.03
FULL_EFFORT = 120  # regions; with more there are fewer starts
MATCHED = 200  # regions in one linear assignment
PROBED_MOVES = 30_000  # to learn how many sweeps a time limit allows


def stages(regions: int) -> list[tuple[int, int, float]]:
    effort = min(1.0, FULL_EFFORT / regions)
    return [(math.ceil(starts * effort), sweeps, hot) for starts, sweeps, hot in STAGES]


def search(
    run: Run, cost: Cost, places: Places, pinned: list[int], frames: list[Frame], aims: list[Floats]
) -> tuple[Frame, Floats]:
    """The best frame and the tiles' positions in it. Each start has its regions near its `aims`."""
    count, cells, layouts = len(cost.landmass), places.cells, list[Ints]()
    if len(pinned) == count:
        return frames[0], places.pins[np.argsort(pinned)]
    for frame, aim in zip(frames, aims, strict=True):
        if not (layouts and run.budget.stopped()):
            layouts.append(_first_layout(cost, places, pinned, frame, aim))
    targets = np.array([cost.targets(frame).ravel() for frame in frames], np.float32)
    off_land = np.array([cost.off_land(frame, cells) for frame in frames], np.float32)
    homes = cost.cartogram.targets
    similar = KDTree(homes).query(homes, range(1, min(SIMILAR_OBJECTS, count) + 1))[1]
    nearby, around = places.nearby(21), cost.around(cells).astype(np.int32)
    borders, orders = (_by_rows(pairs, count) for pairs in (cost.borders, cost.orders))
    regions = cost.shores.astype("f4", "C"), cost.landmass.astype("i4"), cost.inside.astype("f4")

    def anneal(run: Run, own: Ints, starts: Ints, sweeps: int, hot: float) -> tuple[Ints, Floats]:
        terms = kernels.Tiles(
            borders, orders, *regions, around, targets[own], off_land[own], WEIGHTS
        )
        annealer = Annealer(run, places, terms, similar, "tiles", nearby, len(cost.ways) + 1)
        return annealer.anneal(starts, np.tile(np.geomspace(hot, COLD, sweeps), (len(own), 1)))

    own, found, plan, pace = np.arange(len(layouts)), np.array(layouts), stages(count), 1.0
    if run.budget.time_limit is not None:
        began, probe = run.budget.elapsed, max(PROBED_MOVES // count, 2)
        anneal(run, own[:1], found[:1], probe, plan[0][2])
        work = sum(math.ceil(starts / run.threads) * sweeps for starts, sweeps, _ in plan)
        pace = min(0.8 * run.budget.remaining * probe / (run.budget.elapsed - began) / work, 1.0)
    for stage, (starts, sweeps, hot) in enumerate(plan):
        own, found = own[:starts], found[:starts]
        seeded = replace(run, seed=run.seed * len(plan) + stage)
        found, costs = anneal(seeded, own, found, max(int(sweeps * pace), 2), hot)
        ranked = np.argsort(costs, kind="stable")
        own, found = own[ranked], found[ranked]
        if run.budget.stopped():
            break
    if pace < 1:
        run.budget.cut_short = run.budget.cut_short or Status.TIME_LIMIT
    return frames[own[0]], cells[found[0]]


def _by_rows(pairs: Pairs, count: int) -> kernels.Partners:
    ends = np.r_[pairs.ends, pairs.ends[:, ::-1]]
    terms = np.c_[np.tile(pairs.weights, 2), np.r_[pairs.directions, -pairs.directions]]
    order = np.argsort(ends[:, 0], kind="stable")
    first = np.searchsorted(ends[order, 0], np.arange(count + 1))
    return kernels.Partners(
        first.astype("i4"), ends[order, 1].astype("i4"), terms[order].astype("f4", "C")
    )


def _first_layout(
    cost: Cost, places: Places, pinned: list[int], frame: Frame, aims: Floats
) -> Ints:
    """The cells that are on land or near a region, matched to the regions by least movement."""
    layout, cells = np.empty(len(aims), np.int64), places.open_cells
    layout[pinned] = places.open_count + np.arange(len(pinned))
    free = np.delete(np.arange(len(aims)), pinned)
    unfitness = KDTree(aims[free]).query(cells)[0] / 4 + cost.off_land(frame, cells)
    unfitness[places.tree.query(aims[free])[1]] = 0
    parts = [(free, np.argsort(unfitness, kind="stable")[: len(free)])]
    while parts:
        regions, chosen = parts.pop()
        if len(regions) <= MATCHED:
            moves = cdist(aims[regions], cells[chosen], "sqeuclidean")
            layout[regions] = chosen[linear_sum_assignment(moves)[1]]
            continue
        axes, half = np.argsort(np.ptp(cells[chosen], axis=0)), len(regions) // 2
        regions = regions[np.lexsort(aims[regions].T[axes])]
        chosen = chosen[np.lexsort(cells[chosen].T[axes])]
        parts += [(regions[:half], chosen[:half]), (regions[half:], chosen[half:])]
    return layout
