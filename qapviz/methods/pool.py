"""Maps with their objectives, as the searches over many maps hold them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qapviz.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Pool:
    """Maps of one kind, with their objectives in scaled units."""

    maps: NDArray[Any]
    objectives: Floats

    def __add__(self, other: Pool) -> Pool:
        return Pool(
            np.concatenate([self.maps, other.maps]), np.r_[self.objectives, other.objectives]
        )

    def best(self, count: int = 1) -> Pool:
        order = np.argsort(self.objectives, kind="stable")[:count]
        return Pool(self.maps[order], self.objectives[order])

    def distinct(self) -> Pool:
        """One map for each objective, the best first. Mirror images then count once."""
        first = np.unique(self.objectives, return_index=True)[1]
        return Pool(self.maps[first], self.objectives[first])

    def repeated(self, count: int) -> Pool:
        """This many maps, taken in turn."""
        turns = np.arange(count) % len(self.maps)
        return Pool(self.maps[turns], self.objectives[turns])

    @property
    def lowest(self) -> float:
        return float(self.objectives.min())
