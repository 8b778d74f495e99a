"""Cells -> a Table: the header is found, and titles, units, footnotes and totals are set aside."""

import re
from dataclasses import replace

import numpy as np

from qapviz.common.arrays import Bools, Floats, Ints
from qapviz.errors import InputError, counted
from qapviz.reading.cells import Grid, Kind, are_years, counts_up, matched, prose_words
from qapviz.reading.headings import are_endpoint_headers, is_identifier_header, is_summary
from qapviz.reading.layout import Table, numeric_columns, tabulated

_TOP = 100  # rows, within which a table begins
_NOTE = re.compile(r"(?i:sources?\b|notes?\b|[*†(\[]).*|.*:.*|(?:\S+\s+){4}.*", re.DOTALL)


def as_table(whole: Grid, has_header: bool | None) -> Table:
    if not len(whole):
        raise InputError("There are no rows, only blanks or comments. Save or export it again.")
    grid, header = without_footnotes(whole), None
    if (table := _mileage_chart(grid)) is None:
        header = None if has_header is False else _worded_header(grid)
        first = _first_row(grid) if header is None else header
        reason = "no row names the columns" if header is None else "its words name the columns"
        if header is None and (has_header or (has_header is None and _is_numbered(grid, first))):
            header, reason = first, "its numbers name the columns"
        body = grid.take(slice(first if header is None else _past_units(grid, header), None))
        if not len(body):
            raise InputError("There is a header, but no rows below it. Save or export it again.")
        names, is_prose = None, prose_words(" ".join(body.comment)) > (body.separator in ",;")
        has_names = len(body.comment) == body.extents.max() > 1  # as in `# x,y`
        if header is not None:
            names = _aligned(grid.row(header)[: grid.extents[header]], grid.lengths[header], body)
        elif not first and has_header is not False and not is_prose and has_names:
            names = _aligned(list(body.comment), len(body.comment), body)
            reason = "a comment names each column"
        adjoins = first and header is None and grid.lines[first] == grid.lines[first - 1] + 1
        above = [cell for cell in grid.row(first - 1) if cell] if adjoins else []
        table = Table(body, names, above[0] if len(above) == 1 else "", reason=reason)
    around = (*range(len(grid) - len(table)), *range(len(grid), len(whole)))
    rows = [row for row in around if row != header]
    remarks = [remark for remark in whole.remarks if remark.strip("#%/ ")]
    remarks = remarks[:-1] if table.names and header is None else remarks
    notes = [f"{counted(len(rows), 'line')} of text skipped"] if rows else []
    skipped = [*remarks, *map(whole.line, rows[:_TOP])]
    return _without_totals(replace(table, notes=[*notes, *table.notes], skipped=skipped))


def _mileage_chart(grid: Grid) -> Table | None:
    """Its only text stands where each object meets itself."""
    last = int((grid.kinds[-1] == Kind.TEXT).argmax())
    left = int(grid.kinds[-(last + 1) :].any(axis=0).argmax())
    count = last + 1 - left
    if not 3 <= count <= len(grid) <= count + _TOP or grid.extents[-count:].max() > last + 1:
        return None
    chart = grid.take(slice(-count, None))
    is_text = chart.kinds[:, left:] == Kind.TEXT
    if not np.diagonal(is_text).all() or is_text.sum() > 1.25 * count:
        return None
    rows = [chart.row(row)[left : last + 1] for row in range(count)]
    cells = [[row[at], *row[:at], "-", *row[at + 1 :]] for at, row in enumerate(rows)]
    table = tabulated(["", *(row[0] for row in cells)], cells, chart.lines[0], grid.separator)
    return replace(table, notes=["names on the diagonal"])


def _worded_header(grid: Grid) -> int | None:
    """The row that lists the labels below it, or else best names the columns of numbers."""
    top = grid.kinds[:_TOP]
    filled, below = np.count_nonzero(top[:, 1:], axis=1), len(grid) - 1 - np.arange(len(top))
    is_early = np.cumsum((top >= Kind.WHOLE).sum(axis=1) > 1) < 3  # and not of a second matrix
    may_list = is_early & (filled == below) & (below > 1) & (top[:, 1:] == Kind.TEXT).any(axis=1)
    for row in np.flatnonzero(may_list).tolist():
        if {*grid.row(row)[1:]} - {""} == {*grid.column(0)[row + 1 :]}:
            return int(row)
    valued = grid.kinds[grid.highest >= Kind.WHOLE] if len(grid) < 1000 else grid.kinds
    if not (numeric := numeric_columns(valued)).any():
        return _header_of_words(grid)
    numbers = (top[:, numeric] >= Kind.WHOLE).sum(axis=1)
    usual = np.median(np.count_nonzero(grid.kinds[-_TOP:], axis=1))
    solid = (2 * numbers > numeric.sum()) & (2 * np.count_nonzero(top, axis=1) > usual)
    end = int(solid.argmax()) if solid.any() else len(top) - 1
    widest = grid.extents[end:].max()

    def merit(row: int) -> tuple[bool, int, bool]:
        names = {*grid.row(row)[: widest + 1]} - {""}
        touches_next = grid.lines[row + 1] == grid.lines[row] + 1
        return grid.extents[row] <= widest + 1, len(names), touches_next

    rows = [row for row in range(end) if _may_be_header(grid, row, numeric, widest)]
    return max(rows, key=merit, default=None)


def _may_be_header(grid: Grid, row: int, numeric: Bools, widest: int) -> bool:
    kinds = grid.kinds[row]
    filled, words = np.count_nonzero(kinds), np.count_nonzero(kinds[numeric] == Kind.TEXT)
    if words <= np.count_nonzero(kinds[numeric] >= Kind.WHOLE) or 2 * filled <= numeric.sum():
        return False
    if filled < widest - (not numeric[0]) and kinds[0] and _is_sentence(grid, row):
        return False
    # A pair of a list may have a word for its value.
    return bool(words > 1 or _labels_that_recur(grid, row, np.flatnonzero(~numeric)) < 2)


def _labels_that_recur(grid: Grid, row: int, columns: Ints) -> int:
    below, cells = grid.take(slice(row + 1, row + 10_000)), grid.row(row)
    labels = {label for column in columns[:5].tolist() for label in below.words(column)}
    return sum(cells[c] in labels for c in columns[:5] if grid.kinds[row, c] == Kind.TEXT)


def _header_of_words(grid: Grid) -> int | None:
    """With no numbers to go by, the first full row is a header if its words do not come again."""
    filled = np.count_nonzero(grid.kinds[:_TOP], axis=1)
    row = int((filled >= np.median(filled)).argmax())
    names = [name for name in grid.row(row) if name]
    if len(names) > 1 and are_endpoint_headers(names[0], names[1]):
        return row
    is_corner = not grid.kinds[row, 0] and grid.kinds[row + 1 :, 0].all()
    is_edge = len(grid) == 1 and len(names) == 2
    recurs = _labels_that_recur(grid, row, np.arange(grid.width))
    return row if is_corner or not (recurs or is_edge) else None


def _first_row(grid: Grid) -> int:
    """Where a table without a worded header begins, below its titles."""
    valued = grid.highest[:_TOP] >= Kind.MISSING
    filled = np.count_nonzero(grid.kinds[:_TOP], axis=1)
    if not valued.any():
        return int((filled > 1).argmax())
    full = np.flatnonzero((filled > 1) & (filled >= filled[valued].max() - 1)).tolist()
    first = int(valued.argmax())
    return next((row for row in full if row < first and not _is_sentence(grid, row)), first)


def _is_sentence(grid: Grid, row: int) -> bool:
    """Whether a row reads like a title, or stands apart like one."""
    return len(grid.row(row)[0].split()) > 3 or grid.lines[row + 1] > grid.lines[row] + 1


def _past_units(grid: Grid, header: int) -> int:
    """The first row of the body. A row of units has no label and no number, but is full."""
    row = header + 1
    if row + 1 >= len(grid) or grid.highest[row] >= Kind.WHOLE:
        return row
    below = grid.kinds[row + 1 : row + _TOP]
    numeric, labelled = numeric_columns(below), (below == Kind.TEXT).all(axis=0)
    is_units = 2 * (grid.kinds[row, numeric] == Kind.TEXT).sum() > numeric.sum()
    if labelled.any():
        label = grid.row(row)[labelled.argmax()]
        is_units = not grid.kinds[row, labelled].any() or label.lower() in ("unit", "units")
    return row + bool(is_units and numeric.any())


def _aligned(names: list[str], length: int, body: Grid) -> list[str]:
    """A name for each column, from a header of `length` cells. R leaves out the corner."""
    labels, starts_with_text = body.take(slice(_TOP)).column(0), body.kinds[0, 0] == Kind.TEXT
    has_room = starts_with_text or body.lengths.max() > len(names)
    if has_room and labels[: len(names)] == names[: len(labels)]:
        lacks_corner = len(labels) > 1 or len(names) == 1
    else:
        is_triangle = body.extents.min() <= 2 and set(np.diff(body.extents)) in ({1}, {-1})
        is_longer = is_triangle or (body.extents == len(names) + 1).mean() > 0.5
        fits = is_longer and body.extents.max() == len(names) + 1
        lacks_corner = fits and len(set(labels)) == len(labels)
    ends_unheaded = length == body.lengths[-1] and body.kinds[-1, 0] != Kind.TEXT
    return ["", *names] if lacks_corner and names[0] and not ends_unheaded else names


def _is_numbered(grid: Grid, row: int) -> bool:
    """Whether this row of numbers names the columns below it."""
    grid = grid.take(slice(row, None))
    columns = np.flatnonzero(grid.kinds.any(axis=0))
    if len(grid) < 2 or len(columns) < 2:
        return False
    corner, rest, texts, below = columns[0], columns[1:], grid.row(0), grid.take(slice(1, None))
    names, first = [texts[column] for column in rest if texts[column]], grid.values[0]
    numbers = [texts[column] for column in rest if grid.kinds[0, column] == Kind.WHOLE]
    has_more = len(rest) > len(numbers) == len({*numbers}) > 2  # such as subjects or totals
    if has_more and numbers in map(below.take(slice(len(numbers))).column, columns[:3]):
        return True
    is_pair = grid.kinds[0, corner] == Kind.TEXT and _labels_that_recur(grid, 0, columns[:4])
    side = below.take(slice(len(columns) + 1)).column(corner)
    if not names or len(set(names)) < len(names) or (is_pair and set(names) != set(side)):
        return False
    if (below.lengths == grid.lengths[0] + 1).all():  # R leaves out the corner
        is_counting = counts_up(first[: grid.lengths[0]]) and len(set(side)) == len(side) > 1
        return texts[: len(side)] == side or is_counting
    if grid.kinds[0, corner] == Kind.EMPTY:
        return bool(below.kinds[:, corner].all() and _heads_square(grid, rest, names == side))
    is_square = len(below) == len(columns) and is_hollow(below.values[:, columns])
    if len(names) < len(rest) or (is_square and (len(columns) > 2 or counts_up(first[columns]))):
        return len(names) == len(rest)
    is_worded = (below.kinds == Kind.TEXT).any(axis=0) & ~numeric_columns(below.kinds)
    numeric = np.r_[corner, rest[~is_worded[rest]]]
    if grid.kinds[0, corner] == Kind.TEXT:
        is_plain = set(names) == set(side) or is_identifier_header(texts[corner])
        return bool(is_plain or _rise(grid, corner, numeric[1:]))
    # pandas numbers the columns from 0, but the first row of a matrix may run 0, 1, 2 as well.
    is_matrix = len(grid) == len(columns) and is_hollow(grid.values[:, columns])
    is_unlike = len(columns) > 3 or (below.kinds[:20, columns] > Kind.WHOLE).all()
    years = are_years(grid.values[:_TOP, numeric])
    are_names = (first[corner] == 0 and is_unlike) or (years[0].all() and years[1:].mean() < 0.5)
    return bool(are_names and counts_up(first[numeric] - first[corner]) and not is_matrix)


def _heads_square(grid: Grid, rest: Ints, repeat_labels: bool) -> bool:
    """The corner may also be the first of an empty diagonal, in a matrix without labels."""
    if len(grid) != len(rest) + 1 or grid.kinds[np.arange(1, len(grid)), rest].any():
        return True
    if Kind.TEXT in grid.kinds[0, rest] or Kind.TEXT in grid.kinds[1:, rest[0] - 1]:
        return True
    first, inner, values = grid.values[0, rest], grid.kinds[1:, rest], grid.values[1:, rest]
    if len(rest) < 2 or not (repeat_labels or (grid.kinds[0, rest] == Kind.WHOLE).all()):
        return False
    is_triangle = np.triu(inner).any() != np.tril(inner).any()  # within a full row and column
    sorts = (lambda x: x % 1 == 0, lambda x: x % 1 > 0, are_years)
    are_unlike = any(fits(first).all() and not fits(values).any() for fits in sorts)
    are_labels = counts_up(first) or (repeat_labels and are_unlike and (np.diff(first) > 0).all())
    return bool(is_triangle or (are_labels and len(rest) > 2))


def _rise(grid: Grid, corner: int, rest: Ints) -> bool:
    """The corner may also be the label of a first row of values, unless they rise as years do."""
    rest = rest[:-1] if len(rest) > 4 and grid.kinds[0, rest[-1]] == Kind.TEXT else rest  # totals
    steps = np.diff(grid.values[:2, rest])
    if len(rest) < 2 or (grid.kinds[0, rest] != Kind.WHOLE).any() or not (steps[0] > 0).all():
        return False
    years, values = are_years(grid.values[:_TOP, rest]), grid.values[1:, rest]
    is_even = np.ptp(steps[0]) == 0 and np.ptp(steps[1]) != 0
    is_square = len(values) == len(rest) and is_hollow(values)
    is_numbering = (grid.kinds[1:, corner] >= Kind.WHOLE).all() or (is_even and len(rest) > 3)
    return bool(is_square or is_numbering or (years[0].all() and years[1:].mean() < 0.5))


def is_hollow(block: Floats) -> bool:
    """Whether the diagonal has only zeros and gaps."""
    return not (np.abs(np.diagonal(block)) > 0).any()


def without_footnotes(grid: Grid) -> Grid:
    valued = np.flatnonzero(grid.highest >= Kind.MISSING)[-10:].tolist()
    while len(valued) > 2 and re.match(r"(?i:sources?|notes?)\s*:", grid.row(valued[-1])[0]):
        valued.pop()  # its year is no value
    for row in range(valued[-1] + 1 if valued else len(grid), len(grid)):
        text = next(filter(None, grid.row(row)), "")
        steps = np.diff(grid.lines[max(row - 2, 0) : row + 1])
        # The last row of a triangle may be a bare label, which the header has too.
        is_label = any(text in grid.row(above) for above in range(min(len(grid) // 2, 5)))
        if (steps[-1] > steps[0] or _NOTE.fullmatch(text)) and not is_label:
            return grid.take(slice(row))
    return grid


def _may_be_margin(table: Table, label: str) -> bool:
    """A chart's totals go by any name. But four objects' distances may add up by chance."""
    names, count = table.names or (), len(table)
    if not 3 < count < len(names) + 3 < 1000:  # larger ones are not typed by hand
        return False
    above, own = matched([table.grid.row(count - 2)[0], label], names)
    values = np.nan_to_num(table.rough([c for c in table.columns if not table.textual[c]] or [0]))
    is_mirrored = count == 4 and np.array_equal(values[-1, -count:], [*values[:-1, -1], 0])
    return bool(np.count_nonzero(values[-1]) > 2 and (not is_mirrored or (above and not own)))


def _without_totals(table: Table, most: int = 3) -> Table:
    """Leave out last rows that are a total or a mean, if their label or their place says so."""
    kinds, label = table.grid.kinds, next(filter(None, table.grid.row(len(table) - 1)), "")
    is_unlabelled, given = not kinds[-1, 0] and kinds[:-1, 0].all(), kinds[-1] >= Kind.WHOLE
    is_likely = is_summary(label) or is_unlabelled or _may_be_margin(table, label)
    if len(table) < 3 or not (most and given.any() and is_likely):
        return table
    note = f"the row {label!r} left out" if is_summary(label) else "a row of totals left out"
    shorter = replace(table, grid=table.grid.take(slice(-1)), notes=[*table.notes, note])
    shorter = _without_totals(shorter, most - 1)
    last, sums = table.grid.values[-1, given], np.nansum(shorter.grid.values[:, given], axis=0)
    if not is_summary(label):
        return shorter if np.allclose(last, sums, atol=0) else table
    fits = np.isclose(last, [sums, sums / len(shorter)], rtol=0.02, atol=0).any(axis=0)
    is_pivot = table.name(table.columns[-1]) == label  # whose margins may hold any statistic
    return shorter if is_pivot or fits.mean() >= 0.5 else table
