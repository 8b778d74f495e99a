"""Columns of facts about the objects, kept for colouring."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from qapviz.errors import InputError, counted, some
from qapviz.problem.conversion import Labels, is_frame, positions

Value = str | float | None
Groups = dict[str, tuple[Value, ...]]


def as_groups(groups: Any, labels: Labels) -> Groups:
    """Named columns in the order of the labels.

    A column is a list in that order, or a mapping or Series by label. `groups` is one column, or
    a mapping or DataFrame of them.
    """
    if groups is None:
        return {}
    if is_frame(groups):
        groups = _frame_columns(groups, labels)
    elif not _is_mapping_of_columns(groups):
        groups = {getattr(groups, "name", None) or "group": groups}
    return {str(name): _column(str(name), column, labels) for name, column in groups.items()}


def _frame_columns(frame: Any, labels: Labels) -> dict[Any, Any]:
    """Where no index holds the labels but a column of text does, rows are matched by that."""
    has_index = hasattr(frame, "iloc")
    columns = dict(frame.items()) if has_index else {name: frame[name] for name in frame.columns}
    if has_index and positions(tuple(map(str, frame.index)), labels) is not None:
        return columns
    for keys in map(list, columns.values()):
        is_text = all(isinstance(key, str) for key in keys)
        if is_text and len(set(keys)) == len(keys) and set(keys) >= set(labels):
            return {name: dict(zip(keys, column, strict=True)) for name, column in columns.items()}
    return columns


def _is_column(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)


def _is_mapping_of_columns(groups: object) -> bool:
    return isinstance(groups, Mapping) and all(map(_is_column, groups.values()))


def _column(name: str, column: Any, labels: Labels) -> tuple[Value, ...]:
    if not _is_column(column):
        raise InputError(f"groups must give a value for each object, not {column!r}.")
    if isinstance(column, set | frozenset):
        raise InputError(f"The group column {name!r} is a set, which has no order. Give a list.")
    if hasattr(column, "items"):
        keys = tuple(str(key) for key, _ in column.items())
        values = [value for _, value in column.items()]
        if (order := positions(keys, labels)) is not None:
            if order.max() < 0:
                raise InputError(
                    f"The group column {name!r} names none of the objects: it has {some(keys, 3)}, "
                    f"they are {some(labels, 3)}. Use the same labels."
                )
            values = [values[i] if i >= 0 else None for i in order]
        column = values
    if len(column) != len(labels):
        raise InputError(
            f"The group column {name!r} has {counted(len(column), 'value')} for "
            f"{counted(len(labels), 'object')}. Give one for each, or a mapping by label."
        )
    return tuple(map(_plain, column))


def _plain(value: object) -> Value:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return _plain(float(value))
        except OverflowError:  # a whole number too large for a float
            return None
    return None if value is None or str(value) in ("<NA>", "NaT") else str(value)
