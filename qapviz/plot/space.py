"""The map in three dimensions: a view into a box, with each object's height above its floor."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qapviz.common.arrays import Floats
from qapviz.errors import InputError
from qapviz.plot import backdrop
from qapviz.plot.dots import dot_diameter, draw_lines, draw_objects
from qapviz.plot.fanning import fan_out
from qapviz.plot.figures import FAINT, GREY
from qapviz.plot.plane import bounds, fanned, map_inches, padded, set_frame, sharing_note
from qapviz.plot.scene import LABELLED, Scene

# Seen from an angle at which the cells of a lattice seldom hide each other.
_TURN, _TILT = np.radians([-27, 24])
VIEW = np.array(
    [
        [np.cos(_TURN), np.sin(_TURN) * np.sin(_TILT)],
        [-np.sin(_TURN), np.cos(_TURN) * np.sin(_TILT)],
        [0, np.cos(_TILT)],
    ]
)
MOST_GRID_LINES = 32


def space_size(scene: Scene) -> tuple[float, float]:
    width, height = 1.2 * map_inches(scene, _frame(_box(scene)[0]))
    return width + scene.colouring.key_width, height + 0.9


def draw_space(ax: Axes, scene: Scene) -> list[str]:
    if ax.name == "3d":
        return _draw_on_3d_axes(ax, scene)
    coordinates, sites = scene.places, scene.sites
    box, step = _box(scene)
    set_frame(ax, _frame(box))
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    _draw_walls(ax, box, step)
    notes = [*scene.map_notes, f"Grid lines are {step:.4g} apart."]
    if sites is not None and not sites.is_grid:
        notes += backdrop.draw_spots(ax, scene, sites.centres(np.arange(sites.size)) @ VIEW)
    places = coordinates @ VIEW
    if len(places) <= LABELLED:
        feet = np.where([True, True, False], coordinates, box[0]) @ VIEW
        draw_lines(ax, places, feet, linewidth=0.6, linestyle=":", zorder=1.2)
        ax.scatter(feet[:, 0], feet[:, 1], s=5, color=GREY, alpha=0.4, linewidths=0, zorder=1.2)
        notes.append("Dotted lines drop to the floor.")
    room = backdrop.room(scene)
    dots, diameter = fanned(ax, places, room and room / 2, scene.colouring, len(scene.labelled) > 0)
    draw_objects(ax, scene, dots, diameter)
    return notes + sharing_note(scene, dots, places)


def _box(scene: Scene) -> tuple[Floats, float]:
    """The corners of a box round the map, and the step of its grid."""
    sites, lattice = scene.sites, scene.lattice
    corners = bounds(scene.places if sites is None or lattice else backdrop.site_corners(sites))
    longest = np.diff(corners, axis=0).max() or 1.0
    if lattice is None:
        step = np.diff(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, longest))[0]
    else:
        step = lattice.pitch * np.ceil(longest / lattice.pitch / MOST_GRID_LINES)
    return (np.floor(corners / step) + np.array([[0], [1]])) * step, float(step)


def _frame(box: Floats) -> Floats:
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


def _draw_on_3d_axes(ax: Any, scene: Scene) -> list[str]:
    """On the user's own 3-D axes, which they can turn."""
    if scene.images is not None:
        raise InputError("Images cannot be drawn on 3-D axes. Give flat axes, or none.")
    places, lattice = scene.places, scene.lattice
    box, step = _box(scene)
    ax.set(xlim=box[:, 0], ylim=box[:, 1], zlim=box[:, 2])
    ax.computed_zorder = False
    ax.set_box_aspect(box[1] - box[0])
    ax.tick_params(labelsize=8)
    labelled = len(scene.labelled) > 0
    fans = fan_out(places, scene.colouring.order, labelled)
    room = step if lattice is None else lattice.pitch
    dots = places + np.pad(fans.offsets, ((0, 0), (0, 1))) * room / max(fans.widest, 4)
    draw_objects(ax, scene, dots, dot_diameter(len(dots), ax, labelled))
    shared = ["Objects that share a place are fanned out round it."] * bool(len(fans.heads))
    return scene.map_notes + shared
