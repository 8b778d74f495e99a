"""The size study as a picture: a panel for each figure, and a line for each model and lattice."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from qapviz.plot.figures import GREY, PALETTE, add_title, new_figure, tidy_axes

Row = Mapping[str, Any]
COUNTS = {"variables": "Variables", "rows": "Rows", "nonzeros": "Non-zeros in the rows"}
MEASURES = {"lp_share": "LP bound / objective", "nodes": "Nodes", "solve_seconds": "Solve time (s)"}
MARKERS = "osD^"
DASHES: Sequence[Any] = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (1, 4)))


def draw_sizes(rows: Sequence[Row]) -> Figure:
    """Against m, or against n where that takes more values. A solve cut short is drawn hollow."""
    rows = [{**row, "model": _name(row), "lp_share": _lp_share(row)} for row in rows]
    by_cells = len(_distinct(rows, "n")) > len(_distinct(rows, "m"))
    along, across = ("n", "m") if by_cells else ("m", "lattice")
    models, families = _distinct(rows, "model"), _distinct(rows, across)
    panels = COUNTS | (MEASURES if "status" in rows[0] else {})
    figure = new_figure(10.5, 0.6 + len(panels))
    grid = figure.subplots(len(panels) // 3, 3, squeeze=False)
    for ax, (name, title) in zip(grid.flat, panels.items(), strict=True):
        for number, model in enumerate(models):
            for place, family in enumerate(families):
                line = [row for row in rows if (row["model"], row[across]) == (model, family)]
                _draw_line(ax, line, along, name, _style(number), DASHES[place % len(DASHES)])
        tidy_axes(ax, "cells (n)" if by_cells else "objects (m)")
        add_title(ax, title)
        _set_scales(ax, name, sorted(_distinct(rows, along)), by_cells)
    keys = [Line2D([], [], label=model, **_style(number)) for number, model in enumerate(models)]
    for place, family in enumerate(families[: len(DASHES)]):
        label = f"m = {family}" if by_cells else f"lattice {family}"
        keys.append(Line2D([], [], color=GREY, linestyle=DASHES[place], label=label))
    if any(row.get("status") in ("time_limit", "interrupted") for row in rows):
        keys.append(Line2D([], [], color=GREY, marker="o", mfc="white", ls="", label="not proved"))
    figure.legend(handles=keys, loc="outside lower center", ncols=8, frameon=False, fontsize=9)
    return figure


def _draw_line(
    ax: Axes, rows: Sequence[Row], along: str, name: str, style: dict[str, Any], dashes: Any
) -> None:
    rows = sorted((row for row in rows if row[name] is not None), key=lambda row: row[along])
    ax.plot([row[along] for row in rows], [row[name] for row in rows], linestyle=dashes, **style)
    for row in rows:
        if name in MEASURES and row["status"] != "optimal":
            ax.plot(row[along], row[name], markerfacecolor="white", **style)


def _style(number: int) -> dict[str, Any]:
    """Later models get smaller marks, since some share their counts."""
    marker, size = MARKERS[number % len(MARKERS)], max(7.5 - 1.3 * number, 3)
    return {
        "color": PALETTE[number % len(PALETTE)],
        "marker": marker,
        "markersize": size,
        "linewidth": 1.2,
    }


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
        ax.xaxis.set_minor_locator(NullLocator())
    if logarithmic or len(places) <= 6:
        ticks = places[:: math.ceil(len(places) / 6)]
        ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _name(row: Row) -> str:
    return str(row["model"]) + f", {row.get('cuts')}" * (row.get("cuts", "none") != "none")


def _lp_share(row: Row) -> float | None:
    if row.get("lp_bound") is None or row.get("objective") is None:
        return None
    return float(row["lp_bound"] / row["objective"]) if row["objective"] else 1.0


def _distinct(rows: Sequence[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))
