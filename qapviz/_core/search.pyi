import enum
from collections.abc import Callable, Sequence
from typing import SupportsIndex

from qapviz.common.arrays import Floats, Ints, Singles

_Watch = Callable[[float], bool]  # takes the work done, and returns True to stop

class Pairs:
    def __init__(self, dissimilarities: Singles, weights: Singles | None) -> None: ...

class Reach(enum.Enum):
    ALL = 0
    SIBLINGS = 1
    NEIGHBOURS = 2

class Search:
    def __init__(
        self,
        pairs: Pairs,
        capped: Pairs,
        levels: Sequence[tuple[Sequence[int], float]],
        reach: Reach,
    ) -> None: ...
    def starts(
        self, seed: SupportsIndex, first: int, count: int, threads: int, watch: _Watch
    ) -> tuple[Ints, Floats, Floats]: ...
    def improve(
        self, members: Ints, crowded: int, seed: SupportsIndex, threads: int, watch: _Watch
    ) -> tuple[Ints, Floats]: ...
    def cross(
        self, best: Ints, others: Ints, threads: int, watch: _Watch
    ) -> tuple[Ints, Floats]: ...
