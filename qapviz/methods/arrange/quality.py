"""The two measures of an arrangement: its best scale, and how well it keeps neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.common.arrays import Floats, Index, Ints, bands
from qapviz.maps.scoring import EXACT_OBJECTS
from qapviz.methods.arrange.objects import known_block
from qapviz.problem import Problem

DPQ_NORM = 16
SAMPLED_ROWS = 500  # stand in for all, above EXACT_OBJECTS


@dataclass(frozen=True)
class Sums:
    """Over the pairs, with N their distance in steps of the grid."""

    given: float  # w D^2
    products: float  # w D N
    squares: float  # w N^2

    @property
    def best_pitch(self) -> float:
        return self.products / self.squares if self.squares else 0.0

    @property
    def least_objective(self) -> float:
        return self.given - self.best_pitch * self.products

    @property
    def least_stress(self) -> float:
        return self.least_objective / self.given if self.given else 0.0


def sums(problem: Problem, cells: Ints | Floats) -> Sums:
    totals = np.zeros(3)
    for rows in _rows(problem):
        given, weights = problem.block(rows, slice(None))
        steps = cdist(cells[rows], cells)
        for k, (one, other) in enumerate([(given, given), (given, steps), (steps, steps)]):
            totals[k] += np.einsum("ij,ij->", one if weights is None else weights * one, other)
    return Sums(*map(float, totals / 2))


def dpq(problem: Problem, cells: Ints | Floats) -> float:
    """Distance preservation quality (Barthel, Hezel, Jung and Schall), from 0 to 1.

    Each object ranks the others by their distance on the grid, the more similar first among
    ties. It passes over those to which its dissimilarity is unknown.
    """
    count = len(problem)
    on_grid, at_best, known = np.zeros((3, count))
    for rows in _rows(problem):
        given = np.array(known_block(problem, rows))
        given[np.arange(len(given)), np.arange(count)[rows]] = np.nan
        ascending = np.sort(given, axis=1)
        # Squared steps are whole numbers, so a fraction below 1 only settles their ties.
        ceiling = 2 * np.fmax.reduce(ascending, axis=None, initial=0) or 1.0
        keys = np.sort(cdist(cells[rows], cells, "sqeuclidean") + given / ceiling, axis=1)
        present = ~np.isnan(ascending)
        on_grid += (keys - np.floor(keys)).sum(axis=0, where=present) * ceiling
        at_best += ascending.sum(axis=0, where=present)
        known += present.sum(axis=0)
    if not at_best.any():
        return 1.0
    reached, possible = _gain(on_grid, known), _gain(at_best, known)
    return min(reached / possible, 1.0) if possible > 1e-9 else 1.0  # if all are equal, any will do


def _gain(totals: Floats, known: Floats) -> float:
    """The norm, over k, of how far the first k neighbours lie below the mean dissimilarity."""
    means = np.cumsum(totals)[known > 0] / np.cumsum(known)[known > 0]
    return float(np.linalg.norm(np.maximum(1 - means / means[-1], 0), DPQ_NORM))


def is_estimated(problem: Problem) -> bool:
    return len(problem) > EXACT_OBJECTS


def _rows(problem: Problem) -> Iterator[Index]:
    count = len(problem)
    if not is_estimated(problem):
        return bands(count, count, 1 << 16)
    sample = np.random.default_rng(0).permutation(count)[:SAMPLED_ROWS]
    return (sample[band] for band in bands(len(sample), count))
