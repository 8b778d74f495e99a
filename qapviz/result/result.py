"""The Result: a scored map. Its methods load what they need on first use."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qapviz.budget import Status
from qapviz.common.arrays import Bools, Floats, Ints, read_only
from qapviz.errors import InputError
from qapviz.problem import Objective, Placement, Problem, Score
from qapviz.problem.conversion import Groups
from qapviz.problem.problem import GroupsLike
from qapviz.problem.subjects import Subjects
from qapviz.sites import Domain, Lattice, Sites
from qapviz.sites.domain import Distances, as_arguments

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from qapviz.api.trust import PermutationTest
    from qapviz.diagnostics import Diagnostics
    from qapviz.result.orienting import MapLike

AXES = ("x", "y", "z")


@dataclass(frozen=True, eq=False)
class Step:
    """A moment of a run, as `Result.history` lists them.

    Attributes
    ----------
    stage : str
        What the method was doing.
    seconds : float
        The time since the run began.
    objective : float
        That of the best map so far.
    lattice, cells : Lattice and ndarray, or None
        In the step that ends a level, that level's lattice and map.
    bound : float or None
        In an exact solve, the lower bound so far.

    Examples
    --------
    >>> qv.solve(qv.instances.load("eurodist"), "dacn", lattice=4).history[0].stage
    'level 1'
    """

    stage: str
    seconds: float
    objective: float
    lattice: Lattice | None = None
    cells: Ints | None = None
    bound: float | None = None


class Alignment(NamedTuple):
    """What `Result.align` has done to a map."""

    error: float  # the root mean square distance to the target
    scale: float = 1.0  # the target's unit in those of the data
    on_sites: bool = True  # false once the map has left its sites


@dataclass(frozen=True)
class Work:
    """What a method has used and done, as a comparison lists it. What does not apply is None.

    Attributes
    ----------
    model, solver : str
        What solved the problem, or its blocks.
    nodes : int
        Of a branch and bound.
    blocks, settled_by_reduction, solver_calls, unproved_blocks : int
        The counts of an IP heuristic.
    largest_model_objects, largest_model_variables : int
        Of its largest block.
    descent_seconds : float
        The time of COMB's descent.

    Examples
    --------
    >>> qv.solve(qv.instances.load("UScitiesD"), "exact", lattice=4).work.solver
    'native'
    """

    model: str | None = None
    solver: str | None = None
    nodes: int | None = None
    blocks: int | None = None
    settled_by_reduction: int | None = None
    solver_calls: int | None = None
    unproved_blocks: int | None = None
    largest_model_objects: int | None = None
    largest_model_variables: int | None = None
    descent_seconds: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            kind = {"model": str, "solver": str, "descent_seconds": Real}.get(name, Integral)
            if not isinstance(value, kind | None):
                what = {str: "a text", Real: "a number"}.get(kind, "a whole number")
                raise InputError(f"{name} in Work must be {what}, not {value!r}.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A map that qapviz has scored, as `solve`, `arrange`, `score` and `load` return it.

    Its figures are recomputed from its coordinates and the user's data, whatever made it.

    Attributes
    ----------
    labels : tuple of str
        The objects' names. Every array below has its rows in this order.
    coordinates : ndarray
        A row for each object, in the data's units.
    sites : Sites or None
        Where the objects could stand. A continuous map has none.
    assignment : ndarray or None
        The number of each object's site.
    lattice : Lattice or None
        The same as `sites`, if they are a lattice.
    cells : ndarray or None
        On a lattice or on hexagons, each object's row and column. Row 0 is at the top.
    domain : Domain or None
        The sites and the restrictions together: the maps among which a claim holds.
    objective : float
        What was minimised: the weighted sum of squared errors, unless `measure` or `scaling`
        says otherwise. Under interval and ordinal scaling it is the square of `stress1`.
    stress, stress1 : float
        The squared errors as a share of the squared dissimilarities, and Kruskal's stress-1.
        They are NaN unless `measure` is "stress".
    estimated : bool
        Whether these three figures come from a sample of the pairs.
    measure : {"stress", "flows", "geography"}
        What kind of cost the objective is.
    criterion, scaling, ties : str
        As in the `Problem`.
    status : Status
        "optimal" only if that is proved; otherwise why the method ended.
    stopped_by : str or None
        The limit that ended the run, if it was not on time: "node limit", "memory" or "gap", say.
    bound, gap : float or None
        A proved lower bound on the objective, and `1 - bound / objective`.
    pins, mask, capacity : dict, ndarray or None, int or None
        The restrictions under which the map was made. A bound or a proof holds under them.
    apart, near : dict
        Its rules: for pairs of labels, the least and the most distance.
    baseline : float or None
        The objective of the layout that was given as `grid`, to set this one against.
    conditions : tuple of str or None
        What else a bound or a proof rests on. None in files that did not record it.
    own_objective : bool
        Whether a changed model was solved whose objective is not the map's cost.
    favour, short_labels, dpq : str, str, float, or None
        For an arrangement, as in `arrange`; and how well it keeps neighbours, from 0 to 1.
    subjects : DataFrame or None
        Where there are several subjects, each one's stretch along each axis, and its `stress1`.
    alignment : tuple or None
        After `align`, the `error` that remains and the `scale` that was applied.
    method : str
        What made the map.
    seed, seconds : int, float
        The run's seed, and the time that it took.
    frequency : int or None
        How many of the starts reached this objective.
    work : Work
        The `solver`, `model` and `nodes` of a proof, and the counts of an IP heuristic's blocks.
    details : dict
        What else the method reports. Nothing in qapviz depends on it.
    history : tuple of Step
        The course of the run.
    name : str
        The data's name.
    groups : dict
        Columns of facts about the objects, to colour by.
    edges : ndarray or None
        For a graph, its edges as pairs of object numbers.
    problem : Problem or None
        The data. A saved result does not hold them.
    digest, reading : str or None, dict
        In a loaded result, a fingerprint of the data; and the options with which they were read.

    Examples
    --------
    >>> result = qv.solve(qv.instances.load("UScitiesD"), "exact", lattice=4)
    >>> result.cells.shape, result.gap
    ((10, 2), 0.0)
    """

    method: str
    status: Status
    objective: float
    stress: float
    stress1: float
    estimated: bool = False
    objective_function: Objective
    bound: float | None = None
    gap: float | None = None
    baseline: float | None = None
    conditions: tuple[str, ...] | None = ()
    stopped_by: str | None = None
    own_objective: bool = False
    collapse: str | None = None  # how an interval or ordinal map has collapsed, if it has
    frequency: int | None = None
    seconds: float
    seed: int
    name: str = ""
    labels: tuple[str, ...]
    coordinates: Floats
    domain: Domain | None = None
    assignment: Ints | None = None
    alignment: Alignment | None = None
    favour: str | None = None
    short_labels: str | None = None
    dpq: float | None = None
    groups: Groups = field(default_factory=dict)
    edges: Ints | None = None
    work: Work = Work()
    details: dict[str, Any] = field(default_factory=dict)
    history: tuple[Step, ...] = ()
    problem: Problem | None = None
    digest: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for array in (self.coordinates, self.edges, self.assignment):
            if array is not None:
                read_only(array)

    @property
    def sites(self) -> Sites | None:
        has_left = self.alignment is not None and not self.alignment.on_sites
        return None if self.domain is None or has_left else self.domain.sites

    @property
    def lattice(self) -> Lattice | None:
        return None if self.sites is None else self.sites.lattice

    @property
    def cells(self) -> Ints | None:
        if self.domain is None or self.assignment is None:
            return None
        return self.domain.sites.grid_cells(self.assignment)

    @property
    def pins(self) -> dict[str, tuple[int, ...] | int]:
        return {} if self.domain is None else self.domain.pins(self.labels)

    @property
    def mask(self) -> Bools | None:
        return None if self.domain is None else self.domain.mask

    @property
    def capacity(self) -> int | None:
        return None if self.domain is None else self.domain.capacity

    @property
    def apart(self) -> Distances:
        return as_arguments(self.domain.rules if self.domain else (), self.labels)["apart"]

    @property
    def near(self) -> Distances:
        return as_arguments(self.domain.rules if self.domain else (), self.labels)["near"]

    @property
    def measure(self) -> str:
        return self.objective_function.measure

    @property
    def criterion(self) -> str:
        return self.objective_function.criterion

    @property
    def scaling(self) -> str:
        return self.objective_function.scaling

    @property
    def ties(self) -> str:
        return self.objective_function.ties

    @property
    def subjects(self) -> pd.DataFrame | None:
        if not isinstance(fit := self.objective_function, Subjects):
            return None
        import pandas as pd

        stretches = np.divide(fit.stretches, self._unit)
        table = pd.DataFrame(stretches, pd.Index(fit.subjects, name="subject"), self.axes)
        return table.assign(stress1=fit.stresses)

    @property
    def is_tiled(self) -> bool:
        """Whether the map is an arrangement on a grid, which is drawn as tiles."""
        return self.favour is not None and self.sites is not None and self.cells is not None

    @property
    def _unit(self) -> float:
        """The factor by which an alignment has scaled the coordinates."""
        return 1.0 if self.alignment is None else self.alignment.scale or 1.0

    @property
    def placement(self) -> Placement:
        """Where the objects stand, in the data's units even after an alignment."""
        domain = None if self.sites is None else self.domain
        return Placement(self.coordinates / self._unit, domain, self.assignment)

    @property
    def score(self) -> Score:
        """Its figures, as an objective describes them."""
        return Score(self.objective, 0.0, self.stress, self.stress1, self.estimated)

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the coordinates: x, y and z, or x1, x2, ... where there are more."""
        count = self.coordinates.shape[1]
        return AXES[:count] if count <= len(AXES) else tuple(f"x{k + 1}" for k in range(count))

    def columns(self) -> dict[str, Any]:
        """The map as a table: coordinates, cells or sites, and groups."""
        columns: dict[str, Any] = dict(zip(self.axes, self.coordinates.T, strict=True))
        if self.domain is not None and self.assignment is not None:
            columns |= self.domain.sites.columns(self.assignment)
        for name, values in self.groups.items():
            while name in columns or name == "label":
                name += "_"
            columns[name] = list(values)
        return columns

    def __repr__(self) -> str:
        from qapviz.result.claims import summary

        return summary(self)

    def to_frame(self) -> pd.DataFrame:
        """The map as a table.

        Returns
        -------
        DataFrame
            A row for each object, indexed by label: its coordinates, cell or site, and groups.

        Examples
        --------
        >>> qv.solve(qv.instances.load("UScitiesD"), lattice=4).to_frame().columns.tolist()
        ['x', 'y', 'row', 'column']
        """
        import pandas as pd

        return pd.DataFrame(self.columns(), index=pd.Index(self.labels, name="label"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Parameters
        ----------
        path : path
            A .json file holds the whole result, and `qv.load` reads it. A .csv file holds the
            table of `to_frame`. A .sln file holds a flow problem's solution, as QAPLIB has it.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qv.score([[0, 5], [5, 0]], [0, 3]).save(f"{folder}/map.json")
        ...     qv.load(f"{folder}/map.json").objective
        4.0
        """
        from qapviz.result import storage

        storage.save(self, path)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, view: str = "map", **options: Any
    ) -> Axes | NDArray[np.object_] | None:
        """Draw the map or a diagnostic, or write a page on which to explore the map.

        Parameters
        ----------
        path : path, optional
            A picture to write (.png, .svg or .pdf), or a page (.html).
        view : str
            What to draw: "map", "shepard", "stress", "pairs", "overlay", "scree", "levels",
            "progress", "stability" or "subjects".
        **options
            Those of `qapviz.plot.draw`, such as `ax`, `colour`, `labels`, `title`, `caption`,
            `size`, `dpi`, `vectors`, `ellipses` and `features`.

        Returns
        -------
        Axes, array of Axes or None
            An array for the view "levels", and None for a page.

        Examples
        --------
        >>> qv.solve(qv.instances.load("UScitiesD")).plot(title="Cities").get_title("left")
        'Cities'
        """
        from qapviz.plot import draw

        return draw(self, path, view=view, **options)

    def diagnostics(
        self,
        problem: Problem | ArrayLike | None = None,
        *,
        pairs: int = 10,
        against: MapLike | None = None,
    ) -> Diagnostics:
        """How far the map can be trusted: the stress of each object, and the worst-drawn pairs.

        Parameters
        ----------
        problem : Problem or array_like, optional
            The data, which a loaded result needs again. They must give the result's objective.
        pairs : int
            How many of the worst pairs to list.
        against : Result, array_like, DataFrame or mapping, optional
            Another map of the same objects, to measure each object's shift from.

        Returns
        -------
        Diagnostics

        Examples
        --------
        >>> qv.score([[0, 5], [5, 0]], [0, 3]).diagnostics().shares.tolist()
        [0.5, 0.5]
        """
        from qapviz.diagnostics import diagnose

        return diagnose(self, problem, pairs=pairs, against=against)

    def permutation_test(
        self, permutations: int = 199, *, problem: Problem | ArrayLike | None = None, **running: Any
    ) -> PermutationTest:
        """Whether the data fit better than chance.

        Their values are shuffled among the pairs, and mapped again. The data and each shuffle get
        the same brief search, in this map's dimensions.

        Parameters
        ----------
        permutations : int
            How many shuffles to map. A time limit or Ctrl-C leaves fewer.
        problem : Problem or array_like, optional
            The data, which a loaded result needs again.
        **running
            `seed`, `threads`, `time_limit` and `progress`, as for `solve`.

        Returns
        -------
        PermutationTest

        Examples
        --------
        >>> qv.solve(qv.instances.load("eurodist")).permutation_test(19).p
        0.05
        """
        from qapviz.api import trust

        return trust.permutation_test(self, permutations, problem, **running)

    def stability(
        self, replicates: int = 100, *, problem: Problem | ArrayLike | None = None, **running: Any
    ) -> pd.DataFrame:
        """How far each object moves when the map is made again from part of the data.

        Objects are left out in turn or, where there are subjects, those are drawn at random.

        Parameters
        ----------
        replicates : int
            The most maps to make. With more objects than that, several are left out at once.
        problem, **running
            As for `permutation_test`.

        Returns
        -------
        DataFrame
            By label, `spread`: the root mean square distance from the object's place on this map.

        Examples
        --------
        >>> qv.solve(qv.instances.load("UScitiesD")).stability().columns.tolist()
        ['spread']
        """
        from qapviz.api import trust

        return trust.stability(self, replicates, problem, **running)

    def place(
        self,
        dissimilarities: ArrayLike | Mapping[str, float],
        weights: ArrayLike | Mapping[str, float] | None = None,
    ) -> NDArray[np.float64]:
        """Find places for new objects. The old ones do not move.

        Parameters
        ----------
        dissimilarities : array_like, DataFrame or mapping
            A row for each new object and a column for each old one, matched by label if the
            columns have labels. NaN is unknown.
        weights : array_like, DataFrame or mapping, optional
            How much each of these counts.

        Returns
        -------
        ndarray
            A row of coordinates for each new object. On a map on sites, they are a site's.

        Examples
        --------
        >>> qv.score([[0, 4], [4, 0]], [0, 4]).place([[1, 3]]).round(3).tolist()
        [[1.0]]
        """
        from qapviz.result.placing import place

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

        A column of numbers, dates or durations is fitted as a vector: the direction in which it
        rises fastest. Any other column is a factor, whose levels have centroids. An object whose
        value is missing is left out for that variable alone.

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
        from qapviz.result.variables import fit_variables

        if isinstance(table, str | os.PathLike):
            from qapviz.reading.companions import read_variables

            table = read_variables(table, self.labels, self.reading.get("label_column"))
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
        from qapviz.result.variables import feature_positions

        return feature_positions(self, table, expand)

    def align(self, target: MapLike, *, scale: bool = False) -> Result:
        """This map turned, mirrored and shifted to lie closest to another (Procrustes).

        A map on a grid leaves that grid; `orient` keeps it there.

        Parameters
        ----------
        target : Result, array_like, DataFrame or mapping
            Another map, or known coordinates. By label, it may lack some of the objects.
        scale : bool
            Whether to take on the target's units too.

        Returns
        -------
        Result
            Its figures are still those of the map as solved. `details["alignment_error"]` is the
            root mean square of the distances that remain.

        Examples
        --------
        >>> qv.score([[0, 4], [4, 0]], [0, 4]).align([9, 5]).coordinates.tolist()
        [[9.0], [5.0]]
        """
        from qapviz.result import orienting

        return orienting.align(self, target, scale=scale)

    def orient(
        self, up: str | None = None, left: str | None = None, *, align: MapLike | None = None
    ) -> Result:
        """This map the right way up. No distance changes, so its figures and claims still hold.

        A continuous map turns freely, and so do given sites. On a grid, the best of the grid's own
        quarter turns and mirror images is taken, and any pins and mask turn with the objects.

        Parameters
        ----------
        up : str, optional
            The object that the picture should show above the map's centre.
        left : str, optional
            The object that it should show on the left. Beside `up`, this decides only whether the
            map is mirrored.
        align : Result, array_like, DataFrame or mapping, optional
            In place of those two, another map or known coordinates to lie closest to.

        Returns
        -------
        Result

        Examples
        --------
        >>> europe = qv.solve(qv.instances.load("eurodist"), lattice=16)
        >>> europe.orient(up="Stockholm", left="Lisbon").to_frame()["y"].idxmax()
        'Stockholm'
        """
        from qapviz.result import orienting

        return orienting.orient(self, up, left, align)

    def _repr_html_(self) -> str:
        from qapviz.plot import notebook_html

        return notebook_html(self)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that was saved as JSON, by this release or an earlier one.

    Parameters
    ----------
    path : path
        The file, or "-" for standard input.

    Returns
    -------
    Result
        It lacks the data, so its `problem` is None.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     qv.score([[0, 5], [5, 0]], [0, 3]).save(f"{folder}/map.json")
    ...     qv.load(f"{folder}/map.json").labels
    ('1', '2')
    """
    from qapviz.result import storage

    return storage.load(path)
