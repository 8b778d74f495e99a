"""What is to be drawn: a result with the user's choices, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qapviz.budget import Status
from qapviz.common.arrays import Ints
from qapviz.diagnostics import Diagnostics, diagnose
from qapviz.errors import InputError, counted, unknown
from qapviz.lattice import Lattice
from qapviz.maps.map import Map
from qapviz.plot import colours
from qapviz.problem import Problem
from qapviz.problem.groups import Groups, Value, as_groups

LABELLED, NUMBERED = 150, 100  # more objects get no labels, unless the user asks
MOST_LABELS = 500
OWN_COLOURS = ("stress", "none")


@dataclass(frozen=True)
class Scene:
    result: Map
    problem: Problem | None = None
    colour: Any = None
    labels: Any = None
    images: list[Path | None] | None = None
    against: Any = None
    title: str = ""
    captioned: bool = True

    @property
    def is_tiled(self) -> bool:
        return "favour" in self.result.details and self.result.lattice is not None

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.result, self.problem)

    @cached_property
    def colouring(self) -> colours.Colouring:
        groups, colour = self.result.groups, self.colour
        if colour is None:
            colour = colours.default_column(groups) or False
        if isinstance(colour, str) and colour not in groups:
            check_colour(colour, groups)
            if colour == "stress":
                shares = 100 * self.diagnostics.shares
                return colours.colour_by("share of the stress (%)", shares.tolist())
            colour = False
        if colour is False:
            return colours.plain(len(self.result.labels))
        return colours.colour_by(*column("colour", colour, groups, self.result.labels))

    @cached_property
    def labelled(self) -> Ints:
        """The objects that get a label."""
        names, asked = self.result.labels, self.labels
        if asked is None:
            most = MOST_LABELS if self.is_tiled else LABELLED
            asked = len(names) <= (NUMBERED if all(map(str.isdecimal, names)) else most)
        if isinstance(asked, bool):
            chosen = np.arange(len(names) * asked)
        else:
            wanted = set(map(str, [asked] if np.isscalar(asked) else asked))
            if strangers := wanted.difference(names):
                raise unknown("label", min(strangers), names)
            chosen = np.flatnonzero([name in wanted for name in names])
        if self.labels is None and self.images is not None:  # an image speaks for its object
            chosen = chosen[[self.images[i] is None for i in chosen]]
        if len(chosen) > MOST_LABELS and not self.is_tiled:
            raise InputError(
                f"A picture has room for {MOST_LABELS} labels, not {len(chosen):,}. "
                "List those that you want, or write an .html page, which has them all."
            )
        return chosen


def check_colour(name: str, groups: Groups) -> None:
    if name not in groups and name not in OWN_COLOURS:
        raise unknown("column to colour by", name, [*groups, *OWN_COLOURS])


def column(
    option: str, given: Any, groups: Groups, labels: tuple[str, ...]
) -> tuple[str, tuple[Value, ...]]:
    """A name and a value for each object, from a column's name, a list or a mapping by label."""
    if isinstance(given, str):
        return given, groups[given]
    columns = as_groups(given, labels) if hasattr(given, "__len__") else {}
    if len(columns) != 1:
        raise InputError(f"{option} must name a column, or give one value for each object.")
    return next(iter(columns.items()))


def shape_text(lattice: Lattice) -> str:
    return " \u00d7 ".join(map(str, lattice.shape))


def verdict(result: Map) -> str:
    """What is known about better maps."""
    if result.status == Status.OPTIMAL:
        return "proved optimal"
    ending = {Status.TIME_LIMIT: "stopped at the time limit, ", Status.INTERRUPTED: "interrupted, "}
    known = "no proof of optimality" if result.gap is None else f"gap {100 * result.gap:.3g}%"
    return ending.get(result.status, "") + known


def caption(result: Map, notes: Sequence[str] = ()) -> list[str]:
    """Sentences on the method, the stress, and how far the map may be from the best."""
    objects, dimensions = result.coordinates.shape
    where = f"in {counted(dimensions, 'dimension')}"
    if result.lattice is not None:
        where = f"on a lattice of {shape_text(result.lattice)} cells"
    name = "Sammon stress" if result.criterion == "sammon" else "Stress"
    sampled = ", from sampled pairs" if result.estimated else ""
    return [
        f"{counted(objects, 'object')} {where}, method {result.method}.",
        f"{name} {result.stress:.4g} (stress-1 {result.stress1:.3g}{sampled}); {verdict(result)}.",
        *notes,
    ]
