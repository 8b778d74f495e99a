from collections.abc import Callable
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from qapviz.common.arrays import Floats, Singles

_Watch = Callable[[float], bool]  # takes the work done, and returns True to stop
_Shorts = NDArray[np.int32]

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
