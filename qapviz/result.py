"""The Result: a map, how good it is, and how it was found."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from qapviz.arrays import Floats, Ints, read_only
from qapviz.budget import Status
from qapviz.lattice import Lattice
from qapviz.problem import Problem
from qapviz.problem.groups import Groups
from qapviz.summary import summary

if TYPE_CHECKING:
    import pandas as pd

AXES = ("x", "y", "z")
CELL_AXES = ("row", "column", "layer")


@dataclass(frozen=True, eq=False)
class Step:
    """A moment of a run. The step that ends a level has that level's lattice and map."""

    stage: str
    seconds: float
    objective: float
    lattice: Lattice | None = None
    cells: Ints | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A map. `objective` and `stress` are recomputed from its coordinates and the user's data."""

    method: str
    status: Status
    objective: float
    stress: float
    stress1: float
    estimated: bool = False
    bound: float | None = None
    gap: float | None = None
    frequency: int | None = None
    seconds: float
    seed: int
    criterion: str
    name: str = ""
    lattice: Lattice | None = None
    labels: tuple[str, ...]
    coordinates: Floats
    cells: Ints | None = None
    groups: Groups = field(default_factory=dict)
    edges: Ints | None = None
    details: dict[str, Any] = field(default_factory=dict)  # what the method has to report
    history: tuple[Step, ...] = ()
    problem: Problem | None = None  # not saved, so None on a loaded result

    def __post_init__(self) -> None:
        for array in (self.coordinates, self.cells, self.edges):
            if array is not None:
                read_only(array)

    def __repr__(self) -> str:
        return summary(self)

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = dict(zip(AXES, self.coordinates.T, strict=False))
        if self.cells is not None:
            columns |= dict(zip(CELL_AXES, self.cells.T, strict=False))
        for name, values in self.groups.items():
            while name in columns or name == "label":
                name += "_"
            columns[name] = list(values)
        return columns

    def to_frame(self) -> pd.DataFrame:
        """A row an object, indexed by label: its coordinates, cell and groups."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.labels, name="label"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result as .json, which `qv.load` reads, or the map as .csv."""
        from qapviz.io.results import save

        save(self, path)

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw the map, or a diagnostic; see `qapviz.plot.draw`."""
        from qapviz.plot import draw

        return draw(self, *args, **options)

    def diagnostics(self, *args: Any, **options: Any) -> Any:
        """How far the map can be trusted, in numbers; see `qapviz.diagnostics.diagnose`."""
        from qapviz.diagnostics import diagnose

        return diagnose(self, *args, **options)

    def place(self, dissimilarities: Any, weights: Any = None) -> np.ndarray[Any, Any]:
        """Coordinates for new objects, from a row of dissimilarities to the old ones for each."""
        from qapviz.methods.placing import place

        return place(self, dissimilarities, weights)

    def align(self, target: Any, *, scale: bool = False) -> Result:
        """This map turned, mirrored and shifted onto another map or known coordinates."""
        from qapviz.methods.alignment import align

        return align(self, target, scale=scale)

    def _repr_html_(self) -> str:
        from qapviz.plot import notebook_html

        return notebook_html(self)
