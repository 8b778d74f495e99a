"""The marks of a map: a dot for each object, and a line for each edge."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.offsetbox import AnnotationBbox, OffsetImage

from qapviz.common.arrays import Floats, Ints
from qapviz.plot.colours import Colouring, add_key, marker_of
from qapviz.plot.figures import GREY, size_in_points
from qapviz.plot.labels import Labels
from qapviz.plot.scene import Scene
from qapviz.plot.thumbnails import thumbnail

LARGEST_DOT = 6.0  # points
MOST_SHAPED = 1_000  # smaller dots than these show no shape
MOST_VECTOR_MARKS = 5_000  # more go into an SVG or PDF as an image
PIXELS = 128  # along a thumbnail's edge
EDGE = "#6c98bc"


class Extras(NamedTuple):
    """Other marks that labels keep clear of. The first of them have labels of their own."""

    places: Floats
    names: list[str]
    styles: list[dict[str, Any]]


def dot_diameter(count: int, ax: Axes, labelled: bool) -> float:
    """In points, for this many dots. They leave more room if they have labels."""
    apart = math.sqrt(math.prod(size_in_points(ax)) / count)
    largest = np.clip(0.15 * apart, 4.5, LARGEST_DOT) if labelled else LARGEST_DOT
    return float(np.clip(0.36 * apart, 0.9, largest))


def draw_objects(
    ax: Axes, scene: Scene, dots: Floats, diameter: float, extras: Extras | None = None
) -> None:
    """Edges, dots, labels and the key."""
    result = scene.result
    if result.edges is not None and not len(scene.labelled):
        diameter *= 0.7  # or the dots hide their edges
    draw_edges(ax, dots, result.edges)
    draw_dots(ax, dots, diameter, scene.colouring)
    add_key(ax, scene.colouring, None if len(dots) <= MOST_SHAPED else "o")
    if scene.images is not None:
        diameter = draw_thumbnails(ax, dots, scene.images, scene.colouring)
    names, chosen, styles = result.labels, scene.labelled, {}
    if extras is not None:
        styles = dict(enumerate(extras.styles, len(dots)))
        names, chosen = (*names, *extras.names), np.r_[chosen, list(styles)]
        dots = np.vstack([dots, extras.places])
    if len(chosen):
        over_lines = result.edges is not None or result.measure == "flows"
        Labels(ax, dots, diameter, names, chosen, over_lines=over_lines, styles=styles)


def draw_dots(ax: Any, dots: Floats, diameter: float, colouring: Colouring) -> None:
    style: dict[str, Any] = {
        "s": diameter**2,
        "edgecolors": [ax.get_facecolor()],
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


def draw_thumbnails(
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


def draw_edges(ax: Axes, dots: Floats, edges: Ints | None) -> None:
    if edges is not None and len(edges):
        strength = float(np.clip(25 / math.sqrt(len(edges)), 0.25, 0.55))
        style = {"color": EDGE, "alpha": strength, "linewidth": 0.2 + strength}
        draw_lines(ax, dots[edges[:, 0]], dots[edges[:, 1]], zorder=2, gid="edges", **style)


def draw_lines(ax: Axes, starts: Floats, ends: Floats, **style: Any) -> None:
    """Many segments as a few broken lines, which are far quicker to draw than a collection."""
    points = np.stack([starts, ends, np.full(starts.shape, np.nan)], axis=1)
    style.setdefault("color", GREY)
    style["rasterized"] = len(points) > MOST_VECTOR_MARKS
    for first in range(0, len(points), MOST_VECTOR_MARKS):
        line = points[first : first + MOST_VECTOR_MARKS].reshape(-1, starts.shape[1])
        ax.plot(*line.T, scalex=False, scaley=False, **style)
