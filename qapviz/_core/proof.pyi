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
    should_stop: Callable[[float, float, int], bool],
    threads: int = ...,
    gap: float = ...,
    seconds: float = ...,
    node_limit: int = ...,
    work_limit: float = ...,
    maps_only: bool = ...,
    other_bound: Callable[[float, Ints], float] | None = ...,
    bare_search: tuple[int, int] | None = ...,
) -> tuple[Ints, float, float, int, int, str]: ...
