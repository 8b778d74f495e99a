"""The one type that every formulation is built from and every solver takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.common import checks, limits
from qapviz.common.arrays import Bools, Floats, Ints, bands
from qapviz.errors import InputError, counted, some, unknown
from qapviz.lattice import Lattice
from qapviz.problem import Problem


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
        dissimilarities, weights = problem.block()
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
        among, weights = problem.block(free, free)
        against, weights_against = problem.block(free, fixed)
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


@dataclass(frozen=True, eq=False)
class Restrictions:
    usable: Ints  # the numbers of the cells that may be used
    pinned: dict[int, int]  # object number -> cell number
    capacity: int | None  # objects a cell


def restrictions(
    problem: Problem,
    lattice: Lattice,
    pins: Mapping[Any, Any] | None = None,
    mask: Any = None,
    capacity: int | None = None,
) -> Restrictions:
    """Check that the objects fit, and put the restrictions in terms of numbers."""
    if lattice.size > limits.LISTED_CELLS:
        raise InputError(
            f"The {lattice} lattice has {lattice.size:,} cells; this method takes at most "
            f"{limits.LISTED_CELLS:,}. Use a smaller lattice, or the method 'dacn'."
        )
    usable = np.ones(lattice.size, bool) if mask is None else _as_mask(mask, lattice).ravel()
    pinned = {} if pins is None else _as_pins(pins, problem, lattice)
    for number, cell in pinned.items():
        if not usable[cell]:
            raise InputError(
                f"{problem.labels[number]} is pinned to {_spelt(lattice, cell)}, which the mask "
                "closes. Move the pin, or open the cell."
            )
    if capacity is not None:
        capacity = checks.whole_number("capacity", capacity)
        _check_room(problem, lattice, int(usable.sum()), pinned, capacity)
    return Restrictions(np.flatnonzero(usable), pinned, capacity)


def _spelt(lattice: Lattice, cell: int) -> str:
    return f"cell ({', '.join(map(str, lattice.cells(cell)))})"


def _as_mask(mask: Any, lattice: Lattice) -> Bools:
    try:
        array = np.asarray(mask)
    except ValueError:
        raise InputError("The rows of the mask differ in length. Give a value a cell.") from None
    if array.shape != lattice.shape:
        raise InputError(
            f"The mask has shape {array.shape}, but the lattice {lattice.shape}. Make them agree."
        )
    if array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise InputError("The mask must hold only booleans: true where a cell is usable.")
    if not array.any():
        raise InputError("The mask closes every cell. It must be true where a cell is usable.")
    return array.astype(bool)


def _as_pins(pins: Mapping[Any, Any], problem: Problem, lattice: Lattice) -> dict[int, int]:
    if not isinstance(pins, Mapping):
        raise InputError("pins must map labels to cells, as in {'Maine': (0, 9)}.")
    numbers: dict[str, list[int]] = {}
    for number, label in enumerate(problem.labels):
        numbers.setdefault(label, []).append(number)
    pinned = {}
    for label, given in pins.items():
        if str(label) not in numbers:
            raise unknown("label in pins", label, numbers)
        if len(numbers[str(label)]) > 1:
            raise InputError(f"Several objects are called {label!r}. To pin one, rename it.")
        cell = np.atleast_1d(np.asarray(given, dtype=object))
        if cell.shape != (lattice.dimensions,) or not all(
            isinstance(step, int | np.integer) and 0 <= step < side
            for step, side in zip(cell, lattice.shape, strict=True)
        ):
            raise InputError(
                f"{label} is pinned to {given!r}, which is not a cell of the {lattice} lattice. "
                f"Cells run from {(0,) * lattice.dimensions} to "
                f"{tuple(side - 1 for side in lattice.shape)}."
            )
        pinned[numbers[str(label)][0]] = int(lattice.numbers(cell))
    return pinned


def _check_room(
    problem: Problem, lattice: Lattice, cells: int, pinned: dict[int, int], capacity: int
) -> None:
    if len(problem) > cells * capacity:
        raise InputError(
            f"There are {len(problem):,} objects but only {counted(cells * capacity, 'place')} "
            f"({counted(cells, 'usable cell')} of capacity {capacity}). "
            "Enlarge the lattice, open more cells, or raise the capacity."
        )
    sharing: dict[int, list[str]] = {}
    for number, cell in pinned.items():
        sharing.setdefault(cell, []).append(problem.labels[number])
    for cell, labels in sharing.items():
        if len(labels) > capacity:
            raise InputError(
                f"{some(labels)} are all pinned to {_spelt(lattice, cell)}, which holds "
                f"{capacity}. Move a pin, or raise the capacity."
            )
