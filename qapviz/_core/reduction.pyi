from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qapviz.common.arrays import Floats, Ints

def eliminate_dead_ends(
    first: Ints,
    centres: Floats,
    unary: Floats,
    dissimilarities: Floats,
    weights: Floats,
    should_stop: Callable[[], bool],
) -> NDArray[np.uint8]: ...
