"""Array-likes, DataFrames, labels and columns of facts, turned into plain arrays and tuples."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

from qapviz.common import limits
from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError, counted, some

Labels = tuple[str, ...]

Value = str | float | None
Groups = dict[str, tuple[Value, ...]]


def is_frame(data: object) -> bool:
    """Whether this is a DataFrame of pandas or polars, without importing either."""
    return hasattr(type(data), "columns") and hasattr(type(data), "to_numpy")


def frame_parts(frame: Any) -> tuple[Any, Labels | None, Labels]:
    """A DataFrame's values, its rows' labels and its columns' names.

    A polars frame has no index; there, a first column of text stands for one.
    """
    names = tuple(map(str, frame.columns))
    if hasattr(frame, "iloc"):
        return frame, tuple(map(str, frame.index)), names
    first = list(frame[frame.columns[0]]) if len(names) > 1 else []
    if first and all(isinstance(cell, str) for cell in first):
        return frame[frame.columns[1:]], tuple(first), names[1:]
    return frame, None, names


def as_labels(labels: Iterable[object] | None, count: int | None) -> Labels:
    """`count` strings, or any number for None; objects without labels are numbered from 1."""
    if labels is None:
        return tuple(map(str, range(1, (count or 0) + 1)))
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list with a name for each object, not {labels!r}.")
    if isinstance(labels, set | frozenset):
        raise InputError("labels are a set, which has no order. Give a list, in the rows' order.")
    names = tuple(map(str, labels))
    if count is not None and len(names) != count:
        raise InputError(
            f"Got {counted(len(names), 'label')} for {counted(count, 'object')}. Give one for each."
        )
    return names


def check_distinct(labels: Sequence[str], where: str = "rows") -> None:
    for label, uses in Counter(labels).items():
        if uses > 1:
            places = [str(i + 1) for i, other in enumerate(labels) if other == label]
            raise InputError(
                f"The label {label!r} is used {uses} times ({where} {some(places)}). "
                "Give each object a label of its own."
            )


def spelt_alike(labels: Iterable[str], plain: Callable[[str], str]) -> Iterator[tuple[str, str]]:
    """Pairs of labels with the same `plain` form: the first to have it, and a later one."""
    first: dict[str, str] = {}
    for label in labels:
        if (earlier := first.setdefault(plain(label), label)) != label:
            yield earlier, label


def positions(names: Labels | None, labels: Labels) -> Ints | None:
    """Where each label stands among the names of some data, with -1 for one that is absent.

    None means that the data is in the labels' order as it is: it has no names, the same ones, or
    only the numbering from 0 that pandas gives by default.
    """
    if names is None or names == labels:
        return None
    if names == tuple(map(str, range(len(labels)))) and set(names) != set(labels):
        return None
    check_distinct(names, "places")
    place = {name: i for i, name in enumerate(names)}
    return np.array([place.get(label, -1) for label in labels])


def by_label(rows: Floats, names: Labels | None, labels: Labels) -> Floats:
    """The rows in the order of the labels, with NaN for those that are absent."""
    if (order := positions(names, labels)) is None:
        return rows
    return np.asarray(np.concatenate([rows, np.full((1, *rows.shape[1:]), np.nan)])[order])


def as_floats(data: Any, what: str) -> Floats:
    """A float64 array, with NaN for masked and empty entries. It may be the caller's own."""
    if sparse.issparse(data):
        raise InputError(
            f"The {what} are a sparse matrix, whose absent entries could be zeros or missing. "
            "Pass data.toarray() for zeros, put NaN for missing pairs, or, if the entries "
            "are the lengths of edges, use Problem.from_graph."
        )
    try:
        array = data.to_numpy() if is_frame(data) else np.asanyarray(data)
    except ValueError:
        raise _ragged(data, what) from None
    if array.ndim == 0:
        raise InputError(
            f"The {what} must be an array, not {type(data).__name__}. To read a file, use qv.read."
        )
    if array.dtype.kind in "cmMV":
        raise InputError(f"The {what} must be real numbers, not {array.dtype}.")
    if array.dtype.kind in "OUS":
        return _parsed(array, data, what)
    return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))


def as_square(data: Any, what: str) -> tuple[Floats, Labels | None]:
    """A square matrix from a square, condensed or DataFrame one, and the DataFrame's labels."""
    data, rows, columns = frame_parts(data) if is_frame(data) else (data, None, None)
    _check_size(getattr(data, "shape", ()))
    array = as_floats(data, what)
    _check_size(array.shape)
    if array.size == 0:
        raise InputError(f"The {what} are empty: there are no objects to map.")
    if array.ndim == 1:
        count = _objects_of_condensed(array.size)
        if math.comb(count, 2) != array.size:
            raise InputError(
                f"{array.size:,} {what} do not fill a triangle: {count} objects have "
                f"{counted(math.comb(count, 2), 'pair')} and {count + 1} have "
                f"{math.comb(count + 1, 2):,}."
            )
        return squareform(array, checks=False), None
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(
            f"The {what} must be a square matrix or a condensed vector, not of shape "
            f"{array.shape}. For a table of measurements, use Problem.from_points."
        )
    return _matched(array, rows or columns, columns) if columns else (array, None)


def _objects_of_condensed(size: int) -> int:
    return (1 + math.isqrt(1 + 8 * size)) // 2


def _check_size(shape: tuple[int, ...]) -> None:
    if len(shape) == 1:
        limits.check_matrix_size(_objects_of_condensed(shape[0]))
    elif len(shape) == 2 and shape[0] == shape[1]:
        limits.check_matrix_size(shape[0])


def _matched(array: Floats, rows: Labels, columns: Labels) -> tuple[Floats, Labels]:
    """Columns in the order of the rows, matched by label."""
    check_distinct(rows)
    check_distinct(columns, "columns")
    if set(rows) == set(columns):
        place = {label: j for j, label in enumerate(columns)}
        return (array if rows == columns else array[:, [place[label] for label in rows]]), rows
    numbering = tuple(map(str, range(len(rows))))
    if numbering in (rows, columns):
        return array, columns if rows == numbering else rows
    raise InputError(
        f"Rows and columns have different labels: {some(sorted(set(rows) - set(columns)))} only "
        f"among the rows, {some(sorted(set(columns) - set(rows)))} only among the columns. "
        "Spell them alike or, for a table of measurements, use Problem.from_points."
    )


def _ragged(rows: Any, what: str) -> InputError:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    usual = Counter(lengths).most_common(1)[0][0]
    for number, length in enumerate(lengths, 1):
        if length != usual:
            return InputError(
                f"Row {number} of the {what} has {counted(length, 'value')}, where others have "
                f"{usual}. Fill the row, with NaN for what is missing."
            )
    return InputError(f"The {what} must be rows of single numbers.")


def _parsed(array: Any, data: Any, what: str) -> Floats:
    numbers = np.empty(array.shape)
    for place, value in np.ndenumerate(array):
        try:
            empty = value is None or str(value).strip() in ("", "<NA>")
            numbers[place] = np.nan if empty else float(value)
        except (TypeError, ValueError, OverflowError):
            names = [str(i + 1) for i in place]
            if is_frame(data):
                row = data.index[place[0]] if hasattr(data, "iloc") else names[0]
                names = [str(row), str(data.columns[place[1]])]
            raise InputError(
                f"Row {', column '.join(names)} of the {what} is {str(value)!r}, not a number. "
                "Correct it, or put NaN for a missing value."
            ) from None
    return numbers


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
