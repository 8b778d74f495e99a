"""The plain geometry of pictures: frames, curves, fans of dots, and the parts of a shared cell."""

from typing import NamedTuple

import numpy as np

from qapviz.common.arrays import Floats, Ints

FLATTEST = 0.45  # of a map's frame, its shorter edge over its longer
GOLDEN_TURN = (3 - np.sqrt(5)) / 2
SUNFLOWER = 0.6  # the kth seed lies this many spacings, times the root of k, from the centre
LARGEST_RING = 14


def curves(starts: Floats, ends: Floats, bows: Floats) -> Floats:
    """Cubic curves as rows of points. Two `bows` push each aside, by shares of its length."""
    along, steps = np.linspace(0, 1, 33)[:, None], (ends - starts)[:, None]
    bend = (1 - along) * bows[:, None, :1] + along * bows[:, None, 1:]
    aside = 4 * along * (1 - along) * bend * steps[..., ::-1] * (-1, 1)
    return np.asarray(starts[:, None] + along * steps + aside)


def bounds(points: Floats) -> Floats:
    return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])


def padded(corners: Floats, share: float) -> Floats:
    spans = corners[1] - corners[0]
    longest = max(spans.max(), 1e-9 * abs(corners).max()) or 1.0
    spans = np.maximum(spans + 2 * share * longest, FLATTEST * longest)
    return corners.mean(axis=0) + np.array([[-0.5], [0.5]]) * spans


class Fans(NamedTuple):
    """Objects that share a place, fanned out round it so that each can be seen."""

    offsets: Floats  # of each object from its place, in spacings between neighbours
    crowd: Ints  # the number of each object's place
    heads: Ints  # an object of each shared place
    radii: Floats  # of each shared place's fan, in spacings, to the outer edge of its dots

    @property
    def widest(self) -> float:
        return 2 * float(self.radii.max(initial=0.5))


def fan_out(places: Floats, order: Floats, labelled: bool) -> Fans:
    """Rings, which leave every dot open to a label, or sunflowers. Objects go round by `order`."""
    heads, crowd, rank, counts = crowds(places, order)
    ringed = counts <= (LARGEST_RING if labelled else 5)
    ring_radii = np.where(counts > 1, 0.5 / np.sin(np.pi / np.maximum(counts, 2)), 0)
    radii = np.where(ringed, ring_radii, SUNFLOWER * np.sqrt(counts))
    distance = np.where(ringed[crowd], radii[crowd], SUNFLOWER * np.sqrt(rank + 0.5))
    turns = np.where(ringed[crowd], rank / counts[crowd], GOLDEN_TURN * rank % 1)
    angle = 2 * np.pi * turns
    seats = distance[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])
    offsets = np.empty_like(seats)
    offsets[np.lexsort([rank, crowd])] = seats[np.lexsort([turns, crowd])]
    return Fans(offsets, crowd, heads[counts > 1], radii[counts > 1] + 0.5)


def crowds(places: Floats | Ints, order: Floats | None = None) -> tuple[Ints, Ints, Ints, Ints]:
    """An object of each place; each object's place and its rank there; each place's count."""
    # Duplicates in a continuous map agree only as closely as the solver converged.
    rounded = np.rint((places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1) * 1e4)
    keys = rounded @ 10_001.0 ** np.arange(places.shape[1])
    _, heads, crowd, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    in_turn = np.lexsort([crowd] if order is None else [order, crowd])
    rank = np.empty_like(crowd)
    rank[in_turn] = np.arange(len(crowd)) - np.repeat(np.cumsum(counts) - counts, counts)
    return heads, crowd, rank, counts


def merged_edges(outlines: Floats) -> Floats:
    """The polygons' edges, joined where they touch along one line: few, and none drawn twice."""
    edges = np.stack([outlines, np.roll(outlines, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    points = (edges - edges.min(axis=(0, 1))) @ (1, 1j)
    points /= abs(points).max() or 1.0
    degrees = np.rint(np.angle(points[:, 1] - points[:, 0], deg=True)) % 180
    turned = points * np.exp(-1j * np.radians(degrees))[:, None]  # each edge now runs across
    line = np.unique(4 * degrees + turned[:, 0].imag.round(8), return_inverse=True)[1]
    # Laid end to end, all lines form one axis, along which overlapping intervals are merged.
    along = 4 * line[:, None] + turned.real
    edges = np.take_along_axis(edges, along.argsort(axis=1)[..., None], axis=1)
    starts, stops = along.min(axis=1), along.max(axis=1)
    by_start, by_stop = starts.argsort(), stops.argsort()
    gaps = starts[by_start][1:] > stops[by_stop][:-1] + 1e-8
    first, last = by_start[np.r_[True, gaps]], by_stop[np.r_[gaps, True]]
    return np.stack([edges[first, 0], edges[last, 1]], axis=1)


def parts_of_square(shape: Floats, rank: Ints, count: Ints, in_strips: bool) -> list[Floats]:
    """The corners, centre and size of each object's part of a cell of width 1."""
    columns = np.ones(len(count)) if in_strips else np.ceil(np.sqrt(count))
    sizes = 1 / np.c_[columns, np.ceil(count / columns)]
    centres = ((np.c_[rank % columns, rank // columns] + 0.5) * sizes - 0.5) * (1, -1)
    return [centres[:, None] + sizes[:, None] * shape, centres, sizes]


def parts_of_hexagon(shape: Floats, rank: Ints, count: Ints) -> list[Floats]:
    """Likewise. Strips divide the middle of the hexagon, and the outer ones take its tips too."""
    tip = shape[:, 1].max()
    half = np.where(count == 1, 0.58, 0.68) * tip
    top, height = half * (1 - 2 * rank / count), 2 * half / count
    low, high = np.where(rank == count - 1, -tip, top - height), np.where(rank == 0, tip, top)
    up = np.clip(np.array([-1, -0.5, 0.5, 1]) * tip, low[:, None], high[:, None])
    right = np.stack([np.minimum(0.5, 1 - abs(up) / tip), up], axis=-1)
    corners = np.hstack([right, right[:, ::-1] * (-1, 1)])
    return [corners, np.c_[0 * top, top - height / 2], np.c_[2 * (1 - half / tip), height]]
