"""Tile maps of regions: anneal from many offsets of the grid, then refine the best."""

import math
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from qapviz._core import swaps as kernels
from qapviz.budget import Status
from qapviz.common.arrays import Floats, Ints
from qapviz.methods.pairs import Pool
from qapviz.methods.places import Places, holding, matched
from qapviz.methods.run import Run
from qapviz.methods.search import Stage, search
from qapviz.methods.swaps import SIMILAR_OBJECTS, Annealer
from qapviz.problem.geography import Cost, Geography, Pairs, regions_of
from qapviz.result import Result
from qapviz.sites import Domain, Grid

# Maps, sweeps, and the first and last temperature. Each stage goes on from the last one's best.
STAGES = (
    (96, 250, 0.33, 0.1),
    (64, 300, 0.3, 0.1),
    (48, 350, 0.27, 0.09),
    (32, 450, 0.24, 0.08),
    (16, 600, 0.2, 0.06),
    (8, 400, 0.1, 0.02),
)
FULL_EFFORT = 50  # regions; with more there are fewer maps
MARGIN = 4  # cells round the cartogram, and more for a large one
FITTING = 0.8  # the share of tiles that must fall on usable cells for a map to keep its size
SPREAD = (0.7548777, 0.5698403)  # multiples of these cover a square evenly (Roberts' sequence)
INLAND = 0.3  # an empty cell that costs less is a hole, and no lake
PARTNER_GROUP = 8  # partners that the compiled cost takes at once
PROBED_MOVES = 30_000  # to learn how many sweeps a time limit allows


def arrange_regions(run: Run, domain: Domain, start: Ints | None, starts: int | None) -> Result:
    """Pins edit the `start` or, where the shape is free, the map that is made without them."""
    regions, grid = regions_of(run.problem), cast(Grid, domain.sites)
    assert regions is not None
    cost, tiles = Cost(regions, grid.sides, lambda _: run.budget.stopped()), type(grid)
    maps = starts or math.ceil(STAGES[0][0] * min(FULL_EFFORT / len(run.problem), 1))
    if start is not None:
        found = _edited(run, cost, domain, start)
    elif domain.free_shape:
        cells = _free_map(run, cost, tiles, maps)
        grid = tiles(np.maximum(grid.shape, cells.max(axis=0) + 1).tolist()).at_pitch(1)
        allowed, found = domain.on(grid), grid.numbers(cells)
        if domain.pinned:
            found = _edited(run, cost, allowed, found)
            tiling = _Tiling(run, cost, allowed, grid.steps(found))
            found = tiling.places.assignment(tiling.without_holes(tiling.places.layout(found)))
    else:
        first = replace(run, budget=run.budget.share(0.5))
        at = _steps(tiles, _free_map(first, cost, tiles, maps))
        run.budget.cut_short = run.budget.cut_short or first.budget.cut_short
        aims, is_stretched = _fitted(at, domain, cost)
        tiling = _Tiling(run, cost, domain, aims, is_stretched)
        found = tiling.places.assignment(tiling.best([aims] * maps))
    cells = grid.cells(found)
    grid = tiles((cells.max(axis=0) + 1).tolist()).at_pitch(1) if domain.free_shape else grid
    found = grid.numbers(cells)
    objective = Geography.of(cost, cost.frame(grid.centres(found), stretch=True))
    return replace(run, objective=objective).on_sites(grid, found)


def _free_map(run: Run, cost: Cost, tiles: type[Grid], maps: int) -> Ints:
    """The cells of the best map of any shape. Its top row and its leftmost column are 0."""
    homes, margin = cost.cartogram.targets * cost.scale, _margin(cost)
    homes = homes - homes.min(axis=0) + margin
    across, up = homes.max(axis=0) + margin + 1
    grid = tiles((math.ceil(up / tiles.row_step), math.ceil(across))).at_pitch(1)
    offsets = np.random.default_rng(run.seed).random(2) + np.outer(range(maps), SPREAD)
    tiling = _Tiling(run, cost, Domain(grid, capacity=1), homes + 0.5)
    layout = tiling.best(list(homes + offsets[:, None] % 1), closes_holes=True)
    row, across = grid.cells(tiling.places.assignment(layout))[:, 0], tiling.places.cells[layout, 0]
    row = row - row.min()
    column = across - row % 2 * tiles.stagger
    return np.c_[row, np.rint(column - column.min())].astype(np.int64)


def _edited(run: Run, cost: Cost, domain: Domain, start: Ints) -> Ints:
    """Only the pinned tiles move, and those that they displace, to the best empty cells."""
    aims, held = domain.sites.steps(start), holding(domain, start)
    tiling = _Tiling(run, cost, held, aims, stretch=True)
    return tiling.places.assignment(tiling.best([aims] * STAGES[-1][0]))


def _fitted(at: Floats, domain: Domain, cost: Cost) -> tuple[Floats, bool]:
    """The free map, slid to where it fits the usable cells best. If it does not, stretched."""
    usable, pinned = domain.sites.steps(domain.usable), list(domain.pinned)
    to_pins = (domain.sites.steps(list(domain.pinned.values())) - at[pinned])[cost.inside[pinned]]
    some = at[:: -(-len(at) // 100)]
    shifts = usable - at[np.hypot(*(at - at.mean(axis=0)).T).argmin()]
    middle = (usable.min(axis=0) + usable.max(axis=0) - at.min(axis=0) - at.max(axis=0)) / 2
    wanted, pull = (np.median(to_pins, axis=0), 0.03) if len(to_pins) else (middle, 1e-5)
    remoteness = np.hypot(*(shifts - wanted).T)
    tried = np.argsort(remoteness, kind="stable")[:2000]
    landed = domain.sites.nearest(shifts[tried, None] + some + 0.5)
    is_near = abs(domain.sites.steps(landed) - shifts[tried, None] - some).max(axis=2) < 0.1
    fits = (is_near & np.isin(landed, domain.usable)).mean(axis=1)
    best = (fits - pull * remoteness[tried]).argmax()
    if fits[best] >= FITTING:
        return at + shifts[tried[best]], False
    ratios = (usable.std(axis=0) + 0.1) / (at.std(axis=0) + 0.1)
    scale = np.minimum(ratios, np.maximum(1.2, 1.2 / ratios[::-1]))
    return usable.mean(axis=0) + scale * (at - at.mean(axis=0)), True


def _steps(tiles: type[Grid], cells: Ints) -> Floats:
    grid = tiles((cells.max(axis=0) + 1).tolist())
    return grid.steps(grid.numbers(cells))


def _margin(cost: Cost) -> float:
    return MARGIN + math.sqrt(len(cost.landmass)) / 10


class _Tiling:
    """The search among the cells near some aims. Each layout has the frame that suits it best."""

    def __init__(
        self, run: Run, cost: Cost, domain: Domain, aims: Floats, stretch: bool = False
    ) -> None:
        self.run, self.cost = run, cost
        self.frame = partial(cost.frame, stretch=stretch)
        every, margin = Places.of(domain, len(aims)), _margin(cost)
        remoteness = KDTree(aims).query(every.open_cells)[0]
        kept = max(np.count_nonzero(remoteness < margin), 2 * len(aims))
        near = np.sort(np.argsort(remoteness, kind="stable")[:kept])
        self.places = every.only(near, every.room[near])
        self.around = cost.around(self.places.cells).astype(np.int32)

    def best(self, aims: list[Floats], closes_holes: bool = False) -> Ints:
        """Each start has its regions near one of the `aims`."""
        run, count = self.run, len(aims[0])
        layouts = [self._first(aims[0])]
        layouts += [self._first(each) for each in aims[1:] if not run.budget.stopped()]
        if len(self.places.pinned) == count or run.budget.stopped():
            return layouts[0]
        pool, pace = Pool(np.array(layouts), np.zeros(len(layouts))), 1.0
        plan = [(math.ceil(stage[0] * len(aims) / STAGES[0][0]), *stage[1:]) for stage in STAGES]
        if run.budget.time_limit is not None:
            began, probe = run.budget.elapsed, max(PROBED_MOVES // count, 2)
            self._annealed(0, 1, np.full(probe, STAGES[0][2]), pool)
            work = sum(math.ceil(maps / run.threads) * sweeps for maps, sweeps, *_ in plan)
            pace = min(0.8 * run.budget.remaining * probe / (run.budget.elapsed - began) / work, 1)
        stages = []
        for number, (maps, sweeps, hot, cold) in enumerate(plan):
            heat = np.geomspace(hot, cold, int(sweeps * pace) + 1)
            stages.append(Stage("annealing", partial(self._annealed, number, maps, heat)))

        def closed(pool: Pool) -> Pool:
            pool = pool.best(plan[-1][0])
            return Pool(np.array([self.without_holes(x) for x in pool.maps]), pool.objectives)

        if closes_holes:
            stages.insert(-1, Stage("closing holes", closed))
        best = search(run, lambda: pool, stages).best().maps[0]
        if pace < 1:
            run.budget.cut_short = run.budget.cut_short or Status.TIME_LIMIT
        return np.asarray(best)

    def _first(self, aims: Floats) -> Ints:
        """The cells that are on land or near a region, matched to the regions by least movement."""
        cells, free = self.places.open_cells, np.delete(aims, self.places.pinned, axis=0)
        if not len(free):
            return self.places.with_pins(np.empty(0, np.int64))
        unfitness = KDTree(free).query(cells)[0] / 4 + self.cost.off_land(self.frame(aims), cells)
        unfitness[self.places.tree.query(free)[1]] = 0
        chosen = np.argsort(unfitness, kind="stable")[: len(free)]
        return self.places.with_pins(chosen[matched(free, cells[chosen])])

    def _annealed(self, stage: int, maps: int, heat: Floats, pool: Pool) -> Pool:
        """After the first stage, the best layouts go on twice each."""
        cost, places, count = self.cost, self.places, pool.maps.shape[1]
        layouts = pool.best(-(-maps // 2) if stage else maps).repeated(maps).maps
        frames = [self.frame(places.cells[layout]) for layout in layouts]
        terms = kernels.Tiles(
            _by_rows(cost.borders, count),
            _by_rows(cost.orders, count),
            cost.shores.astype(np.float32, "C"),
            cost.landmass.astype(np.int32),
            cost.inside.astype(np.float32),
            self.around,
            np.array([cost.targets(frame).ravel() for frame in frames], np.float32),
            np.array([cost.off_land(frame, places.cells) for frame in frames], np.float32),
            cost.weights,
        )
        run = replace(self.run, seed=self.run.seed * len(STAGES) + stage)
        similar, adjacent = cost.nearest[:, :SIMILAR_OBJECTS], len(cost.ways) + 1
        annealer = Annealer(run, places, terms, similar, "tiles", places.nearby(21), adjacent)
        return Pool(*annealer.anneal(layouts, np.tile(heat, (maps, 1))))

    def without_holes(self, layout: Ints) -> Ints:
        """Swaps seldom bring a hole to the coast, so the tiles on its shortest way move up."""
        places, layout = self.places, layout.copy()
        beside, count = self.around[:, : self.cost.sides], len(places.cells)
        cell, side = np.nonzero((beside >= 0) & (beside < places.open_count))
        ends = np.array([cell, beside[cell, side]], np.int32)[:, cell < places.open_count]
        steps = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
        occupant = np.full(count, -1)
        occupant[layout] = np.arange(len(layout))
        empty = np.flatnonzero(occupant < 0)
        water = csgraph.connected_components(steps[empty][:, empty])[1]
        off_land = self.cost.off_land(self.frame(places.cells[layout]), places.cells[empty])
        is_sea = np.isin(water, water[(off_land >= INLAND) | (beside[empty] < 0).any(axis=1)])
        if is_sea.all() or not is_sea.any():
            return layout
        onward = csgraph.dijkstra(
            steps, indices=empty[is_sea], min_only=True, return_predecessors=True
        )[1]
        for hole in empty[~is_sea]:
            way = [hole]
            while onward[way[-1]] >= 0:
                way.append(onward[way[-1]])
            for taken in way:
                if occupant[taken] >= 0:
                    layout[occupant[taken]] = hole
                    occupant[hole], occupant[taken], hole = occupant[taken], -1, taken
        return layout


def _by_rows(pairs: Pairs, count: int) -> kernels.Partners:
    ends = np.r_[pairs.ends, pairs.ends[:, ::-1]]
    terms = np.c_[np.tile(pairs.weights, 2), np.r_[pairs.directions, -pairs.directions]]
    order = np.argsort(ends[:, 0], kind="stable")
    owner, sizes = ends[order, 0], np.bincount(ends[:, 0], minlength=count)
    first = np.r_[0, np.cumsum(-(-sizes // PARTNER_GROUP) * PARTNER_GROUP)]
    slots = first[owner] + np.arange(len(owner)) - owner.searchsorted(owner)
    partners, padded = np.zeros(first[-1], np.int32), np.zeros((3, first[-1]), np.float32)
    partners[slots], padded[:, slots] = ends[order, 1], terms[order].T
    return kernels.Partners(first.astype(np.int32), partners, padded)
