"""Ways to cut the objects into blocks, given their cells."""

from collections.abc import Callable

import numpy as np

from qapviz.common.arrays import Ints

LARGEST_BOX = 500  # a block's costs take memory and time before any limit can act

Partition = Callable[[Ints, np.random.Generator], list[Ints]]


def at_random(size: int) -> Partition:
    return lambda cells, rng: _chunks(rng.permutation(len(cells)), size)


def by_cell(size: int) -> Partition:
    """Cell by cell, in random chunks."""
    return lambda cells, rng: _grouped(cells, size, rng)


def by_box(size: int = LARGEST_BOX) -> Partition:
    """Box by box of sibling cells, whole or in random chunks."""
    return lambda cells, rng: _grouped(cells // 2, size, rng)


def _grouped(keys: Ints, size: int, rng: np.random.Generator) -> list[Ints]:
    order = np.lexsort((rng.permutation(len(keys)), *keys.T[::-1]))
    changes = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    return [chunk for group in np.split(order, changes) for chunk in _chunks(group, size)]


def _chunks(objects: Ints, size: int) -> list[Ints]:
    return [objects[first : first + size] for first in range(0, len(objects), size)]
