"""The compiled core. Arrays must have these types, and are copied unless they are contiguous."""

import enum
from collections.abc import Callable, Sequence
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from qapviz.arrays import Floats, Ints, Singles

_Watch = Callable[[float], bool]  # takes the work done, and returns True to stop
_Shorts = NDArray[np.int32]

def instruction_set() -> str: ...

# bindings/search.cpp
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
        guide: Pairs,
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

# bindings/continuous.cpp
class DoublePairs:
    def __init__(self, dissimilarities: Floats, weights: Floats | None) -> None: ...

def polish(
    pairs: Pairs | DoublePairs,
    maps: Floats,
    steps: int,
    tolerance: float,
    relocations: int,
    threads: int,
    watch: _Watch,
) -> tuple[Floats, Floats]: ...
def gradient(pairs: DoublePairs, coordinates: Floats, threads: int) -> tuple[float, Floats]: ...
def hessian_diagonal(pairs: DoublePairs, coordinates: Floats) -> Floats: ...
def place(
    anchors: Floats, given: Singles, weights: Singles | None, basins: int, threads: int
) -> Floats: ...
def pulls(given: Floats, weights: Floats | None, rows: Floats, columns: Floats) -> Floats: ...
def stress_sums(
    given: Floats, weights: Floats | None, rows: Floats, columns: Floats
) -> list[float]: ...

# bindings/proof.cpp
def prove(
    shape: Sequence[int],
    pitch: float,
    candidates: Sequence[Ints],
    unary: Sequence[Floats],
    dissimilarities: Floats,
    weights: Floats,
    capacity: int,
    start: Ints | None,
    threads: int,
    node_limit: int | None,
    should_stop: Callable[[float, float, int], bool],
) -> tuple[Ints, float, float, int, str]: ...

# bindings/reduction.cpp
def eliminate_dead_ends(
    first: Ints,
    centres: Floats,
    unary: Floats,
    dissimilarities: Floats,
    weights: Floats,
    should_stop: Callable[[], bool],
) -> NDArray[np.uint8]: ...

# bindings/tiles.cpp
class TileBoard:
    def __init__(
        self,
        dissimilarities: Singles,
        positions: Singles,
        first: _Shorts,
        cell_of: _Shorts,
        open_places: int,
        nearby: _Shorts,
        similar: _Shorts,
    ) -> None: ...

class TileStress:
    def __init__(self, weights: Singles | None, pitch: float) -> None: ...

class TileLinks:
    def __init__(self, first: _Shorts, cell: _Shorts, strength: Singles) -> None: ...

def anneal_tiles(
    board: TileBoard,
    cost: TileStress | TileLinks,
    starts: _Shorts,
    heat: Floats,
    chill: float,
    sweeps: int,
    seed: SupportsIndex,
    threads: int,
    watch: _Watch,
) -> tuple[_Shorts, Floats]: ...

# bindings/text.cpp
def measure_rows(data: bytes, separator: str) -> Ints: ...
def read_cells(
    data: bytes, separator: str, starts: Ints, values: Floats, kinds: NDArray[np.uint8]
) -> list[str]: ...
def spell_cells(
    data: bytes, separator: str, starts: Ints, first: int, count: int
) -> tuple[Ints, list[str]]: ...
