"""Every view by name, and `draw`: check the options, lay out a figure or a page, and write it."""

from __future__ import annotations

import base64
import html
import io
import math
import os
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from qapviz.common import checks
from qapviz.common.limits import DIMENSIONS
from qapviz.common.writing import PathLike, check_output
from qapviz.diagnostics import check_unchanged, problem_of
from qapviz.errors import InputError, counted
from qapviz.plot import charts, figures, maps
from qapviz.plot.choices import Choices, Options, is_given
from qapviz.plot.figures import NARROWEST, PAD, literal, printable
from qapviz.plot.page import write_page
from qapviz.plot.scene import Scene, caption
from qapviz.problem import Objective, Problem
from qapviz.problem.geography import Geography
from qapviz.problem.subjects import Subjects
from qapviz.result import Result

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

PIXELS_PER_INCH = 80  # in a notebook; the image has twice as many, for sharp screens
MOST_COLUMNS = 4  # of levels
KEYS_ON_TOP = ("pairs", "overlay")


@dataclass(frozen=True)
class View:
    heading: str
    draw: Callable[[Any, Scene], list[str]]  # returns notes for the caption
    size: Callable[[Scene], tuple[float, float]]  # of its axes, in inches; it may refuse
    options: tuple[str, ...] = ()  # those that no other view takes
    needs: str = ""  # "stress": a map of dissimilarities; "data": the dissimilarities too


MAP_OPTIONS = ("images", "axes", "vectors", "vectors_p", "ellipses", "hulls", "features")
VIEWS = {
    "map": View("", maps.draw_map, maps.map_size, MAP_OPTIONS),
    "shepard": View("Shepard diagram", charts.draw_shepard, lambda _: (4.7, 4.4), needs="data"),
    "stress": View("stress per object", charts.draw_stress, charts.stress_size, needs="data"),
    "pairs": View("worst-drawn pairs", charts.draw_pairs, lambda _: (4.5, 2.5), needs="data"),
    "overlay": View("two maps", charts.draw_overlay, charts.overlay_size, ("against",)),
    "scree": View(
        "stress against dimension", charts.draw_scree, charts.scree_size, ("stresses",), "stress"
    ),
    "stability": View(
        "stability", charts.draw_stability, charts.overlay_size, ("stability",), "stress"
    ),
    "subjects": View("the subjects' stretches", charts.draw_subjects, charts.subjects_size),
    "levels": View("level by level", charts.draw_levels, lambda _: (2.3, 2.3)),
    "progress": View("objective against time", charts.draw_progress, lambda _: (5.5, 3.1)),
}


def draw(
    result: Result,
    path: PathLike | None = None,
    *,
    view: str = "map",
    ax: Axes | Sequence[Axes] | NDArray[np.object_] | None = None,
    problem: Problem | ArrayLike | None = None,
    **options: Any,
) -> Axes | NDArray[np.object_] | None:
    """Draw a result, or write a page on which to explore it. `Result.plot` calls this.

    Parameters
    ----------
    result : Result
        What to draw.
    path : path, optional
        A picture to write (.png, .svg or .pdf), or a page (.html). Without it, the figure is one
        that `plt.show()` and notebooks show.
    view : str
        "map"; the diagnostics "shepard", "stress", "pairs", "overlay", "scree", "stability" and
        "subjects"; or the course of the run, "levels" and "progress".
    ax : Axes, optional
        Where to draw. The view "levels" takes one Axes for each level.
    problem : Problem or array_like, optional
        The data, which a loaded result needs for its diagnostics. They must give its objective.
    **options
        Any of the following.
    colour, color : str or sequence, optional
        A column's name, a value for each object, "stress" or "none".
    classes : bool, str or sequence of str
        Columns whose numbers are codes for classes. True means the column that gives the colours.
    palette : str, Colormap or sequence of colours, optional
        Any of matplotlib's palettes, or your own colours.
    centre : float, optional
        The middle of a diverging scale. By default it is 0 if the values have both signs.
    limits, breaks : sequence of float, optional
        The two ends of the scale; or else the values at which a new class begins.
    labels : bool or sequence of str, optional
        Which objects to name. By default all of them, if they are few enough.
    images : path, str or sequence, optional
        Thumbnails: a folder of files named by label, a column of paths, or a path for each object.
    title : str, optional
        By default the data's name.
    caption : bool
        Whether to state the method, the stress and what is proved, and to number the cells.
    size : (float, float), float or str, optional
        The width and height in inches, or the width alone. A text may have a unit: "85x60mm",
        "12cm" or "1200x800px".
    dpi : float, optional
        Pixels to the inch; by default 200.
    axes : sequence of int, optional
        Which two or three of the map's axes to show, counted from 1.
    vectors : bool, str, sequence of str, DataFrame or path, optional
        Variables to fit and draw, as `Result.fit_variables` does: a table of them, some of the
        result's columns by name, or True for all its columns.
    vectors_p : float, optional
        Draw only the variables whose p is at most this.
    ellipses, hulls : bool, str or sequence, optional
        The groups to outline, given as for `colour`. True means those of the colours.
    features : bool, int, sequence of str or DataFrame, optional
        Show where the columns of the mapped table lie, such as species: True for the 60 most
        abundant, another number, or their names. A table is used in place of the mapped one.
    against : Result, array_like, DataFrame or mapping, optional
        For the view "overlay", the other map.
    stresses, stability : DataFrame, optional
        For the view "scree", what `qv.stress_by_dimension` returns. For the view "stability",
        what `Result.stability` returns; by default it is called.

    Returns
    -------
    Axes, array of Axes or None
        An array for the view "levels", and None for a page.

    Examples
    --------
    >>> result = qv.solve(qv.instances.load("UScitiesD"))
    >>> qv.plot.draw(result, view="shepard", size=(4, 4)).get_xlabel()
    'given dissimilarity'
    """
    view, chosen = checks.choice("view", view, VIEWS), Options.of(options)
    _check_views([view], chosen, result.objective_function)
    is_page = path is not None and _check_path(path, view).suffix.lower() == ".html"
    if is_page and not (ax is None and chosen.size is None and chosen.dpi is None):
        raise InputError("A page fills the browser's window. Leave out ax, size and dpi.")
    if ax is not None and chosen.size is not None:
        raise InputError("size is for a new figure. Leave it out, or leave out ax.")
    if view == "stability" and chosen.stability is None:
        chosen = replace(chosen, stability=result.stability(problem=problem))
    if problem is not None or result.problem is not None or VIEWS[view].needs == "data":
        scene = Scene(result, problem_of(result, problem), chosen)
    else:
        check_unchanged(result)
        scene = Scene(result, None, chosen)
    if (title := chosen.title) is None:
        title = ": ".join(filter(None, (result.name, VIEWS[view].heading)))
        title = title if result.name else title[:1].upper() + title[1:]
    if path is not None and is_page:
        write_page(scene, str(title), path)
        return None
    if ax is None:
        drawn: Axes | NDArray[np.object_] = _draw_figure(scene, view, str(title), path is None)
    else:
        VIEWS[view].size(scene)  # for what it refuses
        _draw_on(drawn := ax, scene, view, str(title))  # type: ignore[assignment]
    figure = np.ravel(np.array(drawn, object))[0].figure.figure
    figures.number_repeated_ids(figure)
    if path is not None:
        figures.save_figure(figure, path, scene.dpi)
    return drawn


def notebook_html(result: Result) -> str:
    """A result's summary and its map."""
    figure = _draw_figure(Scene(result, result.problem, Options()), "map", result.name).figure
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=2 * PIXELS_PER_INCH)
    # The classes keep MathJax away from a name with dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><pre>{html.escape(repr(result))}</pre>'
        f'<img alt="{html.escape(" ".join(caption(result)))}" style="max-width: 100%" '
        f'width="{figure.get_figwidth() * PIXELS_PER_INCH:.0f}" '
        f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"></div>'
    )


def check_pictures(
    objects: Problem | Result,
    pictures: Sequence[tuple[str, str]],
    options: Options,
    inputs: Sequence[PathLike],
    *,
    dimensions: int | None = None,
    tiled: bool = False,
    geographic: bool = False,
    without_levels: str | None = None,
) -> Choices:
    """Refuse what `draw` would refuse of these views and paths, before the map need exist.

    `dimensions` is None if unknown. `without_levels` names the method, if it makes no levels.
    """
    views = [checks.choice("view", view, VIEWS) for view, _ in pictures]
    if isinstance(objects, Result):
        problem, objective = objects.problem, objects.objective_function
        dimensions, tiled = objects.coordinates.shape[1], objects.is_tiled
    else:
        problem, objective = objects, Geography() if geographic else objects.objective
    _check_views(views, replace(options, vectors=None, vectors_p=None), objective)  # printed too
    if without_levels is not None and "levels" in views:
        raise charts.no_levels(without_levels)
    dimensions = min(max(dimensions or DIMENSIONS, 1), DIMENSIONS)
    choices = Choices(objects, problem, objective, options, dimensions, tiled)
    for view, path in pictures:
        _check_path(Path(path), view, [*inputs, *filter(None, choices.images or ())])
    return choices


def arguments_for(view: str, path: str, options: Options) -> dict[str, Any]:
    """Of options that are meant for several pictures, those that this one takes."""
    others = {name for key, other in VIEWS.items() if key != view for name in other.options}
    others |= {"size", "dpi"} if path.lower().endswith(".html") else set()
    return {name: value for name, value in vars(options).items() if name not in others}


def _check_path(path: PathLike, view: str, inputs: Sequence[PathLike] = ()) -> Path:
    if not isinstance(path, str | os.PathLike) or path in VIEWS:
        option = f"view={path!r}" if isinstance(path, str) else "ax=..."
        raise InputError(f"The first argument is a file to write. Did you mean {option}?")
    return check_output(path, figures.SUFFIXES + ((".html",) if view == "map" else ()), inputs)


def _check_views(views: Collection[str], options: Options, objective: Objective) -> None:
    if (options.against is None) == ("overlay" in views):
        raise InputError("The view 'overlay' and the option 'against' go together. Give both.")
    if "subjects" in views and not isinstance(objective, Subjects):
        raise InputError(
            "The view 'subjects' needs a map of several subjects. "
            "Name their column with --subjects, or use Problem.from_subjects."
        )
    for name, view in VIEWS.items():
        given = [option for option in view.options if is_given(getattr(options, option))]
        if given and name not in views:
            raise InputError(f"The option {given[0]} is for the view {name!r} only. Leave it out.")
        if view.needs and name in views:
            objective.require_stress(f"The view {name!r}")


def _draw_on(ax: Any, scene: Scene, name: str, title: str) -> None:
    """On the user's axes."""
    if name == "levels":
        if np.size(ax) < (count := len(charts.levels(scene))):
            raise InputError(f"This map has {counted(count, 'level')}. Give as many Axes, or none.")
        charts.draw_levels(np.ravel(ax), scene)
        return
    if not isinstance(ax, Axes) or (ax.name == "3d" and not (name == "map" and scene.is_box)):
        raise InputError(f"ax must be one flat matplotlib Axes, not {type(ax).__name__}.")
    figures.make_room(ax, 0, 0.7 * _key_inches(scene, name))
    notes = VIEWS[name].draw(ax, scene)
    if title:
        figures.add_title(ax, title, above_key=name in KEYS_ON_TOP)
    if sentences := _small_print(scene, name, notes):
        figures.add_caption_under(ax, sentences)


def _draw_figure(scene: Scene, name: str, title: str, pyplot: bool = False) -> Any:
    """On a new figure, which with `pyplot` is one that plt.show() shows."""
    small, (width, height) = scene.type_scale, scene.size or (None, None)
    count = len(charts.levels(scene)) if name == "levels" else 1
    rows = math.ceil(count / (MOST_COLUMNS if small == 1 else 2))
    columns = math.ceil(count / rows)
    # The axes get about their final size first, since dots are sized before the layout runs.
    own = np.multiply(VIEWS[name].size(scene), (columns, rows))
    beside = small * (0.6 + _key_inches(scene, name))
    across = own[0] if width is None else max(width - beside, 0.3 * width)
    up = own[1] * min(across / own[0], max(1, across / NARROWEST))
    if width is not None and height is not None:
        up = max(height - _room_for_caption(scene, name, width, height), 0.3 * height)
    size = width or across + beside, height or up + 1
    figure = figures.new_figure(*size, pyplot=pyplot, dpi=scene.dpi)
    panels = np.array([figure.add_subplot(rows, columns, k + 1) for k in range(count)])
    for ax in panels:
        box = *ax.get_position().p0, across / columns / size[0], up / rows / size[1]
        ax.set(position=box, in_layout=True)
    drawn = panels if name == "levels" else panels[0]
    notes = VIEWS[name].draw(drawn, scene)
    headings = []
    if title and name == "levels":
        style = {"x": 0.012, "ha": "left", "size": 11, "weight": "bold"} | literal([title])
        headings.append(figure.suptitle(printable(title, 80), **style))
    elif title:
        figures.add_title(panels[0], title, above_key=name in KEYS_ON_TOP)
    if small < 1:
        figures.shrink_type(figure, small)

    # Now the figure takes what its contents measure, unless the user has said how much.
    with figures.without_tex(figure):
        boxes = [ax.get_tightbbox(for_layout_only=True).size - ax.bbox.size for ax in panels]
        margins = np.array(boxes) / figure.dpi + 2 * PAD
        beside = margins[:columns, 0].sum()
        figure.set_figwidth(width or max(across + beside, NARROWEST))
        if sentences := _small_print(scene, name, notes):
            headings.append(figures.add_caption(figure, sentences, small))
        texts = sum(text.get_window_extent().height / figure.dpi + 2 * PAD for text in headings)
    if panels[0].get_aspect() == "auto":
        up = max(up, small * own[1])
    elif width is not None:
        up *= max(width - beside, 0.3 * width) / across
    figure.set_figheight(height or up + rows * margins[:, 1].max() + texts)
    figures.check_pixels(figure.get_figwidth(), figure.get_figheight(), scene.dpi)
    for ax in panels:
        ax.apply_aspect()
    return drawn


def _key_inches(scene: Scene, name: str) -> float:
    """About how much of the width a key will take."""
    has_legend = name in ("map", "stability", "levels") and (scene.colouring.classes or scene.key)
    is_beside = has_legend and (scene.type_scale == 1 or name == "levels")
    return 1.1 if is_beside else 0.8 if scene.colouring.span or name == "subjects" else 0.0


def _room_for_caption(scene: Scene, name: str, width: float, height: float) -> float:
    """About how much of a given height the title, the ticks and the caption will take."""
    sentences = _small_print(scene, name, scene.map_notes if name == "map" else [])
    lines = figures.wrapped(sentences, 72 * (width - 2 * PAD) / scene.type_scale).count("\n") + 1
    if scene.options.caption and scene.type_scale * (0.5 + 0.175 * lines) > 0.6 * height:
        warnings.warn("The caption is left out, since this size has no room for it.", stacklevel=5)
        scene.options, lines = replace(scene.options, caption=False), 1
    return scene.type_scale * (0.9 + 0.175 * lines) + PAD


def _small_print(scene: Scene, name: str, notes: list[str]) -> list[str]:
    if scene.options.caption:
        return caption(scene.given, notes)
    return scene.least_caption if name == "map" else []
