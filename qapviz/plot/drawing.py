"""result.plot: check the arguments, look the view up, draw it."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from qapviz.common import checks
from qapviz.diagnostics import problem_of
from qapviz.errors import InputError
from qapviz.io.writing import PathLike, check_output
from qapviz.maps.map import Map
from qapviz.plot import figures
from qapviz.plot.page import write_page
from qapviz.plot.scene import Scene
from qapviz.plot.thumbnails import image_paths
from qapviz.plot.views import VIEWS, draw_view

SUFFIXES = (*figures.SUFFIXES, ".html")
DIAGNOSTICS = ("shepard", "stress", "pairs")  # the views that need the data


def draw(
    result: Map,
    path: PathLike | None = None,
    *,
    view: str = "map",
    ax: Any = None,
    colour: Any = None,
    color: Any = None,
    labels: Any = None,
    images: Any = None,
    title: str | None = None,
    caption: bool = True,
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
    title, caption: by default the data's name, and the method, stress and gap.
    against: for "overlay", another Result or known coordinates.
    problem: the data, which a loaded result needs for its diagnostics.
    """
    view = checks.choice("view", view, VIEWS)
    if colour is not None and color is not None:
        raise InputError("colour and color are the same option. Give one of them.")
    check_choices([view], images=images, against=against)
    if problem is not None or result.problem is not None or view in DIAGNOSTICS:
        problem = problem_of(result, problem)
    if title is None:
        title = ": ".join(filter(None, (result.name, VIEWS[view].heading)))
        title = title if result.name else title[:1].upper() + title[1:]
    scene = Scene(
        result,
        problem,
        color if colour is None else colour,
        labels,
        None if images is None else image_paths(images, result.groups, result.labels),
        against,
        str(title),
        caption,
    )
    if path is not None and check_path(path, view).suffix.lower() == ".html":
        if ax is not None:
            raise InputError("A page is not drawn on axes. Leave out ax, or write a picture.")
        return write_page(scene, path)
    axes = draw_view(scene, view, ax, pyplot=path is None)
    if path is not None:
        figures.save_figure(np.ravel(axes)[0].figure.figure, path)
    return axes


def check_path(path: PathLike, view: str, inputs: Any = ()) -> Path:
    if not isinstance(path, str | os.PathLike) or path in VIEWS:
        option = f"view={path!r}" if isinstance(path, str) else "ax=..."
        raise InputError(f"The first argument is a file to write. Did you mean {option}?")
    return check_output(path, SUFFIXES if view == "map" else figures.SUFFIXES, inputs)


def check_choices(views: Collection[str], *, images: Any, against: Any) -> None:
    if images is not None and "map" not in views:
        raise InputError("Images are drawn on the view 'map' only. Leave them out.")
    if (against is None) == ("overlay" in views):
        raise InputError("The view 'overlay' and the option 'against' go together. Give both.")
