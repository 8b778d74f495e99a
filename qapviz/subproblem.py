"""The one type that every formulation is built from and every solver takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.arrays import Floats, Ints, bands
from qapviz.lattice import Lattice
from qapviz.problem import Problem
from qapviz.restrictions import restrictions


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Put each free object in one of its candidate cells, at the least cost.

    Free objects are indexed 0 to f - 1 throughout, and an assignment is an array of f cell
    numbers. Its cost is the objects' unary costs plus w_ij (D_ij - N_kl)^2 over i < j, in the
    data's units. Pair costs are computed on demand.
    """

    lattice: Lattice  # with its width settled
    objects: Ints  # which of the problem's objects are free
    candidates: tuple[Ints, ...]  # for each, its cell numbers in rising order
    unary: tuple[Floats, ...]  # for each, its candidates' costs against all that is held fixed
    dissimilarities: Floats  # f x f, with no NaN
    weights: Floats  # f x f; the diagonal is arbitrary
    capacity: int | None = None  # the most free objects that a cell may hold

    @classmethod
    def whole(
        cls,
        problem: Problem,
        lattice: Lattice,
        pins: Mapping[Any, Any] | None = None,
        mask: Any = None,
        capacity: int | None = None,
    ) -> Subproblem:
        """Every object is free; a pinned one has a single candidate."""
        allowed = restrictions(problem, lattice, pins, mask, capacity)
        candidates = tuple(
            np.array([allowed.pinned[i]]) if i in allowed.pinned else allowed.usable
            for i in range(len(problem))
        )
        dissimilarities, weights = problem._block()
        return cls(
            lattice.fitted(problem),
            np.arange(len(problem)),
            candidates,
            tuple(np.broadcast_to(0.0, len(cells)) for cells in candidates),
            dissimilarities,
            np.broadcast_to(1.0, dissimilarities.shape) if weights is None else weights,
            allowed.capacity,
        )

    @classmethod
    def block(
        cls,
        problem: Problem,
        lattice: Lattice,
        free: Ints,
        candidates: Sequence[Ints],
        fixed: Ints,
        positions: Floats,
    ) -> Subproblem:
        """Some objects are free, the `fixed` ones stand at `positions`, and the rest are out."""
        among, weights = problem._block(free, free)
        against, weights_against = problem._block(free, fixed)
        owners = np.repeat(np.arange(len(free)), [len(cells) for cells in candidates])
        centres, costs = lattice.centres(np.concatenate(candidates)), np.empty(len(owners))
        for band in bands(len(owners), len(fixed)):
            errors = cdist(centres[band], positions) - against[owners[band]]
            weighted = errors if weights_against is None else errors * weights_against[owners[band]]
            costs[band] = np.einsum("ij,ij->i", weighted, errors)
        unary = np.split(costs, np.flatnonzero(np.diff(owners)) + 1)
        weights = np.ones(among.shape) if weights is None else weights
        return cls(lattice, free, tuple(candidates), tuple(unary), among, weights)

    def __len__(self) -> int:
        return len(self.objects)

    @property
    def symmetric(self) -> bool:
        """Whether every symmetry of the lattice turns an assignment into one of equal cost."""
        return all(len(cells) == self.lattice.size for cells in self.candidates) and not any(
            costs.any() for costs in self.unary
        )

    def pair_costs(self, i: int, j: int) -> Floats:
        """The cost of objects i and j, for each candidate of i (rows) and of j (columns)."""
        distances = self.lattice.distances(self.candidates[i], self.candidates[j])
        return np.asarray(self.weights[i, j] * (self.dissimilarities[i, j] - distances) ** 2)

    def cost(self, assignment: Ints) -> float:
        total = sum(
            float(costs[np.searchsorted(cells, cell)])
            for cells, costs, cell in zip(self.candidates, self.unary, assignment, strict=True)
        )
        for band in bands(len(self), len(self)):
            errors = self.dissimilarities[band] - self.lattice.distances(
                assignment[band], assignment
            )
            total += float((self.weights[band] * errors**2).sum()) / 2
        return total
