"""The fields of a Result: a map, how good it is, and how it was found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeVar

from qapviz.budget import Status
from qapviz.common.arrays import Floats, Ints, read_only
from qapviz.lattice import Lattice
from qapviz.problem import Problem
from qapviz.problem.groups import Groups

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
class Map:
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

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = dict(zip(AXES, self.coordinates.T, strict=False))
        if self.cells is not None:
            columns |= dict(zip(CELL_AXES, self.cells.T, strict=False))
        for name, values in self.groups.items():
            while name in columns or name == "label":
                name += "_"
            columns[name] = list(values)
        return columns


AnyMap = TypeVar("AnyMap", bound=Map)
