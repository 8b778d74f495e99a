"""Diagnostics as pictures: the Shepard diagram, stress per object and the worst pairs."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.ticker import PercentFormatter

from qapviz.diagnostics import SHEPARD_PAIRS
from qapviz.errors import counted
from qapviz.plot.dots import draw_lines
from qapviz.plot.figures import FAINT, GREY, PALETTE, add_top_key, tidy_axes
from qapviz.plot.fonts import literal, shown
from qapviz.plot.scene import Scene

BLUE, RED = PALETTE[0], PALETTE[5]
MOST_DOTTED_PAIRS = 5_000  # more are counted in bins
MOST_BARS = 30


def draw_shepard(ax: Axes, scene: Scene) -> list[str]:
    pairs, worst = scene.diagnostics.shepard, scene.diagnostics.worst_pairs
    given, drawn = pairs.dissimilarity, pairs.distance
    lengths = np.concatenate([given, drawn, worst.dissimilarity, worst.distance])
    top = 1.04 * lengths.max(initial=0) or 1.0
    if len(given) <= MOST_DOTTED_PAIRS:
        size = float(np.clip(220 / math.sqrt(len(given) + 1), 5, 20))
        ax.scatter(given, drawn, s=size, color=BLUE, alpha=0.2 + size / 50, linewidths=0)
        marks = "A dot is a pair"
    else:
        shades = LinearSegmentedColormap.from_list("", ["#d6e8f4", BLUE, "#04263a"])
        extent = (0, top, 0, top)
        bins = ax.hexbin(given, drawn, gridsize=70, extent=extent, mincnt=1, cmap=shades)
        bins.set(norm=LogNorm(), linewidth=0.1)
        marks = "Darker cells hold more pairs"
    ring = {"s": 34, "facecolors": "none", "edgecolors": RED, "linewidths": 0.9, "zorder": 3}
    ax.scatter(worst.dissimilarity, worst.distance, **ring)  # type: ignore[arg-type]
    ax.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    ax.set(xlim=(0, top), ylim=(0, top))
    tidy_axes(ax, "given dissimilarity", "distance on the map")
    notes = [f"{marks}; the worst are ringed."]
    if math.comb(len(scene.result.labels), 2) > SHEPARD_PAIRS:
        notes.append(f"A random sample of {counted(len(given), 'pair')}.")
    return notes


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
    given, drawn = (np.column_stack([x, rows]) for x in (pairs.dissimilarity, pairs.distance))
    draw_lines(ax, given, drawn, linewidth=1)
    ax.plot(*given.T, "o", color=BLUE, label="given", clip_on=False)
    ax.plot(*drawn.T, "D", color=RED, label="on the map", markersize=5, clip_on=False)
    ax.set_xlim(left=0)
    add_top_key(ax)
    ends = zip(pairs.first, pairs.second, strict=True)
    names = [f"{shown(labels[i], 24)} \u2013 {shown(labels[j], 24)}" for i, j in ends]
    _name_rows(ax, names, "distance")
    return ["The pairs that add most to the stress, worst first.", *_sampling_note(scene)]


def _name_rows(ax: Axes, names: Sequence[str], quantity: str) -> None:
    tidy_axes(ax, quantity)
    ax.set_yticks(range(len(names)), names, **literal(names))
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=6, labelsize=8.5, labelcolor=ax.xaxis.label.get_color())
    ax.grid(axis="x", color=FAINT, linewidth=0.5)


def _sampling_note(scene: Scene) -> list[str]:
    return ["Estimated from sampled pairs."] * scene.diagnostics.estimated
