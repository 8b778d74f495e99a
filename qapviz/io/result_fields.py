"""The fields of a saved result, checked one by one."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qapviz.budget import Status
from qapviz.common import checks
from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError
from qapviz.lattice import Lattice
from qapviz.maps.map import Step
from qapviz.problem import CRITERIA
from qapviz.problem.groups import Groups

Reviver = Callable[[Any], Any]


def parse_fields(stored: dict[str, Any]) -> dict[str, Any]:
    """Fields that a later release has added are passed over."""
    labels = _field(stored, "labels", _labels)
    lattice = _field(stored, "lattice", _optional(_lattice))
    count = len(labels)
    revivers: dict[str, Reviver] = {
        **dict.fromkeys(("method", "name"), _of_type(str)),
        **dict.fromkeys(("objective", "stress", "stress1", "seconds"), _number),
        **dict.fromkeys(("bound", "gap"), _optional(_number)),
        "status": Status,
        "estimated": _of_type(bool),
        "frequency": _optional(_of_type(int)),
        "seed": _of_type(int),
        "criterion": lambda name: checks.choice("criterion", name, CRITERIA),
        "coordinates": partial(_coordinates, count),
        "cells": _optional(partial(_cells, count, lattice)),
        "groups": partial(_groups, count),
        "edges": _optional(partial(_edges, count)),
        "details": _of_type(dict),
        "history": lambda steps: tuple(_step(count, step) for step in _of_type(list)(steps)),
    }
    values = {name: _field(stored, name, revive) for name, revive in revivers.items()}
    if (values["bound"] is None) != (values["gap"] is None):
        raise _damaged("gap", "it must come with a bound")
    if lattice is not None and lattice.dimensions != values["coordinates"].shape[1]:
        raise _damaged("lattice", "its dimensions are not those of the coordinates")
    return values | {"labels": labels, "lattice": lattice}


def _field(stored: dict[str, Any], name: str, revive: Reviver) -> Any:
    try:
        return revive(stored[name])
    except KeyError as error:
        raise _damaged(name, f"{error} is absent") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise _damaged(name, str(error).rstrip(".")[:200]) from None


def _damaged(name: str, reason: str) -> InputError:
    return InputError(f"The field {name!r} is damaged: {reason}. Save the result again.")


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"expected {what}")


def _optional(revive: Reviver) -> Reviver:
    return lambda value: None if value is None else revive(value)


def _of_type(expected: type) -> Reviver:
    def checked(value: Any) -> Any:
        _require(type(value) is expected, f"{expected.__name__}, not {type(value).__name__}")
        return value

    return checked


def _number(value: Any) -> float:
    _require(type(value) in (int, float) and math.isfinite(value), "a number")
    return float(value)


def _labels(labels: Any) -> tuple[str, ...]:
    _require(_of_type(list)(labels), "at least one label")
    return tuple(map(_of_type(str), labels))


def _lattice(stored: Any) -> Lattice:
    return Lattice(_of_type(list)(_of_type(dict)(stored)["shape"]), _number(stored["width"]))


def _rows(rows: Any, count: int, kinds: str) -> Any:
    array = np.array(rows)
    is_table = array.ndim == 2 and len(array) == count and 1 <= array.shape[1] <= 3
    _require(is_table and array.dtype.kind in kinds, f"{count} rows of 1 to 3 numbers")
    return array


def _coordinates(count: int, rows: Any) -> Floats:
    coordinates: Floats = _rows(rows, count, "if").astype(np.float64)
    _require(np.isfinite(coordinates).all(), "finite numbers")
    return coordinates


def _cells(count: int, lattice: Lattice | None, rows: Any) -> Ints:
    cells: Ints = _rows(rows, count, "i")
    if lattice is not None:
        fits = cells.shape[1] == lattice.dimensions and (cells < lattice.shape).all()
        _require(fits and cells.min() >= 0, "cells of the lattice")
    return cells


def _edges(count: int, rows: Any) -> Ints:
    if not _of_type(list)(rows):
        return np.empty((0, 2), dtype=np.int64)
    edges: Ints = _rows(rows, len(rows), "i")
    _require(edges.shape[1] == 2 and 0 <= edges.min() <= edges.max() < count, "pairs of objects")
    return edges


def _groups(count: int, columns: Any) -> Groups:
    for column in _of_type(dict)(columns).values():
        _require(len(_of_type(list)(column)) == count, "a value for each object")
        _require({*map(type, column)} <= {str, float, int, type(None)}, "texts, numbers or null")
    return {
        name: tuple(float(value) if type(value) is int else value for value in column)
        for name, column in columns.items()
    }


def _step(count: int, stored: Any) -> Step:
    lattice = _optional(_lattice)(_of_type(dict)(stored)["lattice"])
    return Step(
        _of_type(str)(stored["stage"]),
        _number(stored["seconds"]),
        math.nan if stored["objective"] is None else _number(stored["objective"]),
        lattice,
        _optional(partial(_cells, count, lattice))(stored["cells"]),
    )
