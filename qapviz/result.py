"""The Result: a Map, with all that can be done with one."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qapviz.diagnostics import diagnose
from qapviz.io import results
from qapviz.maps.alignment import align
from qapviz.maps.map import Map
from qapviz.maps.map import Step as Step  # pickles name it here
from qapviz.maps.placing import place
from qapviz.maps.summary import summary
from qapviz.maps.variables import feature_positions, fit_variables
from qapviz.problem.problem import GroupsLike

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

    def fit_variables(
        self,
        table: GroupsLike | str | os.PathLike[str] | None = None,
        *,
        factors: str | Iterable[str] = (),
        permutations: int = 999,
        seed: int = 0,
    ) -> pd.DataFrame:
        """How well the map explains other variables of the objects, as vegan's envfit tells.

        A column of numbers is fitted as a vector: the direction in which it rises fastest. Any
        other column is a factor, whose levels have centroids. An object whose value is missing is
        left out for that variable alone.

        Parameters
        ----------
        table : DataFrame, mapping of columns, or path, optional
            A row for each object; by label, if it has labels. By default, the map's groups.
        factors : str or sequence of str
            Columns of numbers that are codes for classes. pandas' categories need not be named.
        permutations : int
            How many times the values are shuffled for `p`.
        seed : int
            For the shuffling.

        Returns
        -------
        DataFrame
            A row for each variable: its `kind`, a vector's direction along each axis, `r2`, `p`,
            and the number of `objects` that have a value. A variable that does not vary has NaN.
            `attrs["centroids"][variable][level]` holds the centroids.

        Examples
        --------
        >>> line = qv.solve(qv.Problem.from_points([0, 1, 2, 4, 7, 8]), dimensions=1)
        >>> line.fit_variables({"depth": [1, 3, 5, 9, 15, 17]})["r2"].round(3).tolist()
        [1.0]
        """
        if isinstance(table, str | os.PathLike):
            from qapviz.io.data.companions import read_variables

            table = read_variables(table, self.labels)
        return fit_variables(self, table, factors, permutations, seed)

    def feature_positions(
        self, table: ArrayLike | None = None, *, expand: bool = False
    ) -> pd.DataFrame:
        """Where each feature, such as a species, lies among the objects, as vegan's wascores tells.

        A feature's position is the mean of the objects' positions, weighted by its amounts.

        Parameters
        ----------
        table : array_like or DataFrame, optional
            Amounts, with a row for each object. By default, the table that was mapped, as it was
            before any transform.
        expand : bool
            Whether to spread the features as widely as the objects. Means lie closer together.

        Returns
        -------
        DataFrame
            A row of coordinates for each feature, with NaN for one that occurs nowhere.

        Examples
        --------
        >>> result = qv.score([[0, 4], [4, 0]], [0, 4])
        >>> result.feature_positions([[3, 0], [1, 2]])["x"].tolist()
        [1.0, 4.0]
        """
        return feature_positions(self, table, expand)

    def align(self, target: Any, *, scale: bool = False) -> Result:
        """This map turned, mirrored and shifted onto another map or known coordinates."""
        return align(self, target, scale=scale)

    def _repr_html_(self) -> str:
        from qapviz.plot import notebook_html

        return notebook_html(self)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that was saved as JSON; "-" is standard input."""
    return Result(**results.read_fields(path))
