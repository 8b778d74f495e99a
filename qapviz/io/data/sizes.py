"""Tables past a limit, refused from their first lines before the rest is read."""

import re

import numpy as np

from qapviz.common import limits
from qapviz.errors import InputError
from qapviz.io.data.cells.grid import MOST_CELLS, too_many_cells
from qapviz.io.data.cells.headers import as_table
from qapviz.io.data.cells.table import Table
from qapviz.io.data.cells.text import read_text
from qapviz.io.data.options import Options
from qapviz.io.data.shapes import matching, matrices, pairs, triangles
from qapviz.io.sources import HEAD_BYTES, Text

_SAMPLE_LINES, _WIDE_SAMPLE_LINES = 300, 12
_LINE_WITH_DIGIT = re.compile(rb"(\d)[^\r\n]*")


def check_size(text: Text, options: Options) -> None:
    lines = text.head.splitlines(keepends=True)
    expected_lines = len(lines) * text.source.size / len(text.source.head)
    longest = max(lines, key=len, default=b"")
    is_wide = max(map(longest.count, b",;|\t ")) >= limits.MATRIX_OBJECTS
    is_large = text.source.size > limits.MATRIX_OBJECTS**2
    if not (is_wide or is_large or expected_lines > limits.POINTS / 2):
        return
    sample = b"".join(lines[: _WIDE_SAMPLE_LINES if is_wide else _SAMPLE_LINES])
    try:
        table = as_table(read_text(sample, sample, options.separator), options)
        is_pair_list = options.kind == "graph" or pairs.find_ends(table, options) is not None
    except InputError:
        return  # reading the whole will say what is wrong, if anything is
    if options.kind != "points":
        _check_matrix(text, table, expected_lines)
    is_vector = table.names is None and len(table.columns) == 1
    if options.kind != "points" and (is_pair_list or is_vector):
        return
    if expected_lines > limits.POINTS / 2 and _has_more_rows(text, table, limits.POINTS):
        raise InputError(
            f"There are more than {limits.POINTS:,} rows, which is the limit. Map a sample, then "
            "add the rest with result.place."
        )
    most_rows = MOST_CELLS // table.grid.width
    if expected_lines > 1.2 * most_rows:
        raise too_many_cells(int(expected_lines) * table.grid.width)


def _check_matrix(text: Text, table: Table, expected_lines: float) -> None:
    _, columns = matrices.split(table, None)
    if len(columns) > limits.MATRIX_OBJECTS and (
        expected_lines > limits.MATRIX_OBJECTS or _begins_as_matrix(table, columns)
    ):
        limits.check_matrix_size(len(columns))
    grows = len(table) > 100 and (np.diff(table.grid.extents) == 1).all()
    if grows and _has_more_rows(text, table, limits.MATRIX_OBJECTS):
        raise InputError(
            f"The triangle has more than {limits.MATRIX_OBJECTS:,} objects, which is the limit. "
            "Give points or a graph, which need no matrix, or map a sample."
        )


def _begins_as_matrix(table: Table, columns: list[int]) -> bool:
    """A wide table of counts has zeros on its diagonal too, but also whole columns of them."""
    sides, block = matching.find_sides(table, None), table.rough(columns)
    if sides and table.textual[sides.label_column]:
        return True
    is_sparse = (block[:, len(table) :] == 0).all(axis=0).any()
    return triangles.is_hollow(block) and not is_sparse


def _has_more_rows(text: Text, table: Table, most: int) -> bool:
    """The lines with a number are counted, and only as far as need be."""
    above = b"\n".join(text.head.splitlines()[: table.grid.lines[0] - 1])
    file, rows = text.source.rewound(), -len(_LINE_WITH_DIGIT.findall(above))
    is_wide = table.grid.width > 100  # then every line is taken for a row, which is far quicker
    while rows <= most and (chunk := file.read(HEAD_BYTES) + file.readline(HEAD_BYTES)):
        rows += chunk.count(b"\n") if is_wide else len(_LINE_WITH_DIGIT.findall(chunk))
    return rows > most + is_wide * int(table.grid.lines[0])
