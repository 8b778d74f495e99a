"""Array types, and helpers that keep large arrays safe and small."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Index = Ints | slice

AnyArray = TypeVar("AnyArray", bound=NDArray[Any])

BAND_ENTRIES = 1 << 18  # temporaries of this size stay in the cache


def read_only(array: AnyArray) -> AnyArray:
    array.flags.writeable = False
    return array


def bands(rows: int, columns: int, entries: int = BAND_ENTRIES) -> Iterator[slice]:
    """Runs of rows, so that a pass over a matrix needs no temporary of its size."""
    step = max(1, entries // max(columns, 1))
    for first in range(0, rows, step):
        yield slice(first, min(first + step, rows))


def submatrix(matrix: Floats, rows: Index, columns: Index) -> Floats:
    if isinstance(rows, slice) or isinstance(columns, slice):
        return matrix[rows, columns]
    return matrix[np.ix_(rows, columns)]


def array_digest(arrays: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(np.shape(array)).encode())
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()
