import numpy as np
from numpy.typing import NDArray

from qapviz.common.arrays import Floats, Ints

def measure_rows(data: bytes, separator: str) -> Ints: ...
def read_cells(
    data: bytes, separator: str, starts: Ints, values: Floats, kinds: NDArray[np.uint8]
) -> list[str]: ...
def spell_cells(
    data: bytes, separator: str, starts: Ints, first: int, count: int
) -> tuple[Ints, list[str]]: ...
