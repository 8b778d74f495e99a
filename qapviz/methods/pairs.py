"""A problem's matrices as the compiled searches read them, scaled to a size of about 1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qapviz._core import continuous as continuous_kernels
from qapviz._core import search as search_kernels
from qapviz.budget import Budget
from qapviz.common.arrays import Floats, Singles, bands
from qapviz.problem import Problem
from qapviz.problem.sources import paced

HEAVIEST = 1e12  # times the usual weight; more would overflow single precision to no purpose

Rows = Callable[[slice], tuple[Floats, Floats | None]]


@dataclass(frozen=True, eq=False)
class ScaledPairs:
    """In single precision. Lengths are counted in `length_unit`, and objectives in `cost_unit`.

    A pair far heavier than all the others, as near-duplicates are under Sammon's criterion, locks
    its two objects in place, since neither can move alone. `capped` lightens them; searches
    follow it first and `uncapped` last. Without such pairs, the two are the same.
    """

    dissimilarities: Singles
    weights: Singles | None
    length_unit: float
    cost_unit: float
    uncapped: search_kernels.Pairs
    capped: search_kernels.Pairs
    rows: Rows  # the source, in the data's units

    def __len__(self) -> int:
        return len(self.dissimilarities)

    @cached_property
    def double(self) -> DoublePairs:
        return _double(len(self), self.rows, self.length_unit)

    @cached_property
    def total(self) -> float:
        """The objective of the map with all objects at one point."""
        given = self.dissimilarities
        if self.weights is None:
            return float(np.einsum("ij,ij->i", given, given).sum(dtype=float)) / 2
        return float(np.einsum("ij,ij,ij->i", self.weights, given, given).sum(dtype=float)) / 2

    @cached_property
    def median(self) -> float:
        """A middling dissimilarity."""
        return _median(self.dissimilarities[_sampled(len(self))])


@dataclass(frozen=True, eq=False)
class DoublePairs:
    """The same in double precision."""

    dissimilarities: Floats
    weights: Floats | None
    length_unit: float
    cost_unit: float
    compiled: continuous_kernels.DoublePairs

    @cached_property
    def total_weights(self) -> Floats:
        """A column with each object's sum of weights, or 1 where it has none."""
        count = len(self.dissimilarities)
        totals = np.full(count, count - 1.0) if self.weights is None else self.weights.sum(axis=1)
        return np.where(totals > 0, totals, 1.0)[:, None]

    def capped(self) -> DoublePairs | None:
        """These pairs with the locking ones made light, if there are any."""
        if (weights := _softened(self.weights)) is None:
            return None
        return replace(
            self,
            weights=weights,
            compiled=continuous_kernels.DoublePairs(self.dissimilarities, weights),
        )


def scaled_pairs(problem: Problem, budget: Budget | None = None) -> ScaledPairs:
    """This forms the problem's matrix. On a large one, it raises OutOfTime if the budget stops."""
    problem.form_matrix(budget)
    return _single(len(problem), problem.block, problem.find_largest(budget), budget)


def scaled_block(given: Floats, weights: Floats | None) -> ScaledPairs:
    """From D and w among some objects."""

    def rows(band: slice) -> tuple[Floats, Floats | None]:
        return given[band], None if weights is None else weights[band]

    return _single(len(given), rows, float(given.max()))


def double_pairs(problem: Problem, budget: Budget | None = None) -> DoublePairs:
    problem.form_matrix(budget)
    return _double(len(problem), problem.block, problem.find_largest(budget), budget)


def _double(count: int, rows: Rows, largest: float, budget: Budget | None = None) -> DoublePairs:
    given, weights, length_unit, cost_unit = _scaled(count, rows, largest, np.float64, budget)
    return DoublePairs(
        given, weights, length_unit, cost_unit, continuous_kernels.DoublePairs(given, weights)
    )


def _single(count: int, rows: Rows, largest: float, budget: Budget | None = None) -> ScaledPairs:
    given, weights, length_unit, cost_unit = _scaled(count, rows, largest, np.float32, budget)
    uncapped = capped = search_kernels.Pairs(given, weights)
    if (softened := _softened(weights)) is not None:
        capped = search_kernels.Pairs(given, softened)
    return ScaledPairs(given, weights, length_unit, cost_unit, uncapped, capped, rows)


def _softened(weights: NDArray[Any] | None) -> NDArray[Any] | None:
    """The weights with the locking pairs made light, or None if no pair locks."""
    if weights is None:
        return None
    sample = weights[_sampled(len(weights))]
    total = max(float(np.count_nonzero(sample)) / len(sample), 2)  # an object's usual total weight
    if weights.max() <= 4 * total:
        return None
    return np.where(weights > total / 2, max(total / 16, 1), weights)


def _scaled(
    count: int, rows: Rows, largest: float, dtype: type, budget: Budget | None
) -> tuple[NDArray[Any], NDArray[Any] | None, float, float]:
    length_unit = largest or 1.0
    # If all objects coincide, Sammon's criterion gives no weights, but they belong together.
    sample = rows(_sampled(count))[1] if largest else None
    usual = 1.0 if sample is None else _median(sample)
    scaled: NDArray[Any] = np.empty((count, count), dtype)
    scaled_weights = None if sample is None else np.empty_like(scaled)
    for band in paced(bands(count, count), budget):
        given, weights = rows(band)
        np.multiply(given, 1 / length_unit, out=scaled[band], casting="same_kind")
        if weights is not None and scaled_weights is not None:
            scaled_weights[band] = np.minimum(weights, HEAVIEST * usual) / usual
    if scaled_weights is not None:
        np.fill_diagonal(scaled_weights, 0)
    return scaled, scaled_weights, length_unit, usual * length_unit**2


def _sampled(count: int) -> slice:
    return slice(0, count, max(1, count // 32))


def _median(values: NDArray[Any]) -> float:
    return float(np.median(values[values > 0])) if values.any() else 1.0
