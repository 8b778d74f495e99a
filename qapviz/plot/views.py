"""Every view by name, and the figure, title and caption round it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from qapviz.errors import InputError, counted
from qapviz.plot import charts, course, figures, line, overlay, plane, space, tiles
from qapviz.plot.fonts import literal, quiet_glyphs, shown
from qapviz.plot.scene import Scene, caption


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
        view = _TILES if scene.is_tiled else _MAPS[scene.result.coordinates.shape[1]]
    # What may be refused is worked out first, so that no empty figure is left behind.
    width, height = view.size(scene)
    key = scene.colouring.key_width if name == "map" else 0.0
    if name == "levels":
        return _draw_panels(scene, ax, (width, height), pyplot)
    if ax is None:
        ax = figures.new_figure(width, height, pyplot=pyplot).add_subplot()
        # About where the layout will put it, so that dots can be sized before that runs.
        box = 0.55 / width, 0.85 / height, 1 - (0.7 + key) / width, 1 - 1.25 / height
        figures.set_position(ax, box)
    elif isinstance(ax, Axes) and (ax.name != "3d" or view is _MAPS[3]):
        figures.make_room(ax, scene.captioned * (0.4 if name == "map" else 0.7), 0.7 * key)
    else:
        raise InputError(f"ax must be one flat matplotlib Axes, not {type(ax).__name__}.")
    with quiet_glyphs():
        notes = view.draw(ax, scene)
    if scene.title:
        figures.add_title(ax, scene.title, above_key=view.key_on_top)
    if scene.captioned:
        figures.add_caption(ax, caption(scene.result, notes))
    return ax


def _draw_panels(scene: Scene, given: Any, size: tuple[float, float], pyplot: bool) -> Any:
    count = len(course.levels_of(scene.result))
    if given is not None:
        if np.size(given) < count:
            raise InputError(f"This map has {counted(count, 'level')}. Give as many Axes, or none.")
        course.draw_levels(list(np.ravel(given)), scene)
        return given
    figure = figures.new_figure(*size, pyplot=pyplot)
    rows, columns = course.panel_grid(scene.result)
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    notes = course.draw_levels(panels, scene)
    left: dict[str, Any] = {"x": 0.012, "ha": "left"}
    figure.suptitle(
        shown(scene.title, 80), size=11, weight="bold", **left, **literal([scene.title])
    )
    if scene.captioned:
        lines = figures.wrapped(caption(scene.result, notes), 70 * size[0])
        figure.supxlabel(lines, size=figures.CAPTION_SIZE, alpha=0.75, **left)
    return np.array(panels)
