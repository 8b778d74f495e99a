"""Ways to share out the pairs of many objects among small groups."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from qapviz.common.arrays import Ints


def groups_needed(count: int, size: int, overlap: float) -> int:
    """How many groups hold each pair `overlap` times, on average."""
    return math.ceil(overlap * count * (count - 1) / (size * (size - 1)))


def greedy_cover(count: int, size: int, groups: int, rng: np.random.Generator) -> Ints:
    """A row for each group. Each takes the objects whose pairs with it are least covered so far."""
    wanted = np.ones((count, count))
    np.fill_diagonal(wanted, 0)
    needs = wanted.sum(axis=1)
    cover = np.empty((groups, size), np.int64)
    for group in cover:
        gains = 1e-3 * (needs / needs.max() + 0.1 * rng.random(count)) * needs.max() / count
        for place in range(size):
            group[place] = chosen = gains.argmax()
            gains += wanted[chosen]
            gains[chosen] = -np.inf
        wanted[np.ix_(group, group)] /= 4
        needs[group] = wanted[group].sum(axis=1)
    return cover


def lines(count: int, size: int, rng: np.random.Generator) -> tuple[int, Iterator[Ints]]:
    """Groups that share no pair, one at a time, and the number that each object is in.

    The objects are dealt into `size` rows of a prime number of columns, and a group is a line
    across the rows, modulo that prime. Two objects of different rows lie on just one line.
    """
    least = max(math.ceil(count / size), size)
    prime = next(
        n for n in itertools.count(least) if all(n % k for k in range(2, math.isqrt(n) + 1))
    )
    dealt, rows = rng.permutation(size * prime).reshape(size, prime), np.arange(size)
    across = (
        dealt[rows, (slope * rows + intercept) % prime]
        for slope, intercept in itertools.product(range(prime), repeat=2)
    )
    return prime, (line[line < count] for line in across)
