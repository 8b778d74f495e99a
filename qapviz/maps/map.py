"""The fields of a Result: a map, how good it is, and how it was found."""

from __future__ import annotations

from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar

from qapviz.budget import Status
from qapviz.common.arrays import Bools, Floats, Ints, read_only
from qapviz.lattice import Lattice
from qapviz.problem import Problem
from qapviz.problem.groups import Groups
from qapviz.sites import Sites

AXES = ("x", "y", "z")
CELL_AXES = ("row", "column", "layer")
MEASURES = ("stress", "flows", "geography")  # what an objective can be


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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Map:
    """`Result` describes the fields."""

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
    details: dict[str, Any] = field(default_factory=dict)
    history: tuple[Step, ...] = ()
    problem: Problem | None = None
    measure: str = "stress"
    scaling: str = "ratio"
    ties: str = "primary"
    sites: Sites | None = None
    assignment: Ints | None = None
    pins: dict[str, tuple[int, ...] | int] = field(default_factory=dict)
    mask: Bools | None = None
    capacity: int | None = None
    # What else a claim rests on, in phrases. None where that is unknown, as in old files.
    conditions: tuple[str, ...] | None = None
    digest: str | None = None  # of the data; only a loaded result has it, in place of `problem`
    reading: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.lattice is not None:
            vars(self)["sites"] = self.lattice
            if self.assignment is None and self.cells is not None:
                vars(self)["assignment"] = self.lattice.numbers(self.cells)
        for array in (self.coordinates, self.cells, self.edges, self.assignment, self.mask):
            if array is not None:
                read_only(array)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the later fields."""
        later = (one for one in fields(self) if one.default_factory is not MISSING)
        vars(self).update({one.name: {} for one in later}, **state)
        self.__post_init__()

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the coordinates: x, y and z, or x1, x2, ... where there are more."""
        count = self.coordinates.shape[1]
        return AXES[:count] if count <= len(AXES) else tuple(f"x{k + 1}" for k in range(count))

    def columns(self) -> dict[str, Any]:
        """The map as a table: coordinates, cells or sites, and groups."""
        columns: dict[str, Any] = dict(zip(self.axes, self.coordinates.T, strict=True))
        if self.cells is not None:
            columns |= dict(zip(CELL_AXES, self.cells.T, strict=False))
        elif self.assignment is not None:
            names = None if self.sites is None else self.sites.labels
            columns["site"] = [names[k] for k in self.assignment] if names else self.assignment
        for name, values in self.groups.items():
            while name in columns or name == "label":
                name += "_"
            columns[name] = list(values)
        return columns


AnyMap = TypeVar("AnyMap", bound=Map)
