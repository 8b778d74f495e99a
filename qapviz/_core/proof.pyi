from collections.abc import Callable, Sequence

from qapviz.common.arrays import Floats, Ints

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
