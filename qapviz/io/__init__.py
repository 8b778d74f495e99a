"""Files <-> Problem and Result."""

from qapviz.io.reading import read
from qapviz.io.results import load

__all__ = ["load", "read"]
