"""Rows that cut off mirror images and rotations of a map: models/qapse.md."""

import math
from collections import Counter
from typing import Any

import numpy as np

from qapviz.common.arrays import Ints
from qapviz.lattice import Lattice, symmetries

FOUR_CELLS = (2, 2)
TOP_RIGHT, BOTTOM_LEFT = 1, 2


def add_symmetry_rows(model: Any, lattice: Lattice) -> None:
    """Valid only where every symmetry of the lattice keeps both the cost and the other rows."""
    x = model.x

    @model.Constraint(range(len(model.objects) if lattice.shape == FOUR_CELLS else 1))
    def symmetry(model: Any, i: int) -> Any:
        if i == 0:
            return sum(x[0, k] for k in _representatives(lattice).tolist()) == 1
        if i == 1:
            return x[1, BOTTOM_LEFT] == 0
        return x[i, BOTTOM_LEFT] <= sum(x[j, TOP_RIGHT] for j in range(i))


def canonical_image(lattice: Lattice, assignment: Ints) -> Ints:
    """The image of an assignment that comes first in dictionary order: it obeys the rows."""
    return np.array(min(symmetries(lattice)[:, assignment].tolist()))


def symmetry_size(objects: int, shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows that `add_symmetry_rows` adds, and their non-zeros."""
    if shape == FOUR_CELLS:
        return objects, max(math.comb(objects + 1, 2) - 1, 1)
    # A class of cells is a distance to the edge on each axis, in any order among equal axes.
    equal_axes = Counter(shape).items()
    return 1, math.prod(math.comb((side + 1) // 2 + axes - 1, axes) for side, axes in equal_axes)


def _representatives(lattice: Lattice) -> Ints:
    """The lowest cell of each class of cells that the symmetries send to one another."""
    return np.unique(symmetries(lattice).min(axis=0))
