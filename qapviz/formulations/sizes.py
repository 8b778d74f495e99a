"""The models by name, their sizes by formula, and the limit on those."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qapviz.common import checks, limits
from qapviz.errors import InputError
from qapviz.formulations.symmetry import symmetry_size
from qapviz.lattice import Lattice
from qapviz.problem import Problem
from qapviz.subproblem import restrictions

MODELS = ("qap", "qapse", "ip", "compact")
QUADRATIC = ("qap", "qapse")


@dataclass(frozen=True)
class ModelSize:
    """`nonzeros` are those of the rows; `quadratic_terms` are those of the objective."""

    variables: int
    binaries: int
    rows: int
    nonzeros: int
    quadratic_terms: int


def wants_symmetry_rows(model: str, symmetry: bool | None) -> bool:
    """Unless told otherwise, only QAPSE has them."""
    if symmetry is None:
        return model == "qapse"
    if not checks.flag("symmetry", symmetry) and model == "qapse":
        raise InputError("The model 'qapse' without its symmetry rows is 'qap'. Name that one.")
    return bool(symmetry)


def size(model: str, objects: int, shape: tuple[int, ...], symmetry: bool = False) -> ModelSize:
    """The size where every object may take every cell."""
    m, n, pairs = objects, math.prod(shape), math.comb(objects, 2)
    variables, rows, nonzeros, quadratic_terms = m * n, m, m * n, 0
    if model in QUADRATIC:
        quadratic_terms = pairs * n**2
    elif model == "ip":
        variables += pairs * n**2
        rows += pairs * (1 + 2 * n)
        nonzeros += pairs * (3 * n**2 + 2 * n)
    else:
        variables += m * n
        rows += m * n
        # An object whose share cannot vary has no term in its own x.
        nonzeros += m * n * (1 + (m > 1 and n > 1) + (m - 1) * n)
    more_rows, more_nonzeros = symmetry_size(m, shape) if symmetry else (0, 0)
    return ModelSize(variables, m * n, rows + more_rows, nonzeros + more_nonzeros, quadratic_terms)


def fits(candidates: Sequence[int]) -> bool:
    return sum(choices_and_placings(candidates)) <= limits.MODEL_VARIABLES


def check_room(
    model: str, problem: Problem, lattice: Lattice, pins: Mapping[Any, Any] | None, mask: Any
) -> None:
    """`check_size` for a whole problem, before its matrix is formed."""
    cells, pinned = lattice.size, 0
    if pins is not None or mask is not None:
        allowed = restrictions(problem, lattice, pins, mask)
        cells, pinned = len(allowed.usable), len(allowed.pinned)
    check_size(model, [1] * pinned + [cells] * (len(problem) - pinned))


def check_size(model: str, candidates: Sequence[int]) -> None:
    """Refuse a model that is too large, given each object's number of candidate cells."""
    if fits(candidates):
        return
    choices, placings = choices_and_placings(candidates)
    # The other models have few variables, but hold a number for each of the IP's.
    what = f"{choices + placings:,} variables"
    if model != "ip":
        what = f"{choices * (1 + (model == 'compact')):,} variables and {placings:,} pair costs"
    raise InputError(
        f"The model {model!r} for {len(candidates):,} objects on {max(candidates):,} cells would "
        f"have {what}; the limit is {limits.MODEL_VARIABLES:,} in all. Use a smaller lattice, the "
        "solver 'native', which builds no model, or the method 'dacn', which gives no proof."
    )


def choices_and_placings(candidates: Sequence[int]) -> tuple[int, int]:
    """The ways to place one object, and to place two."""
    choices = sum(candidates)
    return choices, (choices**2 - sum(count**2 for count in candidates)) // 2
