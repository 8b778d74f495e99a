"""Diagnostics as pictures: the Shepard diagram, stress per object, worst pairs and scree."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.ticker import MaxNLocator, PercentFormatter

from qapviz.budget import Status
from qapviz.diagnostics import SHEPARD_PAIRS, Diagnostics
from qapviz.errors import InputError, counted
from qapviz.plot.dots import draw_lines
from qapviz.plot.figures import FAINT, GREY, PALETTE, add_top_key, tidy_axes
from qapviz.plot.fonts import literal, shown
from qapviz.plot.scene import Scene

BLUE, RED = PALETTE[0], PALETTE[5]
MOST_DOTTED_PAIRS = 5_000  # more are counted in bins
MOST_BARS, MOST_WRITTEN = 30, 12


def draw_shepard(ax: Axes, scene: Scene) -> list[str]:
    found = scene.diagnostics
    pairs, worst = found.shepard, found.worst_pairs
    given, drawn = pairs.dissimilarity, pairs.distance
    left, right, top = shepard_frame(found)
    if len(given) <= MOST_DOTTED_PAIRS:
        size = float(np.clip(220 / math.sqrt(len(given) + 1), 5, 20))
        ax.scatter(given, drawn, s=size, color=BLUE, alpha=0.2 + size / 50, linewidths=0)
        marks = "A dot is a pair"
    else:
        shades = LinearSegmentedColormap.from_list("", ["#d6e8f4", BLUE, "#04263a"])
        extent = (left, right, 0, top)
        bins = ax.hexbin(given, drawn, gridsize=70, extent=extent, mincnt=1, cmap=shades)
        bins.set(norm=LogNorm(), linewidth=0.1)
        marks = "Darker cells hold more pairs"
    ring = {"s": 34, "facecolors": "none", "edgecolors": RED, "linewidths": 0.9, "zorder": 3}
    ax.scatter(worst.dissimilarity, worst.distance, **ring)  # type: ignore[arg-type]
    ax.set(xlim=(left, right), ylim=(0, top))
    tidy_axes(ax, "given dissimilarity", "distance on the map")
    notes = [f"{marks}; the worst are ringed."]
    if found.curve is None:
        ax.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    else:
        ax.plot(*found.curve.T, color="#1d2329", linewidth=1.3, zorder=2.5, gid="fitted")
        kind = "rising curve" if scene.result.scaling == "ordinal" else "straight line"
        notes.append(
            f"The {kind} fits them best; 1 - stress\u00b2 is {1 - scene.result.stress:.3f}."
        )
    if math.comb(len(scene.result.labels), 2) > SHEPARD_PAIRS:
        notes.append(f"A random sample of {counted(len(given), 'pair')}.")
    return notes


def shepard_frame(found: Diagnostics) -> tuple[float, float, float]:
    """Left, right and top. The axes are alike only where the map should match the values."""
    given = np.r_[found.shepard.dissimilarity, found.worst_pairs.dissimilarity]
    top = 1.04 * float(np.r_[found.shepard.distance, found.worst_pairs.distance].max(initial=0))
    if found.curve is None or not len(given):
        top = max(top, 1.04 * float(given.max(initial=0))) or 1.0
        return 0.0, top, top
    margin = 0.04 * float(np.ptp(given) or given.max() or 1.0)
    return float(given.min()) - margin, float(given.max()) + margin, top or 1.0


def stress_size(scene: Scene) -> tuple[float, float]:
    return 6.4, 1.8 + 0.17 * min(len(scene.result.labels), MOST_BARS)


def draw_stress(ax: Axes, scene: Scene) -> list[str]:
    labels, shares = scene.result.labels, scene.diagnostics.shares
    worst = np.argsort(-shares, kind="stable")[:MOST_BARS]
    ax.barh(np.arange(len(worst)), shares[worst], height=0.68, color=BLUE)
    ax.axvline(1 / len(labels), color=RED, linewidth=0.9, linestyle="--")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _name_rows(ax, [shown(labels[i], 32) for i in worst], "share of the stress")
    notes = [f"The worst {len(worst)} objects."] * (len(worst) < len(labels))
    return [*notes, "The dashed line is an equal share.", *_sampling_note(scene)]


def draw_pairs(ax: Axes, scene: Scene) -> list[str]:
    labels, pairs = scene.result.labels, scene.diagnostics.worst_pairs
    rows = np.arange(len(pairs.cost))
    fitted = scene.diagnostics.worst_disparities
    wanted, name = (pairs.dissimilarity, "given") if fitted is None else (fitted, "fitted")
    given, drawn = (np.column_stack([x, rows]) for x in (wanted, pairs.distance))
    draw_lines(ax, given, drawn, linewidth=1)
    ax.plot(*given.T, "o", color=BLUE, label=name, clip_on=False)
    ax.plot(*drawn.T, "D", color=RED, label="on the map", markersize=5, clip_on=False)
    ax.set_xlim(left=wanted.min(initial=0))
    add_top_key(ax)
    ends = zip(pairs.first, pairs.second, strict=True)
    names = [f"{shown(labels[i], 24)} \u2013 {shown(labels[j], 24)}" for i, j in ends]
    _name_rows(ax, names, "distance")
    return ["The pairs that add most to the stress, worst first.", *_sampling_note(scene)]


def scree_size(scene: Scene) -> tuple[float, float]:
    if not {"stress", "stress1"} <= set(getattr(scene.stresses, "columns", ())):
        raise InputError("stresses must be the table that qv.stress_by_dimension returns.")
    return 5.6, 4.4


def draw_scree(ax: Axes, scene: Scene) -> list[str]:
    result, table = scene.result, scene.stresses
    ax.plot(table.index, table["stress1"], "o-", color=BLUE, ms=5, clip_on=False, gid="scree")
    for dimensions, stress in table["stress1"].items() if len(table) <= MOST_WRITTEN else ():
        where: dict[str, Any] = {"xytext": (5, 5), "textcoords": "offset points", "color": GREY}
        ax.annotate(f"{stress:.3f}", (dimensions, stress), fontsize=8, **where)
    own = result.coordinates.shape[1], result.stress1
    ax.plot(*own, "o", color=RED, mfc="none", ms=10, clip_on=False)
    ax.margins(0.1)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    tidy_axes(ax, "dimensions", "stress-1")
    ax.grid(axis="y", color=FAINT, linewidth=0.5)
    hurried = "status" in table and bool((table["status"] != Status.CONVERGED).any())
    notes = ["A dot is the best continuous map that was found; the ring is this map."]
    return notes + ["Some searches were cut short."] * hurried


def _name_rows(ax: Axes, names: Sequence[str], quantity: str) -> None:
    tidy_axes(ax, quantity)
    ax.set_yticks(range(len(names)), names, **literal(names))
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=6, labelsize=8.5, labelcolor=ax.xaxis.label.get_color())
    ax.grid(axis="x", color=FAINT, linewidth=0.5)


def _sampling_note(scene: Scene) -> list[str]:
    return ["Estimated from sampled pairs."] * scene.diagnostics.estimated
