"""Cells -> a table: the header is found, and titles, units and footnotes are set aside."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qapviz.errors import InputError, counted
from qapviz.io.cells import vocabulary
from qapviz.io.cells.grid import Grid
from qapviz.io.cells.numbered import is_numbered_header
from qapviz.io.cells.spelling import Kind
from qapviz.io.cells.table import Table, numeric_columns
from qapviz.io.options import Options

_PREAMBLE_ROWS = 100
_NOTE = re.compile(r"(?i:sources?\b|notes?\b|[*†(\[]).*|.*:.*|(?:\S+\s+){4}.*", re.DOTALL)
_PROSE = re.compile(r"(?i:in|of|the|by|and|for|with|between|matrix|distances|data)|.*[:=].*")


def as_table(grid: Grid, options: Options) -> Table:
    if not len(grid):
        raise InputError("There are no rows, only blanks or comments. Save or export it again.")
    whole = len(grid)
    grid = _without_footnotes(grid)
    header = None if options.header is False else _worded_header(grid)
    first = _first_row(grid) if header is None else header
    if header is None and options.header is not False:
        rest = grid.take(slice(first, None))
        header = first if options.header or is_numbered_header(rest) else None
    body = grid.take(slice(first if header is None else _past_units(grid, header), None))
    if not len(body):
        raise InputError("There is a header, but no rows below it. Save or export it again.")
    if header is not None:
        names = _aligned(grid.row(header)[: grid.extents[header]], body)
    else:
        names = None if first or options.header is False else _commented_header(body)
    skipped = whole - len(body) - (header is not None)
    notes = [f"{counted(skipped, 'line')} of text skipped"] if skipped else []
    above = [cell for cell in grid.row(first - 1) if cell] if first and header is None else []
    table = Table(body, names, options.decimal, above[0] if len(above) == 1 else "", notes)
    return _without_totals(table)


def _without_footnotes(grid: Grid) -> Grid:
    valued = np.flatnonzero(grid.kinds.max(axis=1) >= Kind.MISSING.value)
    for row in range(valued[-1] + 1 if valued.size else len(grid), len(grid)):
        cells = [cell for cell in grid.row(row) if cell]
        after_gap = row > 1 and np.diff(grid.lines[row - 2 : row + 1]).tolist()[1] > (
            grid.lines[row - 1] - grid.lines[row - 2]
        )
        if (after_gap or _NOTE.fullmatch(cells[0])) and not _is_heading(grid, cells[0]):
            return grid.take(slice(row))
    return grid


def _is_heading(grid: Grid, text: str) -> bool:
    """Whether this is a label from the header, as on the bare last row of a triangle."""
    return any(text in grid.row(row) for row in range(min(len(grid) // 2, 5)))


def _worded_header(grid: Grid) -> int | None:
    """The row above the values that best names the columns of numbers."""
    top = grid.kinds[:_PREAMBLE_ROWS]
    valued = grid.kinds.max(axis=1) >= Kind.WHOLE.value
    if not valued.any():
        return _header_of_words(grid)
    numeric = numeric_columns(grid.kinds[valued][-1000:] if len(grid) < 1000 else grid.kinds)
    if not numeric.any():
        return _header_of_words(grid)
    numbers = (top[:, numeric] >= Kind.WHOLE.value).sum(axis=1)
    words = (top[:, numeric] == Kind.TEXT.value).sum(axis=1)
    filled = np.count_nonzero(top, axis=1)
    usual = np.median(np.count_nonzero(grid.kinds[-_PREAMBLE_ROWS:], axis=1))
    solid = (2 * numbers > numeric.sum()) & (2 * filled > usual)
    end = int(solid.argmax()) if solid.any() else len(top) - 1
    # A header may be one short, and may lie over a triangle's empty column.
    rows = [
        row
        for row in range(end)
        if words[row] > numbers[row] or (filled[row] > 1 and not numbers[row])
        if 2 * filled[row] > numeric.sum() and not _repeats_labels(grid, row, numeric)
        if words[row] or top[row].max() == Kind.MISSING or numeric.sum() == 1
        if (top[row] == Kind.TEXT).sum() > (top[row, 0] == Kind.TEXT and not numeric[0])
        or filled[row] == 1
    ]
    widest = grid.extents[end:].max()

    def merit(row: int) -> tuple[bool, int, bool]:
        touches_next = grid.lines[row + 1] == grid.lines[row] + 1
        return (
            grid.extents[row] <= widest + 1,
            len({*grid.row(row)[: widest + 1]} - {""}),
            touches_next,
        )

    return max(rows, key=merit, default=None)


def _repeats_labels(grid: Grid, row: int, numeric: Sequence[bool]) -> bool:
    """Whether this is a pair of a pair list, with a word for its value."""
    worded = [column for column in range(grid.width) if not numeric[column]]
    if grid.width - len(worded) != 1 or len(worded) < 2:
        return False
    below = grid.take(slice(row + 1, row + 10_000))
    labels = {label for column in worded[:5] for label in below.column(column)} - {""}
    return sum(grid.row(row)[column] in labels for column in worded) > 1


def _header_of_words(grid: Grid) -> int | None:
    """With no numbers to go by, the first full row is a header if its words do not come again."""
    filled = np.count_nonzero(grid.kinds[:_PREAMBLE_ROWS], axis=1)
    rows = np.flatnonzero(filled >= np.median(filled)).tolist()
    if len(grid) == 1:
        return 0 if filled[0] > 2 else None
    below = grid.take(slice(rows[0] + 1, None))
    words = {word for column in range(min(grid.width, 5)) for word in below.coded(column)[1]}
    names = [name for name in grid.row(rows[0]) if name]
    is_named = len(names) > 1 and vocabulary.name_ends(names[0], names[1])
    is_corner = not grid.kinds[rows[0], 0] and below.kinds[:, 0].all()
    return rows[0] if is_named or is_corner or words.isdisjoint(names) else None


def _first_row(grid: Grid) -> int:
    """Where a table without a worded header begins, below its titles."""
    top = grid.kinds[:_PREAMBLE_ROWS]
    if (valued := top.max(axis=1) >= Kind.MISSING.value).any():
        filled = np.count_nonzero(top, axis=1)
        return int((valued | ((filled > 1) & (filled >= filled[valued].max() - 1))).argmax())
    return int((np.count_nonzero(top, axis=1) > 1).argmax())


def _past_units(grid: Grid, header: int) -> int:
    """The first row of the body. A row of units has no label and no number, but is full."""
    row = header + 1
    if row + 1 >= len(grid) or grid.kinds[row].max() >= Kind.WHOLE:
        return row
    below = grid.kinds[row + 1 : row + _PREAMBLE_ROWS]
    numeric = numeric_columns(below)
    labelled = (below == Kind.TEXT.value).all(axis=0)
    cells = grid.row(row)
    if labelled.any():
        unlabelled = not grid.kinds[row, labelled].any()
        is_units = unlabelled or cells[labelled.argmax()].lower() in ("unit", "units")
    else:
        is_units = (grid.kinds[row, numeric] == Kind.TEXT).sum() * 2 > numeric.sum()
    return row + bool(is_units and numeric.any())


def _aligned(names: list[str], body: Grid) -> list[str]:
    """A name for each column. R leaves out the corner above the labels."""
    if names and names[0] and _lacks_corner(names, body):
        names = ["", *names]
    return (names + [""] * body.width)[: max(body.width, len(names))]


def _lacks_corner(names: list[str], body: Grid) -> bool:
    labels = body.take(slice(_PREAMBLE_ROWS)).column(0)
    if body.kinds[0, 0] == Kind.TEXT and labels[: len(names)] == names[: len(labels)]:
        return len(labels) > 1 or len(names) == 1
    longer = body.extents == len(names) + 1
    is_triangle = len(body) > 1 and set(np.diff(body.extents).tolist()) in ({1}, {-1})
    fits = body.extents.max() == len(names) + 1 and (longer.mean() > 0.5 or is_triangle)
    return bool(fits and len(set(labels)) == len(labels))


def _commented_header(body: Grid) -> list[str] | None:
    """The names in a comment such as `# x,y`, if there is one for each column."""
    names = list(body.comment)
    if len(names) != body.extents.max() or len(names) < 2:
        return None
    is_prose = body.separator == " " and any(map(_PROSE.fullmatch, names))
    return None if is_prose else _aligned(names, body)


def _without_totals(table: Table) -> Table:
    """Leave out last rows that are called a total or a mean, and are one."""
    if len(table) < 3:
        return table
    cells = table.grid.row(len(table) - 1)
    label = next(cell for cell in [*cells, "-"] if cell)
    is_unlabelled = table.grid.kinds[-1, 0] == Kind.EMPTY and table.grid.kinds[:-1, 0].all()
    if label in (table.names or ()) or not (vocabulary.is_summary(label) or is_unlabelled):
        return table
    shorter = _without_totals(table.take(slice(-1), f"the row {label!r} left out"))
    last, above = table.grid.values[-1], shorter.grid.values
    with np.errstate(all="ignore"):
        sums = np.nansum(above, axis=0)
        agrees = np.isclose(last, sums, rtol=0.01) | np.isclose(last, sums / len(above), rtol=0.02)
    given = ~np.isnan(last)
    if is_unlabelled and not vocabulary.is_summary(label):
        shorter = replace(shorter, notes=[*table.notes, "a row of totals left out"])
        return shorter if given.any() and np.allclose(last[given], sums[given]) else table
    return shorter if given.any() and agrees[given].mean() >= 0.5 else table
