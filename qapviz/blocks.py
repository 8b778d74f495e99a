"""qv.blocks: the parts from which to write a divide-and-conquer heuristic of your own."""

from qapviz.methods.blocks.driver import Driver
from qapviz.methods.blocks.heuristic import heuristic
from qapviz.methods.blocks.partitions import at_random, by_box, by_cell

__all__ = ["Driver", "at_random", "by_box", "by_cell", "heuristic"]
