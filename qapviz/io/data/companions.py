"""Files that go with the data and are joined to it by label: weights, and metadata."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from qapviz.common.arrays import Floats
from qapviz.errors import InputError, counted, some
from qapviz.io.data import pairing
from qapviz.io.data.cells.table import Table, matched
from qapviz.io.data.contents import read_shape, read_table
from qapviz.io.data.options import Options
from qapviz.io.data.shapes.forms import Matrix, Pairs
from qapviz.io.sources import Source, display_name, opened
from qapviz.io.writing import PathLike
from qapviz.problem import Problem
from qapviz.problem.conversion import Labels, as_labels, check_distinct
from qapviz.problem.groups import Groups


def with_weights(problem: Problem, path: PathLike) -> Problem:
    """Weights from a matrix, a triangle or a pair list. A pair without one has weight 0."""
    with _opened_without_options(path) as source:
        shape = read_shape(source, Options("distances"), len(problem))
        if not isinstance(shape, Matrix | Pairs):
            raise InputError("Weights must be a matrix or a list of pairs, not a graph.")
        values = pairing.as_matrix(shape) if isinstance(shape, Pairs) else shape.values
        weighted = problem.replace(weights=_in_order(values, shape.labels, problem.labels))
    assert weighted.weights is not None
    unused = (weighted.weights.size - int(np.count_nonzero(weighted.weights)) - len(problem)) // 2
    zeros = f" ({counted(unused, 'pair')} of weight 0)" if unused else ""
    return weighted.replace(
        description=f"{problem.description}, weights from {display_name(path)}{zeros}"
    )


@contextmanager
def _opened_without_options(path: PathLike) -> Iterator[Source]:
    try:
        with opened(path) as source:
            yield source
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f"{error} Options apply to the data only, so save this file as a plain CSV."
        ) from None


def _in_order(values: Floats, names: list[str] | None, labels: Labels) -> Floats:
    if names is None or tuple(names) == labels:
        return values
    check_distinct(names)
    places = matched(labels, names)
    if None not in places:
        if strangers := [names[place] for place in sorted(set(range(len(names))) - set(places))]:
            warnings.warn(
                f"The weights of {some(map(repr, strangers))} are not used: the data has no such "
                "object. Check the spelling.",
                stacklevel=2,
            )
        order = np.array(places, dtype=np.int64)
        return values[np.ix_(order, order)]
    if tuple(names) == as_labels(None, len(names)) or names == list(map(str, range(len(names)))):
        return values  # numbers are no labels to match by
    absent = [label for label, place in zip(labels, places, strict=True) if place is None]
    raise InputError(f"There are no weights for {some(absent)}. Use the same labels as the data.")


def read_groups(path: PathLike, labels: Labels) -> Groups:
    """The columns of a table, joined by whichever of them holds the objects' labels."""
    with _opened_without_options(path) as source:
        table = _metadata_table(source, labels)
        key = _key_column(table, labels)
        keys = table.grid.column(key)
        groups = table.groups([column for column in table.columns if column != key])
        if not groups:
            raise InputError("There are only labels. Add a column to colour by.")
        _check_one_row_each(table, keys, groups)
    distinct = list(dict.fromkeys(labels))
    row_of = dict(zip(distinct, matched(distinct, keys), strict=True))
    if absent := [label for label in distinct if row_of[label] is None]:
        warnings.warn(
            f"{display_name(path)} has no row for {some(absent)}, so their groups are empty.",
            stacklevel=2,
        )
    rows = [row_of[label] for label in labels]
    return {
        name: tuple(None if row is None else column[row] for row in rows)
        for name, column in groups.items()
    }


def _metadata_table(source: Source, labels: Labels) -> Table:
    """A first row is a header, whatever its words, unless it has an object's label."""
    table = read_table(source, Options())
    key = _key_column(table, labels)
    if table.names is not None:
        is_row = table.name(key) in set(labels) - set(table.grid.column(key))
        return read_table(source, Options(header=False)) if is_row else table
    first = table.grid.row(0)
    if len(table) < 2 or first[key] in labels:
        return table
    return replace(table, grid=table.grid.take(slice(1, None)), names=first)


def _key_column(table: Table, labels: Labels) -> int:
    distinct = list(dict.fromkeys(labels))
    found = {}
    for column in table.columns[:50] + table.columns[-1:]:
        places = matched(distinct, table.grid.coded(column)[1])
        found[column] = len(places) - places.count(None)
        if found[column] == len(distinct):
            break
    best = max(found, key=lambda column: found[column])
    if not found[best]:
        raise InputError(
            f"No column holds the objects' labels ({some(labels, 3)}). Add one, spelt as in the "
            "data."
        )
    return best


def _check_one_row_each(table: Table, keys: list[str], groups: Groups) -> None:
    first: dict[str, int] = {}
    for row, key in enumerate(keys):
        earlier = first.setdefault(key, row)
        if earlier == row or not key:
            continue
        for name, column in groups.items():
            if str(column[earlier]) != str(column[row]):
                raise InputError(
                    f"Lines {table.grid.lines[earlier]} and {table.grid.lines[row]}, column {name}:"
                    f" {key} is given as both {column[earlier]!r} and {column[row]!r}. Keep one."
                )
