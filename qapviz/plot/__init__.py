"""Pictures of a result, and a page on which to explore it."""

from qapviz.plot.drawing import draw
from qapviz.plot.notebook import notebook_html

__all__ = ["draw", "notebook_html"]
