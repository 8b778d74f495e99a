"""A table -> points: its measurements, its labels, and the rest to colour by."""

import re
import warnings

import numpy as np

from qapviz.common import limits
from qapviz.errors import InputError, some
from qapviz.io.data.cells import vocabulary
from qapviz.io.data.cells.spelling import Kind, quoted
from qapviz.io.data.cells.table import Table
from qapviz.io.data.options import Options
from qapviz.io.data.shapes import identifiers
from qapviz.io.data.shapes.forms import Points

MOST_VALUES_KEPT = 2_000_000  # beyond this, measurements are not also kept to colour by

_QUANTITY = re.compile(r"[<>~≈$€£(]?\s*[-+]?\d[\d.,]*\s*\D{0,6}")


def read_points(table: Table, options: Options) -> Points:
    limits.check_point_count(len(table))
    _check_lengths(table)
    numeric = [column for column in table.columns if table.numeric[column]]
    numbering = [column for column in numeric if identifiers.identifies_rows(table, column)]
    chosen = list(dict.fromkeys(map(table.find, options.chosen_columns)))
    if options.label_column is None:
        label = identifiers.label_column(table, [c for c in numbering if c not in chosen])
    else:
        label = table.find(options.label_column)
    measured = chosen or [c for c in numeric if c != label and c not in numbering]
    if not measured:
        headings = some(map(table.heading, table.columns))
        raise InputError(
            f"No column holds measurements (the columns are {headings}). Name the --separator if "
            "that is wrong, or choose some with --columns."
        )
    values = table.numbers(measured, "Correct it, or leave the column out with --columns.")
    if not np.isfinite(values).all():
        row, at = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(
            f"{table.place(row, measured[at])}: the value is "
            f"{'missing' if np.isnan(values[row, at]) else 'infinite'}. Fill it in, remove the "
            "row, or leave the column out with --columns."
        )
    if not chosen:
        _warn_of_doubts(table, label, options)
    labels = None if label is None else _labels(table, label)
    known = dict(zip(measured, values.T, strict=True))
    kept = [
        column
        for column in table.columns
        if (values.size <= MOST_VALUES_KEPT if column in known else _is_kept(table, column, label))
    ]
    names = [table.heading(column) for column in measured]
    return Points(values, names, labels, table.groups(kept, known), table.notes)


def _is_kept(table: Table, column: int, label: int | None) -> bool:
    if column == label:
        return identifiers.holds_images(table, column)
    return bool(table.name(column)) or not identifiers.counts_rows(table, column)


def _labels(table: Table, column: int) -> list[str]:
    return [label or str(row) for row, label in enumerate(table.grid.column(column), 1)]


def _check_lengths(table: Table) -> None:
    """A row with a cell too many has moved its values into the wrong columns."""
    usual = int(np.median(table.grid.lengths))
    named = max((column + 1 for column in table.columns if table.name(column)), default=usual)
    longer = (table.grid.extents > named) & (table.grid.lengths > min(usual, named))
    spills = table.grid.kinds[:, named:].max(initial=0) >= Kind.WHOLE
    if longer.any() and (table.grid.extents.max() > usual or (spills and not longer.all())):
        row = int(longer.argmax())
        raise InputError(
            f"{table.place(row, named)}: the row has {table.grid.extents[row]} cells, where "
            f"{named} are due. Remove the extra cell, or put quotes round a number or a label "
            "that holds the separator."
        )


def _warn_of_doubts(table: Table, label: int | None, options: Options) -> None:
    """Name what may be a measurement but is not used, and what is used but may be a total."""
    for column in np.flatnonzero(table.textual).tolist():
        name = table.name(column)
        if column == label and (options.label_column or not name or vocabulary.names_rows(name)):
            continue
        texts = [text for text in table.grid.take(slice(100)).column(column) if text]
        if 2 * sum(bool(_QUANTITY.fullmatch(text)) for text in texts) > len(texts):
            example = table.grid.row(int((table.grid.kinds[:, column] == Kind.TEXT).argmax()))
            warnings.warn(
                f"Column {table.heading(column)} holds text such as {quoted(example[column])}, so "
                "it is not a measurement. To make it one, write plain numbers.",
                stacklevel=2,
            )
    if label is not None and vocabulary.is_summary(last := table.grid.row(len(table) - 1)[label]):
        warnings.warn(
            f"The last row, {last!r}, is mapped as an object, since it does not sum the others. "
            "Remove it if it is not one.",
            stacklevel=2,
        )
