"""The picture of a comparison: how good each method's maps are, and how long they take."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from qapviz.errors import InputError
from qapviz.plot.figures import FAINT, PALETTE, add_caption, add_title, new_figure, tidy_axes
from qapviz.plot.fonts import literal, shown


def draw_comparison(runs: Any, title: str = "", *, pyplot: bool = False) -> Figure:
    """A dot for each row of `qv.compare` that has a map, and a bar at each method's mean."""
    runs = runs[runs["objective"].notna()]
    if runs.empty:
        raise InputError("No run finished, so there is nothing to draw.")
    methods = list(
        runs.groupby("method", sort=False)["stress"].mean().sort_values(kind="stable").index
    )
    figure = new_figure(8.4, 1.5 + 0.4 * len(methods), pyplot=pyplot)
    quality, time = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    if np.isfinite(runs["above_best"]).all():
        _strips(quality, methods, runs["method"], 100 * runs["above_best"], PALETTE[0], "{:,.2f}%")
        tidy_axes(quality, "objective above the best on the same instance and seed (%)")
    else:  # no percentage of a perfect map exists
        _strips(quality, methods, runs["method"], runs["stress"], PALETTE[0], "{:.5f}")
        tidy_axes(quality, "stress")
    time.set_xscale("log")
    _strips(time, methods, runs["method"], runs["seconds"], PALETTE[1], "{:,.3g} s")
    time.set_xlim(runs["seconds"].min() / 2, runs["seconds"].max() * 2)
    decades = np.log10(runs["seconds"].max() / runs["seconds"].min())
    time.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 1.5 else (1, 2, 5)))
    time.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
    time.xaxis.set_minor_formatter(NullFormatter())
    tidy_axes(time, "seconds a run")
    names = [shown(method) for method in methods]
    quality.set_yticks(range(len(methods)), names, fontsize=9, color="black", **literal(names))
    quality.set_ylim(len(methods) - 0.5, -0.8)
    add_title(quality, title)
    add_caption(quality, ["Dot: a run. Bar: the mean. Left is better."])
    return figure


def _strips(ax: Axes, methods: list[str], method: Any, values: Any, colour: str, form: str) -> None:
    for row, name in enumerate(methods):
        own = values[method == name].to_numpy()
        spread = np.linspace(-0.2, 0.2, len(own) + 2)[1:-1]
        ax.axhline(row, color=FAINT, linewidth=0.6, zorder=0)
        ax.scatter(own, row + spread, s=20, color=colour, alpha=0.65, linewidths=0)
        ax.vlines(own.mean(), row - 0.22, row + 0.22, color="black", linewidth=1.2)
        ax.text(own.mean(), row - 0.27, form.format(own.mean()), ha="center", fontsize=7.5)
    ax.margins(x=0.08)
    ax.tick_params(axis="y", length=0)
