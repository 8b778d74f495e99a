"""The country redrawn so that each region has about one tile's area, with its islands drawn in."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.fft import irfft2, next_fast_len, rfft2
from scipy.sparse import csgraph
from scipy.spatial import Delaunay

from qapviz.common.arrays import Floats, Ints
from qapviz.problem.regions import Regions, Shapes, centroids, largest_parts

GIANT = 25  # typical areas; only the part of a larger region near its neighbours is kept
OVERSEAS = 3  # typical widths; a border between regions that lie farther apart is an exclave's
STRAIT = 0.9  # tiles of water between two landmasses
WARP_TIME, MOST_ROUNDS = 2.0, 60  # a region's error in area falls about as exp(-time)
MESH_NODES = 200**2
SHORE_POINTS = 8000  # among which crossings are sought
PIXEL = 0.25  # tiles


class Cartogram:
    """`targets` are the regions' centres, in tiles. `rounds` of the warp were made."""

    def __init__(self, regions: Regions, stop: Callable[[int], object]) -> None:
        shapes, count = regions.shapes, len(regions.shapes)
        self.borders = regions.borders[shapely.dwithin(*shapes[regions.borders.T], OVERSEAS)]
        self.links = adjacency(self.borders, count)
        self.landmass: Ints = csgraph.connected_components(self.links)[1]
        self.coasts = _coasts(shapes)
        shapes = self._in_tiles(self._without_giants(shapes))
        self._rings = shapely.get_exterior_ring(shapely.segmentize(shapes, 0.4))
        self._points, self._owner = shapely.get_coordinates(self._rings, return_index=True)
        self._draw_in(push_out=False)
        self.rounds = self._warp(stop)
        self._points /= np.sqrt(shapely.area(self._shapes()).mean())
        self._draw_in(push_out=True)
        self.targets = centroids(shapes := self._shapes())
        self._corner = self._points.min(axis=0) - 2
        self._pixel = max(PIXEL, np.sqrt(np.prod(np.ptp(self._points, axis=0) + 4) / 1e5))
        pixels = _grid(self._corner, self._points.max(axis=0) + 2, self._pixel)
        land = np.zeros(pixels.shape[:2])
        points = shapely.STRtree(shapely.points(pixels.reshape(-1, 2)))
        land.flat[points.query(shapes, "intersects")[1]] = 1
        self._cover = ndimage.gaussian_filter(land, 0.28 / self._pixel)

    def cover(self, points: Floats) -> Floats:
        """The share of land under a tile at each of these points."""
        return _sampled(self._cover, (points - self._corner) / self._pixel)

    def _shapes(self) -> Shapes:
        return np.asarray(shapely.polygons(shapely.linearrings(self._points, indices=self._owner)))

    def _without_giants(self, shapes: Shapes) -> Shapes:
        shapes, areas = shapes.copy(), shapely.area(shapes)
        for i in np.flatnonzero(areas > GIANT):
            others = self.links[[i]].indices
            near = shapely.union_all(shapely.buffer(shapes[others], 2, quad_segs=3))
            if len(others) and (part := shapes[i].intersection(near)).area > 1:
                shapes[i] = largest_parts(np.array([part]))[0]
        return shapes

    def _in_tiles(self, shapes: Shapes) -> Shapes:
        """The mainland sets the unit. Other landmasses shrink if they are too large for it."""
        land, areas = self.landmass, shapely.area(shapes)
        means = np.bincount(land, areas) / (sizes := np.bincount(land))
        unit = np.sqrt(np.median(means[sizes == sizes.max()]))
        middles = np.c_[tuple(np.bincount(land, x * areas) for x in centroids(shapes).T)]
        middles /= (means * sizes)[:, None]
        factors = np.minimum(1 / np.sqrt(means), np.maximum(1 / unit, 0.3 / np.sqrt(means)))
        of = land[shapely.get_coordinates(shapes, return_index=True)[1]]
        return np.asarray(
            shapely.transform(
                shapes, lambda x: middles[of] / unit + (x - middles[of]) * factors[of, None]
            )
        )

    def _draw_in(self, push_out: bool) -> None:
        """Along the shortest crossings that join all landmasses, each strait gets one width."""
        if not (last := self.landmass.max()):
            return
        owner, sea = self.coasts[0], self.coasts[2] < 0
        is_coastal = (np.bincount(owner, sea) > 0) | (np.bincount(self.landmass) < 10)[
            self.landmass
        ]
        tried = np.flatnonzero(is_coastal[self._owner])
        tried = tried[:: len(tried) // SHORE_POINTS + 1]
        tried = np.union1d(tried, np.unique(self.landmass[self._owner], return_index=True)[1])
        land, points = self.landmass[self._owner[tried]], self._points[tried]
        corners = Delaunay(points - points.mean(axis=0), qhull_options="QJ").simplices
        ends = np.c_[corners.ravel(), np.roll(corners, 1, axis=1).ravel()]
        ends = ends[land[ends[:, 0]] != land[ends[:, 1]]]
        ends = np.r_[ends, ends[:, ::-1]]
        steps = points[ends[:, 1]] - points[ends[:, 0]]
        order = np.argsort(lengths := np.hypot(*steps.T) + 1e-9, kind="stable")
        pairs, first = np.unique(land[ends[order]], axis=0, return_index=True)
        shortest = dict(zip(map(tuple, pairs.tolist()), order[first], strict=True))
        crossings = sparse.csr_array((lengths[order[first]], tuple(pairs.T.astype(np.int32))))
        tree, shifts = csgraph.minimum_spanning_tree(crossings), np.zeros((last + 1, 2))
        reached, source = csgraph.breadth_first_order(
            tree, np.bincount(self.landmass).argmax(), directed=False
        )
        for island in reached[1:]:
            k = shortest[source[island], island]
            gap = STRAIT if push_out else min(STRAIT, lengths[k])
            shifts[island] = shifts[source[island]] + steps[k] * (gap / lengths[k] - 1)
        self._points += shifts[self.landmass[self._owner]]

    def _warp(self, stop: Callable[[int], object]) -> int:
        """Each region is a source of the area that it lacks, and all points drift with the flow."""
        shapes, time, rounds = self._shapes(), 0.0, 0
        goal = shapely.area(shapes).mean()
        corner, far = self._points.min(axis=0) - 3, self._points.max(axis=0) + 3
        mesh = max(0.3, np.sqrt(np.prod(far - corner) / MESH_NODES))
        nodes = _grid(corner, far, mesh)
        inner = nodes.reshape(-1, 2)
        owner, found = shapely.STRtree(shapely.points(inner)).query(shapes, "intersects")
        sources, owner = np.r_[inner[found], centroids(shapes)], np.r_[owner, : len(shapes)]
        shares, flow = 1 / np.bincount(owner)[owner], _Flow(nodes.shape[:2], mesh)
        # In a large map, small errors in area add up to whole tiles.
        end = WARP_TIME + max(np.log(len(shapes) / 100), 0)
        while time < end and rounds < MOST_ROUNDS and not stop(rounds):
            lack = goal - shapely.area(self._shapes())
            field = flow.field((sources - corner) / mesh, lack[owner] * shares)
            strain = max(abs(np.diff(field, axis=axis)).max() for axis in (1, 2)) / mesh
            step = min(0.25, 0.4 / (strain + 1e-9))  # a longer one could fold the map
            for points in (self._points, sources):
                at = (points - corner) / mesh
                points += step * np.c_[_sampled(field[0], at), _sampled(field[1], at)]
            time, rounds = time + step, rounds + 1
        return rounds


class _Flow:
    """The flow out of point sources in the open plane, on a mesh, by Fourier convolution."""

    def __init__(self, shape: tuple[int, ...], mesh: float) -> None:
        self.shape, self.padded = shape, [next_fast_len(2 * side, True) for side in shape]
        steps = [np.fft.fftfreq(side, 1 / side) * mesh for side in self.padded]
        offsets = np.array(np.meshgrid(*steps, indexing="ij"))
        core = max(0.45, mesh)
        self.kernel = rfft2(offsets / (2 * np.pi * np.maximum((offsets**2).sum(axis=0), core**2)))

    def field(self, at: Floats, strengths: Floats) -> Floats:
        nodes = np.ravel_multi_index(tuple(np.rint(at).astype(int).T), self.shape, mode="clip")
        density = np.bincount(nodes, strengths, np.prod(self.shape)).reshape(self.shape)
        field = irfft2(self.kernel * rfft2(density, self.padded), self.padded)
        return np.asarray(field[:, : self.shape[0], : self.shape[1]])


def adjacency(pairs: Ints, count: int) -> Any:
    ends = np.r_[pairs, pairs[:, ::-1]].astype(np.int32)
    return sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))


def _coasts(shapes: Shapes) -> tuple[Ints, Floats, Ints]:
    """For each stretch of outline: its region, its outward normal, and the region beyond.

    A normal is as long as its stretch, and the sea is region -1.
    """
    widths = np.sqrt(shapely.area(shapes))
    plain = shapely.orient_polygons(shapely.simplify(shapes, widths / 10))
    rings = shapely.get_exterior_ring(shapely.segmentize(plain, widths / 4))
    points, owner = shapely.get_coordinates(rings, return_index=True)
    joined = owner[1:] == owner[:-1]
    steps, owner = np.diff(points, axis=0)[joined], owner[1:][joined]
    normals = steps[:, ::-1] * (1, -1)
    reach = np.maximum(0.2, widths[owner] / 6) / (np.hypot(*steps.T) + 1e-12)
    probes = points[1:][joined] - steps / 2 + normals * reach[:, None]
    beyond = np.full(len(owner), -1)
    region, probe = shapely.STRtree(shapely.points(probes)).query(shapes, "intersects")
    beyond[probe] = region
    return owner, normals, beyond


def _grid(low: Floats, high: Floats, step: float) -> Floats:
    axes = (np.arange(first, last + step, step) for first, last in zip(low, high, strict=True))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def _sampled(image: Floats, at: Floats) -> Floats:
    return np.asarray(ndimage.map_coordinates(image, at.T, order=1, mode="nearest"))
