"""The pictures of a comparison: every run's quality and time, and the curves of its report."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from qapviz.common.arrays import Floats
from qapviz.errors import InputError
from qapviz.plot.figures import FAINT, GREY, PALETTE, add_caption, add_title, new_figure, tidy_axes
from qapviz.plot.fonts import literal, shown

Curves = Mapping[str, tuple[Floats, Floats]]  # by method

COLOURS = [colour for colour in PALETTE if colour != "#f0e442"]  # a yellow line is hard to see
DASHES = ("-", (0, (5, 2)), (0, (1.2, 1.5)), (0, (6, 2, 1.2, 2)))
LINEAR_PERCENT = 0.1  # below this, an axis of percentages is linear, so that it can show 0


@dataclass(frozen=True)
class Panel:
    curves: Curves
    x: str
    y: str
    percentages: str = ""  # the axis, "x" or "y", that has distances from the best
    nothing: str = "No run finished."


def objective_profile(curves: Curves) -> Panel:
    excess = {method: (100 * (x - 1), y) for method, (x, y) in curves.items()}
    return Panel(excess, "objective above the best method's", "share of instances", "x")


def time_profile(curves: Curves) -> Panel:
    nothing = "No run ended before its time limit."
    return Panel(curves, "time, as a multiple of the fastest", "share of instances", "", nothing)


def time_to_target(curves: Curves, target: float) -> Panel:
    y = f"share of runs within {100 * target:g}% of the best"
    return Panel(curves, "seconds", y, "", "The runs have no times.")


def convergence(curves: Curves) -> Panel:
    known = {m: (x[np.isfinite(y)], 100 * y[np.isfinite(y)]) for m, (x, y) in curves.items()}
    nothing = "No run has both a time and a best above 0."
    return Panel(known, "seconds", "objective above the best (median)", "y", nothing)


def draw_panels(rows: Mapping[str, list[Panel]], methods: list[str], *, pyplot: bool) -> Figure:
    """A row of panels under each title. A method looks the same in all of them."""
    across = max(map(len, rows.values()))
    figure = new_figure(2.6 + 4.1 * across, 3.5 * len(rows), pyplot=pyplot)
    grid = figure.subplots(len(rows), across, squeeze=False)
    for axes, (title, panels) in zip(grid, rows.items(), strict=True):
        for ax, panel in zip(axes, panels, strict=True):
            _steps(ax, panel, methods)
        add_title(axes[0], textwrap.shorten(title[:1].upper() + title[1:], 60, placeholder="..."))
        if names := [shown(method, 32) for method in panels[-1].curves]:
            key = axes[-1].legend(
                axes[-1].lines, names, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False
            )
            for text in key.get_texts():
                text.update({"fontsize": 9} | literal(names))
    return figure


def _steps(ax: Axes, panel: Panel, methods: list[str]) -> None:
    tidy_axes(ax, panel.x, panel.y)
    every = np.concatenate([np.empty(0), *(x for x, _ in panel.curves.values())])
    every = every[every > 0] if panel.percentages != "x" else every
    low, high = (every.min(), every.max()) if len(every) else (1, 1)
    end = max(1.6 * high, 1) if panel.percentages == "x" else 1.3 * high
    for method, (x, y) in panel.curves.items():
        number = methods.index(method)
        if len(x) and panel.percentages != "y":  # a share rises from 0
            x, y = np.append(x[0], x), np.append(0, y)
        x, y = np.append(x, [end] * bool(len(x))), np.append(y, y[-1:])
        colour, dashes = COLOURS[number % len(COLOURS)], DASHES[number % len(DASHES)]
        ax.step(x, y, where="post", color=colour, linestyle=dashes, linewidth=1.6)
    if not len(every):
        ax.text(0.5, 0.5, panel.nothing, transform=ax.transAxes, ha="center", color=GREY)
        ax.set(xticks=[], yticks=[])
        return
    ax.grid(color=FAINT, linewidth=0.5)
    if panel.percentages == "x":
        ax.set_xscale("symlog", linthresh=LINEAR_PERCENT, linscale=0.5)
        ax.set_xlim(-LINEAR_PERCENT / 10, end)
        ax.xaxis.set_major_formatter(FuncFormatter(lambda percent, _: f"{percent:,g}%"))
    else:
        _logarithmic(ax, low / 1.15, end)
    if panel.percentages == "y":
        top = max(y.max(initial=0) for _, y in panel.curves.values())
        ax.set_yscale("symlog", linthresh=LINEAR_PERCENT, linscale=0.5)
        ax.set_ylim(-LINEAR_PERCENT / 10, max(1.6 * top, 1))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda percent, _: f"{percent:,g}%"))
    else:
        ax.set_ylim(-0.02, 1.03)
        ax.yaxis.set_major_formatter(PercentFormatter(1))


def _logarithmic(ax: Axes, low: float, high: float) -> None:
    ax.set_xscale("log")
    ax.set_xlim(low, high)
    ax.xaxis.set_major_locator(LogLocator(subs=(1,) if high / low > 100 else (1, 2, 5)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def draw_comparison(runs: Any, title: str = "", *, pyplot: bool = False) -> Figure:
    """A dot for each row of `qv.compare` that has a map, and a bar at each method's mean."""
    runs = runs[runs["objective"].notna()]
    if runs.empty:
        raise InputError("No run finished, so there is nothing to draw.")
    # No percentage of a perfect map exists, and none compares maps in different spaces.
    alike = np.isfinite(runs["above_best"]).all() and runs["space"].nunique() == 1
    merit = "above_best" if alike or runs["stress"].isna().any() else "stress"
    runs = runs[np.isfinite(runs[merit])]
    methods = list(
        runs.groupby("method", sort=False)[merit].mean().sort_values(kind="stable").index
    )
    figure = new_figure(8.4, 1.5 + 0.4 * len(methods), pyplot=pyplot)
    quality, time = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    if merit == "above_best":
        _strips(quality, methods, runs["method"], 100 * runs["above_best"], PALETTE[0], "{:,.2f}%")
        tidy_axes(quality, "objective above the best on the same instance and seed (%)")
    else:
        _strips(quality, methods, runs["method"], runs["stress"], PALETTE[0], "{:.5f}")
        tidy_axes(quality, "stress")
    _strips(time, methods, runs["method"], runs["seconds"], PALETTE[1], "{:,.3g} s")
    _logarithmic(time, runs["seconds"].min() / 2, runs["seconds"].max() * 2)
    tidy_axes(time, "seconds a run")
    names = [shown(method) for method in methods]
    quality.set_yticks(range(len(methods)), names, fontsize=9, color="black", **literal(names))
    quality.set_ylim(len(methods) - 0.5, -0.8)
    add_title(quality, title)
    caveat = ["The methods do not all choose among the same maps."] * (runs["space"].nunique() > 1)
    add_caption(quality, ["Dot: a run. Bar: the mean. Left is better.", *caveat])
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
