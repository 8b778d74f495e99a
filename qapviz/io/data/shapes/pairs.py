"""A table -> a list of pairs: two labels a row, and perhaps a value."""

import math
from itertools import combinations, permutations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qapviz.common.arrays import Ints
from qapviz.errors import InputError, some
from qapviz.io.data.cells import vocabulary
from qapviz.io.data.cells.spelling import Kind
from qapviz.io.data.cells.table import Table
from qapviz.io.data.options import Options
from qapviz.io.data.shapes.forms import Pairs
from qapviz.io.data.shapes.identifiers import counts_rows

_MOST_COLUMNS = 30

Ends = tuple[int, int]


def find_ends(table: Table, options: Options) -> Ends | None:
    """The two columns of labels, if this is a pair list."""
    columns = _without_row_numbers(table)
    if not 2 <= len(columns) <= _MOST_COLUMNS:
        return None
    for one, other in permutations(columns, 2):
        if vocabulary.name_ends(table.name(one), table.name(other)) and (
            not table.numeric[[one, other]].all() or _are_whole(table, (one, other))
        ):
            return one, other
    worded = [column for column in columns if table.textual[column]]
    values = len(columns) - len(worded)
    if len(worded) == 2 and values <= 1:
        return worded[0], worded[1]
    for one, other in combinations(worded[:5], 2):
        named = vocabulary.are_twins(table.name(one), table.name(other))
        if (values <= 1 or named) and _share_labels(table, (one, other)):
            return one, other
    ends = columns[0], columns[1]
    if len(columns) > 3:
        return None
    if worded:  # labels of which some look like numbers
        return (
            ends
            if len(columns) == 3 and set(worded) <= {*ends} and _share_labels(table, ends)
            else None
        )
    return ends if _are_numbered_ends(table, columns, options) else None


def named_ends(table: Table) -> bool:
    return any(
        vocabulary.name_ends(*map(table.name, two)) for two in permutations(table.columns[:30], 2)
    )


def first_two(table: Table) -> Ends:
    columns = _without_row_numbers(table)
    if len(columns) < 2:
        raise InputError("An edge list needs two columns of labels. Check the --separator.")
    return columns[0], columns[1]


def read_pairs(table: Table, ends: Ends | None, options: Options) -> Pairs:
    chosen = [table.find(column) for column in options.chosen_columns]
    if len(chosen) > 3:
        raise InputError("For a pair list, --columns takes the value, or two labels and a value.")
    if len(chosen) > 1 or ends is None:
        ends, chosen = (chosen[0], chosen[1]), chosen[2:]
    if options.edge_length is not None and not options.counts_steps:
        chosen = [table.find(options.edge_length)]
    numbers, labels = _numbered(table, ends)
    if "" in labels:
        row, side = np.argwhere(numbers == labels.index(""))[0].tolist()
        raise InputError(
            f"{table.place(row, ends[side])}: the label is empty. Fill it in, or remove the row."
        )
    column = None if options.counts_steps else chosen[0] if chosen else _value_column(table, ends)
    if column is None:
        return Pairs(labels, numbers, table.grid.lines, notes=table.notes)
    _check_no_spill(table, column)
    values = table.numbers([column])[:, 0].copy()
    return Pairs(
        labels, numbers, table.grid.lines, values, table.name(column) or "value", table.notes
    )


def count_pairs(ends: Ints, objects: int) -> int:
    """How many different pairs of different objects these are, whichever way round."""
    low, high = np.minimum(*ends.T), np.maximum(*ends.T)
    keys = np.sort((low * objects + high)[low != high])
    return int(np.count_nonzero(np.diff(keys, prepend=-1)))


def _without_row_numbers(table: Table) -> list[int]:
    first, *rest = table.columns
    name = table.name(first)
    is_called_so = table.names is not None and (not name or vocabulary.numbers_rows(name))
    if len(rest) >= 2 and not vocabulary.name_ends(name, table.name(rest[0])):
        is_end = vocabulary.are_twins(name, table.name(rest[0]))
        has_room = len(rest) > 2 or is_called_so or table.textual[rest].all()
        if has_room and not is_end and counts_rows(table, first):
            return rest
        if is_called_so and not is_end and table.textual[rest[:2]].all():
            return rest
    return table.columns


def _are_whole(table: Table, ends: Ends) -> bool:
    return bool((table.grid.kinds[:, ends] == Kind.WHOLE.value).all())


def _share_labels(table: Table, ends: Ends) -> bool:
    these, those = ({*table.grid.coded(column)[1]} - {""} for column in ends)
    return 2 * len(these & those) >= min(len(these), len(those)) > 0


def _are_numbered_ends(table: Table, columns: list[int], options: Options) -> bool:
    """Two columns of whole numbers could as well be measurements, so more must speak for pairs."""
    ends = columns[0], columns[1]
    if not _are_whole(table, ends) or (table.rough(ends) < 0).any():
        return False
    names = [table.name(column) for column in columns]
    is_valued = len(columns) == 3 and vocabulary.names_value(names[2])
    if is_valued and vocabulary.are_twins(names[0], names[1]):
        return True
    numbers, labels = _numbered(table, ends)
    if len(columns) == 3 and options.kind != "auto":
        return True
    loops = numbers[:, 0] == numbers[:, 1]
    if len(columns) == 3 and count_pairs(numbers, len(labels)) == math.comb(len(labels), 2) > 1:
        # Heights over a square grid list every pair too, but are not zero along its diagonal.
        is_hollow = not (np.abs(table.grid.values[loops, columns[2]]) > 0).any()
        return is_valued or table.names is None or (is_hollow and len(labels) > 3)
    is_bare = options.kind == "auto" and (table.names is None or is_valued) and len(table) > 3
    is_numbering = np.ptp(table.rough(ends)) < len(labels) and not loops.any()
    if is_bare and is_numbering and _is_connected(numbers, len(labels)):
        raise InputError(
            "The first two columns may be numbered objects, or measurements. Say which, with "
            "--kind graph (edges), --kind distances (pairs, some missing) or --kind points."
        )
    return False


def _is_connected(edges: Ints, count: int) -> bool:
    links = sparse.coo_array((np.ones(len(edges)), edges.T.astype(np.int32)), shape=(count, count))
    return bool(csgraph.connected_components(links)[0] == 1)


def _numbered(table: Table, ends: Ends) -> tuple[Ints, list[str]]:
    """Each row's two objects, numbered in order of appearance, and their labels."""
    place: dict[str, int] = {}
    sides = []
    for codes, words in map(table.grid.coded, ends):
        sides.append(np.array([place.setdefault(word, len(place)) for word in words])[codes])
    numbers = np.column_stack(sides)
    first_use = np.full(len(place), numbers.size)
    np.minimum.at(first_use, numbers.ravel(), np.arange(numbers.size))
    order, labels = np.argsort(first_use), list(place)
    return np.argsort(order)[numbers], [labels[number] for number in order.tolist()]


def _value_column(table: Table, ends: Ends) -> int | None:
    others = [column for column in _without_row_numbers(table) if column not in ends]
    named = [column for column in others if vocabulary.names_value(table.name(column))]
    numeric = [column for column in others if table.numeric[column]]
    if len(numeric) > 1 and table.names:
        numeric = [
            c for c in numeric if table.name(c) and not vocabulary.numbers_rows(table.name(c))
        ]
    if len(numeric) > 1:
        raise InputError(
            f"Several columns could hold each pair's value: {some(map(table.heading, numeric))}. "
            "Choose one with --columns, or give --kind points if the rows are not pairs."
        )
    if numeric or named:
        return (numeric or named)[0]
    # Numbers with a unit after them must be refused as text, not passed over.
    return next((c for c in others if table.grid.row(0)[c][:1].isdecimal()), None)


def _check_no_spill(table: Table, column: int) -> None:
    """A number after the value, under no heading, is its decimals or a value that moved."""
    beyond = column + 1
    is_unheaded = table.names and beyond < table.grid.width and not table.name(beyond)
    if is_unheaded and table.numeric[beyond]:
        row = int((table.grid.kinds[:, beyond] >= Kind.WHOLE.value).argmax())
        raise InputError(
            f"{table.place(row, beyond)}: this value has no heading. Remove the extra cell, or put "
            "quotes round a number or a label that holds the separator."
        )
