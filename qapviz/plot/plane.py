"""The map in two dimensions."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba

from qapviz.common.arrays import Floats
from qapviz.plot import backdrop
from qapviz.plot.colours import Colouring
from qapviz.plot.dots import LARGEST_DOT, MOST_SHAPED, Extras, dot_diameter, draw_objects
from qapviz.plot.fanning import fan_out
from qapviz.plot.figures import GREY, tidy_axes, unit_in_a_point
from qapviz.plot.guides import Guides
from qapviz.plot.scene import Scene
from qapviz.sites import Boxes

FLATTEST = 0.45  # of a map's frame, its shorter edge over its longer
LETTERING: dict[str, dict[str, Any]] = {
    "vector": {"fontweight": "bold"},
    "centroid": {"fontweight": "bold"},
    "feature": {"fontstyle": "italic"},
}


def map_size(scene: Scene) -> tuple[float, float]:
    """Inches for a map in the plane."""
    width, height = map_inches(scene, frame(scene))
    return width + 0.6 + scene.colouring.key_width, height + 1.2


def map_inches(scene: Scene, corners: Floats) -> Floats:
    """The width and height of a frame of this shape with room for the labels."""
    names = [scene.result.labels[i] for i in scene.labelled]
    names += [mark.name for mark in scene.guides.marks]
    letters = sum(min(len(name), 48) + 2 for name in names)
    side, spans = np.clip(0.25 * math.sqrt(letters), 5.4, 10), corners[1] - corners[0]
    return np.asarray(side * spans / math.sqrt(spans.prod()))


def frame(scene: Scene) -> Floats:
    """The lowest and highest corner of what is shown: all the sites, unless most are far off."""
    sites = scene.sites
    corners = bounds(np.vstack([scene.places, scene.guides.points]))
    if sites is not None and sites.is_grid:
        corners += np.array([[-0.5], [0.5]]) * (backdrop.room(scene) or 0)
    corners = padded(corners, 0.08 if len(scene.labelled) or scene.guides.marks else 0.03)
    if sites is not None:
        whole = bounds(backdrop.site_corners(sites))
        share = 0.6 if sites.is_grid or isinstance(sites, Boxes) else 0.1
        if np.ptp(corners, axis=0).prod() > share * np.ptp(padded(whole, 0), axis=0).prod():
            return bounds(np.vstack([corners, padded(whole, 0.01 if sites.is_grid else 0.03)]))
    return corners


def bounds(points: Floats) -> Floats:
    return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])


def padded(corners: Floats, share: float) -> Floats:
    spans = corners[1] - corners[0]
    longest = max(spans.max(), 1e-9 * abs(corners).max()) or 1.0
    spans = np.maximum(spans + 2 * share * longest, FLATTEST * longest)
    return corners.mean(axis=0) + np.array([[-0.5], [0.5]]) * spans


def set_frame(ax: Axes, corners: Floats, x: str = "", y: str = "") -> None:
    """Show at least this much, and fill the axes: what is to spare is room for labels."""
    room = np.array(ax.get_position(original=True).size) * ax.figure.bbox.size
    spans = room * (np.ptp(corners, axis=0) / room).max()
    corners = corners.mean(axis=0) + np.array([[-0.5], [0.5]]) * spans
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1], aspect="equal")
    tidy_axes(ax, x, y)
    ax.grid(False)


def draw_plane(ax: Axes, scene: Scene) -> list[str]:
    sites = scene.sites
    set_frame(ax, frame(scene), *_axis_names(scene))
    notes = scene.map_notes + backdrop.draw_sites(ax, scene)
    if sites is not None and sites.is_grid and scene.captioned:
        rows, columns = (np.arange(side) for side in sites.shape)
        by_first, by_second = sites.centres(rows * len(columns)), sites.centres(columns)
        lines = (by_first, by_second) if scene.lattice else (by_second, by_first)
        backdrop.number_cells(ax, lines[0][:, 0], lines[1][:, 1], "right")
    pitch = backdrop.room(scene)
    dots, diameter = fanned(ax, scene.places, pitch, scene.colouring, len(scene.labelled) > 0)
    notes += backdrop.draw_flows(ax, scene, dots)
    draw_objects(ax, scene, dots, diameter, _draw_guides(ax, scene.guides))
    return notes + sharing_note(scene, dots, scene.places)


def _axis_names(scene: Scene) -> list[str]:
    if scene.result.scaling == "ordinal":  # as ecologists name them
        return [f"NMDS{k + 1}" for k in scene.shown_axes]
    named = scene.is_projected or scene.is_guided
    return [f"axis {k + 1}" * named for k in scene.shown_axes]


def _draw_guides(ax: Axes, guides: Guides) -> Extras | None:
    for outline, colour in guides.ellipses:
        ax.fill(*outline.T, fc=to_rgba(colour, 0.13), ec=colour, lw=0.9, zorder=1.6, gid="ellipse")
    if not guides.marks:
        return None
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
    places = np.array([mark.place for mark in guides.marks])
    styles = [LETTERING[mark.kind] | {"color": mark.colour} for mark in guides.marks]
    return Extras(np.vstack([places, *shafts]), [mark.name for mark in guides.marks], styles)


def sharing_note(scene: Scene, dots: Floats, places: Floats) -> list[str]:
    place = "point" if scene.sites is None else "cell" if scene.sites.is_grid else "site"
    return [] if np.array_equal(dots, places) else [f"Dots on one disc share a {place}."]


def fanned(
    ax: Axes, places: Floats, pitch: float | None, colouring: Colouring, labelled: bool = False
) -> tuple[Floats, float]:
    """Where the dots go, and their diameter. Those that share a place get a disc behind them."""
    unit = unit_in_a_point(ax)
    diameter = dot_diameter(len(places), ax, labelled)
    fans = fan_out(places, colouring.order, labelled)
    cell = 0.0 if pitch is None else pitch / unit
    dense = len(places) > MOST_SHAPED
    if not len(fans.heads) or (dense and cell < backdrop.FINEST_GRID):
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
    return places + fans.offsets * spacing * unit, diameter
