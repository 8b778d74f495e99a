"""The user's options, checked against what is known of a map before it is made."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qapviz.common import checks
from qapviz.common.arrays import Ints
from qapviz.errors import InputError, unknown
from qapviz.plot import colours, figures, thumbnails
from qapviz.problem import Objective, Problem
from qapviz.problem.conversion import Groups, Value, as_groups, is_frame
from qapviz.result import Result
from qapviz.result.orienting import as_map
from qapviz.result.variables import as_variables, feature_amounts

LABELLED, NUMBERED = 150, 100  # more objects get no labels, unless the user asks
MOST_LABELS, MOST_FEATURES = 500, 60
OWN_COLOURS = ("stress", "none")


@dataclass(frozen=True)
class Options:
    """The arguments of `draw` that say what a picture looks like."""

    colour: Any = None
    classes: Any = False
    palette: Any = None
    centre: Any = None
    limits: Any = None
    breaks: Any = None
    labels: Any = None
    images: Any = None
    title: str | None = None
    caption: bool = True
    size: Any = None
    dpi: float | None = None
    axes: Any = None
    vectors: Any = None
    vectors_p: Any = None
    ellipses: Any = None
    hulls: Any = None
    features: Any = None
    against: Any = None
    stresses: Any = None
    stability: Any = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        if (color := given.pop("color", None)) is not None:
            if given.get("colour") is not None:
                raise InputError("colour and color are the same option. Give one of them.")
            given["colour"] = color
        if wrong := given.keys() - vars(cls()):
            raise unknown("option of a picture", min(wrong), vars(cls()))
        return cls(**given)


class Choices:
    """What the options mean for these objects. Whatever can be refused is refused here."""

    def __init__(
        self,
        objects: Problem | Result,
        problem: Problem | None,
        objective: Objective,
        options: Options,
        dimensions: int,
        is_tiled: bool,
    ) -> None:
        self.labels, self.problem, self.options = objects.labels, problem, options
        self.dimensions, self.is_tiled = dimensions, is_tiled
        self.dpi = figures.as_dpi(options.dpi)
        self.size = figures.as_size(options.size, self.dpi)
        self.type_scale = figures.type_scale(self.size)
        outlines = {"ellipses": options.ellipses, "hulls": options.hulls}
        outlines = {kind: given for kind, given in outlines.items() if is_given(given)}
        self.is_guided = bool(outlines) or is_given(options.vectors) or is_given(options.features)
        self.most_p = self._most_p()
        self.axes = self._axes()
        self.is_box = len(self.axes) == 3 and not is_tiled
        self.variables = self._variables(objects.groups) if is_given(options.vectors) else {}
        self.groups = objects.groups | as_groups(self.variables, self.labels)
        self.classes = self._classes()
        colour = options.colour
        self.by_stress = (
            isinstance(colour, str) and colour == "stress" and colour not in self.groups
        )
        if self.by_stress:
            objective.require_stress("Colouring by stress")
        self.scheme = colours.as_scheme(
            options.palette, options.centre, options.limits, options.breaks
        )
        self.colouring = self._colouring(outlines)
        self.outlined = {kind: self._outlined(kind, given) for kind, given in outlines.items()}
        self.features = self._features() if is_given(options.features) else None
        self.images = None if options.images is None else self._images()
        self.labelled = self._labelled()
        if options.against is not None:
            as_map(options.against, self.labels, None, partial=True)

    def _axes(self) -> tuple[int, ...]:
        """Those shown, from 0. Guides need a plane, as does a map of over three dimensions."""
        asked, count = self.options.axes, self.dimensions
        axes = tuple(range(2 if count > 3 or (count == 3 and self.is_guided) else count))
        if asked is not None:
            if self.is_tiled:
                raise InputError("Tiles are drawn by row and column. Leave out axes.")
            given = list(asked) if np.ndim(asked) == 1 else []
            if not 2 <= len(set(given)) == len(given) <= 3:
                raise InputError(f"axes must be two or three of the axes, as 1,3; not {asked!r}.")
            axes = tuple(checks.whole_number("An axis of this map", k, 1, count) - 1 for k in given)
        if self.is_guided and (self.is_tiled or len(axes) != 2):
            raise InputError(
                "Vectors, ellipses, hulls and features are drawn in a plane, and not on tiles, "
                "along a line or in a box. Leave them out, or show two axes of a map made by solve."
            )
        return axes

    def _most_p(self) -> float:
        given = self.options.vectors_p
        if given is not None and not is_given(self.options.vectors):
            raise InputError("vectors_p chooses among the fitted variables. Give vectors too.")
        if given is not None and checks.positive_number("vectors_p", given) > 1:
            raise InputError(f"vectors_p must be a p-value, such as 0.05; not {given}.")
        return float(given or 1)

    def _variables(self, groups: Groups) -> Any:
        """The table to which vectors are fitted. A path is read, unless it names a column."""
        table = self.options.vectors
        if isinstance(table, str | os.PathLike) and table not in groups and os.path.exists(table):
            from qapviz.reading.companions import read_variables

            table = read_variables(table, self.labels)
        elif table is True:  # the columns that were mapped count only if there are no others
            mapped = getattr(getattr(self.problem, "source", None), "columns", ())
            table = {name: x for name, x in groups.items() if name not in mapped} or groups
        elif not (is_frame(table) or isinstance(table, Mapping)):
            names = list(map(str, table if isinstance(table, list | tuple) else [table]))
            table = {name: _named("file or column", "vectors", name, groups) for name in names}
        if not len(table):
            raise InputError(
                "Vectors need variables to fit. Give a table with a row for each object: "
                "--vectors FILE, or vectors=FILE in Python."
            )
        as_variables(table, self.labels)
        return table

    def _classes(self) -> list[str]:
        """The columns whose numbers are said to be codes."""
        given = self.options.classes
        if isinstance(given, bool) or given is None:
            return []
        if not isinstance(given, Iterable):
            raise InputError(f"classes must be True, a name or a list of names, not {given!r}.")
        names = [given] if isinstance(given, str) else list(map(str, given))
        for name in names:
            self._column("classes", name)
        return names

    def _colouring(self, outlines: dict[str, Any]) -> colours.Colouring:
        """Plain where the colours are to show the stress, which only the finished map has."""
        option, colour = "colour", self.options.colour
        named = {kind: given for kind, given in outlines.items() if given is not True}
        coded = self.options.classes is True or len(named) < len(outlines) or _is_category(colour)
        coded = coded and self.scheme.breaks is None
        if colour is None and named:
            (option, colour), coded = next(iter(named.items())), True
        elif colour is None:
            colour = self.classes[0] if self.classes else colours.default_column(self.groups)
        elif isinstance(colour, str) and colour not in self.groups:
            if colour not in OWN_COLOURS:
                raise unknown("column to colour by", colour, [*self.groups, *OWN_COLOURS])
            colour = None
        if is_given(colour):
            name, values = self._column(option, colour)
            return colours.colour_by(name, values, coded or name in self.classes, self.scheme)
        if any(map(is_given, self.scheme)) and not self.by_stress:
            raise InputError("palette, centre, limits and breaks need a column. Give colour too.")
        return colours.plain(len(self.labels), self.is_tiled)

    def _outlined(self, kind: str, given: Any) -> colours.Colouring:
        """The groups round which ellipses or hulls go."""
        found = self.colouring
        if given is not True:
            found = colours.colour_by(*self._column(kind, given), True)
        if found.members is None:
            raise InputError(f"{kind.title()} go round groups. Name the column that has them.")
        is_in_key = found.values == self.colouring.values and self.colouring.classes
        return self.colouring if is_in_key else found

    def _features(self) -> tuple[Any, Ints]:
        """The table, or None for the mapped one; and the named or most abundant of its columns."""
        given = self.options.features
        table = given if is_frame(given) or np.ndim(given) == 2 else None
        amounts, names = feature_amounts(table, self.problem, self.labels)
        if table is None and isinstance(given, str | list | tuple):
            return None, _numbers_of("feature", given, names)
        many = given is True or table is not None
        most = MOST_FEATURES if many else checks.whole_number("features", given, 1, 300)
        return table, np.sort(np.argsort(-amounts.sum(axis=0), kind="stable")[:most])

    def _images(self) -> list[Path | None]:
        """From a folder of files named by label, a column of paths, or a list."""
        given = self.options.images
        if isinstance(given, str | os.PathLike) and given not in self.groups:
            paths = thumbnails.in_folder(Path(given), self.groups, self.labels)
        else:
            paths = [Path(str(name)) if name else None for name in self._column("images", given)[1]]
        for path in filter(None, paths):
            thumbnails.open_image(path).close()
        return paths

    def _labelled(self) -> Ints:
        """The objects that get a label."""
        names, asked = self.labels, self.options.labels
        if asked is None:
            most = MOST_LABELS if self.is_tiled else LABELLED
            few = len(names) <= (NUMBERED if all(map(str.isdecimal, names)) else most)
            images = self.images or [None] * len(names)  # an image speaks for its object
            return np.flatnonzero([few and image is None for image in images])
        if isinstance(asked, bool):
            chosen = np.arange(len(names) if asked else 0)
        else:
            chosen = _numbers_of("label", asked, names)
        if len(chosen) > MOST_LABELS and not self.is_tiled:
            raise InputError(
                f"A picture has room for {MOST_LABELS} labels, not {len(chosen):,}. "
                "List those that you want, or write an .html page, which has them all."
            )
        return chosen

    def _column(self, option: str, given: Any) -> tuple[str, tuple[Value, ...]]:
        """A name and a value for each object, from a column's name, a list or a mapping."""
        if isinstance(given, str):
            return given, _named("column", option, given, self.groups)
        columns = as_groups(given, self.labels) if hasattr(given, "__len__") else {}
        if len(columns) != 1:
            raise InputError(f"{option} must name a column, or give one value for each object.")
        return next(iter(columns.items()))


def is_given(option: object) -> bool:
    return option is not None and option is not False


def _named(what: str, option: str, name: str, groups: Groups) -> tuple[Value, ...]:
    if not groups:
        raise InputError(
            f"There is no {what} {name!r} for {option}: the map has no facts about its objects. "
            "Give them by --metadata FILE, or by groups= in Python."
        )
    if name not in groups:
        raise unknown(f"{what} for {option}", name, groups)
    return groups[name]


def _numbers_of(what: str, asked: Any, names: tuple[str, ...]) -> Ints:
    wanted = set(map(str, [asked] if np.isscalar(asked) else asked))
    if absent := wanted.difference(names):
        raise unknown(what, min(absent), names)
    return np.flatnonzero([name in wanted for name in names])


def _is_category(values: object) -> bool:
    return str(getattr(values, "dtype", "")).lower().startswith("categor")
