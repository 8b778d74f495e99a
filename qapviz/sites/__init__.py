"""Where objects may stand, which maps are allowed, and what a solver sees of them."""

from qapviz.sites.domain import Domain, Pins, Rule, as_assignment
from qapviz.sites.grid import GRIDS, Grid, Hexagons, Lattice, children, levels, neighbourhood
from qapviz.sites.sites import Boxes, Sites, Table
from qapviz.sites.subproblem import Subproblem

__all__ = [
    "GRIDS",
    "Boxes",
    "Domain",
    "Grid",
    "Hexagons",
    "Lattice",
    "Pins",
    "Rule",
    "Sites",
    "Subproblem",
    "Table",
    "as_assignment",
    "children",
    "levels",
    "neighbourhood",
]
