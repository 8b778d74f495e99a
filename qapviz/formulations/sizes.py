"""The size of a model: by formula where every object may take every cell, or by counting."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

from qapviz.formulations import pyo

Shape = tuple[int, ...]


@dataclass(frozen=True)
class ModelSize:
    """How large a model is.

    Attributes
    ----------
    variables, binaries : int
        All the variables, and those of them that are binary.
    rows, nonzeros : int
        The constraints, and the coefficients in them.
    quadratic_terms : int
        The products in the objective.

    Examples
    --------
    >>> qv.model_size(3, 4, "qap")
    ModelSize(variables=12, binaries=12, rows=3, nonzeros=12, quadratic_terms=48)
    """

    variables: int
    binaries: int
    rows: int
    nonzeros: int
    quadratic_terms: int


def together(*parts: ModelSize) -> ModelSize:
    return ModelSize(*map(sum, zip(*map(astuple, parts), strict=True)))


def part(variables: int = 0, binaries: int = 0, rows: int = 0, nonzeros: int = 0) -> ModelSize:
    return ModelSize(variables, binaries, rows, nonzeros, 0)


def assignment_size(m: int, n: int, capacity: int | None) -> ModelSize:
    limited = capacity is not None
    return part(m * n, m * n, m + n * limited, m * n * (1 + limited))


def qap_size(m: int, shape: Shape, capacity: int | None) -> ModelSize:
    n = math.prod(shape)
    return together(assignment_size(m, n, capacity), ModelSize(0, 0, 0, 0, math.comb(m, 2) * n**2))


def ip_size(m: int, shape: Shape, capacity: int | None) -> ModelSize:
    n, pairs = math.prod(shape), math.comb(m, 2)
    products = part(pairs * n**2, 0, pairs * (1 + 2 * n), pairs * (3 * n**2 + 2 * n))
    beside = m * n * (n - 1) * (capacity == 1 and m > 1)
    return together(assignment_size(m, n, capacity), products, part(0, 0, beside, m * beside))


def compact_size(m: int, shape: Shape, capacity: int | None) -> ModelSize:
    n = math.prod(shape)
    # An object whose share cannot vary has no term in its own x.
    in_a_row = 1 + (m > 1 and n > 1) + (m - 1) * n
    return together(assignment_size(m, n, capacity), part(m * n, 0, m * n, m * n * in_a_row))


def triangle_size(m: int, shape: Shape, across: int) -> ModelSize:
    """`across` counts one pair's variables in the rows `link_apart`, over all the splits."""
    splits = sum(side - 1 for side in shape) + has_chessboard(shape)
    links, rows = math.comb(m, 2) * splits, 4 * math.comb(m, 3) * splits
    return part(links, 0, links + rows, links + math.comb(m, 2) * across + 3 * rows)


def ip_across_size(shape: Shape) -> int:
    n = math.prod(shape)
    by_lines = sum((side**3 - side) // 3 * (n // side) ** 2 for side in shape)
    return by_lines + has_chessboard(shape) * 2 * (n // 2) * (n - n // 2)


def has_chessboard(shape: Shape) -> bool:
    return sum(side > 1 for side in shape) > 1


def counted_size(model: Any) -> ModelSize:
    """The size of a model that has been built."""
    from pyomo.repn import generate_standard_repn

    def terms(kind: Any, body: str) -> list[Any]:
        parts = model.component_data_objects(kind, active=True)
        return [generate_standard_repn(getattr(one, body)) for one in parts]

    variables, rows = list(model.component_data_objects(pyo.Var)), terms(pyo.Constraint, "body")
    return ModelSize(
        len(variables),
        sum(variable.is_binary() for variable in variables),
        len(rows),
        sum(len(row.linear_vars) + len(row.quadratic_vars) for row in rows),
        sum(len(objective.quadratic_vars) for objective in terms(pyo.Objective, "expr")),
    )


def choices_and_placings(candidates: Sequence[int]) -> tuple[int, int]:
    """The ways to place one object, and to place two, given each one's number of candidates."""
    choices = sum(candidates)
    return choices, (choices**2 - sum(count**2 for count in candidates)) // 2
