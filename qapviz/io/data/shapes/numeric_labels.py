"""Labels that are numbers: beside an empty diagonal, they spell one more object's distances."""

import warnings

import numpy as np

from qapviz.common.arrays import Floats
from qapviz.errors import some
from qapviz.io.data.cells.table import Table

_SAMPLE = 200  # objects that are enough to judge by
_BROKEN_SHARE = 0.1  # of triangles; measured distances break few


def warn_if_taken_for_distances(table: Table, matrix: Floats) -> None:
    """`matrix` is what was read from a table in which no labels were found."""
    corner = matrix[:_SAMPLE, :_SAMPLE]
    if len(corner) < 3 or not np.isnan(corner[0, 0]):
        return
    distances = np.fmax(corner, corner.T)
    first = distances[0, 1:]
    if not _resemble_labels(first, distances[1:, 1:]):
        return
    in_row = not np.isnan(corner[0, 1])
    place = f"Line {table.grid.lines[0]}" if in_row else "The first column"
    cure = "--header" if in_row else f"--label-column {table.columns[0] + 1}"
    warnings.warn(
        f"{place} ({some((f'{value:.0f}' for value in first), 3)}) is read as distances, which "
        f"makes {len(matrix)} objects. If those numbers are labels, give {cure}; if not, "
        "--no-header confirms that there are none.",
        stacklevel=2,
    )


def _resemble_labels(first: Floats, rest: Floats) -> bool:
    """Whether they are distinct whole numbers that count, or are unlike the other distances."""
    if (first != np.rint(first)).any() or len(np.unique(first)) < len(first):
        return False
    one, other = np.nonzero(np.triu(np.isfinite(rest), 1))
    between = rest[one, other]
    if (np.diff(first) == 1).all() or (between != np.rint(between)).any():
        return True
    broken = (between < np.abs(first[one] - first[other])) | (between > first[one] + first[other])
    return bool(broken.sum() > _BROKEN_SHARE * len(between))
