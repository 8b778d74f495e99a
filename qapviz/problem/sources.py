"""Where dissimilarities come from: a matrix, or points or a graph that compute them on demand."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qapviz.common import limits
from qapviz.common.arrays import Floats, Index, bands, read_only, submatrix


class Source(Protocol):
    def block(self, rows: Index, columns: Index) -> Floats:
        """Dissimilarities between two groups of objects, NaN where missing."""


@dataclass(frozen=True, eq=False)
class MatrixSource:
    matrix: Floats

    def block(self, rows: Index, columns: Index) -> Floats:
        return submatrix(self.matrix, rows, columns)


def formed(source: Source, count: int) -> Floats:
    """The whole matrix, exactly symmetric, from its upper triangle."""
    limits.check_matrix_size(count)
    matrix = np.empty((count, count))
    for band in bands(count, count):
        onward = slice(band.start, None)
        block = source.block(band, onward)
        corner = np.triu(block[:, : len(block)], 1)
        matrix[band, onward], matrix[onward, band] = block, block.T
        matrix[band, band] = corner + corner.T
    return read_only(matrix)


def largest(source: Source, count: int) -> float:
    """The largest dissimilarity; past the matrix limit, the largest that a few sweeps find."""
    if count <= limits.MATRIX_OBJECTS:
        blocks = (source.block(band, slice(band.start, None)) for band in bands(count, count))
        return max(float(np.fmax.reduce(block, axis=None)) for block in blocks)
    origin, found = 0, 0.0
    for _ in range(8):
        row = source.block(slice(origin, origin + 1), slice(None))[0]
        origin, found = int(row.argmax()), max(found, float(row.max()))
    return found
