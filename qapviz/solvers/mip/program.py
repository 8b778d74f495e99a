"""A model as arrays, which is the form that solvers are handed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from qapviz.common.arrays import Bools, Floats, Ints

Terms = list[tuple[Any, float]]

ROUNDING = 1e-5  # a value this near a whole number is that number; solvers keep well within it


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise constant + cost @ v, with row_lower <= matrix @ v <= row_upper and v in its bounds.

    The first columns are the x of `choices`. The last are no variables but the `products` of two
    other columns each, so that a quadratic model is linear in v too.
    """

    cost: Floats
    constant: float
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    choices: Ints  # a row (object, cell) for each x
    products: Ints  # a row of two column numbers for each product
    start: Floats | None = None  # values to begin from; NaN where the solver must work them out
    added: dict[str, int] = field(default_factory=dict)  # the columns of a user's own variables
    lazy: Ints | None = None  # rows that are implied, and wanted only where the root LP breaks them

    @property
    def variables(self) -> int:
        return len(self.cost) - len(self.products)

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def binary(self) -> Bools:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    def row(self, number: int) -> tuple[Ints, Floats]:
        """Its columns and their coefficients."""
        entries = slice(*self.matrix.indptr[number : number + 2])
        return self.matrix.indices[entries], self.matrix.data[entries]

    def columns(self) -> Iterator[tuple[float | None, float | None, bool]]:
        """Each variable's bounds, None where open, and whether it is an integer."""
        own = slice(self.variables)
        lower, upper = _stated(self.lower[own]), _stated(self.upper[own])
        return zip(lower, upper, self.integer[own].tolist(), strict=True)

    def stated_rows(self, columns: list[Any]) -> Iterator[tuple[Terms, float | None, float | None]]:
        """Each row's terms, in a library's own objects for the columns, and its limits."""
        limits = zip(_stated(self.row_lower), _stated(self.row_upper), strict=True)
        for number, (lower, upper) in enumerate(limits):
            entries = zip(*(part.tolist() for part in self.row(number)), strict=True)
            if lower is not None or upper is not None:
                yield [(columns[column], factor) for column, factor in entries], lower, upper

    def with_products(self, values: Floats) -> Floats:
        """All columns, from the values of the variables."""
        return np.concatenate([values[: self.variables], values[self.products].prod(axis=1)])

    def allows(self, values: Floats, tolerance: float = 1e-9) -> bool:
        activity = self.matrix @ values
        slack = tolerance * np.maximum(abs(self.matrix) @ abs(values), 1)
        return bool(
            ((self.row_lower - slack <= activity) & (activity <= self.row_upper + slack)).all()
            and ((self.lower - tolerance <= values) & (values <= self.upper + tolerance)).all()
            and (abs(values - values.round())[self.integer] <= tolerance).all()
        )

    def assignment(self, values: Floats) -> Ints | None:
        """Each object's cell, or None unless x puts every object wholly in one."""
        x = values[: len(self.choices)]
        objects, cells = self.choices[x > 0.5].T
        whole = (np.minimum(abs(x), abs(x - 1)) < ROUNDING).all()
        once = np.array_equal(objects, np.unique(self.choices[:, 0]))
        return cells if whole and once else None

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer), start=None)

    def only_rows(self, kept: Bools) -> "Program":
        lower, upper = self.row_lower[kept], self.row_upper[kept]
        return replace(self, matrix=self.matrix[kept], row_lower=lower, row_upper=upper, lazy=None)

    def groups(self) -> Ints:
        """For each variable, the number of a row by which it and others sum to 1, or else -1."""
        groups = np.full(self.variables, -1)
        for number in np.flatnonzero((self.row_lower == 1) & (self.row_upper == 1)).tolist():
            columns, coefficients = self.row(number)
            plain = (columns < self.variables).all() and (coefficients == 1).all()
            if plain and (self.lower[columns] >= 0).all() and (groups[columns] < 0).all():
                groups[columns] = number
        return groups


def _stated(limits: Floats) -> list[float | None]:
    return [limit if math.isfinite(limit) else None for limit in limits.tolist()]
