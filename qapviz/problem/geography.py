"""What a layout of tiles costs, in plain NumPy. cpp/swaps/tile_cost.hpp follows it by steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from qapviz.common.arrays import Bools, Floats, Ints, bands
from qapviz.errors import InputError
from qapviz.problem import Objective, Placement, Problem, Score
from qapviz.problem.cartogram import Cartogram
from qapviz.problem.points import PointSource
from qapviz.problem.regions import Regions

VERSION = 2  # of the cost
TOUCHING = 1.5  # squares touch at 1 and 1.41; hexagons at 1, and the next lie 1.73 apart
ORDERED = 28  # a region keeps its direction from this many of the nearest


class Weights(NamedTuple):
    corner: float = 0.12  # a border kept only by a corner
    parted: float = 2.6  # a border that is lost, plus...
    stretch: float = 0.5  # ...this for each tile between the two...
    farthest: float = 6.0  # ...up to this many
    bearing: float = 0.4  # times 1 - cos of the error in a border's direction
    displacement: float = 0.07  # times the squared distance from the target
    strait: float = 1.5  # two landmasses that touch by a side; half by a corner
    hole: float = 3.0  # an empty cell with a tile at every side


class Tile(NamedTuple):
    """What differs between squares and hexagons."""

    neighbours: int  # by a side or by a corner
    scale: float  # of the cartogram, at which areas agree
    border: float  # a hexagon has fewer neighbours to keep borders with
    reversal: float  # hexagons share a column less often
    # More times the cost of a bearing, where both regions face the sea the same way. A slanting
    # coast is exempt, or its tiles would hang by their corners.
    coastline: float


WEIGHTS = {1: Weights(parted=0.8), 2: Weights()}  # by the version
TILES = {4: Tile(8, 1.0, 1.0, 0.38, 8.0), 6: Tile(6, 0.75**0.25, 1.25, 0.28, 2.0)}  # by the sides
BRIDGE = 4.0  # times a border's cost, where no short way leads round it
OFF_LAND = 3.5  # times the squared share of water under a tile
SEAWARD, LANDWARD = 0.8, -0.45  # a tile on a region's side, by what truly lies there

# These are from version 2.
FEW_BORDERS = 2.0  # the weight of a border, if one of its regions has only one other
CROSSED = 10.0  # two neighbours on the coast with north and south reversed...
CLEAR_SLANT = 0.35  # ...and less, if the northward part of their direction is below this
LONG_BORDER = 4.5  # more times a bearing's cost, times a border's squared length beyond one width
WRONG_SIDE = (6.0, 2.0, 2.0)  # an island that is reversed with its nearest, second or third
FALSE_BORDER = 8.0  # two regions that touch, though a gulf lies between them...
GULF = 0.3  # ...that is this many typical regions wide
NEAR = 12  # regions round each, among which islands' neighbours and gulfs are sought

FRAMED = 400  # regions, at most, to which a frame is fitted
NUDGES = np.mgrid[-3:4, -3:4].reshape(2, -1).T / 8  # the shifts that are tried, in tiles


class Pairs(NamedTuple):
    ends: Ints
    weights: Floats  # among the orders, a negative one is paid for touching, not for a reversal
    directions: Floats  # from the second region to the first; a longer one counts for more


class Frame(NamedTuple):
    """Where the cartogram lies on the grid."""

    scale: Floats
    shift: Floats


class Tallies(NamedTuple):
    """A border is kept if its tiles touch. A tie in row or column is no reversal."""

    borders: int
    borders_kept: int
    directions: int
    directions_reversed: int


@dataclass(frozen=True)
class Geography(Objective):
    """The cost of a tiling: lost borders, wrong directions, and a poor outline.

    It depends on where the search laid the cartogram on the grid, which the fields record.
    """

    measure = "geography"
    rounds: int = 0  # that the cartogram had
    scale: tuple[float, float] = (1.0, 1.0)
    shift: tuple[float, float] = (0.0, 0.0)
    tallies: Tallies | None = None
    version: int = 1  # of the cost; files that name none were made under the first

    def __post_init__(self) -> None:
        if not (min(self.scale) > 0 and np.abs([self.scale, self.shift]).max() < 1e9):
            raise ValueError("expected a cartogram's scale and shift")
        if not 1 <= self.version <= VERSION:
            raise ValueError(f"expected a version of the tiling cost from 1 to {VERSION}")

    def score(
        self, problem: Problem, placement: Placement, sampled: bool = False, hurried: bool = False
    ) -> Score:
        at, domain, assignment = placement
        if domain is None or assignment is None:
            raise InputError("The tiles have left the grid on which their cost was set.")
        cost = vars(self).get("_cost") or self._made_cost(
            problem, getattr(domain.sites, "sides", 4)
        )
        frame = Frame(np.array(self.scale), np.array(self.shift))
        cells = np.union1d(domain.sites.nearest(at[:, None] + cost.ways), assignment)
        cells = cells if domain.mask is None else cells[domain.mask.flat[cells]]
        total = cost.total(frame, domain.sites.centres(cells), cells.searchsorted(assignment))
        return Score(total, total, fitted=replace(self, tallies=tallies(cost.regions, at)))

    @classmethod
    def of(cls, cost: "Cost", frame: "Frame") -> "Geography":
        """The objective that a search has followed."""
        scale, shift = (tuple(x.tolist()) for x in frame)
        made = cls(cost.cartogram.rounds, scale, shift, version=VERSION)
        vars(made)["_cost"] = cost  # a large cartogram takes seconds to make again
        return made

    def _made_cost(self, problem: Problem, sides: int) -> "Cost":
        regions = regions_of(problem)
        assert regions is not None
        return Cost(regions, sides, lambda made: made >= self.rounds, self.version)

    def recompute(self, problem: Problem, placement: Placement, estimated: bool) -> Score:
        """The search follows the compiled cost, so the score is apart from it already."""
        return self.score(problem, placement)

    def describe(self, score: Score) -> dict[str, str]:
        return {"objective": f"{score.objective:,.10g} (the cost of the tiling)"} | self.shares()

    def headline(self, score: Score) -> str:
        return f"Objective {score.objective:.5g} (the cost of the tiling)"

    def shares(self) -> dict[str, str]:
        """How true the map is, as "borders kept": "9 of 10 (90.0%)"."""
        if self.tallies is None:
            return {}
        borders, kept, directions, reversals = self.tallies
        parts = {"borders kept": (kept, borders), "directions reversed": (reversals, directions)}
        return {
            name: f"{part:,} of {whole:,}" + (f" ({part / whole:.1%})" if whole else "")
            for name, (part, whole) in parts.items()
        }

    def reports(self) -> dict[str, Any]:
        return {} if self.tallies is None else self.tallies._asdict()

    def mismatch(self, problem: Problem) -> str:
        has_regions = regions_of(problem) is not None
        return "" if has_regions else "The map is of regions, but the data have no geography."

    def require_stress(self, what: str) -> None:
        raise InputError(
            f"{what} needs a map of dissimilarities, but a tile map of regions has no stress. "
            "Arrange them by distances, with --favour distances (favour='distances')."
        )


def regions_of(problem: Problem) -> Regions | None:
    """Those that were read, or those round a table's longitudes and latitudes, or its x and y."""
    if problem.regions is not None or not isinstance(source := problem.source, PointSource):
        return problem.regions
    if source.places is not None:
        return Regions.of_places(source.places, on_globe=True)
    return None if source.plane is None else Regions.of_places(source.plane, on_globe=False)


class Cost:
    """For tiles with 4 or 6 sides. `stop` is told the rounds that the cartogram has had."""

    def __init__(
        self, regions: Regions, sides: int, stop: Callable[[int], object], version: int = VERSION
    ) -> None:
        self.regions, self.weights, tile = regions, WEIGHTS[version], TILES[sides]
        self.cartogram = cartogram = Cartogram(regions, stop)
        self.sides, self.landmass, places = sides, cartogram.landmass, regions.places
        self.inside = (np.bincount(self.landmass) > 2)[self.landmass]
        self.borders = _pairs(cartogram.borders, tile.border * _border_weights(cartogram), places)
        near = KDTree(places).query(places, range(1, min(ORDERED + 1, len(places)) + 1))[1]
        self.nearest: Ints = near  # for each region, itself and then others
        self.scale = np.full(2, tile.scale)
        ends = _near_pairs(near)
        self.orders = _pairs(ends, np.full(len(ends), tile.reversal), places)
        turns = np.arange(sides) * 2 * np.pi / sides
        self.ways = np.c_[np.cos(turns), np.sin(turns)]
        owner, normals, beyond = cartogram.coasts
        sea = beyond < 0
        facing = np.maximum(normals @ self.ways.T, 0).T
        exposed = [np.bincount(owner, x * sea) / (np.bincount(owner, x) + 1e-12) for x in facing]
        self.shores = (LANDWARD + (SEAWARD - LANDWARD) * np.transpose(exposed)) * 4 / sides
        outward = np.transpose([np.bincount(owner, x * sea) for x in normals.T])
        outward = outward / np.maximum(np.hypot(*outward.T), 0.1)[:, None]
        along_coast = np.maximum(np.prod(outward[cartogram.borders], axis=1).sum(axis=1), 0)
        on_axis = np.square(np.square(self.borders.directions) @ (1, -1))
        self.borders.directions[:] *= (1 + tile.coastline * along_coast**2 * on_axis)[:, None]
        if version > 1:
            is_needed = cartogram.links.sum(axis=0)[cartogram.borders].min(axis=1) <= 2
            np.maximum(self.borders.weights, FEW_BORDERS * is_needed, out=self.borders.weights)
            self.borders.directions[:] += _long_borders(cartogram)
            coastal = self._coastal_neighbours(np.bincount(owner, sea) > 0)
            parts = self.orders, coastal, self._islands(), self._across_gulfs()
            self.orders = Pairs._make(map(np.concatenate, zip(*parts, strict=True)))
        corners = self.ways + np.roll(self.ways, 1, axis=0)
        self.ways = np.r_[self.ways, corners][: tile.neighbours]

    def _coastal_neighbours(self, is_coastal: Bools) -> Pairs:
        """A reader knows a coast, and sees at once if the northern of two is in a lower row."""
        ends = self.borders.ends[is_coastal[self.borders.ends].all(axis=1)]
        north = _pairs(ends, np.empty(0), self.regions.places).directions * (0, 1)
        return Pairs(ends, CROSSED * np.minimum((north[:, 1] / CLEAR_SLANT) ** 2, 1), north)

    def _islands(self) -> Pairs:
        """Each island with its nearest few neighbours, by the outlines and by the centres."""
        land, regions = self.landmass, self.regions
        near = self.nearest[:, :NEAR]
        is_offshore = (land != np.bincount(land).argmax())[:, None] & (land[near] != land[:, None])
        ends = np.c_[np.nonzero(is_offshore)[0], near[is_offshore]]
        # A large island counts as one, and each region of a small one by itself.
        island = np.where(self.inside, -1 - land, np.arange(len(land)))[ends[:, 0]]
        weights = np.zeros(len(ends))
        for shapes in (regions.shapes, shapely.points(regions.places)):
            order = np.lexsort((shapely.distance(*shapes[ends.T]), island))
            ranks = np.arange(len(order)) - island[order].searchsorted(island[order])
            weights[order] += np.r_[WRONG_SIDE, 0][np.minimum(ranks, len(WRONG_SIDE))]
        return _pairs(ends[weights > 0], weights[weights > 0], regions.places)

    def _across_gulfs(self) -> Pairs:
        """Near regions of one landmass, three borders apart or more, with open sea between them."""
        ends, links = _near_pairs(self.nearest[:, :NEAR]), self.cartogram.links
        is_apart = _entries(links + links @ links, ends) == 0
        ends = ends[is_apart & (np.ptp(self.landmass[ends], axis=1) == 0)]
        lines = shapely.linestrings(self.regions.places[ends].reshape(-1, 2, 2))
        line, region = shapely.STRtree(self.regions.shapes).query(lines, "intersects")
        dry = shapely.length(shapely.intersection(lines[line], self.regions.shapes[region]))
        ends = ends[shapely.length(lines) - np.bincount(line, dry, len(lines)) > GULF]
        return Pairs(ends, np.full(len(ends), -FALSE_BORDER), np.zeros((len(ends), 2)))

    def frame(self, at: Floats, stretch: bool = False) -> Frame:
        """The frame that suits tiles at these positions best. It may `stretch` the cartogram."""
        some = slice(0, len(at), -(-len(at) // FRAMED))
        at, homes, inside = at[some], self.cartogram.targets[some], self.inside[some]
        scales = [self.scale, (at.std(axis=0) + 0.1) / (homes.std(axis=0) + 0.1)]
        found = []
        for scale in scales if stretch else scales[:1]:
            moves = at - homes * scale
            shifts = (np.median(moves, axis=0) + NUDGES)[:, None]
            costs = self.weights.displacement * np.square(moves - shifts).sum(axis=(1, 2))
            cells = (at[inside] - shifts).reshape(-1, 2)
            costs += self.off_land(Frame(scale, np.zeros(2)), cells).reshape(len(shifts), -1).sum(1)
            found.append((costs.min(), Frame(scale, shifts[costs.argmin(), 0])))
        return min(found, key=lambda pair: pair[0])[1]

    def targets(self, frame: Frame) -> Floats:
        return self.cartogram.targets * frame.scale + frame.shift

    def off_land(self, frame: Frame, cells: Floats) -> Floats:
        return OFF_LAND * (1 - self.cartogram.cover((cells - frame.shift) / frame.scale)) ** 2

    def around(self, cells: Floats) -> Ints:
        """For each cell, the one at each side and then at each corner; -1 where there is none."""
        gaps, found = KDTree(cells).query(cells[:, None] + self.ways, distance_upper_bound=0.1)
        return np.where(np.isfinite(gaps), found, -1)

    def total(self, frame: Frame, cells: Floats, layout: Ints) -> float:
        """`cells` are the positions of the usable cells at and round the tiles."""
        w, at = self.weights, cells[layout]
        steps = at[self.borders.ends[:, 0]] - at[self.borders.ends[:, 1]]
        lengths = np.hypot(*steps.T)
        apart = w.parted + w.stretch * np.minimum(lengths, w.farthest)
        total = self.borders.weights @ np.where(
            lengths > TOUCHING, apart, w.corner * (lengths > 1.1)
        )
        true = self.borders.directions
        total += w.bearing * (np.hypot(*true.T) - (steps * true).sum(axis=1) / lengths).sum()
        steps = at[self.orders.ends[:, 0]] - at[self.orders.ends[:, 1]]
        weights, is_touching = self.orders.weights, np.hypot(*steps.T) < TOUCHING
        is_reversed = (steps.round(3) * self.orders.directions < 0).any(axis=1)
        total += np.abs(weights) @ np.where(weights < 0, is_touching, is_reversed)
        total += w.displacement * np.square(at - self.targets(frame)).sum()
        total += self.off_land(frame, at[self.inside]).sum()
        occupant = np.full(len(cells) + 1, -1)
        occupant[layout] = np.arange(len(layout))
        others = occupant[self.around(cells)]
        total += w.hole * ((occupant[:-1] < 0) & (others[:, : self.sides] >= 0).all(axis=1)).sum()
        touching = others[layout] >= 0
        foreign = touching & (self.landmass[others[layout]] != self.landmass[:, None])
        total += w.strait * (foreign.sum() + foreign[:, : self.sides].sum()) / 4
        total -= np.minimum(self.shores, 0).sum()  # so that no map costs less than 0
        return float(total + self.shores[(touching & ~foreign)[:, : self.sides]].sum())


def tallies(regions: Regions, at: Floats) -> Tallies:
    steps = at[regions.borders[:, 0]] - at[regions.borders[:, 1]]
    count, reversals = len(at), 0
    drawn, true = at.round(3).T, regions.places.T
    for band in bands(count, count):
        east, north = (
            (x[band, None] < x) & (y[band, None] > y) | (x[band, None] > x) & (y[band, None] < y)
            for x, y in zip(drawn, true, strict=True)
        )
        reversals += int(np.count_nonzero(east | north))
    kept = int((np.hypot(*steps.T) < TOUCHING).sum())
    return Tallies(len(steps), kept, count * (count - 1) // 2, reversals // 2)


def _pairs(ends: Ints, weights: Floats, places: Floats) -> Pairs:
    steps = places[ends[:, 0]] - places[ends[:, 1]]
    return Pairs(ends, weights, steps / (np.hypot(*steps.T)[:, None] + 1e-12))


def _near_pairs(near: Ints) -> Ints:
    ends = np.sort(np.c_[np.arange(len(near)).repeat(near.shape[1]), near.ravel()], axis=1)
    return np.asarray(np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0))


def _entries(matrix: Any, ends: Ints) -> Floats:
    return np.asarray(matrix[tuple(ends.T)]) if len(ends) else np.empty(0)


def _long_borders(cartogram: Cartogram) -> Floats:
    """A reader knows on which side a long border lies, so its tiles keep to that axis."""
    owner, normals, beyond = cartogram.coasts
    inland, count = beyond >= 0, len(cartogram.landmass)
    sums = (
        sparse.csr_array((x, (beyond[inland], owner[inland])), (count, count))
        for x in normals[inland].T
    )
    across = np.transpose([_entries((x - x.T) / 2, cartogram.borders) for x in sums])
    extents = np.abs(across)
    is_main = np.arange(2) == extents.argmax(axis=1)[:, None]
    return np.asarray(LONG_BORDER * np.sign(across) * np.clip(extents - 1, 0, 2) ** 2 * is_main)


def _border_weights(cartogram: Cartogram) -> Floats:
    """A border that lies on no round trip of three or four regions holds two parts together."""
    links, (one, other) = cartogram.links, cartogram.borders.T
    if not len(one):
        return np.empty(0)
    two_steps, degrees = links @ links, links.sum(axis=0)
    detours = (two_steps + two_steps @ links)[one, other] - (degrees[one] + degrees[other] - 1)
    return np.where(detours > 0, 1.0, BRIDGE)
