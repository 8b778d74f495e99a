"""The pictures of studies: a comparison's runs, the curves of its report, and models' sizes."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import scale, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qapviz.common.arrays import Floats
from qapviz.errors import InputError
from qapviz.plot import figures
from qapviz.plot.figures import FAINT, GREY, PALETTE, literal, printable, tidy_axes

Curves = Mapping[str, tuple[Floats, Floats]]  # by method

COLOURS = [colour for colour in PALETTE if colour != "#f0e442"]  # a yellow line is hard to see
DASHES: Sequence[Any] = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (1, 4)))
LINEAR_PERCENT = 0.1  # below this, an axis of percentages is linear, so that it can show 0
PERCENT_SCALE = scale.SymmetricalLogScale(None, linthresh=LINEAR_PERCENT, linscale=0.5)
COUNTS = {"variables": "Variables", "rows": "Rows", "nonzeros": "Non-zeros in the rows"}
MEASURES = {"lp_share": "LP bound / objective", "nodes": "Nodes", "solve_seconds": "Solve time (s)"}
MARKERS = "osD^"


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
    figure = figures.new_figure(2.6 + 4.1 * across, 3.5 * len(rows), pyplot=pyplot)
    grid = figure.subplots(len(rows), across, squeeze=False)
    for axes, (title, panels) in zip(grid, rows.items(), strict=True):
        for ax, panel in zip(axes, panels, strict=True):
            _steps(ax, panel, methods)
        figures.add_title(
            axes[0], textwrap.shorten(title[:1].upper() + title[1:], 60, placeholder="...")
        )
        if names := [printable(method, 32) for method in panels[-1].curves]:
            place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
            figures.add_legend(axes[-1], axes[-1].lines, names, **place)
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
        x, y = np.append(x, [end] if len(x) else []), np.append(y, y[-1:])
        colour, dashes = COLOURS[number % len(COLOURS)], DASHES[number % len(DASHES)]
        ax.step(x, y, where="post", color=colour, linestyle=dashes, linewidth=1.6)
    if not len(every):
        ax.text(0.5, 0.5, panel.nothing, transform=ax.transAxes, ha="center", color=GREY)
        ax.set(xticks=[], yticks=[])
        return
    ax.grid(color=FAINT, linewidth=0.5)
    if panel.percentages == "x":
        ax.set(xscale=PERCENT_SCALE, xlim=(-LINEAR_PERCENT / 10, end))
        ax.xaxis.set_major_formatter("{x:,g}%")
    else:
        _logarithmic(ax, low / 1.15, end)
    if panel.percentages == "y":
        top = max(y.max(initial=0) for _, y in panel.curves.values())
        ax.set(yscale=PERCENT_SCALE, ylim=(-LINEAR_PERCENT / 10, max(1.6 * top, 1)))
        ax.yaxis.set_major_formatter("{x:,g}%")
    else:
        ax.set_ylim(-0.02, 1.03)
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))


def _logarithmic(ax: Axes, low: float, high: float) -> None:
    ax.set(xscale="log", xlim=(low, high))
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if high / low > 100 else (1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def draw_comparison(runs: Any, title: str) -> Figure:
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
    figure = figures.new_figure(8.4, 1.5 + 0.4 * len(methods))
    quality, time = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    if merit == "above_best":
        _strips(quality, methods, runs["method"], 100 * runs["above_best"], PALETTE[0], "{:,.2f}%")
        tidy_axes(quality, "objective above the best on the same instance and seed (%)")
    else:
        _strips(quality, methods, runs["method"], runs["stress"], PALETTE[0], "{:.5f}")
        tidy_axes(quality, "stress")
    _strips(time, methods, runs["method"], runs["seconds"], PALETTE[1], "{:,.3g} s")
    _logarithmic(time, runs["seconds"].min() / 2.5, runs["seconds"].max() * 2.5)
    tidy_axes(time, "seconds a run")
    names = [printable(method) for method in methods]
    quality.set_yticks(range(len(methods)), names, fontsize=9, color="black", **literal(names))
    quality.set_ylim(len(methods) - 0.5, -0.8)
    figures.add_title(quality, title)
    notes = ["Dot: a run. Bar: the mean. Left is better."]
    if runs["space"].nunique() > 1:
        notes.append("The methods do not all choose among the same maps.")
    figures.add_caption(figure, notes)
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


def draw_sizes(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """Against m, or against n where that takes more values. A solve cut short is drawn hollow."""
    table = pd.DataFrame(rows)
    if "cuts" in table:
        table["model"] += (", " + table["cuts"]).replace(", none", "")
    if is_solved := "status" in table:
        table["lp_share"] = table["lp_bound"].astype(float) / table["objective"].astype(float)
    by_cells = table["n"].nunique() > table["m"].nunique()
    along, across = ("n", "m") if by_cells else ("m", "lattice")
    # Later models get smaller marks, since some share their counts.
    styles: dict[str, dict[str, Any]] = {
        model: {"color": colour, "marker": marker, "ms": max(7.5 - 1.3 * k, 3), "lw": 1.2}
        for k, (model, colour, marker) in enumerate(
            zip(table["model"].unique(), cycle(PALETTE), cycle(MARKERS))
        )
    }
    dashes = dict(zip(table[across].unique(), cycle(DASHES)))
    panels = COUNTS | (MEASURES if is_solved else {})
    figure = figures.new_figure(10.5, 0.6 + len(panels))
    grid = figure.subplots(len(panels) // 3, 3, squeeze=False)
    for ax, (name, title) in zip(grid.flat, panels.items(), strict=True):
        known = table.dropna(subset=name)
        for (model, family), own in known.groupby(["model", across], sort=False):
            line, style = own.sort_values(along), styles[str(model)]
            ax.plot(along, name, data=line, ls=dashes[family], **style)
            if name in MEASURES:
                ax.plot(along, name, data=line[line.status != "optimal"], ls="", mfc="w", **style)
        tidy_axes(ax, "cells (n)" if by_cells else "objects (m)")
        figures.add_title(ax, title)
        _set_scales(ax, name, sorted(table[along].unique()), by_cells)
    keys = {model: Line2D([], [], **style) for model, style in styles.items()}
    for family, dash in list(dashes.items())[: len(DASHES)]:
        keys[f"m = {family}" if by_cells else f"lattice {family}"] = Line2D([], [], c=GREY, ls=dash)
    if is_solved and table["status"].isin(["time_limit", "interrupted"]).any():
        keys["not proved"] = Line2D([], [], color=GREY, marker="o", mfc="white", ls="")
    figures.add_legend(figure, keys.values(), list(keys), loc="outside lower center", ncols=8)
    return figure


def _set_scales(ax: Axes, name: str, places: list[int], logarithmic: bool) -> None:
    if name == "lp_share":
        ax.set_ylim(0, 1.05)
    elif name == "nodes":
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(0, 2 * max(ax.get_ylim()[1], 5))
    elif any(len(line.get_xdata()) for line in ax.lines):  # type: ignore[arg-type]
        ax.set_yscale("log")
    if logarithmic:
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    if logarithmic or len(places) <= 6:
        ticks = places[:: math.ceil(len(places) / 6)]
        ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
