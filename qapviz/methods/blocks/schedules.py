"""Which blocks each heuristic solves, in which order."""

from concurrent.futures import Executor

from qapviz.methods import local_search
from qapviz.methods.blocks.heuristic import heuristic
from qapviz.methods.blocks.layout import Layout
from qapviz.methods.blocks.partitions import at_random, by_box, by_cell


@heuristic
def ip(layout: Layout, *, block_size: int = 10) -> None:
    """Level by level, the objects of each cell go to its children."""
    for _ in layout.levels_to_come():
        layout.split(by_cell(block_size))


@heuristic
def ir(layout: Layout, *, block_size: int = 10) -> None:
    """IP, with level 1 repeated."""
    _repeated_first_level(layout, block_size)
    for _ in layout.levels_to_come():
        layout.split(by_cell(block_size))


@heuristic
def irn(layout: Layout, *, block_size: int = 10) -> None:
    """IR, and after each later level, boxes of siblings freed to their neighbourhoods."""
    _repeated_first_level(layout, block_size)
    for _ in layout.levels_to_come():
        layout.split(by_cell(block_size))
        layout.repeat_while_gaining(by_box())


@heuristic
def irns(layout: Layout, *, block_size: int = 10, box_size: int = 20, move_size: int = 5) -> None:
    """IRN with smaller blocks at level 2, and from level 4."""
    _repeated_first_level(layout, block_size)
    for level in layout.levels_to_come():
        layout.split(by_cell(block_size))
        partition = {2: by_box(box_size), 3: by_box()}.get(level, at_random(move_size))
        layout.repeat_while_gaining(partition)


@heuristic
def imp(
    layout: Layout,
    *,
    block_size: int = 5,
    starts: int = local_search.STARTS,
    executor: Executor | None = None,
) -> None:
    """DACN, then random blocks freed to their neighbourhoods."""
    found = local_search.search(layout.run, layout.levels[-1], starts=starts, executor=executor)
    layout.adopt(found.best, found.history)
    layout.repeat_while_gaining(at_random(block_size))


def _repeated_first_level(layout: Layout, block_size: int) -> None:
    layout.split(by_cell(block_size))
    layout.repeat_while_gaining(at_random(block_size))
