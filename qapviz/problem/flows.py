"""The classical quadratic assignment problem: flows between objects, distances between sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qapviz.common import limits
from qapviz.common.arrays import Floats, Index, read_only
from qapviz.errors import InputError, counted
from qapviz.problem.conversion import Labels, as_square


@dataclass(frozen=True, eq=False)
class FlowSource:
    flows: Floats
    distances: Floats

    def block(self, rows: Index, columns: Index) -> Floats:
        raise needs_dissimilarities("This")


def needs_dissimilarities(what: str) -> InputError:
    return InputError(
        f"{what} needs dissimilarities, but the problem has flows and distances. "
        "Flow problems are solved by the methods 'auto', 'tabu', 'anneal' and 'exact'."
    )


def as_flows(flows: Any, distances: Any) -> tuple[FlowSource, Labels | None]:
    """Either matrix may be asymmetric or have a diagonal. The labels are a DataFrame's."""
    between_objects, labels = _matrix(flows, "flows")
    between_sites, _ = _matrix(distances, "distances")
    if len(between_objects) > len(between_sites):
        raise InputError(
            f"The flows are among {counted(len(between_objects), 'object')}, but the distances "
            f"among only {counted(len(between_sites), 'site')}. Each object needs its own site."
        )
    return FlowSource(between_objects, between_sites), labels


def _matrix(data: Any, what: str) -> tuple[Floats, Labels | None]:
    matrix, labels = as_square(data, what)
    if (wrong := np.argwhere(~((matrix >= 0) & (matrix < np.inf)))).size:
        row, column = wrong[0]
        raise InputError(
            f"Row {row + 1}, column {column + 1} of the {what} is {matrix[row, column]:g}. "
            "Every value must be finite and not negative; write 0 where there is none."
        )
    limits.check_scale(f"of the {what}", float(matrix.max()))
    return read_only(np.array(matrix, order="C")), labels
