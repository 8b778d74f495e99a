"""Sites: where objects may stand."""

from __future__ import annotations

import hashlib
import heapq
import itertools
import json
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from qapviz.common import checks, limits
from qapviz.common.arrays import Bools, Floats, Ints, array_digest, bands, read_only
from qapviz.errors import InputError, counted, some, unknown
from qapviz.problem import Problem
from qapviz.problem.conversion import Labels, as_labels, as_square, check_distinct, is_frame
from qapviz.problem.points import as_points
from qapviz.problem.validation import clean_dissimilarities
from qapviz.sites.hidden_grid import find_grid

if TYPE_CHECKING:
    from qapviz.sites.grid import Lattice

SITE_METRICS = ("cityblock", "euclidean")
ADAPTIVE_SITES = 512**2
EMPTY_CELL = 1 / 32  # of an object: what a cell counts for beyond those in it
SITES_AT_ONCE = 128  # whose costs are worked out

Motion = Callable[[Floats], Floats]
SiteCosts = Callable[[slice, Ints], Floats]  # of some objects (rows) on some sites (columns)


class Sites:
    """The places where objects may stand, numbered from 0.

    Parameters
    ----------
    positions : array_like or DataFrame
        A row of 1 to 3 coordinates for each site, in the units of the dissimilarities. They are
        used as they are, and not scaled to the problem.
    labels : sequence of str, optional
        A name for each site, by which pins can refer to it. By default, a DataFrame's index.

    Examples
    --------
    >>> corners = qv.Sites([[0, 0], [3, 0], [0, 4], [9, 9]])
    >>> qv.solve([[0, 3, 4], [3, 0, 5], [4, 5, 0]], "exact", sites=corners).assignment.tolist()
    [0, 1, 2]
    """

    kind = "positions"
    is_grid = False  # whether a site has a row and a column
    noun = "site"  # what messages call one
    keyword = "sites"  # the option of `solve` that is meant for them
    shape: tuple[int, ...]  # which a mask must have
    labels: Labels | None = None
    width: float | None = None  # of a shape, which has none until it is fitted
    table: Floats | None = None  # the distances, where they are not those between the centres

    def __init__(self, positions: ArrayLike, labels: Iterable[object] | None = None) -> None:
        named = labels is not None or is_frame(positions)
        points, names = as_points(positions, labels)
        if points.shape[1] > 3:
            raise InputError(
                f"A site has 1, 2 or 3 coordinates, not {points.shape[1]}. For a table of the "
                "distances between sites, use Sites.from_distances."
            )
        limits.check_scale("coordinate of a site", float(abs(points).max()))
        check_distinct(names, "sites")
        self._positions, self.shape = read_only(points), (len(points),)
        self.labels = names if named else None

    @staticmethod
    def hexagonal(shape: int | Sequence[int], width: float | None = None) -> Sites:
        """Rows of hexagons, with every second row shifted by half a hexagon.

        Parameters
        ----------
        shape : int or (int, int)
            The numbers of rows and of columns. Row 0 is at the top.
        width : float, optional
            The longest edge, in the data's units. By default it is fitted as a Lattice's is.

        Examples
        --------
        >>> qv.Sites.hexagonal((4, 5)).size
        20
        """
        from qapviz.sites.grid import Hexagons

        return Hexagons(shape, width)

    @staticmethod
    def from_distances(table: ArrayLike, labels: Iterable[object] | None = None) -> Sites:
        """Sites that are known by the distances between them, such as walking times.

        Costs use the table itself. The sites' `centres` only approximate it, for drawing.

        Parameters
        ----------
        table : array_like or DataFrame
            A symmetric matrix with a zero diagonal, or a condensed vector.
        labels : sequence of str, optional
            A name for each site. By default, a DataFrame's index.

        Examples
        --------
        >>> qv.Sites.from_distances([[0, 2], [2, 0]]).distances([0], [0, 1]).tolist()
        [[0.0, 2.0]]
        """
        matrix, own = as_square(table, "distances between sites")
        labels = own if labels is None else labels
        names = as_labels(labels, len(matrix))
        matrix = clean_dissimilarities(matrix, names, symmetrize=False)
        if (gaps := np.argwhere(np.isnan(matrix))).size:
            one, other = (names[k] for k in gaps[0])
            raise InputError(f"The distance from site {one} to {other} is missing. Fill it in.")
        return Table(matrix, None if labels is None else names)

    @staticmethod
    def adaptive(coordinates: ArrayLike, size: int) -> Sites:
        """Square cells that are finer where the objects of a continuous map crowd.

        One square covers the map. The cell in which rounding to the centre would cost most is
        halved along every axis, again and again, until there are enough cells.

        Parameters
        ----------
        coordinates : array_like or Result
            A map in 1 to 3 dimensions, in the data's units.
        size : int
            The number of sites. If the last split makes too many, its emptiest cells are left out.

        Returns
        -------
        Sites
            The cells' centres. Their attribute `sides` has the edge of each cell.

        Examples
        --------
        >>> iris = qv.instances.load("iris")
        >>> sites = qv.Sites.adaptive(qv.solve(iris).coordinates, 64)
        >>> qv.solve(iris, sites=sites).objective < qv.solve(iris, lattice=8).objective
        True
        """
        size = checks.whole_number("The number of adaptive sites", size, 1, ADAPTIVE_SITES)
        points, _ = as_points(getattr(coordinates, "coordinates", coordinates), None)
        if points.shape[1] > 3:
            raise InputError(
                f"Adaptive sites follow a map in 1, 2 or 3 dimensions, not {points.shape[1]}. "
                "Give the coordinates of a map, such as qv.solve(problem).coordinates."
            )
        return Boxes(*_tree_of_cells(points, size))

    def __str__(self) -> str:
        return counted(self.size, "site")

    def __repr__(self) -> str:
        return f"<Sites: {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sites) and (self is other or self.stored() == other.stored())

    def __hash__(self) -> int:
        return hash((self.kind, self.shape))

    @property
    def size(self) -> int:
        """The number of sites."""
        return math.prod(self.shape)

    @property
    def dimensions(self) -> int:
        """The number of coordinates of a site."""
        return int(self._positions.shape[1])

    @property
    def title(self) -> str:
        """The sites as a sentence names them: 'the 4 x 4 lattice'."""
        return f"the {self}"

    @property
    def description(self) -> str:
        """The title, with all else that a claim about these sites rests on."""
        return self.title

    @property
    def lattice(self) -> Lattice | None:
        """These sites, if they are a square lattice."""
        return None

    @property
    def has_scale(self) -> bool:
        """Whether the distances between the sites are settled."""
        return True

    @property
    def is_euclidean(self) -> bool:
        """Whether the distances that count are the straight ones between the centres."""
        return self.table is None

    @cached_property
    def spacing(self) -> float:
        """The median distance from a site to the nearest other one, or 1 if all coincide."""
        centres = np.unique(self.centres(np.arange(self.size)), axis=0)
        if len(centres) == 1:
            return 1.0
        # Near-duplicates must not make the sites' extent enormous in this unit.
        least = 1e-4 * float(np.ptp(centres, axis=0).max())
        return max(float(np.median(KDTree(centres).query(centres, [2])[0])), least)

    def fitted(self, problem: Problem) -> Sites:
        """These sites with their width settled. Given positions and tables stay as they are."""
        return self

    def at_pitch(self, pitch: float) -> Sites:
        """The same cells, with neighbours this far apart."""
        raise InputError(f"Only a grid can be scaled, not {self.title}.")

    def as_lattice(self) -> Lattice:
        """These sites, for code that needs a Euclidean square lattice."""
        raise InputError(f"This needs a Euclidean square lattice, and cannot use {self.title}.")

    def for_flows(self, metric: str | None) -> Sites:
        """These sites with the distances along which flows travel. Without a metric, their own."""
        if metric is None or checks.choice("site_metric", metric, SITE_METRICS) == "euclidean":
            return self
        limits.check_matrix_size(self.size)
        table = cdist(self._positions, self._positions, "cityblock")
        return Table(table, self.labels, self._positions)

    def centres(self, numbers: ArrayLike) -> Floats:
        """Where these sites lie, in the data's units."""
        return np.asarray(self._positions[np.asarray(numbers, np.int64)])

    def steps(self, numbers: ArrayLike) -> Floats:
        """Where these sites lie, in a unit in which neighbours are about 1 apart."""
        return np.asarray((self.centres(numbers) - self.centres([0])) / self.spacing)

    def outlines(self, numbers: ArrayLike) -> Floats | None:
        """The corners of each of these sites in the plane of x and y. Mere points have none."""
        return None

    def nearest(self, positions: Floats) -> Ints:
        """The numbers of the sites closest to these positions."""
        points = np.reshape(positions, (-1, self.dimensions))
        centres, found = self.centres(np.arange(self.size)), np.empty(len(points), np.int64)
        for band in bands(len(points), self.size):
            found[band] = cdist(points[band], centres).argmin(axis=1)
        return found.reshape(np.shape(positions)[:-1])

    def distances(self, these: ArrayLike, those: ArrayLike) -> Floats:
        """The distance from each of these sites to each of those."""
        return np.asarray(cdist(self.centres(these), self.centres(those)))

    def there_and_back(self, these: ArrayLike, those: ArrayLike) -> tuple[Floats, Floats]:
        """The same and, in that shape, the distances back. Only a table's can differ."""
        apart = self.distances(these, those)
        return apart, apart

    def to_itself(self) -> Floats:
        """For each site, the distance to itself."""
        return np.zeros(self.size)

    def distance_range(self, numbers: Ints) -> tuple[float, float]:
        """Limits that no distance among these sites lies outside."""
        return 0.0, float(np.ptp(self.centres(numbers), axis=0).sum())

    def cheapest(self, costs: SiteCosts, guesses: Floats, mask: Bools | None) -> Ints:
        """The best open site for each of some objects, which are thought to belong at `guesses`."""
        usable = np.arange(self.size) if mask is None else np.flatnonzero(mask)
        least, best = np.full(len(guesses), np.inf), np.zeros(len(guesses), np.int64)
        for band in bands(len(usable), 1, SITES_AT_ONCE):
            found = costs(slice(None), usable[band])
            best = np.where(found.min(axis=1) < least, usable[band][found.argmin(axis=1)], best)
            least = np.minimum(least, found.min(axis=1))
        return best

    def is_whole_lattice(self, candidates: Iterable[Ints]) -> bool:
        """Whether each of these lists holds every cell of a square lattice."""
        return False

    def grid_cells(self, numbers: Ints) -> Ints | None:
        """The rows and columns of these sites, if they have any."""
        return None

    def cells(self, numbers: ArrayLike) -> Ints:
        """Site numbers as rows of integer coordinates within `shape`."""
        return np.stack(np.unravel_index(np.asarray(numbers, np.int64), self.shape), axis=-1)

    def numbers(self, cells: ArrayLike) -> Ints:
        """Rows of integer coordinates as site numbers."""
        by_axis = np.moveaxis(np.asarray(cells, np.int64), -1, 0)
        return np.asarray(np.ravel_multi_index(tuple(by_axis), self.shape))

    def slabs(self) -> Ints:
        """For each site and axis, the slab in which it lies. Cuts between slabs split the sites."""
        centres = self.centres(np.arange(self.size))
        return np.asarray(centres > np.median(centres, axis=0), np.int64)

    def name(self, number: int) -> str:
        """One site as a message names it."""
        return f"site {number if self.labels is None else self.labels[number]}"

    def address(self, number: int) -> tuple[int, ...] | int:
        """One site as a pin gives it."""
        return number

    def locate(self, address: Any, label: str) -> int:
        """The number of the site to which the object with this label is pinned."""
        if isinstance(address, str) and self.labels is not None:
            if address not in self.labels:
                raise unknown(f"site for {label}", address, self.labels)
            return self.labels.index(address)
        cell = np.atleast_1d(np.asarray(address, dtype=object))
        if cell.shape == (len(self.shape),) and all(
            isinstance(step, int | np.integer) and 0 <= step < side
            for step, side in zip(cell, self.shape, strict=True)
        ):
            return int(self.numbers(cell))
        named = f" Their names are {some(self.labels)}." if self.labels else ""
        raise InputError(
            f"{label} is pinned to {address!r}, which is not a {self.noun} of {self.title}. "
            f"{self.noun.title()}s run from {self.address(0)} to {self.address(self.size - 1)}."
            + named
        )

    def columns(self, numbers: Ints) -> dict[str, Any]:
        """The columns of a table that say which sites these are."""
        return {"site": [self.labels[k] for k in numbers] if self.labels else numbers}

    def site_numbers(self, cells: Ints, labels: Labels) -> Ints:
        """The sites of a layout that a user has given by row and column."""
        raise InputError(f"The grid gives rows and columns, which {self.title} do not have.")

    def turns(self) -> list[Floats] | None:
        """The rotations and reflections that these sites can undergo, or None for any."""
        return None

    def own_turns(self) -> list[Floats]:
        """Those that are known to take the sites onto themselves. The first changes nothing."""
        return [np.eye(self.dimensions)]

    def turned(self, numbers: ArrayLike, turn: Floats) -> Ints:
        """The numbers that these sites have after one of `turns`."""
        return np.asarray(numbers, np.int64)

    def after_turn(self, move: Motion) -> Sites:
        """The sites after a motion that is one of `turns`."""
        return Sites(move(self._positions), self.labels)

    def after_alignment(self, move: Motion, rescales: bool) -> Sites | None:
        """The sites after any motion, or None if they could not give the same costs."""
        return None if rescales else Sites(move(self._positions), self.labels)

    def stored(self) -> dict[str, Any]:
        """All that defines these sites, in JSON's types."""
        labels = None if self.labels is None else list(self.labels)
        return {"kind": self.kind, "positions": self._positions.tolist(), "labels": labels}

    # Checkpoints and comparisons know sites by what follows, so its values must not change.

    def digest(self) -> str:
        """Of all that sets the distances."""
        text = json.dumps(self.stored(), sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    def fingerprint(self) -> Any:
        """The sites as a user gave them, in JSON's types."""
        return self.stored()

    @property
    def short_name(self) -> str:
        return self.kind

    @property
    def option_text(self) -> str:
        return str(self).replace(" x ", "x").replace(" ", "-")

    def heading(self, mark: str) -> str:
        """With a `mark` to tell them apart, if no words can."""
        return f"{self} {mark}"

    def is_default_for(self, problem: Problem) -> bool:
        """Whether a lattice of this shape, given no width, would be the same."""
        return False


class Table(Sites):
    """Sites known by their distances, which for flows may be asymmetric or have a diagonal."""

    kind = "table"
    table: Floats

    def __init__(
        self, table: Floats, labels: Labels | None = None, positions: Floats | None = None
    ) -> None:
        if positions is None:
            plan = find_grid(table)
            positions = classical_map(table) if plan is None else plan.positions
        super().__init__(positions, labels)
        self.table = read_only(table)

    def for_flows(self, metric: str | None) -> Sites:
        if metric is not None:
            raise InputError("The table gives the sites' distances. Leave out site_metric.")
        return self

    def distances(self, these: ArrayLike, those: ArrayLike) -> Floats:
        return self.table[np.ix_(np.asarray(these, np.int64), np.asarray(those, np.int64))]

    def there_and_back(self, these: ArrayLike, those: ArrayLike) -> tuple[Floats, Floats]:
        return self.distances(these, those), self.distances(those, these).T

    def to_itself(self) -> Floats:
        return np.diagonal(self.table)

    def distance_range(self, numbers: Ints) -> tuple[float, float]:
        return float(self.table.min()), float(self.table.max())

    def digest(self) -> str:
        return array_digest([self.table])

    def after_turn(self, move: Motion) -> Sites:
        return Table(self.table, self.labels, move(self._positions))

    def after_alignment(self, move: Motion, rescales: bool) -> Sites:
        return self.after_turn(move)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"table": self.table.tolist()}


class Boxes(Sites):
    """The centres of square cells of several sizes; `sides` has each one's edge."""

    kind = "boxes"

    def __init__(self, positions: Floats, sides: Floats) -> None:
        super().__init__(positions)
        self.sides = read_only(sides)

    def __str__(self) -> str:
        return counted(self.size, "adaptive site")

    def outlines(self, numbers: ArrayLike) -> Floats:
        return polygons(self.centres(numbers), self.sides[np.asarray(numbers, np.int64)], 4)

    def turns(self) -> list[Floats]:
        return quarter_turns(self.dimensions)

    def after_turn(self, move: Motion) -> Sites:
        return Boxes(move(self._positions), self.sides)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"sides": self.sides.tolist()}


def polygons(centres: Floats, widths: ArrayLike, sides: int) -> Floats:
    """Regular polygons with upright left and right sides, anticlockwise. A line has y = 0."""
    angles = (np.arange(sides) + 0.5) * 2 * np.pi / sides
    corners = np.c_[np.cos(angles), np.sin(angles)] / (2 * np.cos(np.pi / sides))
    in_plane = np.pad(centres, [(0, 0), (0, 1)])[:, None, :2]
    return np.asarray(in_plane + np.reshape(widths, (-1, 1, 1)) * corners)


def quarter_turns(dimensions: int) -> list[Floats]:
    """Every matrix that exchanges and mirrors the axes. The first changes nothing."""
    return [
        np.eye(dimensions)[list(order)] * flips
        for order in itertools.permutations(range(dimensions))
        for flips in itertools.product((1, -1), repeat=dimensions)
    ]


def _tree_of_cells(points: Floats, size: int) -> tuple[Floats, Floats]:
    """The centres and edges of the leaves. Rounding costs about objects times edge squared."""
    dimensions, order = points.shape[1], itertools.count()
    corners = np.array(list(itertools.product((-1, 1), repeat=dimensions)))
    width = float(np.ptp(points, axis=0).max()) or 1.0
    leaves = [(0.0, next(order), (points.min(axis=0) + points.max(axis=0)) / 2, 1.0, points)]
    while len(leaves) < size:
        _, _, centre, side, inside = heapq.heappop(leaves)
        child_of = (inside > centre) @ (1 << np.arange(dimensions)[::-1])
        crowds = np.bincount(child_of, minlength=len(corners))
        for child in np.argsort(-crowds, kind="stable")[: size - len(leaves)]:
            cost = (crowds[child] + EMPTY_CELL) * side**2
            middle = centre + corners[child] * side * width / 4
            heapq.heappush(
                leaves, (-cost, next(order), middle, side / 2, inside[child_of == child])
            )
    centres, sides = (np.array([leaf[field] for leaf in leaves]) for field in (2, 3))
    ranked = np.lexsort(centres.T[::-1])
    return centres[ranked], sides[ranked] * width


def classical_map(table: Floats) -> Floats:
    """Positions in the plane whose distances are about those of the table."""
    squares = np.square((table + table.T) / 2)
    np.fill_diagonal(squares, 0)
    centred = squares - squares.mean(axis=0)
    products = (centred.mean(axis=1, keepdims=True) - centred) / 2
    # Only the first two axes are wanted, and a few multiplications find the space that holds them.
    basis = np.random.default_rng(0).normal(size=(len(table), min(len(table), 16)))
    for _ in range(8):
        basis = np.linalg.qr(products @ basis)[0]
    values, vectors = np.linalg.eigh(basis.T @ products @ basis)
    vectors = basis @ vectors
    positions = (vectors * np.sqrt(np.maximum(values, 0)))[:, :-3:-1]
    return np.pad(positions, ((0, 0), (0, 2 - positions.shape[1])))
