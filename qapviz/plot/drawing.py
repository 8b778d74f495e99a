"""result.plot: check the arguments, look the view up, draw it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qapviz import checks
from qapviz.diagnostics import problem_of
from qapviz.errors import InputError, counted
from qapviz.io.writing import PathLike, check_output
from qapviz.plot import charts, course, figures, line, overlay, plane, space, tiles
from qapviz.plot.fonts import literal, quiet_glyphs, shown
from qapviz.plot.page import write_page
from qapviz.plot.scene import Scene, caption
from qapviz.plot.thumbnails import image_paths
from qapviz.result import Result

SUFFIXES = (*figures.SUFFIXES, ".html")


@dataclass(frozen=True)
class View:
    heading: str
    draw: Callable[[Any, Scene], list[str]]  # returns notes for the caption
    size: Callable[[Scene], tuple[float, float]]  # in inches


VIEWS = {
    "map": View("", plane.draw_plane, plane.map_size),
    "shepard": View("Shepard diagram", charts.draw_shepard, lambda _: (5.4, 6.1)),
    "stress": View("stress per object", charts.draw_stress, charts.stress_size),
    "pairs": View("worst-drawn pairs", charts.draw_pairs, lambda _: (7, 4)),
    "overlay": View("two maps", overlay.draw_overlay, overlay.overlay_size),
    "levels": View("level by level", course.draw_levels, course.levels_size),
    "progress": View("objective against time", course.draw_progress, lambda _: (6.4, 4.4)),
}
_TILES = View("", tiles.draw_tiles, tiles.tiles_size)
_MAPS = {
    1: View("", line.draw_line, line.line_size),
    2: VIEWS["map"],
    3: View("", space.draw_space, space.space_size),
}


def draw(
    result: Result,
    path: PathLike | None = None,
    *,
    view: str = "map",
    ax: Any = None,
    colour: Any = None,
    color: Any = None,
    labels: Any = None,
    images: Any = None,
    title: str | None = None,
    against: Any = None,
    problem: Any = None,
) -> Any:
    """Draw a result on `ax` or on a new figure, and return the Axes.

    path: also write the picture, as .png, .svg or .pdf. An .html file is a page on which to
        explore the map; it has no Axes, and None is returned.
    view: "map", "shepard", "stress", "pairs", "overlay", "progress", or "levels", which takes
        and returns an array of Axes, one for each level.
    colour, color: a column's name, a value for each object, "stress" or "none".
    labels: True, False, or the labels to show. By default all, if they are few enough.
    images: thumbnails, from a folder of files named by label, the name of a column of paths,
        or a path for each object.
    against: for "overlay", another Result or known coordinates.
    problem: the data, which a loaded result needs for its diagnostics.
    """
    view = checks.choice("view", view, VIEWS)
    if colour is not None and color is not None:
        raise InputError("colour and color are the same option. Give one of them.")
    if problem is not None or result.problem is not None:
        problem = problem_of(result, problem)
    paths = None if images is None else image_paths(images, result.groups, result.labels)
    scene = Scene(result, problem, color if colour is None else colour, labels, paths, against)
    check_choices([view], images=images, against=against)
    if title is None:
        title = ": ".join(filter(None, (result.name, VIEWS[view].heading)))
    if path is not None and check_path(path, view).suffix.lower() == ".html":
        if ax is not None:
            raise InputError("A page is not drawn on axes. Leave out ax, or write a picture.")
        return write_page(scene, title, path)
    axes = draw_scene(scene, view, title, ax, pyplot=path is None)
    if path is not None:
        figures.save_figure(np.ravel(axes)[0].figure.figure, path)
    return axes


def check_path(path: PathLike, view: str, inputs: Any = ()) -> Path:
    if not isinstance(path, str | Path) or path in VIEWS:
        option = f"view={path!r}" if isinstance(path, str) else "ax=..."
        raise InputError(f"The first argument is a file to write. Did you mean {option}?")
    return check_output(path, SUFFIXES if view == "map" else figures.SUFFIXES, inputs)


def check_choices(views: Collection[str], *, images: Any, against: Any) -> None:
    if images is not None and "map" not in views:
        raise InputError("Images are drawn on the view 'map' only. Leave them out.")
    if (against is None) == ("overlay" in views):
        raise InputError("The view 'overlay' and the option 'against' go together. Give both.")


def draw_scene(scene: Scene, name: str, title: str, ax: Any = None, *, pyplot: bool) -> Any:
    view = VIEWS[name]
    if name == "map":
        view = _TILES if scene.is_tiled else _MAPS[scene.result.coordinates.shape[1]]
    # What may be refused is worked out first, so that no empty figure is left behind.
    size, _ = view.size(scene), (scene.colouring, scene.labelled)
    figure = figures.new_figure(*size, pyplot=pyplot) if ax is None else None
    with quiet_glyphs():
        if name == "levels":
            return _draw_panels(scene, title, figure, ax)
        if figure is not None:
            ax = figure.add_subplot()
            ax.set_position(_likely_position(size, scene.colouring.key_width * (name == "map")))
            ax.set_in_layout(True)
        elif not isinstance(ax, Axes) or (ax.name == "3d" and view is not _MAPS[3]):
            raise InputError(f"ax must be one flat matplotlib Axes, not {type(ax).__name__}.")
        notes = view.draw(ax, scene)
        figures.add_title(ax, title)
        figures.add_caption(ax, caption(scene.result, notes))
    return ax


def _likely_position(size: tuple[float, float], key: float) -> tuple[float, float, float, float]:
    """About where the layout will put the axes, so that dots can be sized before it runs."""
    width, height = size
    return 0.55 / width, 0.85 / height, 1 - (0.7 + key) / width, 1 - 1.25 / height


def _draw_panels(scene: Scene, title: str, figure: Figure | None, given: Any) -> Any:
    count = len(course.levels_of(scene.result))
    if figure is not None:
        rows, columns = course.panel_grid(scene.result)
        given = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    panels = np.ravel(given)
    if len(panels) < count:
        raise InputError(f"This map has {counted(count, 'level')}. Give as many Axes, or none.")
    notes = course.draw_levels(list(panels), scene)
    if figure is not None:
        left: dict[str, Any] = {"x": 0.012, "ha": "left"}
        figure.suptitle(shown(title, 80), size=11, weight="bold", **left, **literal([title]))
        lines = figures.wrapped(caption(scene.result, notes), figure.get_figwidth() * 70)
        figure.supxlabel(lines, size=figures.CAPTION_SIZE, alpha=0.75, **left)
    return panels
