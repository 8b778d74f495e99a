"""A column of values as colours that colour-blind readers can tell apart, and their key."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize, to_hex, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError, counted, unknown
from qapviz.plot.figures import GREY, PALETTE, add_legend, literal, printable, size_in_points
from qapviz.problem.conversion import Groups, Value

SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
UNKNOWN, PLAIN_TILE = "#b4b8be", "#d9e8f3"
MARKERS = "os^DvPXp<>hd"  # shapes repeat what colours say, for print in grey
MOST_NUMBERED_CLASSES = 10  # more whole numbers are classes only if they count from 0 or 1
DASHES = (0, (1.6, 0.9))
LONGEST_LIST = 64  # a palette with more colours is a scale
_HEX = re.compile("#[0-9a-fA-F]{6}")


class Entry(NamedTuple):
    """A line of the key that is not a class."""

    name: str
    colour: str
    width: float = 0.0  # of a line, in points; 0 for a square
    dashed: bool = False


class Scheme(NamedTuple):
    """How the user wants values turned into colours."""

    palette: Colormap | None = None
    centre: float | None = None
    limits: list[float] | None = None
    breaks: list[float] | None = None


@dataclass(frozen=True)
class Colouring:
    """Each object's colour, explained by named classes, by a scale of numbers, or not at all."""

    rgba: Floats
    title: str = ""
    values: Sequence[Value] = ()
    classes: tuple[tuple[str, str], ...] = ()  # a name and a colour each
    members: Ints | None = None  # each object's class
    span: tuple[float, float] | None = None  # the numbers at the ends of the scale
    scale: Colormap | None = None
    beyond: tuple[bool, bool] = (False, False)  # whether values lie below and above the span

    @property
    def order(self) -> Floats:
        """A key that sorts like colours together."""
        return self.rgba[:, 1] if self.members is None else self.members.astype(float)

    @property
    def missing(self) -> list[Entry]:
        return [Entry("not given", UNKNOWN)] if None in self.values and not self.classes else []

    @property
    def lightness(self) -> Floats:
        return np.asarray(self.rgba[:, :3] ** 2.2 @ (0.2126, 0.7152, 0.0722))


def as_scheme(palette: Any, centre: Any, limits: Any, breaks: Any) -> Scheme:
    if isinstance(palette, str):
        if palette not in mpl.colormaps:
            raise unknown("palette", palette, mpl.colormaps)
        palette = mpl.colormaps[palette]
    elif palette is not None and not isinstance(palette, Colormap):
        given = list(palette) if np.iterable(palette) else [palette]
        if wrong := [colour for colour in given or [[]] if not mpl.colors.is_color_like(colour)]:
            raise InputError(f"{wrong[0]!r} in palette is not a colour, such as navy or #1b9e77.")
        palette = ListedColormap(given)
    if limits is not None and breaks is not None:
        raise InputError("limits are for a scale, and breaks for classes. Give one of them.")
    middle = _rising("centre", centre, "a number", 1)
    limits = _rising("limits", limits, "two rising numbers, as 0,100", 2)
    if middle and limits and not limits[0] < middle[0] < limits[1]:
        raise InputError(f"centre must lie between the limits, and {middle[0]:g} does not.")
    breaks = _rising("breaks", breaks, "rising numbers, as 5,10,20")
    return Scheme(palette, middle[0] if middle else None, limits, breaks)


def _rising(option: str, given: Any, wanted: str, count: int = 0) -> list[float] | None:
    if given is None:
        return None
    with suppress(TypeError, ValueError):
        numbers = np.array(given, float).ravel()
        is_rising = np.isfinite(numbers).all() and (np.diff(numbers) > 0).all()
        if is_rising and len(numbers) == (count or len(numbers) or 1):
            return list(numbers.tolist())
    raise InputError(f"{option} must be {wanted}; not {given!r}.")


def plain(count: int, is_tiled: bool) -> Colouring:
    return Colouring(to_rgba_array(PLAIN_TILE if is_tiled else PALETTE[0]).repeat(count, axis=0))


def default_column(groups: Groups) -> str | None:
    """The first column of colours or of a few named groups, or else a lone column of numbers."""
    for name, values in groups.items():
        kinds = set(values) - {None}
        few = 1 < len(kinds) < min(len(values), len(PALETTE) + 4)
        if _are_colours(kinds) or (few and all(isinstance(kind, str) for kind in kinds)):
            return name
    numeric = [name for name, values in groups.items() if str not in map(type, values)]
    return numeric[0] if len(groups) == len(numeric) == 1 else None


def colour_by(
    title: str, values: Sequence[Value], coded: bool = False, scheme: Scheme | None = None
) -> Colouring:
    """With `coded`, numbers are the names of classes, however many there are."""
    palette, centre, limits, breaks = scheme or Scheme()
    counts = Counter(value for value in values if value is not None)
    numbers = [kind for kind in counts if isinstance(kind, float)]
    are_classes = coded or len(numbers) < len(counts) or not numbers
    is_scaled = (centre, limits, breaks) != (None, None, None)
    if is_scaled and are_classes:
        raise InputError(
            f"centre, limits and breaks are for numbers, but {title!r} holds classes. "
            "Leave them out, or colour by another column."
        )
    if _are_colours(counts) and palette is None:
        return Colouring(to_rgba_array([str(value or UNKNOWN) for value in values]), title, values)
    if are_classes or (not is_scaled and _are_codes(numbers, len(values))):
        return _by_class(title, values, counts, palette)
    least, most = min(numbers), max(numbers)
    low, high = limits or (least, most)
    centre = 0.0 if centre is None and low < 0 < high else centre
    palette = palette or mpl.colormaps[SEQUENTIAL if centre is None else DIVERGING]
    if breaks is not None:
        return _by_range(title, values, breaks, palette, centre)
    along = np.linspace(0, 1, 256 if centre is None else 255)  # a centre needs a middle colour
    if centre is not None:  # equally far from the centre is equally strong, unless limits differ
        reach = max(high - centre, centre - low) or 1.0
        low, high = limits or (centre - reach, centre + reach)
        along = np.interp(low + along * (high - low), (low, centre, high), (0, 0.5, 1))
    scale = ListedColormap(_blend(palette, along)).with_extremes(bad=UNKNOWN)
    rgba = scale((np.array(values, float) - low) / (high - low or 1))
    return Colouring(rgba, title, values, (), None, (low, high), scale, (least < low, most > high))


def _blend(palette: Colormap, along: Floats) -> Floats:
    """The colours at these places from 0 to 1, between those of the palette if it has few."""
    channels = palette(np.arange(palette.N)).T
    return np.transpose([np.interp(along, np.linspace(0, 1, palette.N), x) for x in channels])


def _by_range(
    title: str, values: Sequence[Value], breaks: list[float], palette: Colormap, centre: Any
) -> Colouring:
    """A value at a break is in the class above it. Maps with the same breaks colour alike."""
    ends, steps = list(map(format_value, breaks)), np.arange(len(breaks) + 1.0)
    names = [f"under {ends[0]}", *(f"{a} to {b}" for a, b in pairwise(ends)), f"{ends[-1]} or more"]
    if centre is None or len(names) == palette.N:
        steps -= len(breaks) / 2
    else:
        steps -= (bisect_left(breaks, centre) + bisect_right(breaks, centre)) / 2
    shades = _blend(palette, 0.5 + 0.5 * steps / abs(steps).max())
    members = [len(names) if x is None else bisect_right(breaks, float(x)) for x in values]
    return _with_classes(title, values, names, shades, members, ["not given"])


def _with_classes(
    title: str, values: Sequence[Value], names: Any, shades: Any, members: Any, rest: list[str]
) -> Colouring:
    """Members beyond the named classes share a grey one, which `rest` names."""
    classes = list(zip(names, map(to_hex, shades), strict=False))
    classes += [(", or ".join(rest), UNKNOWN)] if len(names) in members else []
    rgba = to_rgba_array([colour for _, colour in classes])[members]
    return Colouring(rgba, title, values, tuple(classes), np.array(members))


def format_value(value: Value) -> str:
    if not isinstance(value, float):
        return value or ""
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e16 else f"{value:.10g}"


def _are_codes(numbers: Sequence[float], objects: int) -> bool:
    has_both_signs = min(numbers) < -1 and max(numbers) > 0  # -1 is often the code for no class
    if has_both_signs or not all(x.is_integer() for x in numbers):
        return False
    if len(numbers) <= MOST_NUMBERED_CLASSES:
        return True
    counting = min(numbers) in (0, 1) and max(numbers) - min(numbers) == len(numbers) - 1
    return counting and len(numbers) <= min(len(PALETTE), objects / 2)


def _are_colours(kinds: Collection[Value]) -> bool:
    return bool(kinds) and all(isinstance(kind, str) and _HEX.fullmatch(kind) for kind in kinds)


def _by_class(
    title: str, values: Sequence[Value], counts: Counter[Any], palette: Colormap | None
) -> Colouring:
    kinds = [kind for kind, _ in counts.most_common(len(PALETTE))]
    kinds.sort(key=lambda kind: (isinstance(kind, str), kind))
    shades: Any = PALETTE
    if palette is not None:
        if len(kinds) > palette.N:
            raise InputError(
                f"{title!r} has {len(counts):,} classes, but the palette has only "
                f"{counted(palette.N, 'colour')}. Give a longer one."
            )
        is_scale = palette.N > LONGEST_LIST
        shades = palette(np.linspace(0, 1, len(kinds)) if is_scale else np.arange(len(kinds)))
    number = {kind: k for k, kind in enumerate(kinds)}
    members = [number.get(value, len(kinds)) for value in values]
    rest = [f"{len(counts) - len(kinds):,} more"] if len(counts) > len(kinds) else []
    rest += ["not given"] if None in values else []
    return _with_classes(title, values, list(map(format_value, kinds)), shades, members, rest)


def marker_of(group: int) -> str:
    return MARKERS[group % len(MARKERS)]


def add_key(
    ax: Axes, colouring: Colouring, more: Sequence[Entry] = (), scale: float = 1.0, marker: str = ""
) -> None:
    """A legend or a colour bar or both, to the right. Without a `marker`, each class has its own.

    A figure whose type has a `scale` below 1 is narrow, and has its legend underneath.
    """
    title, is_narrow = printable(colouring.title), scale < 1
    numbered = ax.yaxis.get_tick_params(which="minor").get("labelright", False)
    inches = ax.figure.dpi_scale_trans
    beside = ax.transAxes + ScaledTranslation(0.16 if numbered else 0, 0, inches)
    if colouring.span is not None:
        bar = ax.figure.colorbar(
            ScalarMappable(Normalize(*colouring.span), colouring.scale),
            cax=ax.inset_axes(
                (1.03, 0.45 if more and not is_narrow else 0.25, 0.025, 0.5), transform=beside
            ),
            extend=("neither", "min", "max", "both")[np.dot(colouring.beyond, (1, 2))],
        )
        bar.ax.ticklabel_format(axis="y", scilimits=(-5, 10), useOffset=False)
        bar.set_label(title, fontsize=9, **literal([title]))
        bar.ax.tick_params(labelsize=8, width=0.6, color=GREY)
        bar.ax.spines[:].set_visible(False)
    rim: dict[str, Any] = {"ls": "", "ms": 6.5, "mew": 0.3, "mec": GREY}
    handles = [
        Line2D([], [], marker=marker or marker_of(k), color=colour, **rim)
        for k, (_, colour) in enumerate(colouring.classes)
    ]
    for _, colour, width, dashed in more:
        line = {"lw": width, "ls": DASHES if dashed else "-", "solid_capstyle": "butt"}
        handles.append(Line2D([], [], color=colour, **line if width else rim | {"marker": "s"}))
    names = [printable(x) for x, _ in colouring.classes] + [printable(x.name) for x in more]
    if not names:
        return
    (width, height), handle = size_in_points(ax), 1.8 if any(x.width for x in more) else 1
    columns = math.ceil(len(names) * 13.5 / max(height, 100))
    anchor = (1, 0.42 if colouring.span else 1)
    if is_narrow:
        columns = max(1, int(width / scale / (13 + 8.5 * handle + 5 * max(map(len, names)))))
        under = 0.36 if ax.get_xlabel() else 0.2 if len(ax.get_xticks()) else 0.0
        anchor, beside = (0, 0), ax.transAxes + ScaledTranslation(0, -under, inches)
    add_legend(
        ax,
        handles,
        names,
        title if colouring.classes else "",
        loc="upper left",
        bbox_to_anchor=anchor,
        bbox_transform=beside,
        ncols=columns,
        handlelength=scale * handle,
        labelspacing=scale * 0.35,
        columnspacing=scale,
    )
