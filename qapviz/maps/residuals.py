"""For any pair: how far apart the map has it, and how far apart it should be."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.common.arrays import Floats, Index
from qapviz.maps.disparities import Disparities
from qapviz.maps.map import Map
from qapviz.maps.scoring import disparities
from qapviz.problem import Problem

TIED = 1e-12  # dissimilarities that agree this closely are one value


class Band(NamedTuple):
    """The lowest and highest disparity against the dissimilarity. They differ in primary ties."""

    given: Floats
    lowest: Floats
    highest: Floats


class Residuals:
    """Lengths are in the data's units, whatever scale an alignment has given the map."""

    def __init__(self, result: Map, problem: Problem) -> None:
        self.problem = problem
        self.coordinates = result.coordinates / (result.details.get("alignment_scale") or 1.0)
        self._table = None if result.sites is None else result.sites.table
        self._assignment = result.assignment

    @property
    def is_plain(self) -> bool:
        """Whether the coordinates' own distances are held against the dissimilarities."""
        return self._table is None and self.problem.scaling == "ratio"

    def distances(self, rows: Index, columns: Index = slice(None)) -> Floats:
        if self._table is None or self._assignment is None:
            return np.asarray(cdist(self.coordinates[rows], self.coordinates[columns]))
        return self._table[np.ix_(self._assignment[rows], self._assignment[columns])]

    def targets(self, given: Floats, drawn: Floats) -> Floats:
        """The dissimilarities themselves, or the disparities that are fitted to the map."""
        if self.band is None:
            return given
        values, lowest, highest = self.band
        return np.clip(drawn, np.interp(given, values, lowest), np.interp(given, values, highest))

    @cached_property
    def band(self) -> Band | None:
        if self.problem.scaling == "ratio":
            return None
        return _band(disparities(self.problem, self.coordinates))

    @property
    def curve(self) -> Floats | None:
        """Rows of a dissimilarity and a disparity: a straight line, or the corners of stairs."""
        if self.band is None:
            return None
        given, lowest, highest = self.band
        if self.problem.scaling == "interval":
            return np.c_[given, lowest]
        before = np.r_[lowest[0], highest[:-1]]
        return np.c_[given.repeat(2), np.c_[before, highest].ravel()]


def _band(fit: Disparities) -> Band:
    given, fitted = fit.pairs.given, fit.fitted
    if fit.pairs.scaling == "interval" or not len(given):
        ends, heights = fit.curve().T
        return Band(ends, heights, heights)
    firsts = np.flatnonzero(np.r_[True, np.diff(given) > TIED * given[1:]])
    lasts = np.r_[firsts[1:], len(given)] - 1
    lowest, highest = np.minimum.reduceat(fitted, firsts), np.maximum.reduceat(fitted, firsts)
    # Of a level stretch only the ends are needed. A tie keeps its first and last value.
    kept = np.ones(len(firsts), bool)
    kept[1:-1] = lowest[:-2] != highest[2:]
    values, at = np.unique(given[np.c_[firsts[kept], lasts[kept]]], return_index=True)
    return Band(values, lowest[kept][at // 2], highest[kept][at // 2])
