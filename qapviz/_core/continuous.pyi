from collections.abc import Callable

from qapviz._core.search import Pairs
from qapviz.common.arrays import Floats, Singles

_Watch = Callable[[float], bool]  # takes the work done, and returns True to stop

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
