"""Every view by name, and the figure, title and caption round it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from qapviz.errors import InputError, counted
from qapviz.plot import charts, course, figures, line, overlay, plane, space, tiles
from qapviz.plot.fonts import literal, quiet_glyphs, shown
from qapviz.plot.scene import Scene, caption

FULL_TYPE_INCHES, SMALLEST_TYPE = (
    5.5,
    0.7,
)  # a narrower picture has smaller type, down to this share


@dataclass(frozen=True)
class View:
    heading: str
    draw: Callable[[Any, Scene], list[str]]  # returns notes for the caption
    size: Callable[[Scene], tuple[float, float]]  # in inches
    key_on_top: bool = False


VIEWS = {
    "map": View("", plane.draw_plane, plane.map_size),
    "shepard": View("Shepard diagram", charts.draw_shepard, lambda _: (5.4, 5.9)),
    "stress": View("stress per object", charts.draw_stress, charts.stress_size),
    "pairs": View("worst-drawn pairs", charts.draw_pairs, lambda _: (6.4, 4.2), True),
    "overlay": View("two maps", overlay.draw_overlay, overlay.overlay_size, True),
    "scree": View("stress against dimension", charts.draw_scree, charts.scree_size),
    "levels": View("level by level", course.draw_levels, course.levels_size),
    "progress": View("objective against time", course.draw_progress, lambda _: (6.4, 4.4)),
}
_TILES = View("", tiles.draw_tiles, tiles.tiles_size)
_MAPS = {
    1: View("", line.draw_line, line.line_size),
    2: VIEWS["map"],
    3: View("", space.draw_space, space.space_size),
}


def draw_view(scene: Scene, name: str, ax: Any = None, *, pyplot: bool = False) -> Any:
    """On `ax`, or on a new figure, which with `pyplot` is one that plt.show() shows."""
    view = VIEWS[name]
    if name == "map":
        view = _TILES if scene.is_tiled else _MAPS[len(scene.shown_axes)]
    # What may be refused is worked out first, so that no empty figure is left behind.
    key, notes = (scene.colouring.key_width, scene.map_notes) if name == "map" else (0.0, [])
    width, height, below, small = _inches(scene, view, key, notes)
    if scene.captioned and scene.size and below > 0.6 * height:
        warnings.warn("The caption is left out, since this size has no room for it.", stacklevel=4)
        return draw_view(replace(scene, captioned=False), name, ax, pyplot=pyplot)
    if name == "levels":
        return _draw_panels(scene, ax, (width, height), pyplot)
    if ax is None:
        ax = figures.new_figure(width, height, pyplot=pyplot, dpi=scene.dpi).add_subplot()
        # About where the layout will put it, so that dots can be sized before that runs.
        margins = 0.7 + small * key, below + 0.1 + 0.3 * small * bool(scene.title)
        corner = np.minimum([0.55 / width, below / height], (0.3, 0.6))
        figures.set_position(
            ax, (*corner, *np.maximum(1 - np.divide(margins, (width, height)), 0.2))
        )
    elif isinstance(ax, Axes) and (ax.name != "3d" or view is _MAPS[3]):
        figures.make_room(
            ax, scene.captioned * (below - (0.45 if name == "map" else 0.15)), 0.7 * key
        )
        key = 0.0  # the caption keeps to the user's axes
    else:
        raise InputError(f"ax must be one flat matplotlib Axes, not {type(ax).__name__}.")
    with quiet_glyphs():
        notes = view.draw(ax, scene)
    if scene.title:
        figures.add_title(ax, scene.title, above_key=view.key_on_top)
    if scene.captioned:
        points = figures.size_in_points(ax)[0] / small + 0.8 * 72 * key
        figures.add_caption(ax, caption(scene.result, notes), points)
    if small < 1:
        figures.shrink_type(ax, small)
    return ax


def _inches(scene: Scene, view: View, key: float, notes: list[str]) -> tuple[float, ...]:
    """The figure's width and height, the room under its axes, and a factor for the size of type."""
    own_width, height = view.size(scene)
    width, asked = scene.size or (own_width, None)
    small = float(np.clip(width / FULL_TYPE_INCHES, SMALLEST_TYPE, 1)) if scene.size else 1.0
    text = figures.wrapped(caption(scene.result, notes), 72 * (width - 0.7 - 0.2 * key) / small)
    below = small * (0.45 + scene.captioned * (0.05 + 0.175 * (text.count("\n") + 1)))
    shrunk = max(width - 0.6 - small * key, 0.3 * width) / (own_width - 0.6 - key)
    height = asked or (height - 1.2) * shrunk + 0.35 + below  # views allow 1.2 for their margins
    figures.check_pixels(width, height, scene.dpi)
    return width, height, below, small


def _draw_panels(scene: Scene, given: Any, size: tuple[float, float], pyplot: bool) -> Any:
    count = len(course.levels_of(scene.result))
    if given is not None:
        if np.size(given) < count:
            raise InputError(f"This map has {counted(count, 'level')}. Give as many Axes, or none.")
        course.draw_levels(list(np.ravel(given)), scene)
        return given
    figure = figures.new_figure(*size, pyplot=pyplot, dpi=scene.dpi)
    rows, columns = course.panel_grid(scene.result)
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    notes = course.draw_levels(panels, scene)
    left: dict[str, Any] = {"x": 0.012, "ha": "left"}
    figure.suptitle(
        shown(scene.title, 80), size=11, weight="bold", **left, **literal([scene.title])
    )
    if scene.captioned:
        lines = figures.wrapped(caption(scene.result, notes), 70 * size[0])
        figure.supxlabel(lines, size=figures.CAPTION_SIZE, alpha=0.75, **left, **literal([lines]))
    return np.array(panels)
