"""The scene: all that a picture or a page shows of a result, in the map's own coordinates.

Only this file asks what kind of objective and sites a result has.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from qapviz.common.arrays import Bools, Floats, Ints
from qapviz.diagnostics import Diagnostics, Pairs, Residuals, findings, problem_of
from qapviz.errors import counted
from qapviz.plot import colours
from qapviz.plot.choices import LABELLED, Choices, Options
from qapviz.plot.colours import Entry
from qapviz.plot.figures import GREY, INK
from qapviz.plot.geometry import (
    bounds,
    crowds,
    curves,
    merged_edges,
    padded,
    parts_of_hexagon,
    parts_of_square,
)
from qapviz.plot.guides import Guides
from qapviz.problem import Problem
from qapviz.problem.conversion import Labels
from qapviz.problem.flows import format_cost
from qapviz.problem.geography import TOUCHING, Geography, regions_of
from qapviz.result import Result, Step, claims
from qapviz.sites import Domain, Grid, Lattice, Sites
from qapviz.sites.hidden_grid import GridPlan, find_grid
from qapviz.sites.sites import polygons

MOST_SITES, MOST_ON_LINE = 256**2, 128  # that are drawn
FEW_FLOWS, MOST_FLOWS = 24, 300  # between these, three are drawn for every two objects
WIDEST_FLOW, USUAL_FLOW = 6.0, 2.2  # points
BOWS = (0, 0.15, -0.15, 0.3, -0.3, 0.45, -0.45, 0.6, -0.6)  # how far a line may bend, in cells
MOST_GRID_LINES = 32  # along the wall of a box
FLOW, NEGATIVE_FLOW, FLOOR, CLOSED = "#3f7cac", "#d55e00", "#f3f5f7", "#b9bcc1"
SPARSEST_PLAN = 0.08  # of the floor; where tiles would cover less, the objects are dots
EXACT = 1e-4  # a pair whose distance is off by a smaller share is drawn exactly
TILE = 0.94  # of its cell's width


class Flows(NamedTuple):
    """Pairs with the sum of their flows in both directions, the largest lines first."""

    first: Ints
    second: Ints
    amounts: Floats
    widths: Floats  # in points
    drawn: int  # so many of them


class Backdrop:
    """The sites under a map. Cells have `borders`, and sites that are mere points are `spots`."""

    def __init__(self, sites: Sites, mask: Bools | None = None) -> None:
        listed = np.arange(sites.size if sites.size <= MOST_SITES else 0)
        is_open = np.full(len(listed), True) if mask is None else mask.flat[listed]
        outlines = sites.outlines(listed) if sites.dimensions < 3 else None
        self.size, self.has_cells = sites.size, outlines is not None or sites.is_grid
        self.borders, self.closed_cells = np.empty((0, 2, 2)), np.empty((0, 4, 2))
        self.spots = self.closed_spots = np.empty((0, sites.dimensions))
        if isinstance(sites, Grid):
            self.corners = np.outer([0, sites.pitch], sites.extent)
        else:
            self.corners = bounds(sites.centres(np.arange(sites.size)))
        if outlines is not None and len(listed):
            self.corners = bounds(outlines.reshape(-1, 2))[:, : sites.dimensions]
            self.borders, self.closed_cells = merged_edges(outlines), outlines[~is_open]
        elif not self.has_cells:
            self.spots, self.closed_spots = (sites.centres(listed[x]) for x in (is_open, ~is_open))

    @property
    def along_line(self) -> Floats:
        """In one dimension, the borders or the spots, if they are few."""
        starts, ends = self.borders[..., 0].T
        marks = np.r_[starts[abs(ends - starts) < 1e-9 * np.ptp(self.corners)], self.spots[:, 0]]
        return marks if self.size <= MOST_ON_LINE else marks[:0]


class Tiles(NamedTuple):
    corners: Floats  # of each object's tile
    centres: Floats  # of a box within it, for its label or image
    sizes: Floats
    cells: Floats  # the corners of each cell that gets an outline
    closed: Floats  # and of each that is drawn as closed
    frame: Floats
    names: list[tuple[str, Floats]]  # of sites, each with its cell's top left corner
    pins: Floats  # the corners of a small square on each pinned tile of a floor plan
    floor: str  # the colour of the cells
    rim: str | None  # and of the tiles' outlines, if all have one
    inches: float  # the most that a cell needs


class Level(NamedTuple):
    name: str
    step: Step
    floor: Sites  # its lattice, as seen from above
    places: Floats


class Scene(Choices):
    """`result` is what is drawn. It differs from `given` if a table of sites describes a grid."""

    def __init__(self, given: Result, problem: Problem | None, options: Options) -> None:
        result = given = replace(given, problem=problem)
        self.has_flows, self.has_stress = given.measure == "flows", given.measure == "stress"
        self.is_geographic = given.favour == "geography"
        if self.has_flows:
            floor = on_hidden_grid(given)
            by_object = given.groups or options.colour is not None or np.ndim(options.labels)
            result = given if floor.problem is not problem and by_object else floor
        self.given, self.result = given, result
        is_flat = options.axes is None and result.sites is not None
        self.is_plan = self.has_flows and is_flat and _cell_width(result.sites) > 0
        dimensions, is_tiled = result.coordinates.shape[1], result.is_tiled or self.is_plan
        objective = result.objective_function
        super().__init__(result, result.problem, objective, options, dimensions, is_tiled)
        self.places = result.coordinates[:, self.axes]
        self.is_projected = self.axes != tuple(range(dimensions))
        self.sites = None if self.is_projected else result.sites
        self.grid = self.sites if isinstance(self.sites, Grid) else None
        if self.by_stress:
            shares = (100 * self.diagnostics.shares).tolist()
            self.colouring = colours.colour_by(
                "share of the stress (%)", shares, False, self.scheme
            )
        self.guides = Guides(replace(result, coordinates=self.places, domain=None), self)

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self.result, self.problem or problem_of(self.result, None))

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Pairs that are drawn exactly are not among the worst."""
        found = findings(self.result, self.residuals)
        worst, fitted = found.worst_pairs, found.worst_disparities
        errors = abs(worst.distance - (worst.dissimilarity if fitted is None else fitted))
        off = errors > EXACT * (worst.distance + 0.01 * found.shepard.distance.max(initial=0))
        worst, fitted = Pairs(*(x[off] for x in worst)), None if fitted is None else fitted[off]
        return replace(found, worst_pairs=worst, worst_disparities=fitted)

    @cached_property
    def shepard_frame(self) -> tuple[float, float, float]:
        """Left, right and top. The axes are alike only where the map should match the values."""
        found = self.diagnostics
        given = np.r_[found.shepard.dissimilarity, found.worst_pairs.dissimilarity]
        top = 1.04 * float(np.r_[found.shepard.distance, found.worst_pairs.distance].max(initial=0))
        if found.curve is None or not len(given):
            top = max(top, 1.04 * float(given.max(initial=0))) or 1.0
            return 0.0, top, top
        margin = 0.04 * float(np.ptp(given) or given.max() or 1.0)
        return float(given.min()) - margin, float(given.max()) + margin, top or 1.0

    @cached_property
    def flows(self) -> Flows:
        """There are none, unless this is a flow problem with its data."""
        given = None if self.problem is None else self.problem.flows
        both = np.zeros((0, 0)) if given is None else np.triu(given + given.T, 1)
        first, second = np.nonzero(both)
        at, amounts = self.result.coordinates, both[first, second]
        travels = (at[first] != at[second]).any(axis=1)  # a flow within one site has no line
        order = np.lexsort([-abs(amounts), ~travels])
        drawn = min(max(3 * len(both) // 2, FEW_FLOWS), MOST_FLOWS, int(travels.sum()))
        sizes = abs(amounts[order])
        # Where many flows are about as large as the largest, all lines are thinner.
        usual = USUAL_FLOW * min(1, np.sqrt(FEW_FLOWS / max(drawn, 1)))
        unit = max(sizes[0] / WIDEST_FLOW, sizes[:drawn].mean() / usual) if drawn else np.inf
        widths = (0.3 + sizes / unit) * self.type_scale**1.5
        return Flows(first[order], second[order], amounts[order], widths, drawn)

    @cached_property
    def bows(self) -> Floats:
        """How each flow's line bends, as `curves` takes it, to pass clear of other tiles."""
        first, second, _, _, drawn = self.flows
        bows = np.full((len(first), 2), 0.12)
        if not self.is_plan or not drawn:
            return bows
        centres, at = self.tiles.centres, np.asarray(self.result.assignment)
        half = self.tiles.sizes.max(axis=0) / 2 + 0.06 * self.site_width
        tiles, tried = KDTree(centres / half), np.array(list(itertools.product(BOWS, BOWS)))
        bending = abs(tried).max(axis=1) + np.ptp(tried, axis=1) / 2
        for k, ends in enumerate(np.c_[first, second][:MOST_FLOWS]):
            start, end = centres[ends, None]
            length = float(np.linalg.norm(end - start)) / self.site_width
            own = tried * (-1) ** k / max(length, 1)
            lines = curves(start, end, own)
            away, nearest = tiles.query(lines / half, p=np.inf)
            hidden = (away < 1) & ~np.isin(at[nearest], at[ends])
            outside = (lines != lines.clip(*self.tiles.frame)).any(axis=2)
            bows[k] = own[(hidden.sum(axis=1) + 0.3 * outside.sum(axis=1) + bending).argmin()]
        return bows

    @property
    def has_lines(self) -> bool:
        """Whether lines join the objects, so that labels need a ground of their own."""
        return self.result.edges is not None or self.flows.drawn > 0

    @property
    def flow_table(self) -> dict[str, Any] | None:
        """All that the page lists and draws of the flows."""
        if not self.has_flows or self.problem is None:
            return None
        is_swapped, flows = self.given.problem is not self.problem, self.flows
        apart = (self.result if is_swapped else self.given).placement.distances(slice(None))
        distances = (apart + apart.T)[flows.first, flows.second] / 2
        return flows._asdict() | {"distances": distances, "bows": self.bows}

    @cached_property
    def key(self) -> list[Entry]:
        """What the key explains besides the colours."""
        entries, flows = self.colouring.missing, self.flows
        amounts = flows.amounts[: flows.drawn]
        for sign, colour, remark in ((1, FLOW, ""), (-1, NEGATIVE_FLOW, " (keep apart)")):
            own = np.flatnonzero(sign * amounts > 0)
            wanted = np.linspace(amounts[own[0]], amounts[own[-1]], 3) if len(own) else own
            for k in dict.fromkeys(own[abs(amounts[own] - x).argmin()] for x in wanted):
                name = f"flow of {amounts[k]:,.10g}{remark}"
                entries.append(Entry(name, colour, flows.widths[k], sign < 0))
        if self.result.mask is not None and self.backdrop is not None:
            closed = self.tiles.closed if self.is_tiled else self.backdrop.closed_cells
            entries += [Entry("closed", CLOSED)] if len(closed) else []
        return entries + ([Entry("pinned", INK)] if self.is_plan and self.result.pins else [])

    @cached_property
    def levels(self) -> list[Level]:
        """The maps on ever finer lattices that the method has kept. A line is one row of cells."""
        found = []
        for step in self.result.history:
            if step.cells is not None and (lattice := step.lattice) is not None:
                shape = (1, *lattice.shape) if self.dimensions == 1 else lattice.shape[:2]
                places = lattice.centres(lattice.numbers(step.cells))
                places = np.insert(places, self.dimensions, lattice.pitch / 2, axis=1)
                floor = Lattice(shape).at_pitch(lattice.pitch)
                found.append(Level(shape_text(lattice), step, floor, places))
        return found

    @cached_property
    def borders(self) -> tuple[Ints, Bools] | None:
        """The pairs of regions that share a border, and whether their tiles touch."""
        regions = regions_of(self.problem) if self.is_geographic and self.problem else None
        if regions is None:
            return None
        steps = np.diff(self.result.coordinates[regions.borders], axis=1)[:, 0]
        return regions.borders, np.hypot(*steps.T) < TOUCHING

    @cached_property
    def backdrop(self) -> Backdrop | None:
        return None if self.sites is None else Backdrop(self.sites, self.result.mask)

    @cached_property
    def site_width(self) -> float:
        """Within which the objects that share a site are fanned out; 0 off any sites."""
        sites, assignment = self.sites, self.result.assignment
        if sites is None or assignment is None:
            return 0.0
        if self.is_plan:
            return _cell_width(sites)
        taken, loads = np.unique(assignment, return_counts=True)
        outlines = sites.outlines(taken[loads >= min(loads.max(), 2)])
        return sites.spacing if outlines is None else float(np.median(np.ptp(outlines[..., 0], 1)))

    @property
    def cell_numbers(self) -> tuple[Floats, Floats] | None:
        """The x of each column and the y of each row, on a flat grid."""
        if self.grid is None or self.grid.dimensions != 2 or self.result is not self.given:
            return None
        rows, columns = map(np.arange, self.grid.shape)
        return self.grid.centres(columns)[:, 0], self.grid.centres(rows * len(columns))[:, 1]

    @cached_property
    def frame(self) -> Floats:
        """The lowest and highest corner of a flat map: all the sites, unless most are far off."""
        corners = bounds(np.vstack([self.places, self.guides.points]))
        if self.grid is not None:
            corners += np.array([[-0.5], [0.5]]) * self.grid.pitch
        corners = padded(corners, 0.08 if len(self.labelled) or self.guides.marks else 0.03)
        if self.backdrop is not None:
            whole, share = self.backdrop.corners, 0.6 if self.backdrop.has_cells else 0.1
            if np.ptp(corners, axis=0).prod() > share * np.ptp(padded(whole, 0), axis=0).prod():
                return bounds(np.vstack([corners, padded(whole, 0.01 if self.grid else 0.03)]))
        return corners

    @property
    def reach(self) -> Floats:
        """The corners of what a line or a box must hold: the objects, and sites that are listed."""
        return bounds(self.places) if self.backdrop is None or self.grid else self.backdrop.corners

    @property
    def box(self) -> tuple[Floats, float]:
        """The corners of a box round the map, and the step of its grid."""
        longest = np.ptp(self.reach, axis=0).max() or 1.0
        if self.grid is None:
            step = np.diff(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, longest))[0]
        else:
            step = self.grid.pitch * np.ceil(longest / self.grid.pitch / MOST_GRID_LINES)
        return (np.floor(self.reach / step) + np.array([[0], [1]])) * step, float(step)

    @property
    def has_rows(self) -> bool:
        """Whether each object of a map in one dimension gets a row of its own."""
        return len(self.labelled) > 0 and len(self.labels) <= LABELLED

    def heights(self, stacks: float) -> Floats:
        """In one dimension, from 1: each object's row, or its place in one of so many stacks."""
        positions = self.places
        if self.has_rows:
            return np.argsort(np.argsort(positions[:, 0], kind="stable")).astype(float) + 1
        stack = np.floor((positions - positions.min()) / (np.ptp(positions) or 1.0) * stacks)
        return crowds(stack, self.colouring.order)[2].astype(float) + 1

    @cached_property
    def tiles(self) -> Tiles:
        """Objects in one cell divide it: into strips for labels, and otherwise across as well."""
        sites, assignment, pitch = self.sites, self.result.assignment, self.site_width
        assert sites is not None
        assert assignment is not None
        every, sides = np.arange(sites.size), self.grid.sides if self.grid else 4
        outlines = polygons(sites.centres(every), pitch, sides)
        if sites.dimensions == 3:  # the layers stand side by side
            outlines[..., 0] += sites.cells(every)[:, 2:] * (sites.shape[1] + 1) * pitch
        middles, width = outlines.mean(axis=1, keepdims=True), TILE * pitch
        shape = (outlines[0] - middles[0]) / pitch
        _, crowd, rank, counts = crowds(middles[assignment, 0])
        if self.is_plan:  # the tiles leave room for the flows between them
            square, scale = polygons(np.zeros((1, 2)), 1, 4)[0], (0.7, min(0.4 * max(counts), 0.7))
            parts = [x * scale for x in parts_of_square(square, rank, counts[crowd], True)]
        elif sides == 6:
            parts = parts_of_hexagon(shape, rank, counts[crowd])
        else:
            in_strips = self.images is None and len(self.labelled) > 0
            parts = parts_of_square(shape, rank, counts[crowd], in_strips)
        corners, centres, sizes = (width * x for x in parts)
        cells, mask = middles + width * shape, self.result.mask
        # The sea round a geographic map is left blank.
        is_open = np.full(sites.size, not self.is_geographic) if mask is None else mask.ravel()
        names = sites.labels or ([] if self.grid else list(map(str, every)))
        corners += middles[assignment]
        has_codes = len(self.labelled) and max(map(len, self.tile_names)) < 4 and max(counts) == 1
        pinned = np.isin(self.labels, list(self.result.pins)) & self.is_plan
        return Tiles(
            corners,
            middles[assignment, 0] + centres,
            sizes,
            cells[is_open],
            cells[~is_open & self.is_plan],
            bounds(outlines.reshape(-1, 2)),
            [(name, cell[1]) for name, cell in zip(names, cells, strict=False) if name],
            polygons(corners[pinned, 1], 0.09 * pitch, 4),
            *((FLOOR, GREY, 1.3) if self.is_plan else ("none", None, 0.5 if has_codes else 0.85)),
        )

    @property
    def tile_names(self) -> list[str]:
        """The short labels, where the result has them, and otherwise the labels."""
        short = self.result.groups.get(self.result.short_labels or "", self.labels)
        return [colours.format_value(x) or name for name, x in zip(self.labels, short, strict=True)]

    @property
    def dot_names(self) -> Sequence[str]:
        """A layout that is too sparse for tiles names each object's site in its label."""
        names, at = self.sites and self.sites.labels, self.result.assignment
        if not (self.has_flows and names and at is not None):
            return self.labels
        return [f"{label} ({names[k]})" for label, k in zip(self.labels, at, strict=True)]

    @property
    def axis_names(self) -> list[str]:
        if names := self.result.objective_function.axis_names(self.result.axes):
            return [names[k] for k in self.axes]
        return [f"axis {k + 1}" for k in self.axes] if self.is_projected or self.is_guided else []

    @property
    def least_caption(self) -> list[str]:
        """What stays under a map that has no caption."""
        return [figure_text(self.given)] if self.has_stress and not self.is_tiled else []

    @property
    def map_notes(self) -> list[str]:
        """What the caption of the map and of the page say about its tiles, axes and guides."""
        result, notes = self.result, []
        if self.is_tiled and isinstance(result.objective_function, Geography):
            shares = result.objective_function.shares()
            notes += [f"{name.capitalize()}: {text}." for name, text in shares.items()]
        elif self.is_tiled and not self.has_flows:
            dpq = "" if result.dpq is None else f"; DPQ {result.dpq:.3f}"
            notes.append(f"Favours {result.favour}{dpq}.")
        if self.is_projected:
            spread = result.coordinates.var(axis=0)
            *others, last = (str(k + 1) for k in self.axes)
            notes.append(
                f"Axes {', '.join(others)} and {last} of {len(spread)} are shown; they hold "
                f"{spread[list(self.axes)].sum() / (spread.sum() or 1):.0%} of the variance."
            )
        if result.problem is not self.given.problem:
            notes.append("The first matrix is a grid, so the tiles are the sites of the second.")
        elif result is not self.given:
            notes.append("Sites are drawn on the grid that their distances describe.")
        elif self.sites is not None and self.sites.table is not None:
            notes.append("Sites are drawn at about the distances of their table.")
        elif self.grid is not None and self.dimensions == 2:
            notes.append("A cell is (row, column), from 0 at the top left.")
        elif self.grid is not None and self.dimensions == 3:
            start = "top left; layers stand side by side" if self.is_tiled else "floor's back left"
            notes.append(f"A cell is (row, column, layer), from 0 at the {start}.")
        if self.has_flows and self.problem is None:
            notes.append("The flows are drawn only with the data.")
        elif drawn := self.flows.drawn:
            every, where = len(self.flows.amounts), " between sites" if result.capacity != 1 else ""
            which = f"{drawn} largest{where} of the {every:,} flows" if drawn < every else "flows"
            notes.insert(0, f"Lines are the {which}, with both directions added up.")
        return notes + self.guides.notes


def _cell_width(sites: Any) -> float:
    """Of the largest square tiles that do not overlap on these sites; 0 if they are too small."""
    if isinstance(sites, Grid):
        return sites.pitch if sites.size <= MOST_SITES else 0.0
    places = np.unique(sites.centres(np.arange(sites.size)), axis=0)
    width = min(float(KDTree(places).query(places, [2], p=np.inf)[0].min()), sites.spacing)
    covered = len(places) / np.prod(np.ptp(places, axis=0) / width + 1)
    return width if sites.dimensions < 3 and covered > SPARSEST_PLAN else 0.0


def shape_text(sites: Sites) -> str:
    return " \u00d7 ".join(map(str, sites.shape))


def figure_text(result: Result) -> str:
    """The figure by which the map is judged."""
    return result.objective_function.headline(result.score)


def caption(result: Result, notes: Sequence[str] = ()) -> list[str]:
    """Sentences on the method, the stress, and how far the map may be from the best."""
    objects, dimensions = result.coordinates.shape
    where = f"in {counted(dimensions, 'dimension')}"
    if result.lattice is not None:
        where = f"on a lattice of {shape_text(result.lattice)} cells"
    elif result.sites is not None:
        where = f"on {result.sites}"
    today = [] if result.baseline is None else [format_cost(result.baseline)]
    return [
        f"{counted(objects, 'object')} {where}, method {result.method}.",
        f"{figure_text(result)}; {claims.verdict(result)}.",
        *(f"The given layout costs {cost}." for cost in today),
        *(["The map has collapsed, so its stress says little."] if result.collapse else []),
        *notes,
    ]


def on_hidden_grid(result: Result) -> Result:
    """The same layout on a lattice, for drawing alone; or the result itself if there is no grid.

    QAPLIB often gives the grid as its first matrix. Then the sites are drawn on the objects' cells.
    """
    sites, at, problem = result.sites, result.assignment, result.problem
    if sites is None or sites.table is None or at is None or result.alignment is not None:
        return result
    if (plan := find_grid(sites.table)) is not None:
        names = sites.labels or tuple(map(str, range(sites.size)))
        return _on_lattice(result, plan, at, result.mask, names)
    swapped = None if problem is None else problem.transposed()
    if swapped is None or sorted(at) != list(range(sites.size)):
        return result
    assert swapped.site_distances is not None
    if (plan := find_grid(swapped.site_distances)) is None:
        return result
    result = replace(result, problem=swapped, labels=swapped.labels, groups={})
    return _on_lattice(result, plan, np.argsort(at), None, None)


def _on_lattice(
    result: Result, plan: GridPlan, at: Ints, is_open: Bools | None, names: Labels | None
) -> Result:
    lattice = Lattice(plan.cells.max(axis=0) + 1).at_pitch(plan.pitch).for_flows(None)
    cells, mask = lattice.numbers(plan.cells), np.zeros(lattice.shape, bool)
    mask.flat[cells] = True if is_open is None else is_open
    if names is not None:
        by_cell = dict(zip(cells.tolist(), names, strict=True))
        vars(lattice)["labels"] = tuple(by_cell.get(cell, "") for cell in range(lattice.size))
    domain, at = Domain(lattice, mask=mask, capacity=result.capacity), cells[at]
    return replace(result, domain=domain, assignment=at, coordinates=lattice.centres(at))
