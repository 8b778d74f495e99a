"""The other views: diagnostics, overlays, subjects, the course of a run, and an LP's solution."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.common.writing import PathLike
from qapviz.diagnostics import SHEPARD_PAIRS, aligned_maps
from qapviz.errors import InputError, counted
from qapviz.plot import colours, figures, maps
from qapviz.plot.choices import LABELLED
from qapviz.plot.figures import FAINT, GREY, INK, PALETTE, literal, printable, tidy_axes
from qapviz.plot.geometry import bounds, crowds, padded
from qapviz.plot.labels import Labels
from qapviz.plot.scene import Backdrop, Level, Scene, figure_text
from qapviz.result import Result, Step
from qapviz.sites import Sites

BLUE, RED = PALETTE[0], PALETTE[5]
MOST_DOTTED_PAIRS = 5_000  # more are counted in bins
MOST_BARS, MOST_WRITTEN = 30, 12
MOST_NAMED, MOST_NUMBERED, LEAST_SHARE = 40, 25, 0.005  # rows or columns of an LP's solution


def draw_shepard(ax: Axes, scene: Scene) -> list[str]:
    found = scene.diagnostics
    pairs, worst = found.shepard, found.worst_pairs
    given, drawn = pairs.dissimilarity, pairs.distance
    left, right, top = scene.shepard_frame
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
    notes = [f"{marks}; the worst are ringed." if len(worst.cost) else f"{marks}."]
    if found.curve is None:
        ax.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    else:
        ax.plot(*found.curve.T, color=INK, linewidth=1.3, zorder=2.5, gid="fitted")
        fit = f"1 - stress\u00b2 is {1 - scene.result.stress:.3f}"
        notes.append(f"The line is their best {scene.result.scaling} fit; {fit}.")
    if math.comb(len(scene.labels), 2) > SHEPARD_PAIRS:
        notes.append(f"A random sample of {counted(len(given), 'pair')}.")
    return notes + _data_notes(scene)


def stress_size(scene: Scene) -> tuple[float, float]:
    return 5.0, 0.4 + 0.17 * min(len(scene.labels), MOST_BARS)


def draw_stress(ax: Axes, scene: Scene) -> list[str]:
    labels, shares = scene.labels, scene.diagnostics.shares
    worst = np.argsort(-shares, kind="stable")[:MOST_BARS]
    ax.barh(np.arange(len(worst)), shares[worst], height=0.68, color=BLUE)
    ax.axvline(1 / len(labels), color=RED, linewidth=0.9, linestyle="--")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _name_rows(ax, [printable(labels[i], 32) for i in worst], "share of the stress")
    notes = [f"The worst {len(worst)} objects."] if len(worst) < len(labels) else []
    return [*notes, "The dashed line is an equal share.", *_data_notes(scene)]


def draw_pairs(ax: Axes, scene: Scene) -> list[str]:
    labels, pairs = scene.labels, scene.diagnostics.worst_pairs
    rows = np.arange(len(pairs.cost))
    fitted = scene.diagnostics.worst_disparities
    wanted, name = (pairs.dissimilarity, "given") if fitted is None else (fitted, "fitted")
    given, drawn = (np.column_stack([x, rows]) for x in (wanted, pairs.distance))
    maps.draw_lines(ax, given, drawn, linewidth=1)
    ax.plot(*given.T, "o", color=BLUE, clip_on=False)
    ax.plot(*drawn.T, "D", color=RED, markersize=5, clip_on=False)
    ax.set_xlim(left=wanted.min(initial=0))
    _add_top_key(ax, [name, "on the map"])
    ends, most = zip(pairs.first, pairs.second, strict=True), 24 if scene.type_scale == 1 else 12
    names = [f"{printable(labels[i], most)} \u2013 {printable(labels[j], most)}" for i, j in ends]
    _name_rows(ax, names, "distance")
    note = "The pairs that add most to the stress, worst first." if names else "Every pair fits."
    return [note, *_data_notes(scene)]


def scree_size(scene: Scene) -> tuple[float, float]:
    if not {"stress", "stress1"} <= set(getattr(scene.options.stresses, "columns", ())):
        raise InputError(
            "The view 'scree' needs a table: stresses=qv.stress_by_dimension(problem)."
        )
    return 4.8, 3.0


def draw_scree(ax: Axes, scene: Scene) -> list[str]:
    result, table = scene.result, scene.options.stresses
    ax.plot(table.index, table["stress1"], "o-", color=BLUE, ms=5, clip_on=False, gid="scree")
    for dimensions, stress in table["stress1"].items() if len(table) <= MOST_WRITTEN else ():
        figures.add_remark(ax, f"{stress:.3f}", (dimensions, stress))
    own = result.coordinates.shape[1], result.stress1
    ax.plot(*own, "o", color=RED, mfc="none", ms=10, clip_on=False)
    ax.margins(0.1)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    tidy_axes(ax, "dimensions", "stress-1")
    ax.grid(axis="y", color=FAINT, linewidth=0.5)
    hurried = "status" in table and bool((table["status"] != Status.CONVERGED).any())
    notes = ["A dot is the best continuous map that was found; the ring is this map."]
    return notes + (["Some searches were cut short."] if hurried else [])


def _add_top_key(ax: Axes, names: list[str], marker_scale: float = 1.0) -> None:
    """For the last two lines that were drawn."""
    place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2, "borderpad": 0}
    figures.add_legend(ax, ax.lines[-2:], names, handlelength=1, markerscale=marker_scale, **place)


def _name_rows(ax: Axes, names: Sequence[str], quantity: str) -> None:
    tidy_axes(ax, quantity)
    ax.set_yticks(range(len(names)), names, **literal(names))
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=6, labelsize=8.5, labelcolor=ax.xaxis.label.get_color())
    ax.grid(axis="x", color=FAINT, linewidth=0.5)


def _data_notes(scene: Scene) -> list[str]:
    notes = ["Estimated from sampled pairs."] if scene.diagnostics.estimated else []
    return notes + list(scene.result.objective_function.diagnostic_notes)


def overlay_size(scene: Scene) -> tuple[float, float]:
    """Also that of the view "stability"."""
    return maps.map_inches(scene, padded(bounds(_overlaid(scene).reshape(-1, 2)), 0.08))


def _overlaid(scene: Scene) -> Floats:
    """This map and then the others, in a plane. Maps on a line give each object a row."""
    table, own = scene.options.stability, scene.result.coordinates
    if table is None:
        every = np.array(aligned_maps(scene.result, scene.options.against))
    elif "replicates" in getattr(table, "attrs", ()) and tuple(table.index) == scene.labels:
        every = np.vstack([own[None], table.attrs["replicates"].maps])
    else:
        raise InputError("stability must be the table that this map's `stability()` returns.")
    rows = own[:, :1].argsort(axis=0).argsort(axis=0) * np.ptp(own) / len(own)
    return np.dstack([every, np.broadcast_to(rows, (*every.shape[:2], 1))])[..., :2]


def _draw_shifts(ax: Axes, scene: Scene, **style: Any) -> tuple[Floats, float, list[str]]:
    """A line from each object to each of its other places. Returns the maps and a dot's size."""
    every = _overlaid(scene)
    own, others = every[0], every[1:].reshape(-1, 2)
    maps.set_frame(ax, padded(bounds(every.reshape(-1, 2)), 0.08))
    maps.draw_lines(ax, np.tile(own, (len(every) - 1, 1)), others, gid="shifts", **style)
    diameter = maps.dot_diameter(2 * len(own), ax, len(scene.labelled) > 0)
    if len(scene.labelled):
        dots = np.vstack([own, every[1][~np.isnan(every[1, :, 0])]])
        Labels(ax, dots if len(every) == 2 else own, diameter, scene.labels, scene.labelled)
    count = scene.dimensions
    return every, diameter, [f"The first two of {count} axes are shown."] if count > 2 else []


def draw_overlay(ax: Axes, scene: Scene) -> list[str]:
    result, against = scene.result, scene.options.against
    shift = math.sqrt(np.nanmean(np.square(np.subtract(*aligned_maps(result, against))).sum(1)))
    (own, other), diameter, notes = _draw_shifts(ax, scene, color=PALETTE[1], linewidth=1)
    rings = {"color": RED, "mfc": ax.get_facecolor(), "mew": diameter / 6}
    for points, style in (other, rings), (own, {"color": BLUE, "mew": 0}):
        many = len(points) > maps.MOST_VECTOR_MARKS
        ax.plot(*points.T, "o", ms=0.9 * diameter, rasterized=many, **style)
    _add_top_key(ax, [_name(against), _name(result)], 6 / diameter)
    return [f"Turned and shifted onto the other map; objects lie {shift:.3g} apart (RMS).", *notes]


def draw_stability(ax: Axes, scene: Scene) -> list[str]:
    table = scene.options.stability
    every, diameter, notes = _draw_shifts(ax, scene, color=RED, alpha=0.6, lw=0.6)
    maps.draw_dots(ax, every[0], 0.7 * diameter, scene.colouring)
    colours.add_key(ax, scene.colouring, scene.key, scene.type_scale)
    most = ", ".join(f"{x:.3g} for {name}" for name, x in table["spread"].nlargest(3).items())
    lines = f"Lines lead to each object's places in {table.attrs['replicates'].how}."
    if table["spread"].max() < diameter * figures.unit_in_a_point(ax):
        notes.append("Objects move so little that their lines hardly leave their dots.")
    return [lines, f"The largest spreads (RMS): {most}.", *notes]


def _name(source: object) -> str:
    if not isinstance(source, Result):
        return "given coordinates"
    figure = figure_text(source).partition(" (")[0]
    return f"{printable(source.method)}, {figure[0].lower()}{figure[1:]}"


def levels(scene: Scene) -> list[Level]:
    if not scene.levels:
        raise no_levels(scene.result.method)
    return scene.levels


def no_levels(method: str) -> InputError:
    return InputError(
        f"A map of the method {method} is not made level by level, or has kept no levels. "
        "For the view 'levels', use dacn, dac, dacq, or an IP heuristic such as irns."
    )


def draw_levels(panels: Any, scene: Scene) -> list[str]:
    colouring, notes = scene.colouring, ["Dots on one disc share a cell."]
    if not colouring.title:
        colouring = colours.colour_by("", crowds(scene.levels[0].places)[1].astype(float).tolist())
        notes.append("Colours tell the cells of the first level apart.")
    for ax, (name, step, floor, places) in zip(panels, scene.levels, strict=False):
        backdrop = Backdrop(floor)
        corners = padded(backdrop.corners, 0.01)
        ax.set(xlim=corners[:, 0], ylim=corners[:, 1], aspect="equal")
        ax.set(xticks=[], yticks=[], frame_on=False)
        notes += [note for note in maps.draw_sites(ax, backdrop) if note not in notes]
        maps.draw_dots(ax, *maps.fanned(ax, places[:, :2], floor.spacing, colouring), colouring)
        objective = f"{step.objective:{',.0f' if 1e3 <= step.objective < 1e10 else '.4g'}}"
        gap = "\n" if figures.size_in_points(ax)[0] < 140 else " "
        ax.set_title(f"{name}:{gap}objective {objective}", fontsize=9)
    if colouring.title:
        last = max(panels[: len(scene.levels)], key=lambda ax: ax.get_position().x0)
        colours.add_key(last, colouring, colouring.missing)
    return notes + (["Seen along the third axis."] if scene.dimensions == 3 else [])


def draw_progress(ax: Axes, scene: Scene) -> list[str]:
    result = scene.result
    steps = list(result.history)
    if not steps or not math.isclose(steps[-1].objective, result.objective, rel_tol=1e-6):
        steps.append(Step("end", result.seconds, result.objective))
    seconds, objectives = np.array([(step.seconds, step.objective) for step in steps]).T
    marked = [step.stage != "proving" for step in steps]
    ax.step(seconds, objectives, "o-", where="post", color=BLUE, ms=3.5, lw=1.3, markevery=marked)
    for name, step, *_ in scene.levels:
        figures.add_remark(ax, name, (step.seconds, step.objective))
    notes = []
    if len(proved := [step for step in steps if step.bound is not None]) > 1:
        times, bounds = np.array([(step.seconds, step.bound) for step in proved], float).T
        ax.step(times, bounds, "--", where="post", color=RED, linewidth=1.1)
        notes.append("The dashed line is the lower bound that had been proved by then.")
    elif result.bound:
        ax.axhline(result.bound, color=RED, linewidth=0.9, linestyle="--")
        notes.append("The dashed line is the proved lower bound.")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    if not proved and objectives.max() > 30 * objectives.min() > 0:
        ax.set_yscale("log")
    ax.margins(0.1)
    ax.set_xlim(left=max(0, ax.get_xlim()[0]))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    tidy_axes(ax, "seconds", "objective")
    ax.grid(axis="y", color=FAINT, linewidth=0.5)
    return notes + ([] if result.history else ["The method recorded no earlier steps."])


def draw_relaxation(
    x: Floats, labels: Sequence[str], sites: Sites, title: str, path: PathLike | None
) -> Figure:
    objects, count = x.shape
    width, height = min(max(2.6 + 0.42 * count, 5), 13), min(1.6 + 0.3 * objects, 11)
    figure = figures.new_figure(width, height, pyplot=path is None)
    ax = figure.add_subplot()
    image = ax.imshow(x, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    rows, columns = (range(0, size, math.ceil(size / MOST_NAMED)) for size in x.shape)
    names = [printable(labels[i], 24) for i in rows]
    places = [printable(sites.name(k).partition(" ")[2].replace(", ", ","), 16) for k in columns]
    axes = ", ".join(sites.columns(np.arange(1)))
    tidy_axes(ax, f"{sites.noun} ({axes})" if axes != sites.noun else axes, "object")
    ax.set_yticks(rows, names, **literal(names))
    ax.set_xticks(
        columns, places, rotation=90 if count > 16 or sites.labels else 0, **literal(places)
    )
    if max(x.shape) <= MOST_NUMBERED:
        for i, k in np.argwhere(x >= LEAST_SHARE).tolist():
            colour = "white" if x[i, k] > 0.6 else "black"
            ax.text(k, i, f"{round(x[i, k], 2):g}", ha="center", va="center", size=8, color=colour)
    bar = figure.colorbar(image, aspect=25)
    bar.set_label("share of the object", size=9)
    bar.ax.tick_params(labelsize=8)
    figures.add_title(ax, title)
    if path is not None:
        figures.save_figure(figure, path)
    return figure


def subjects_size(scene: Scene) -> tuple[float, float]:
    if scene.dimensions < 2:
        raise InputError("The view 'subjects' compares two axes. Make a map in two dimensions.")
    return 4.5, 4.5


def draw_subjects(ax: Axes, scene: Scene) -> list[str]:
    table: Any = scene.result.subjects
    axes, names = list(scene.result.axes[:2]), list(map(str, table.index))
    stretches = table[axes].to_numpy(float)
    top = 1.15 * stretches.max()
    ax.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    tidy_axes(ax, *(f"stretch along {axis}" for axis in axes))
    ax.plot([0, top], [0, top], "--", color=GREY, linewidth=0.8)
    maps.draw_lines(ax, 0 * stretches, stretches, color=FAINT, linewidth=0.6)
    colouring = colours.colour_by("stress-1", table["stress1"].tolist())
    maps.draw_dots(ax, stretches, maps.LARGEST_DOT, colouring)
    colours.add_key(ax, colouring)
    if scene.options.labels is not False and len(names) <= LABELLED:
        Labels(ax, stretches, maps.LARGEST_DOT, names, np.arange(len(names)))
    return ["A dot is a subject. One on the dashed line sees the common map in its own shape."]
