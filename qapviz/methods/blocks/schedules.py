"""Which blocks each heuristic solves, in which order."""

from concurrent.futures import Executor

from qapviz.methods import local_search
from qapviz.methods.blocks.driver import Driver
from qapviz.methods.blocks.heuristic import heuristic
from qapviz.methods.blocks.partitions import at_random, by_box, by_cell


@heuristic
def ip(driver: Driver, *, block_size: int = 10) -> None:
    """Level by level, the objects of each cell go to its children."""
    for _ in driver.remaining_levels():
        driver.split(by_cell(block_size))


@heuristic
def ir(driver: Driver, *, block_size: int = 10) -> None:
    """IP, with level 1 repeated."""
    _repeated_first_level(driver, block_size)
    for _ in driver.remaining_levels():
        driver.split(by_cell(block_size))


@heuristic
def irn(driver: Driver, *, block_size: int = 10) -> None:
    """IR, and after each later level, boxes of siblings freed to their neighbourhoods."""
    _repeated_first_level(driver, block_size)
    for _ in driver.remaining_levels():
        driver.split(by_cell(block_size))
        driver.improve(by_box())


@heuristic
def irns(driver: Driver, *, block_size: int = 10, box_size: int = 20, move_size: int = 5) -> None:
    """IRN with smaller blocks at level 2, and from level 4."""
    _repeated_first_level(driver, block_size)
    for level in driver.remaining_levels():
        driver.split(by_cell(block_size))
        partition = {2: by_box(box_size), 3: by_box()}.get(level, at_random(move_size))
        driver.improve(partition)


@heuristic
def imp(
    driver: Driver,
    *,
    block_size: int = 5,
    starts: int = local_search.STARTS,
    executor: Executor | None = None,
) -> None:
    """DACN, then random blocks freed to their neighbourhoods."""
    if not driver.has_map:
        found = local_search.search(driver.run, driver.levels[-1], starts=starts, executor=executor)
        driver.adopt(found.best, found.history)
    driver.improve(at_random(block_size))


def _repeated_first_level(driver: Driver, block_size: int) -> None:
    driver.split(by_cell(block_size))
    driver.improve(at_random(block_size))
