"""Whether a first row of numbers is a header: of years, say, or of objects that are numbered."""

import numpy as np

from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError
from qapviz.io.data.cells import vocabulary
from qapviz.io.data.cells.grid import Grid
from qapviz.io.data.cells.spelling import Kind
from qapviz.io.data.cells.table import numeric_columns


def is_numbered_header(grid: Grid) -> bool:
    columns = np.flatnonzero(grid.kinds.any(axis=0))
    if len(grid) < 2 or len(columns) < 2:
        return False
    corner, rest = columns[0], columns[1:]
    texts, below = grid.row(0), grid.take(slice(1, None))
    names = [texts[column] for column in rest if texts[column]]
    if not names or len(set(names)) < len(names):
        return False
    side = below.take(slice(len(columns) + 1)).column(corner)
    if grid.lengths[0] == grid.lengths[1:].max() - 1 == grid.lengths[1:].min() - 1:
        own = grid.values[0, : grid.lengths[0]]
        return texts[: len(side)] == side or (_counts(own) and len(set(side)) == len(side) > 1)
    if grid.kinds[0, corner] == Kind.EMPTY:
        return bool(below.kinds[:, corner].all()) and _is_past_empty_corner(grid, rest, names)
    if len(names) < len(rest):
        return False
    if len(below) == len(columns) > 2 and _has_zero_diagonal(below.values[:, columns]):
        return True
    if grid.kinds[0, corner] == Kind.TEXT:
        measured = rest[numeric_columns(below.kinds[:100, rest])]
        return _is_past_worded_corner(grid, corner, measured, set(names) == set(side))
    return _names_unlabelled_columns(grid.values[0, columns], below, columns)


def _counts(values: Floats) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_past_empty_corner(grid: Grid, rest: Ints, names: list[str]) -> bool:
    """The corner may also be the first of an empty diagonal, in a matrix without labels."""
    first = grid.values[0, rest]
    is_square = len(grid) == len(rest) + 1
    if not is_square or grid.kinds[np.arange(1, len(grid)), rest].any():
        return True
    if (grid.kinds[0, rest] == Kind.TEXT).any() or (grid.kinds[1:, rest[0] - 1] == Kind.TEXT).any():
        return True
    if (grid.kinds[0, rest] != Kind.WHOLE).any() or len(rest) < 2:
        return False
    inner = grid.kinds[1:, rest]
    if np.triu(inner).any() != np.tril(inner).any():  # a triangle, within a full row and column
        return True
    if _counts(first) and len(rest) > 2:
        return True
    if (np.diff(first) > 0).all() and len(rest) > 2:
        raise InputError(
            f"Line {grid.lines[0]} ({', '.join(names[:3])}, ...) may hold labels or distances, as "
            "the corner and the diagonal are both empty. Give --header or --no-header."
        )
    return False


def _is_past_worded_corner(grid: Grid, corner: int, rest: Ints, repeats_labels: bool) -> bool:
    """The corner may also be the label of a first row of values."""
    name, first = grid.row(0)[corner], grid.values[0, rest]
    if repeats_labels or vocabulary.names_rows(name):
        return True
    if (grid.kinds[0, rest] != Kind.WHOLE).any() or len(rest) < 2:
        return False
    if _counts(first) and _has_zero_diagonal(grid.values[1:, rest]):
        return True
    steps, next_steps = np.diff(first), np.diff(grid.values[1, rest])
    if not (steps > 0).all():
        return False
    if (grid.kinds[1:, corner] >= Kind.WHOLE).all():
        return True
    years = (grid.values[:100, rest] >= 1800) & (grid.values[:100, rest] <= 2100)
    is_evenly_spaced = len(rest) > 3 and np.ptp(steps) == 0 and np.ptp(next_steps) != 0
    return bool(is_evenly_spaced or (years[0].all() and years[1:].mean() < 0.5))


def _names_unlabelled_columns(first: Floats, below: Grid, columns: Ints) -> bool:
    """As pandas writes a frame with no names and no index."""
    if len(below) == len(columns) and _counts(first):
        return _has_zero_diagonal(below.values[:, columns])
    if not _counts(first) or first[0] != 0:
        return False
    if len(below) + 1 == len(columns) and not np.nansum(below.values[0, columns[1]]):
        return False  # the first row of a matrix
    return len(columns) > 3 or bool((below.kinds[:20, columns] > Kind.WHOLE).all())


def _has_zero_diagonal(values: Floats) -> bool:
    return values.shape[0] == values.shape[1] and not (np.abs(np.diagonal(values)) > 0).any()
