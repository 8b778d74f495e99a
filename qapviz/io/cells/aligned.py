"""Text whose cells are kept apart by blanks, though its labels may hold blanks too."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from qapviz.io.cells.grid import COMMENT, RULE, Grid, from_rows, scan
from qapviz.io.cells.spelling import Kind, is_value, spelt

Rows = list[list[str]]

_WORD = re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+')
_TITLE_LINES = 50


def read_aligned(data: bytes) -> Grid:
    plain = scan(data, " ")
    if _is_regular(plain):
        return plain
    numbered = [
        (number, line.removesuffix("\\").rstrip())  # pandas ends a wrapped line so
        for number, line in enumerate(re.split(r"\r\n?|\n", data.decode()), 1)
        if line.strip() and not RULE.fullmatch(line[:500]) and not _is_comment(line)
    ]
    lines = [line for _, line in numbered]
    splitters: list[Callable[[list[str]], Rows | None]] = [_by_words, _by_position, _by_gaps]
    for first in _possible_starts(lines):
        for split in [*splitters, _by_trailing_values]:
            if rows := split(lines[first:]):
                titles = [[line] for line in lines[:first]]
                return from_rows(zip((n for n, _ in numbered), titles + rows, strict=False))
    return plain


def _is_comment(line: str) -> bool:
    mark = COMMENT.match(line)
    return bool(mark and (line[mark.end() :].startswith(" ") or not _holds_data(line)))


def _is_regular(grid: Grid) -> bool:
    """Whether every row has as many words, but for a header that leaves out the labels' column."""
    if len(grid) < 2 or not (grid.kinds >= Kind.WHOLE.value).any():
        return True
    if np.ptp(grid.lengths[1:]) or grid.kinds[1].max() < Kind.MISSING:
        return False
    if grid.lengths[0] == grid.lengths[1] - 1:
        return len(set(grid.column(0)[1:])) == len(grid) - 1
    return bool(grid.lengths[0] == grid.lengths[1])


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [_unquoted(word) for word in _WORD.findall(line)]


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def _holds_data(line: str) -> bool:
    words = _words(line)[-20:]
    return 2 * sum(map(is_value, words)) >= len(words)


def _possible_starts(lines: list[str]) -> list[int]:
    """Where the table may begin: at the header that titles leave, or at the first values."""
    head = lines[:_TITLE_LINES]
    data = [_holds_data(line) for line in head]
    first = data.index(True) if True in data else len(head)
    while first and is_value(_words(head[first - 1])[-1]) and _follows_on(head, first):
        first -= 1
    # A lone label is the first row of a triangle, or the name that pandas gives the labels.
    lone = first > 1 and (head[first - 1].strip() in head[first - 2] or head[first - 2][0] == " ")
    starts = [first - 2] * lone + [first - 1, first]
    return [start for start in starts if 0 <= start < len(lines)]


def _follows_on(lines: list[str], row: int) -> bool:
    """Whether the line above is a row with a long label, and not a title that ends in a year."""
    return row == len(lines) or not re.search(r"\b(19|20)\d\d$", lines[row - 1])


def _is_even(rows: Rows) -> bool:
    """Whether the rows make a rectangle or a triangle, under a first row that fits them."""
    lengths = [len(row) for row in rows]
    steps = {after - before for before, after in pairwise(lengths[1:])}
    if len(steps) > 1 or not steps <= {-1, 0, 1}:
        return False
    if len(rows) < 2 or steps == {lengths[1] - lengths[0]}:
        return True
    widest = max(lengths[1:])
    spaced_labels = len({row[0] for row in rows[1:]}) < len(rows) - 1 and lengths[0] != widest
    return abs(lengths[0] - widest) <= 1 and not spaced_labels


def _has_one_label(rows: Rows) -> bool:
    return all(len(row) < 2 or is_value(row[1]) for row in rows[1:])


def _by_words(lines: list[str]) -> Rows | None:
    rows = [_words(line) for line in lines]
    rectangle = len({len(row) for row in rows[1:]}) == 1
    if not rectangle and lines[0].startswith(" ") and _by_position(lines):
        return None  # position tells more: which triangle this is, and where the header starts
    return rows if _is_even(rows) and (rectangle or _has_one_label(rows)) else None


def _by_gaps(lines: list[str]) -> Rows | None:
    """Cells between tabs, or between runs of two spaces or more."""
    rows = [list(map(_unquoted, re.split(r"\s*\t\s*|\s{2,}", line.strip()))) for line in lines]
    return rows if _is_even(rows) and len(rows[-1] + rows[0]) > 2 and _are_apart(rows[1:]) else None


def _are_apart(rows: Rows) -> bool:
    """Whether no cell beyond the labels holds two numbers."""
    return not any(
        " " in cell and sum(spelt(word)[0] >= Kind.WHOLE for word in cell.split()) > 1
        for row in rows
        for cell in row
        if cell is not row[0] or all(map(is_value, cell.split()))
    )


def _by_position(lines: list[str]) -> Rows | None:
    """Columns as printed. R and pandas wrap a wide table into blocks, each with its header."""
    if any("\t" in line for line in lines) or not any("  " in line for line in lines):
        return None
    label_end = min(
        len(line) - len(line.lstrip()) + len(line.split()[0]) for line in lines[1:2] or lines
    )
    tops = [i for i, line in enumerate(lines) if not line[:label_end].strip()]
    if len(tops) < 2 or tops[0] != 0 or any(after - before < 2 for before, after in pairwise(tops)):
        tops = [0]
    blocks = [_fixed_columns(lines[top:end]) for top, end in pairwise([*tops, len(lines)])]
    rows = blocks[0]
    for block in blocks[1:]:
        if [row[0] for row in block] != [row[0] for row in rows]:
            rows = _fixed_columns(lines)
            break
        rows = [row + more[1:] for row, more in zip(rows, block, strict=True)]
    if len(rows[0]) < 2 or not _are_apart(rows[1:]) or not _heads_columns(rows):
        return None
    if len(rows) > 2 and not rows[0][0] and not any(rows[1][1:]) and rows[1][0] not in rows[0]:
        rows[0][0], rows[1] = rows[1][0], []  # pandas names the labels on a line of its own
    return [row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)] for row in rows]


def _heads_columns(rows: Rows) -> bool:
    """Whether the first row is values, or names nearly every column, as a title does not."""
    first = [cell for cell in rows[0][1:] if cell]
    return all(map(is_value, first)) or len(first) >= len(rows[0]) - 2


def _fixed_columns(lines: list[str]) -> Rows:
    """Cut where every line is blank, except within a label or a heading."""
    inked = np.zeros(max(map(len, lines)) + 2, dtype=bool)
    for line in lines:
        inked[1 : len(line) + 1] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    spans = np.flatnonzero(np.diff(inked)).reshape(-1, 2).tolist()
    header, body = lines[0], lines[1:]
    has_header = header.startswith(" ") or not _holds_data(header)
    merged = [spans[0]]
    for start, end in spans[1:]:
        left, right = slice(*merged[-1]), slice(start, end)
        heading_goes_on = has_header and header[start - 2 : start + 1].count(" ") == 1
        one_side_bare = not all(any(line[side].strip() for line in body) for side in (left, right))
        label_goes_on = (
            len(merged) == 1
            and start - left.stop == 1
            and (
                not header[right].strip()
                if has_header and body
                else not any(is_value(line[right]) for line in lines)
            )
            and any(line[left].strip() and not is_value(line[left]) for line in lines)
        )
        if label_goes_on or (
            heading_goes_on and one_side_bare and _splits_name(lines, left, right)
        ):
            merged[-1][1] = end
        else:
            merged.append([start, end])
    return [[_unquoted(line[start:end].strip()) for start, end in merged] for line in lines]


def _splits_name(lines: list[str], left: slice, right: slice) -> bool:
    """Whether the bare side is part of a heading, and not the empty column of a triangle."""
    bare = right if any(line[left].strip() for line in lines[1:]) else left
    name = lines[0][bare].strip()
    if any(re.match(rf"\s*{re.escape(name)}(\s\s|\s[-\d]|$)", line) for line in lines[1:]):
        return any(
            line.lstrip().startswith(lines[0][left.start : right.stop]) for line in lines[1:]
        )
    return bare is left or right.stop >= len(lines[0])


def _by_trailing_values(lines: list[str]) -> Rows | None:
    """Single spaces throughout: a row's label is all that stands before its values."""
    rows = []
    for words in map(_words, lines):
        count = next((i for i, word in enumerate(words) if i and is_value(word)), len(words))
        rows.append([" ".join(words[:count]), *words[count:]])
    if len(rows) > 1 and len(rows[0]) == 1 and len(rows[1]) > 1 and lines[0].split()[1:]:
        labels = sorted((row[0] for row in rows[1:]), key=len, reverse=True)
        known = "|".join(map(re.escape, labels))
        header = re.findall(rf"(?:{known})(?!\S)|\S+", " ".join(_words(lines[0])))
        rows[0] = header if _is_even([header, *rows[1:]]) else rows[0]
    return rows if _is_even(rows) else None
