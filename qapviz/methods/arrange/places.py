"""The places that objects may take: a cell of capacity c is c places at one position."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from qapviz.common.arrays import Floats, Ints
from qapviz.lattice import Lattice
from qapviz.subproblem import Restrictions


@dataclass(frozen=True, eq=False)
class Places:
    """Numbered cell by cell: the open cells' places, then one for each pinned object."""

    open_cells: Floats  # positions, in steps of the finest grid
    room: Ints  # the number of places in each
    pins: Floats  # positions

    @classmethod
    def of(cls, lattice: Lattice, allowed: Restrictions, objects: int) -> Places:
        """Every place on the grid."""
        pinned = np.array(list(allowed.pinned.values()), np.int64)
        taken = np.bincount(pinned, minlength=lattice.size)[allowed.usable]
        room = min(allowed.capacity or objects, objects) - taken
        cells = lattice.cells(allowed.usable[room > 0])
        return cls(cells.astype(float), room[room > 0], lattice.cells(pinned).astype(float))

    @cached_property
    def open_count(self) -> int:
        return int(self.room.sum())

    @cached_property
    def cells(self) -> Floats:
        """The positions of the open cells, then of the pins, each as a cell of one place."""
        return np.concatenate([self.open_cells, self.pins])

    @cached_property
    def sizes(self) -> Ints:
        return np.concatenate([self.room, np.ones(len(self.pins), np.int64)])

    @cached_property
    def cell_of(self) -> Ints:
        return np.repeat(np.arange(len(self.cells)), self.sizes)

    @cached_property
    def positions(self) -> Floats:
        """For each place."""
        return self.cells[self.cell_of]

    def nearby(self, count: int) -> Ints:
        """For each cell, the nearest open cells."""
        ranks = range(1, min(count, len(self.open_cells)) + 1)
        return np.asarray(KDTree(self.open_cells).query(self.cells, ranks)[1])

    def packed(self, count: int) -> Places:
        """Only this many open places, close to the middle or a pin, as few to a cell as may be."""
        anchors = np.vstack([self.cells.mean(axis=0), self.pins])
        cell_of = self.cell_of[: self.open_count]
        remoteness = KDTree(anchors).query(self.open_cells)[0][cell_of]
        free_above = np.cumsum(self.room)[cell_of] - np.arange(self.open_count)
        cells, room = np.unique(
            cell_of[np.lexsort((remoteness, -free_above))[:count]], return_counts=True
        )
        return Places(self.open_cells[cells], room, self.pins)

    def merged(self) -> tuple[Places, Ints]:
        """Half as many places, and for each open one the two that it stands for.

        Where the count is odd, one place stands for the same place twice.
        """
        order = _adjacent_in_pairs(self.positions[: self.open_count])
        pairs = np.append(order, order[len(order) // 2 * 2 :]).reshape(-1, 2)
        cells, cell_of, room = np.unique(
            self.positions[pairs].mean(axis=1), axis=0, return_inverse=True, return_counts=True
        )
        return Places(cells, room, self.pins), pairs[np.argsort(cell_of.ravel(), kind="stable")]


def _adjacent_in_pairs(points: Floats) -> Ints:
    """An order in which points 2i and 2i + 1 lie close: halve each part across its longest axis."""
    order, starts = np.arange(len(points)), np.zeros(1, np.int64)
    while (sizes := np.diff(starts, append=len(points))).max() > 2:
        ordered = points[order]
        extents = np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)
        part = np.repeat(np.arange(len(starts)), sizes)
        along = ordered[np.arange(len(points)), extents.argmax(axis=1)[part]]
        order = order[np.lexsort((along, part))]
        starts = np.union1d(starts, (starts + (sizes + 2) // 4 * 2)[sizes > 2])
    return order
