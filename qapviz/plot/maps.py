"""The picture of the map itself: along a line, in a plane, in a box, or as tiles."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.offsetbox import AnnotationBbox, OffsetImage
from matplotlib.patches import Polygon
from matplotlib.ticker import FixedLocator, FuncFormatter

from qapviz.common.arrays import Floats
from qapviz.errors import InputError
from qapviz.plot.choices import LABELLED
from qapviz.plot.colours import DASHES, Colouring, add_key, marker_of
from qapviz.plot.figures import (
    FAINT,
    GREY,
    INK,
    add_remark,
    printable,
    size_in_points,
    tidy_axes,
    unit_in_a_point,
)
from qapviz.plot.geometry import bounds, curves, fan_out, padded
from qapviz.plot.guides import Guides
from qapviz.plot.labels import Labels, TileLabels
from qapviz.plot.scene import CLOSED, FLOW, NEGATIVE_FLOW, Backdrop, Scene
from qapviz.plot.thumbnails import MOSAIC_PIXELS, mosaic, thumbnail

LARGEST_DOT = 6.0  # points
FINEST_CELL = 2.5  # points; narrower cells get no borders
MOST_SHAPED = 1_000  # smaller dots than these show no shape
MOST_VECTOR_MARKS = 5_000  # more go into an SVG or PDF as an image
PIXELS, TILE_PIXELS = 128, 256  # along a thumbnail's edge
EDGE = "#6c98bc"
PALE = 0.82  # a lighter dot or tile gets a rim
LETTERING: dict[str, dict[str, Any]] = {
    "vector": {"fontweight": "bold"},
    "centroid": {"fontweight": "bold"},
    "feature": {"fontstyle": "italic"},
}
# Seen from an angle at which the cells of a lattice seldom hide each other.
_TURN, _TILT = np.radians([-27, 24])
VIEW = np.array(
    [
        [np.cos(_TURN), np.sin(_TURN) * np.sin(_TILT)],
        [-np.sin(_TURN), np.cos(_TURN) * np.sin(_TILT)],
        [0, np.cos(_TILT)],
    ]
)


def map_size(scene: Scene) -> tuple[float, float]:
    """In inches."""
    if scene.is_tiled:
        columns, rows = np.ptp(scene.tiles.frame, axis=0) / scene.site_width
        inches = min(scene.tiles.inches, (12 if len(scene.labelled) else 7) / max(rows, columns))
        return columns * inches, rows * inches
    if len(scene.axes) == 1:
        return 6.6, min(0.17 * len(scene.labels) + 0.5, 14) if scene.has_rows else 3.1
    if len(scene.axes) == 2:
        return map_inches(scene, scene.frame)
    return map_inches(scene, _box_frame(scene.box[0]), 1.15)


def map_inches(scene: Scene, corners: Floats, growth: float = 1.0) -> tuple[float, float]:
    """The width and height of a frame of this shape with room for the labels."""
    names = [scene.labels[i] for i in scene.labelled]
    names += [mark.name for mark in scene.guides.marks]
    letters = sum(min(len(name), 48) + 2 for name in names)
    side, spans = np.clip(0.25 * math.sqrt(letters), 5.4, 10), corners[1] - corners[0]
    width, height = growth * side * spans / math.sqrt(spans.prod())
    return width, height


def draw_map(ax: Axes, scene: Scene) -> list[str]:
    """Returns notes for the caption, as every view does."""
    by_dimensions = {1: _draw_line, 2: _draw_plane, 3: _draw_3d if ax.name == "3d" else _draw_box}
    draw = _draw_tiles if scene.is_tiled else by_dimensions[len(scene.axes)]
    return scene.map_notes + draw(ax, scene)


def _draw_line(ax: Axes, scene: Scene) -> list[str]:
    """Position runs across; height only keeps the objects apart."""
    backdrop, positions = scene.backdrop, scene.places[:, 0]
    low, span = scene.reach.min(), np.ptp(scene.reach) or 1.0
    diameter = dot_diameter(len(positions), ax, scene.has_rows)
    heights = scene.heights(size_in_points(ax)[0] / diameter / 1.2)
    notes, margin = ["Objects at about the same position are stacked."], 0.04
    if scene.has_rows:
        notes, margin = ["Each object has a row, in order of position."], 0.16
        ax.plot(positions, 0 * heights, "|", color=GREY, ms=7, mew=0.7, clip_on=False)
    top = 1.02 * heights.max() + 1
    ax.set(xlim=(low - margin * span, low + (1 + margin) * span), ylim=(0, top), yticks=[])
    tidy_axes(ax, "position")
    ax.spines["left"].set_visible(False)
    if backdrop is not None:
        feet = np.outer(backdrop.along_line, (1, 0))
        draw_lines(ax, feet, feet + np.array([0, top]), color=FAINT, linewidth=0.5, zorder=1)
        notes += ["Each upright line is a site."] if len(feet) and not backdrop.has_cells else []
    _draw_objects(ax, scene, np.column_stack([positions, heights]), diameter)
    return notes


def _draw_plane(ax: Axes, scene: Scene) -> list[str]:
    set_frame(ax, scene.frame, *scene.axis_names)
    notes = [] if scene.backdrop is None else draw_sites(ax, scene.backdrop)
    _number_cells(ax, scene, "right")
    return notes + _draw_fanned(ax, scene, scene.places, scene.site_width)


def _draw_box(ax: Axes, scene: Scene) -> list[str]:
    """A view into a box, with each object's height above its floor."""
    box, step = scene.box
    set_frame(ax, _box_frame(box))
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    _draw_walls(ax, box, step)
    notes, places = [f"Grid lines are {step:.4g} apart."], scene.places @ VIEW
    notes += [] if scene.backdrop is None else draw_sites(ax, scene.backdrop)
    if len(places) <= LABELLED:
        feet = np.where([True, True, False], scene.places, box[0]) @ VIEW
        draw_lines(ax, places, feet, linewidth=0.6, linestyle=":", zorder=1.2)
        ax.scatter(feet[:, 0], feet[:, 1], s=5, color=GREY, alpha=0.4, linewidths=0, zorder=1.2)
        notes.append("Dotted lines drop to the floor.")
    return notes + _draw_fanned(ax, scene, places, scene.site_width / 2)


def _box_frame(box: Floats) -> Floats:
    return padded(bounds(np.array(list(itertools.product(*box.T))) @ VIEW), 0.03)


def _draw_walls(ax: Axes, box: Floats, step: float) -> None:
    """A grid on the floor and on the two far walls."""
    far_corner = np.array([box[0, 0], box[1, 1], box[0, 2]])
    for along, across in itertools.permutations(range(3), 2):
        marks = np.arange(box[0, across], box[1, across] + step / 2, step)
        starts = np.tile(far_corner, (len(marks), 1))
        starts[:, across] = marks
        ends = starts.copy()
        starts[:, along], ends[:, along] = box[:, along]
        draw_lines(ax, starts @ VIEW, ends @ VIEW, color=FAINT, linewidth=0.5, zorder=1)


def _draw_3d(ax: Any, scene: Scene) -> list[str]:
    """On the user's own 3-D axes, which they can turn."""
    if scene.images is not None:
        raise InputError("Images cannot be drawn on 3-D axes. Give flat axes, or none.")
    places, (box, step) = scene.places, scene.box
    ax.set(xlim=box[:, 0], ylim=box[:, 1], zlim=box[:, 2])
    ax.computed_zorder = False
    ax.set_box_aspect(box[1] - box[0])
    ax.tick_params(labelsize=8)
    labelled = len(scene.labelled) > 0
    fans = fan_out(places, scene.colouring.order, labelled)
    room = scene.site_width or step
    dots = places + np.pad(fans.offsets, ((0, 0), (0, 1))) * room / max(fans.widest, 4)
    _draw_objects(ax, scene, dots, dot_diameter(len(dots), ax, labelled))
    return ["Objects that share a place are fanned out round it."] if len(fans.heads) else []


def _draw_tiles(ax: Axes, scene: Scene) -> list[str]:
    tiles, colouring = scene.tiles, scene.colouring
    (left, bottom), (right, top) = tiles.frame
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set(xticks=[], yticks=[], frame_on=False, anchor="NW")
    _number_cells(ax, scene, "left")
    _draw_polygons(ax, tiles.cells, facecolors=tiles.floor, edgecolors=FAINT, lw=0.6, gid="cells")
    _draw_polygons(ax, tiles.closed, facecolors=CLOSED, lw=0, gid="closed")
    _draw_polygons(ax, tiles.pins, facecolors=INK, lw=0, zorder=4, gid="pins")
    ground = {"fc": tiles.floor, "lw": 0, "pad": 0.5}  # or flows would strike the names through
    for name, corner in tiles.names if len(scene.labelled) else ():
        add_remark(ax, printable(name, 16), corner, (2, -2), va="top", fontsize=7, bbox=ground)
    _draw_flows(ax, scene, tiles.centres)
    is_divided = tiles.sizes[:, 1].min() < 0.6 * scene.site_width and len(scene.labelled)
    seam = tiles.rim or (ax.get_facecolor() if is_divided else "none")
    rims = np.where(colouring.lightness[:, None] > PALE, to_rgba(GREY, 0.5), to_rgba(seam))
    shapes: dict[int, Polygon] = {}
    if scene.images is None and (scene.is_geographic or len(scene.labelled)):
        for i, label in enumerate(scene.labels):  # a named shape each, for those who edit the SVG
            shapes[i] = Polygon(tiles.corners[i], fc=colouring.rgba[i], ec=rims[i], lw=0.6)
            shapes[i].set(gid="tile-" + re.sub(r"[^\w-]+", "_", label), in_layout=False, zorder=3)
        for i in np.setdiff1d(list(shapes), scene.labelled):
            ax.add_artist(shapes[i])
    else:
        style = {"facecolors": colouring.rgba, "edgecolors": rims, "lw": 0.6, "zorder": 2.2}
        _draw_polygons(ax, tiles.corners, gid="tiles", **style)
    if scene.images is not None:  # they leave a border of their tile's colour
        edges = np.ptp(tiles.frame, axis=0)
        pixels = np.clip(
            MOSAIC_PIXELS / edges.max(), *np.divide([4, TILE_PIXELS], scene.site_width)
        )
        halves = tiles.sizes / 2 - (0.07 if colouring.title else 0) * tiles.sizes.min(1)[:, None]
        middles = (tiles.centres - (left, top)) * (1, -1)
        image = mosaic(
            scene.images, *(pixels * x for x in (middles - halves, middles + halves, edges))
        )
        ax.imshow(np.asarray(image), extent=(left, right, bottom, top), origin="upper", zorder=2.5)
    add_key(ax, colouring, scene.key, scene.type_scale, "s")
    if len(scene.labelled):
        TileLabels(ax, scene, shapes)
    return []


def set_frame(ax: Axes, corners: Floats, x: str = "", y: str = "") -> None:
    """Show at least this much, and fill the axes: what is to spare is room for labels."""
    room = np.array(ax.get_position(original=True).size) * ax.figure.bbox.size
    spans = room * (np.ptp(corners, axis=0) / room).max()
    corners = corners.mean(axis=0) + np.array([[-0.5], [0.5]]) * spans
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1], aspect="equal")
    tidy_axes(ax, x, y)
    ax.grid(False)


def draw_sites(ax: Axes, backdrop: Backdrop) -> list[str]:
    """The borders of cells, or a ring for each site that is only a point."""
    notes = []
    spots, closed = backdrop.spots, backdrop.closed_spots
    if count := len(spots) + len(closed):
        spots, closed = (x @ VIEW if x.shape[1] == 3 else x for x in (spots, closed))
        size = float(np.clip(0.3 * math.sqrt(math.prod(size_in_points(ax)) / count), 1.5, 9))
        style: dict[str, Any] = {"color": GREY, "alpha": 0.5, "mew": 0.6, "zorder": 1}
        style |= {"scalex": False, "scaley": False, "rasterized": count > MOST_VECTOR_MARKS}
        ax.plot(*spots.T, "o", mfc="none", ms=size, gid="sites", **style)
        ax.plot(*closed.T, "x", ms=0.7 * size, gid="closed", **style)
        notes.append(f"Rings are sites{', and crosses closed ones' if len(closed) else ''}.")
    elif backdrop.corners.shape[1] == 2:
        cell = math.sqrt(np.ptp(backdrop.corners, axis=0).prod() / backdrop.size)
        if len(backdrop.borders) and cell >= FINEST_CELL * unit_in_a_point(ax):
            starts, ends = backdrop.borders.swapaxes(0, 1)
            draw_lines(ax, starts, ends, color=FAINT, linewidth=0.5, zorder=1, gid="sites")
        else:
            notes.append("Sites that are too fine to see are not drawn.")
    if len(backdrop.closed_cells):
        _draw_polygons(ax, backdrop.closed_cells, facecolors=CLOSED, lw=0, gid="closed")
    return notes


def _number_cells(ax: Axes, scene: Scene, side: str) -> None:
    """Small numbers for the columns along the top, and for the rows along this side."""
    if not scene.options.caption or scene.cell_numbers is None:
        return
    for axis, places in zip((ax.xaxis, ax.yaxis), scene.cell_numbers, strict=True):
        apart = abs(places[-1] - places[0]) / max(len(places) - 1, 1) / unit_in_a_point(ax)
        needed = 6 + 4 * len(str(len(places)))
        step = 2 ** max(0, math.ceil(math.log2(needed / apart))) if apart else 1
        numbers = {place: str(k) for k, place in enumerate(places.tolist()) if k % step == 0}
        axis.remove_overlapping_locs = False
        axis.set_minor_locator(FixedLocator(list(numbers)))
        axis.set_minor_formatter(FuncFormatter(lambda x, _, known=numbers: known.get(x, "")))
    ax.tick_params(which="minor", length=0, pad=2, labelsize=6.5, labelcolor="#8d9299")
    ax.tick_params(which="minor", labeltop=True, labelbottom=False)
    ax.tick_params(which="minor", labelleft=side == "left", labelright=side == "right")


def _draw_flows(ax: Axes, scene: Scene, dots: Floats) -> None:
    flows = scene.flows
    if not flows.drawn or dots.shape[1] > 2:
        return
    drawn = np.arange(flows.drawn)[::-1]  # the largest on top
    lines = curves(dots[flows.first[drawn]], dots[flows.second[drawn]], scene.bows[drawn])
    is_negative = flows.amounts[drawn] < 0
    collection = LineCollection(
        list(lines),
        linewidths=flows.widths[drawn],
        linestyles=[DASHES if negative else "-" for negative in is_negative],
        colors=np.where(is_negative, NEGATIVE_FLOW, FLOW).tolist(),
    )
    collection.set(alpha=0.8, zorder=2, gid="flows", clip_on=not scene.is_tiled)
    ax.add_collection(collection, autolim=False)


def _draw_guides(ax: Axes, guides: Guides) -> list[Floats]:
    """Returns the marks' places, and then other points that labels must keep clear of."""
    for outline, colour in guides.outlines:
        ax.fill(*outline.T, fc=to_rgba(colour, 0.13), ec=colour, lw=0.9, zorder=1.6, gid="outline")
    unit, shafts = unit_in_a_point(ax), []
    for kind, _, place, colour in guides.marks:
        if kind == "vector":
            style = {"color": colour, "lw": 1.1, "shrinkA": 0, "shrinkB": 0, "arrowstyle": "-|>"}
            ax.annotate("", tuple(place), tuple(guides.origin), arrowprops=style, gid=kind)
            length = float(np.linalg.norm(place - guides.origin)) / unit
            along = np.arange(0, length - 12, 8)[:, None] / (length or 1)
            shafts.append(guides.origin + along * (place - guides.origin))
        else:
            shape = ("+", 8, 1.6) if kind == "centroid" else (".", 4, 0)
            ax.plot(*place, shape[0], ms=shape[1], mew=shape[2], color=colour, zorder=4, gid=kind)
    return [*(mark.place for mark in guides.marks), *shafts]


def _draw_fanned(ax: Axes, scene: Scene, places: Floats, pitch: float) -> list[str]:
    dots, diameter = fanned(ax, places, pitch, scene.colouring, len(scene.labelled) > 0)
    _draw_objects(ax, scene, dots, diameter)
    place = "point" if scene.sites is None else scene.sites.noun
    return [] if np.array_equal(dots, places) else [f"Dots on one disc share a {place}."]


def fanned(
    ax: Axes, places: Floats, pitch: float, colouring: Colouring, labelled: bool = False
) -> tuple[Floats, float]:
    """Where the dots go, and their diameter. Those that share a place get a disc behind them."""
    unit = unit_in_a_point(ax)
    diameter = dot_diameter(len(places), ax, labelled)
    fans = fan_out(places, colouring.order, labelled)
    cell = pitch / unit
    dense = len(places) > MOST_SHAPED
    if not len(fans.heads) or (dense and cell < FINEST_CELL):
        return places, diameter
    spacing = (1.7 if labelled else 1.1) * diameter
    if cell:
        # Fans fill their cells, and spill over only where their dots would be lost otherwise.
        least = 0.0 if dense else min(diameter, 4.5 if labelled else 3.0)
        spacing = float(np.clip(0.94 * cell / fans.widest, least, 11.5 if labelled else 6.5))
        diameter = float(np.clip(spacing, 0.5, LARGEST_DOT))
    widths = (2 * fans.radii + 0.25) * spacing * unit
    discs = EllipseCollection(
        widths, widths, 0, units="xy", offsets=places[fans.heads], offset_transform=ax.transData
    )
    discs.set(facecolor=GREY, alpha=0.14, linewidth=0, zorder=1.5, gid="shared")
    ax.add_collection(discs, autolim=False)
    rims = [places[fans.heads] + side * (widths[:, None] / 2 + 2 * unit) for side in (-1, 1)]
    whole = bounds(np.vstack([ax.viewLim.get_points(), *rims]))
    growth = (np.ptp(whole, axis=0) / ax.viewLim.size).max()  # so that the frame cuts no disc
    corners = whole.mean(axis=0) + np.outer([-0.5, 0.5], growth * ax.viewLim.size)
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    return places + fans.offsets * spacing * unit, diameter


def dot_diameter(count: int, ax: Axes, labelled: bool) -> float:
    """In points, for this many dots. They leave more room if they have labels."""
    apart = math.sqrt(math.prod(size_in_points(ax)) / count)
    largest = np.clip(0.15 * apart, 4.5, LARGEST_DOT) if labelled else LARGEST_DOT
    return float(np.clip(0.36 * apart, 0.9, largest))


def _draw_objects(ax: Axes, scene: Scene, dots: Floats, diameter: float) -> None:
    """Guides, edges, dots, labels and the key."""
    edges, marks = scene.result.edges, scene.guides.marks
    avoided = _draw_guides(ax, scene.guides)
    _draw_flows(ax, scene, dots)
    if edges is not None and len(edges):
        strength = float(np.clip(25 / math.sqrt(len(edges)), 0.25, 0.55))
        style = {"color": EDGE, "alpha": strength, "linewidth": 0.2 + strength}
        draw_lines(ax, dots[edges[:, 0]], dots[edges[:, 1]], zorder=2, gid="edges", **style)
        diameter *= 1 if len(scene.labelled) else 0.7  # or the dots hide their edges
    draw_dots(ax, dots, diameter, scene.colouring)
    add_key(
        ax, scene.colouring, scene.key, scene.type_scale, "" if len(dots) <= MOST_SHAPED else "o"
    )
    if scene.images is not None:
        diameter = _draw_thumbnails(ax, dots, scene.images, scene.colouring)
    styles = {k: LETTERING[m.kind] | {"color": m.colour} for k, m in enumerate(marks, len(dots))}
    if chosen := [*scene.labelled, *styles]:
        names = [*scene.dot_names, *(mark.name for mark in marks)]
        ranks = [0] * len(scene.labelled) + [1 if m.kind == "feature" else 2 for m in marks]
        dots = np.vstack([dots, *avoided])
        Labels(ax, dots, diameter, names, np.array(chosen), scene.has_lines, styles, ranks)


def draw_dots(ax: Any, dots: Floats, diameter: float, colouring: Colouring) -> None:
    style: dict[str, Any] = {
        "s": diameter**2,
        "edgecolors": [GREY if colouring.lightness.max() > PALE else ax.get_facecolor()],
        "linewidths": 0.4 if diameter > 3.5 else 0,
        "zorder": 4,
        "rasterized": len(dots) > MOST_VECTOR_MARKS,
        "gid": "dots",
    }
    if (colouring.rgba == colouring.rgba[0]).all():
        alpha = 1 if len(dots) <= MOST_SHAPED else 0.7
        ax.scatter(*dots.T, color=colouring.rgba[0], alpha=alpha, **style)
    elif len(dots) > MOST_SHAPED:
        mixed = np.random.default_rng(0).permutation(len(dots))  # or the last class hides the rest
        ax.scatter(*dots[mixed].T, c=colouring.rgba[mixed], **style)
    elif colouring.members is None:
        ax.scatter(*dots.T, c=colouring.rgba, **style)
    else:
        for k, (_, colour) in enumerate(colouring.classes):
            style |= {"gid": f"dots-{k}", "s": diameter**2 * (0.75 if marker_of(k) in "sD" else 1)}
            ax.scatter(*dots[colouring.members == k].T, color=colour, marker=marker_of(k), **style)


def _draw_thumbnails(
    ax: Axes, dots: Floats, paths: list[Path | None], colouring: Colouring
) -> float:
    """Over their dots, where they cover no earlier one. Returns their size in points."""
    side = float(np.clip(0.5 * size_in_points(ax)[0] / math.sqrt(len(dots)), 16, 40))
    places = ax.transData.transform(dots) * 72 / ax.figure.dpi
    free = np.array([path is not None for path in paths])
    for i, path in enumerate(paths):
        if free[i] and path is not None:
            free &= (np.abs(places - places[i]) > side + 2).any(axis=1)
            image = OffsetImage(np.asarray(thumbnail(path, PIXELS, PIXELS)), zoom=side / PIXELS)
            frame = {"edgecolor": colouring.rgba[i] if colouring.title else GREY, "linewidth": 1.6}
            ax.add_artist(AnnotationBbox(image, tuple(dots[i]), pad=0, bboxprops=frame, zorder=5))
    return side * math.sqrt(2)


def draw_lines(ax: Axes, starts: Floats, ends: Floats, **style: Any) -> None:
    """Many segments as a few broken lines, which are far quicker to draw than a collection."""
    points = np.stack([starts, ends, np.full(starts.shape, np.nan)], axis=1)
    style.setdefault("color", GREY)
    style["rasterized"] = len(points) > MOST_VECTOR_MARKS
    for first in range(0, len(points), MOST_VECTOR_MARKS):
        line = points[first : first + MOST_VECTOR_MARKS].reshape(-1, starts.shape[1])
        ax.plot(*line.T, scalex=False, scaley=False, **style)


def _draw_polygons(ax: Axes, corners: Floats, **style: Any) -> None:
    style = {"zorder": 1, "rasterized": len(corners) > MOST_VECTOR_MARKS} | style
    ax.add_collection(PolyCollection(list(corners), **style), autolim=False)
