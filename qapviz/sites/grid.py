"""Grids: square lattices and hexagons, and the levels of a lattice.

This file alone turns cells into coordinates.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from qapviz.common import checks, limits
from qapviz.common.arrays import Bools, Floats, Ints, read_only
from qapviz.errors import InputError
from qapviz.problem import Problem
from qapviz.problem.conversion import Labels
from qapviz.sites.sites import SITE_METRICS, Motion, SiteCosts, Sites, polygons, quarter_turns

SCALE_RULES = ("side", "diagonal")
CELL_AXES = ("row", "column", "layer")


@dataclass(frozen=True, init=False, repr=False)
class Grid(Sites):
    """Cells in rows and columns. Until it has a width, only its `steps` are known."""

    is_grid, noun = True, "cell"
    sides: ClassVar[int]  # of a cell
    row_step: ClassVar[float]  # between rows, in pitches
    stagger: ClassVar[float]  # how far odd rows are shifted right
    flow_metric: ClassVar[str]  # the default
    shape: tuple[int, ...]
    width: float | None
    metric: str | None  # set for flows alone; stress is always Euclidean

    def __init__(self, side_or_shape: int | Sequence[int], width: float | None = None) -> None:
        given: Any = side_or_shape
        is_shape = isinstance(given, Iterable) and not isinstance(given, str)
        shape = tuple(
            checks.whole_number(f"A side of the {self.kind}", side, 1, limits.LATTICE_SIDE)
            for side in (given if is_shape else (given, given))
        )
        if width is not None:
            width = checks.positive_number("width", width)
            limits.check_scale(f"edge of the {self.kind}", width)
        vars(self).update(shape=shape, width=width, metric=None)

    def __str__(self) -> str:
        return " x ".join(map(str, self.shape)) if self.dimensions > 1 else f"{self.size}-cell"

    @property
    def dimensions(self) -> int:
        return len(self.shape)

    @property
    def description(self) -> str:
        if self.metric is None:
            return self.title + (f" of width {self.width:.6g}" if self.width else "")
        how = "in straight lines" if self.is_euclidean else "in steps from cell to cell"
        return f"{self.title} (cells {self.pitch:.6g} apart, distances {how})"

    @property
    def has_scale(self) -> bool:
        return self.width is not None

    @property
    def is_euclidean(self) -> bool:
        return self.metric != "cityblock"

    @property
    def extent(self) -> Floats:
        """The edges along x, y and z, in pitches."""
        if self.dimensions == 1:
            return np.array(self.shape, float)
        rows, columns, *layers = self.shape
        across = columns + (self.stagger if rows > 1 else 0)
        return np.array([across, (rows - 1) * self.row_step + 1, *layers], float)

    @property
    def span(self) -> float:
        """The longest edge, in pitches."""
        return float(self.extent.max())

    @property
    def pitch(self) -> float:
        """The distance between adjacent cells."""
        if self.width is None:
            raise InputError("These cells have no width yet. Give one, or use fitted(problem).")
        return self.width / self.span

    @property
    def spacing(self) -> float:
        return self.pitch

    def at_pitch(self, pitch: float) -> Self:
        width = min(max(pitch * self.span, limits.SMALLEST_SCALE), limits.LARGEST_SCALE)
        return type(self)(self.shape, width)

    def fitted(self, problem: Problem) -> Self:
        """This grid with its width settled."""
        if self.has_scale:
            return self
        return type(self)(self.shape, problem.width or problem.largest or 1.0)

    def for_flows(self, metric: str | None) -> Self:
        """Unless the grid has a width, its cells are 1 apart."""
        metric = metric or self.metric or self.flow_metric
        grid = copy.copy(self) if self.has_scale else self.at_pitch(1.0)
        vars(grid)["metric"] = checks.choice("site_metric", metric, SITE_METRICS)
        return grid

    def steps(self, numbers: ArrayLike) -> Floats:
        cells = self.cells(numbers)
        if self.dimensions == 1:
            return cells.astype(float)
        row, column, *layer = np.moveaxis(cells, -1, 0)
        across, up = column + row % 2 * self.stagger, (self.shape[0] - 1 - row) * self.row_step
        return np.stack([across, up, *layer], axis=-1)

    def centres(self, numbers: ArrayLike) -> Floats:
        """Where these cells lie, in the data's units."""
        return (self.steps(numbers) + 0.5) * self.pitch

    def outlines(self, numbers: ArrayLike) -> Floats:
        return polygons(self.centres(numbers), self.pitch, self.sides)

    def nearest(self, positions: Floats) -> Ints:
        """The numbers of the cells closest to these positions."""
        return self._nearest_to_steps(positions / self.pitch - 0.5)

    def name(self, number: int) -> str:
        return f"cell ({', '.join(map(str, self.cells(number)))})"

    def address(self, number: int) -> tuple[int, ...]:
        return tuple(self.cells(number).tolist())

    def columns(self, numbers: Ints) -> dict[str, Any]:
        return dict(zip(CELL_AXES, self.cells(numbers).T, strict=False))

    def grid_cells(self, numbers: Ints) -> Ints:
        return read_only(self.cells(numbers))

    def site_numbers(self, cells: Ints, labels: Labels) -> Ints:
        if self.dimensions != 2:
            return super().site_numbers(cells, labels)
        if (outside := (cells >= self.shape).any(axis=1)).any():
            raise InputError(
                f"The grid puts {labels[outside.argmax()]} outside {self.title}. Count rows and "
                "columns from 0, or give a larger lattice."
            )
        return self.numbers(cells)

    def turns(self) -> list[Floats]:
        """The rotations and reflections that take the grid onto itself. The first is none."""
        raise NotImplementedError

    def own_turns(self) -> list[Floats]:
        return self.turns()

    def after_turn(self, move: Motion) -> Self:
        """The grid stays, and its cells are renumbered."""
        return self

    def after_alignment(self, move: Motion, rescales: bool) -> None:
        """A grid cannot be tilted."""

    def turned(self, numbers: ArrayLike, turn: Floats) -> Ints:
        """Where one of `turns` takes these cells."""
        middle = (self.extent - 1) / 2
        return self._nearest_to_steps((self.steps(numbers) - middle) @ turn + middle)

    def symmetries(self) -> Ints:
        """Every reflection and rotation, a row each: where it sends each cell."""
        images = (self.turned(np.arange(self.size), turn) for turn in self.turns())
        return np.array(list({image.tobytes(): image for image in images}.values()))

    def stored(self) -> dict[str, Any]:
        metric = {} if self.metric is None else {"metric": self.metric}
        return {"kind": self.kind, "shape": list(self.shape), "width": self.width, **metric}

    def heading(self, mark: str) -> str:
        width = f" of width {self.width:.12g}" if self.width else ""
        return self.title.removeprefix("the ") + width

    def _nearest_to_steps(self, steps: Floats) -> Ints:
        raise NotImplementedError


@dataclass(frozen=True, init=False)
class Lattice(Grid):
    """Square cells in 1 to 3 dimensions, numbered from 0 row by row.

    A cell is (row, column). Row 0 is at the top, x grows with the column, and y falls as the row
    grows. A third number is the layer, which is z. In one dimension a cell's number runs across.

    Parameters
    ----------
    side_or_shape : int or sequence of int
        The side of a square, or the numbers of rows and columns, such as (20, 30).
    width : float, optional
        The longest edge, in the data's units. Without it, `scale` sets it from the problem.
    scale : {"side", "diagonal"}
        "side" takes the problem's own width, or else its largest dissimilarity. "diagonal" makes
        the largest dissimilarity the distance between the farthest cells.

    Examples
    --------
    >>> lattice = qv.Lattice((2, 4), width=8)
    >>> lattice.size, lattice.pitch, lattice.cells([5]).tolist()
    (8, 2.0, [[1, 1]])
    >>> qv.solve(qv.instances.load("UScitiesD"), lattice=qv.Lattice(8)).lattice.width
    2734.0
    """

    kind, sides, row_step, stagger = "lattice", 4, 1.0, 0.0
    flow_metric, keyword = "cityblock", "lattice"
    scale: str

    def __init__(
        self, side_or_shape: int | Sequence[int], width: float | None = None, *, scale: str = "side"
    ) -> None:
        super().__init__(side_or_shape, width)
        if not 1 <= self.dimensions <= 3:
            raise InputError(f"A lattice has 1, 2 or 3 dimensions, but the shape is {self.shape}.")
        vars(self)["scale"] = checks.choice("scale rule", scale, SCALE_RULES)
        if width is not None and self.scale != "side":
            raise InputError(f"The scale rule {scale!r} sets the width. Give only one of them.")

    @property
    def title(self) -> str:
        return f"the {self} lattice"

    def fitted(self, problem: Problem) -> Self:
        if self.scale == "side":
            return super().fitted(problem)
        longest = math.hypot(*(side - 1 for side in self.shape)) or 1.0
        return type(self)(self.shape, problem.largest / longest * max(self.shape) or 1.0)

    @property
    def lattice(self) -> Lattice:
        return self

    def is_whole_lattice(self, candidates: Iterable[Ints]) -> bool:
        return all(len(cells) == self.size for cells in candidates)

    def cheapest(self, costs: SiteCosts, guesses: Floats, mask: Bools | None) -> Ints:
        """There may be millions of cells, so each object steps to neighbours while that gains."""
        if mask is not None:
            return super().cheapest(costs, guesses, mask)
        best = self.nearest(guesses)
        for i in range(len(best)):
            lowest = math.inf
            while True:
                around = neighbourhood(self, self.cells(best[i]))
                (found,) = costs(slice(i, i + 1), around)
                if not found.min() < lowest:
                    break
                best[i], lowest = around[found.argmin()], found.min()
        return best

    def as_lattice(self) -> Lattice:
        return self if self.is_euclidean else super().as_lattice()

    def slabs(self) -> Ints:
        return self.cells(np.arange(self.size))

    def distances(self, these: ArrayLike, those: ArrayLike) -> Floats:
        """The distance from each of these cells to each of those."""
        apart = cdist(self.cells(these), self.cells(those), self.metric or "euclidean")
        return np.asarray(apart * self.pitch)

    def offsets(self, numbers: ArrayLike) -> Floats:
        """How far these cells lie from the corner of cell 0, along each of a cell's numbers.

        Unlike coordinates, these agree between the levels of a lattice of any shape.
        """
        return (self.cells(numbers) + 0.5) * self.pitch

    def turns(self) -> list[Floats]:
        extent = self.extent
        return [x for x in quarter_turns(self.dimensions) if (extent @ abs(x) == extent).all()]

    def fingerprint(self) -> Any:
        return [self.shape, self.width, self.scale]

    @property
    def short_name(self) -> str:
        return "x".join(map(str, self.shape))

    @property
    def option_text(self) -> str:
        width = f" width={self.width}" if self.width else ""
        return self.short_name + width + (f" scale={self.scale}" if self.scale != "side" else "")

    def heading(self, mark: str) -> str:
        scale = f" scaled by its {self.scale}" if self.scale != "side" else ""
        return super().heading(mark) + scale

    def is_default_for(self, problem: Problem) -> bool:
        return self == Lattice(self.shape).fitted(problem)

    def _nearest_to_steps(self, steps: Floats) -> Ints:
        whole = np.clip(steps + 0.5, 0, self.extent - 1).astype(np.int64)
        if self.dimensions > 1:
            whole[..., :2] = np.stack([self.shape[0] - 1 - whole[..., 1], whole[..., 0]], axis=-1)
        return self.numbers(whole)


class Hexagons(Grid):
    """Odd rows are shifted right by half a hexagon."""

    kind, sides, row_step, stagger = "hexagons", 6, math.sqrt(3) / 2, 0.5
    flow_metric = "euclidean"

    def __init__(self, shape: int | Sequence[int], width: float | None = None) -> None:
        super().__init__(shape, width)
        if self.dimensions != 2:
            raise InputError(f"Hexagons need two numbers, of rows and of columns, not {shape!r}.")

    def __str__(self) -> str:
        return f"{super().__str__()} hexagons"

    def distances(self, these: ArrayLike, those: ArrayLike) -> Floats:
        """City blocks on hexagons are steps from neighbour to neighbour."""
        if self.is_euclidean:
            return super().distances(these, those)
        to_axes = np.array([[1, 1, 0], [0.5, -0.5, 1]]) / [[1], [self.row_step]]
        steps = cdist(self.steps(these) @ to_axes, self.steps(those) @ to_axes, "chebyshev")
        return np.asarray(steps.round() * self.pitch)

    def turns(self) -> list[Floats]:
        rows = self.shape[0]
        signs = [(1, 1), (1, -1) if rows % 2 else (-1, -1), *([(-1, 1)] if rows == 1 else [])]
        return [np.diag(np.array(pair, float)) for pair in signs]

    def _nearest_to_steps(self, steps: Floats) -> Ints:
        """The closer of the nearest cells in the rows above and below."""
        rows, columns = self.shape
        above = np.clip(np.floor(rows - 1 - steps[..., 1] / self.row_step), 0, max(rows - 2, 0))
        row = np.minimum([above, above + 1], rows - 1)
        column = np.clip(np.rint(steps[..., 0] - row % 2 * self.stagger), 0, columns - 1)
        both = self.numbers(np.stack([row, column], axis=-1))
        apart = np.linalg.norm(self.steps(both) - steps, axis=-1)
        return np.where(apart[0] <= apart[1], both[0], both[1])


GRIDS: dict[str, type[Grid]] = {"squares": Lattice, "hexagons": Hexagons}


def tiles_at(centres: Floats) -> str | None:
    """The kind of tiles, if a saved table's x and y show hexagons. Edits leave those alone."""
    centres = centres[np.isfinite(centres).all(axis=1)]
    if centres.shape[1] != 2 or not (centres != centres[:1]).any(axis=0).all():
        return None
    across, up = (gaps[gaps > 1e-3 * gaps.max()].min() for gaps in np.diff(np.sort(centres.T)))
    is_staggered = math.isclose(up / across, Hexagons.row_step / Hexagons.stagger, rel_tol=0.03)
    return Hexagons.kind if is_staggered else None


def levels(lattice: Lattice) -> list[Lattice]:
    """The ever coarser lattices above this one, from level 1 (at most 2 a side) down to itself."""
    found = [lattice]
    while max(found[-1].shape) > 2:
        shape = [(side + 1) // 2 for side in found[-1].shape]
        found.append(Lattice(shape, 2 * found[-1].pitch * max(shape)))
    return found[::-1]


def children(finer: Lattice, parent: Ints) -> Ints:
    """The numbers of the cells of `finer` under the cell with these coordinates a level above."""
    return _box(finer, 2 * parent, 2 * parent + 1)


def neighbourhood(lattice: Lattice, cell: Ints) -> Ints:
    """The numbers of the cell with these coordinates and of those that touch it."""
    return _box(lattice, cell - 1, cell + 1)


def _box(lattice: Lattice, lowest: Ints, highest: Ints) -> Ints:
    numbers = [0]
    for low, high, side in zip(lowest.tolist(), highest.tolist(), lattice.shape, strict=True):
        span = range(max(low, 0), min(high + 1, side))
        numbers = [number * side + step for number in numbers for step in span]
    return np.array(numbers, dtype=np.int64)
