"""Which shape a table has."""

from qapviz.errors import InputError
from qapviz.io.data.cells.table import Table
from qapviz.io.data.options import Options
from qapviz.io.data.shapes import matching, matrices, numeric_labels, pairs, triangles
from qapviz.io.data.shapes.forms import Shape
from qapviz.io.data.shapes.points import read_points

_OR_POINTS = "read the file with --kind points"


def recognise(table: Table, options: Options) -> Shape:
    """Matching labels say most, then two columns of labels, then the pattern of the numbers."""
    count = options.count
    if options.kind == "points":
        return read_points(table, options)
    label = None if options.label_column is None else table.find(options.label_column)
    sides = matching.find_sides(table, label) if len(table) <= 100 * len(table.columns) else None
    if sides and matching.are_of_matrix(table, sides):
        options.refuse("a matrix", "columns", otherwise=_OR_POINTS)
        return matrices.from_sides(table, sides)
    label, columns = matrices.split(table, label)
    is_matrix = matrices.looks_like_matrix(table, columns)
    names_ends = options.kind != "auto" and len(options.chosen_columns) > 1
    ends = None if is_matrix and len(columns) > 1 else pairs.find_ends(table, options)
    if ends is None and options.kind == "graph" and not is_matrix and len(columns) != len(table):
        ends = pairs.first_two(table)
    if ends is not None or names_ends:
        options.refuse("a pair list", "label_column", otherwise=_OR_POINTS)
        return pairs.read_pairs(table, ends, options)
    is_bare = table.names is None and len(columns) == len(table.columns)
    if is_bare and 1 in (len(table), len(columns)) and not (is_matrix and len(table) == 1):
        options.refuse("a condensed vector", "columns", otherwise=_OR_POINTS)
        return matrices.from_vector(table.numbers(columns).ravel(), table.notes)
    if not is_matrix and options.kind == "auto":
        if columns and triangles.is_spoilt_matrix(table.rough(columns)):
            raise InputError(
                f"The values come in twos, as in a matrix, but their {len(table)} rows and "
                f"{len(columns)} columns have no diagonal of zeros. Look for a lost or stray row "
                f"or cell, say whether there is a --header, or {_OR_POINTS}."
            )
        return read_points(table, options)
    options.refuse("a matrix", "columns", otherwise=_OR_POINTS)
    if sides and table.textual[sides.label_column] and 2 * sides.shared >= len(sides.rows):
        return matrices.from_sides(table, sides)
    matrix = matrices.from_position(table, label, columns, count)
    if is_bare and count is None and options.header is None:
        numeric_labels.warn_if_taken_for_distances(table, matrix.values)
    return matrix
