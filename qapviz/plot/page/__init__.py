"""One self-contained page on which to explore a map."""

from qapviz.plot.page.writing import write_page

__all__ = ["write_page"]
