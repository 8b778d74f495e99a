"""The Result: a Map, with all that can be done with one."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from qapviz.diagnostics import diagnose
from qapviz.io import results
from qapviz.maps.alignment import align
from qapviz.maps.map import Map
from qapviz.maps.map import Step as Step  # pickles name it here
from qapviz.maps.placing import place
from qapviz.maps.summary import summary

if TYPE_CHECKING:
    import pandas as pd


class Result(Map):
    """A map. `objective` and `stress` are recomputed from its coordinates and the user's data."""

    def __repr__(self) -> str:
        return summary(self)

    def to_frame(self) -> pd.DataFrame:
        """A row an object, indexed by label: its coordinates, cell and groups."""
        import pandas as pd

        return pd.DataFrame(self.columns(), index=pd.Index(self.labels, name="label"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result as .json, which `qv.load` reads, or the map as .csv."""
        results.save(self, path)

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw the map, or a diagnostic; see `qapviz.plot.draw`."""
        from qapviz.plot import draw

        return draw(self, *args, **options)

    def diagnostics(self, *args: Any, **options: Any) -> Any:
        """How far the map can be trusted, in numbers; see `qapviz.diagnostics.diagnose`."""
        return diagnose(self, *args, **options)

    def place(self, dissimilarities: Any, weights: Any = None) -> np.ndarray[Any, Any]:
        """Coordinates for new objects, from a row of dissimilarities to the old ones for each."""
        return place(self, dissimilarities, weights)

    def align(self, target: Any, *, scale: bool = False) -> Result:
        """This map turned, mirrored and shifted onto another map or known coordinates."""
        return align(self, target, scale=scale)

    def _repr_html_(self) -> str:
        from qapviz.plot import notebook_html

        return notebook_html(self)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that was saved as JSON; "-" is standard input."""
    return Result(**results.read_fields(path))
