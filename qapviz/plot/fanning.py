"""Objects that share a place, fanned out round it so that each can be seen."""

from dataclasses import dataclass

import numpy as np

from qapviz.common.arrays import Floats, Ints

GOLDEN_TURN = (3 - np.sqrt(5)) / 2
SUNFLOWER = 0.6  # the kth seed lies this many spacings, times the root of k, from the centre
LARGEST_RING = 14


@dataclass(frozen=True)
class Fans:
    offsets: Floats  # of each object from its place, in spacings between neighbours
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
    return Fans(offsets, heads[counts > 1], radii[counts > 1] + 0.5)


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
