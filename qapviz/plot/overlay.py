"""Two maps of the same objects, aligned and laid over each other."""

import math

import numpy as np
from matplotlib.axes import Axes

from qapviz.diagnostics import aligned_maps
from qapviz.plot.dots import MOST_VECTOR_MARKS, dot_diameter, draw_lines
from qapviz.plot.figures import PALETTE
from qapviz.plot.labels import Labels
from qapviz.plot.plane import bounds, map_side, padded, set_frame
from qapviz.plot.scene import Scene
from qapviz.result import Result


def overlay_size(scene: Scene) -> tuple[float, float]:
    return map_side(scene) + 1.2, map_side(scene) + 1.4


def draw_overlay(ax: Axes, scene: Scene) -> list[str]:
    result = scene.result
    own, other = aligned_maps(result, scene.against)
    shift = math.sqrt(np.square(own - other).sum(axis=1).mean())
    notes = [f"Turned and shifted onto the other map; objects lie {shift:.3g} apart (RMS)."]
    notes += ["The first two of three axes are shown."] * (own.shape[1] == 3)
    if own.shape[1] == 1:
        rise = 0.3 * np.ptp(own)
        own, other = np.insert(own, 1, rise, axis=1), np.insert(other, 1, 0, axis=1)
    own, other = own[:, :2], other[:, :2]
    dots = np.vstack([own, other])
    set_frame(ax, padded(bounds(dots), 0.08))
    diameter = dot_diameter(len(dots), ax, len(scene.labelled) > 0)
    many = len(own) > MOST_VECTOR_MARKS
    draw_lines(ax, own, other, color=PALETTE[1], linewidth=diameter / 5, zorder=2)
    rings = {"color": PALETTE[5], "mfc": ax.get_facecolor(), "mew": diameter / 6}
    for points, source, style in (
        (other, scene.against, rings),
        (own, result, {"color": PALETTE[0], "mew": 0}),
    ):
        ax.plot(*points.T, "o", ms=0.9 * diameter, label=_name(source), rasterized=many, **style)
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        frameon=False,
        fontsize=8.5,
        handlelength=1,
        markerscale=6 / diameter,
        reverse=True,
    )
    if len(scene.labelled):
        Labels(ax, dots, diameter, result.labels, scene.labelled)
    return notes


def _name(source: object) -> str:
    if isinstance(source, Result):
        return f"{source.method}, stress {source.stress:.3g}"
    return "given coordinates"
