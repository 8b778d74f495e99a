"""A problem at several sizes: each level above has half the objects and half the places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.budget import Budget
from qapviz.common.arrays import Ints
from qapviz.methods.arrange.objects import Objects
from qapviz.methods.places import Places


@dataclass(frozen=True, eq=False)
class Level:
    """A layout of a level is a place for each of its objects."""

    objects: Objects
    places: Places

    def coarser(self, budget: Budget) -> CoarseLevel:
        objects, object_pairs = self.objects.merged(budget)
        places, place_pairs = self.places.merged()
        return CoarseLevel(objects, places, self, object_pairs, place_pairs)

    def layout(self, free_places: Ints) -> Ints:
        """The layout that has the free objects in these places."""
        layout = np.empty(len(self.objects), np.int64)
        layout[self.objects.free] = free_places
        layout[self.objects.pinned] = self.places.open_count + np.arange(len(self.objects.pinned))
        return layout


@dataclass(frozen=True, eq=False)
class CoarseLevel(Level):
    finer: Level
    object_pairs: Ints  # what each object stands for in `finer`
    place_pairs: Ints  # and each open place

    def split(self, layout: Ints) -> Ints:
        """The layout of the finer level in which each pair takes its pair of places."""
        finer, free = self.finer, self.objects.free
        wanted = np.empty(len(finer.objects), np.int64)
        wanted[self.object_pairs[free]] = self.place_pairs[layout[free]]
        wanted = wanted[finer.objects.free]
        # Where two objects come down on the one unpaired place, the nearest empty one takes one.
        crowding = np.bincount(wanted, minlength=finer.places.open_count)
        if crowding.max() > 1:
            crowded, empty = crowding.argmax(), np.flatnonzero(crowding == 0)
            positions = finer.places.positions
            nearest = cdist(positions[[crowded]], positions[empty]).argmin()
            wanted[(wanted == crowded).argmax()] = empty[nearest]
        return finer.layout(wanted)
