"""The map in two dimensions."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from qapviz.common.arrays import Floats
from qapviz.lattice import Lattice
from qapviz.plot.colours import Colouring
from qapviz.plot.dots import LARGEST_DOT, MOST_SHAPED, dot_diameter, draw_lines, draw_objects
from qapviz.plot.fanning import fan_out
from qapviz.plot.figures import FAINT, GREY, size_in_points, tidy_axes
from qapviz.plot.scene import Scene

FLATTEST = 0.45  # of a map's frame, its shorter edge over its longer
FINEST_GRID = 4.0  # points between lines


def map_size(scene: Scene) -> tuple[float, float]:
    """Inches for a map in the plane."""
    width, height = map_inches(scene, frame(scene))
    return width + 0.6 + scene.colouring.key_width, height + 1.2


def map_inches(scene: Scene, corners: Floats) -> Floats:
    """The width and height of a frame of this shape with room for the labels."""
    letters = sum(min(len(scene.result.labels[i]), 48) + 2 for i in scene.labelled)
    side, spans = np.clip(0.25 * math.sqrt(letters), 5.4, 10), corners[1] - corners[0]
    return np.asarray(side * spans / math.sqrt(spans.prod()))


def frame(scene: Scene) -> Floats:
    """The lowest and highest corner of what is shown."""
    result = scene.result
    corners = bounds(result.coordinates)
    if result.lattice is not None:
        corners += np.array([[-0.5], [0.5]]) * result.lattice.pitch
    corners = padded(corners, 0.08 if len(scene.labelled) else 0.03)
    if result.lattice is not None:
        whole = np.array([(0, 0), result.lattice.shape]) * result.lattice.pitch
        if np.diff(corners, axis=0).prod() > 0.6 * whole[1].prod():
            return bounds(np.vstack([corners, padded(whole, 0.01)]))
    return corners


def bounds(points: Floats) -> Floats:
    return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])


def padded(corners: Floats, share: float) -> Floats:
    spans = corners[1] - corners[0]
    longest = spans.max() or 1.0
    spans = np.maximum(spans + 2 * share * longest, FLATTEST * longest)
    return corners.mean(axis=0) + np.array([[-0.5], [0.5]]) * spans


def set_frame(ax: Axes, corners: Floats) -> None:
    """Show at least this much, and fill the axes: what is to spare is room for labels."""
    room = np.array(ax.get_position(original=True).size) * ax.figure.bbox.size
    spans = room * (np.ptp(corners, axis=0) / room).max()
    corners = corners.mean(axis=0) + np.array([[-0.5], [0.5]]) * spans
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1], aspect="equal")
    tidy_axes(ax)
    ax.grid(False)


def draw_plane(ax: Axes, scene: Scene) -> list[str]:
    result = scene.result
    set_frame(ax, frame(scene))
    notes = draw_lattice(ax, result.lattice)
    pitch = None if result.lattice is None else result.lattice.pitch
    dots, diameter = fanned(ax, result.coordinates, pitch, scene.colouring, len(scene.labelled) > 0)
    draw_objects(ax, scene, dots, diameter)
    return notes + sharing_note(dots, result.coordinates, "cell" if pitch else "point")


def sharing_note(dots: Floats, places: Floats, place: str) -> list[str]:
    return [] if np.array_equal(dots, places) else [f"Dots on one disc share a {place}."]


def draw_lattice(ax: Axes, lattice: Lattice | None) -> list[str]:
    """The cells' borders, or where those are too dense to see, some of them."""
    if lattice is None:
        return []
    step = 2 ** max(0, math.ceil(math.log2(FINEST_GRID * _unit(ax) / lattice.pitch)))
    for axis, side in enumerate(lattice.shape):
        starts = np.zeros((math.ceil(side / step) + 1, 2))
        starts[:, axis] = np.minimum(np.arange(len(starts)) * step, side)
        ends = starts + np.eye(2)[1 - axis] * lattice.shape[1 - axis]
        style = {"color": FAINT, "linewidth": 0.5, "zorder": 1, "gid": f"lattice-{axis}"}
        draw_lines(ax, starts * lattice.pitch, ends * lattice.pitch, **style)
    return [f"Lines are {step} cells apart."] * (step > 1)


def fanned(
    ax: Axes, places: Floats, pitch: float | None, colouring: Colouring, labelled: bool = False
) -> tuple[Floats, float]:
    """Where the dots go, and their diameter. Those that share a place get a disc behind them."""
    unit = _unit(ax)
    diameter = dot_diameter(len(places), ax, labelled)
    fans = fan_out(places, colouring.order, labelled)
    cell = 0.0 if pitch is None else pitch / unit
    dense = len(places) > MOST_SHAPED
    if not len(fans.heads) or (dense and cell < FINEST_GRID):
        return places, diameter
    spacing = (1.7 if labelled else 1.1) * diameter
    if cell:
        # Fans fill their cells, and spill over only where their dots would be lost otherwise.
        least = 0.0 if dense else min(diameter, 4.5 if labelled else 2.0)
        spacing = float(np.clip(0.94 * cell / fans.widest, least, 11.5 if labelled else 6.5))
        diameter = float(np.clip(spacing, 0.5, LARGEST_DOT))
    widths = (2 * fans.radii + 0.25) * spacing * unit
    discs = EllipseCollection(
        widths, widths, 0, units="xy", offsets=places[fans.heads], offset_transform=ax.transData
    )
    discs.set(facecolor=GREY, alpha=0.14, linewidth=0, zorder=1.5, gid="shared")
    ax.add_collection(discs, autolim=False)
    return places + fans.offsets * spacing * unit, diameter


def _unit(ax: Axes) -> float:
    """The data's units in a point."""
    return abs(ax.viewLim.width) / size_in_points(ax)[0]
