"""The options that turn a map and draw it, and `qapviz plot`. matplotlib is loaded only to draw."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz.budget import Status
from qapviz.cli.console import attempted, note, progress_bar, report, say
from qapviz.cli.inputs import Inputs
from qapviz.cli.main import UNNAMED
from qapviz.cli.options import with_option_groups
from qapviz.common.checks import parse_value
from qapviz.common.limits import DIMENSIONS
from qapviz.common.writing import PathLike
from qapviz.diagnostics import check_unchanged, problem_of
from qapviz.errors import InputError, some
from qapviz.problem import Problem
from qapviz.problem.conversion import Groups, as_groups
from qapviz.reading.companions import read_variables
from qapviz.result import Result, load, orienting

SCREE_DIMENSIONS = 6
NEED_NO_PICTURE = ("plot", "up", "left", "align", "vectors")

Jobs = Iterator[Callable[[], object]]  # each makes one output


Text = str | None


def _option(text: str, metavar: Text = None, *names: str, panel: str = "Pictures") -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


_turning = partial(_option, panel="Which way up")
_PLOT = (
    "Draw it (.png, .svg, .pdf), or write a page (.html). Repeat for other views, as in "
    "pairs=worst.png: shepard, stress, pairs, overlay, scree, stability, subjects, levels, progress"
)
_COLOUR = "Colour the objects by this column. It is in the table or metadata; or stress, or none."
_VECTORS = "Fit variables and draw them: a table, or columns of the metadata. Alone: all columns."
_DATA = "What was mapped; the diagnostics and flows need it. It is read as it was then."
_FEATURES = "Show the table's columns, such as species: the N most abundant, or those named."


@dataclass(frozen=True)
class Pictures:
    plot: Annotated[list[str] | None, _option(_PLOT, "[VIEW=]FILE")] = None
    colour: Annotated[Text, _option(_COLOUR, "COLUMN", "--colour", "--color")] = None
    classes: Annotated[Text, _option("Columns whose numbers are codes.", "[A,B,...]")] = None
    palette: Annotated[Text, _option("One of matplotlib's, or colours.", "NAME|A,B,...")] = None
    centre: Annotated[Text, _option("Of a diverging scale.", "X", "--centre", "--center")] = None
    limits: Annotated[Text, _option("The ends of the colour scale.", "LOW,HIGH")] = None
    breaks: Annotated[Text, _option("Colour by classes that begin at these.", "X,Y,...")] = None
    vectors: Annotated[Text, _option(_VECTORS, "[FILE|A,B,...]")] = None
    vectors_p: Annotated[float | None, _option("Draw only variables with p up to this.")] = None
    ellipses: Annotated[Text, _option("An ellipse round each group.", "[COLUMN]")] = None
    hulls: Annotated[Text, _option("A convex hull round each group.", "[COLUMN]")] = None
    features: Annotated[Text, _option(_FEATURES, "[N|A,B,...]")] = None
    axes: Annotated[Text, _option("Which two or three axes to show, from 1.", "1,3")] = None
    images: Annotated[Text, _option("A folder named by label, or a column of paths.")] = None
    no_labels: Annotated[bool, _option("Leave out the objects' names.", None, "--no-labels")] = (
        False
    )
    title: Annotated[Text, _option("By default the data's name; '' for none.")] = None
    caption: Annotated[bool, _option("State the method, the stress and the proof.")] = True
    size: Annotated[Text, _option("As 6x4 (inches), 85x60mm, 1200x800px, or 85mm.", "WxH")] = None
    dpi: Annotated[float | None, _option("Pixels to the inch; by default 200.")] = None
    against: Annotated[Path | None, _option("A saved result (.json) for the overlay.")] = None
    up: Annotated[Text, _turning("Turn the map so that this object is on top.", "LABEL")] = None
    left: Annotated[Text, _turning("Turn or mirror it to put this on the left.", "LABEL")] = None
    align: Annotated[Path | None, _turning("Match a saved result, or a table of places.")] = None

    def own_inputs(self) -> list[PathLike]:
        return [p for p in (self.align, self.vectors) if p and os.path.exists(p)]

    def check_pictures(
        self, objects: Problem | Result, inputs: Sequence[PathLike], **known: Any
    ) -> None:
        """Find what cannot be drawn. `known` is as for `qapviz.plot.drawing.check_pictures`."""
        if self._turns:
            orienting.check_turnable(known.get("geographic", False))
            orienting.check_request(objects.labels, self.up, self.left, self.align)
            if self.align is not None:
                orienting.as_map(self.align, objects.labels, None, partial=True)
        if not self.plot:
            in_use = [*NEED_NO_PICTURE, *([] if self.vectors is None else ["classes"])]
            for option in fields(Pictures):
                if option.name not in in_use and getattr(self, option.name) != option.default:
                    flag = (
                        "no-caption" if option.name == "caption" else option.name.replace("_", "-")
                    )
                    raise InputError(f"--{flag} is for a picture. Add --plot map.png.")
            if self.vectors is None:
                return
        from qapviz.plot.drawing import check_pictures

        inputs = [*inputs, *self.own_inputs()]
        choices = check_pictures(objects, self._requests, self._options(objects), inputs, **known)
        if len({os.path.realpath(path) for _, path in self._requests}) < len(self._requests):
            raise InputError("--plot names one file twice. Give each picture its own.")
        is_plain = self.colour is None and not choices.colouring.title
        if is_plain and choices.groups and "map" in dict(self._requests):
            note(f"To colour the map, add --colour with one of: {some(choices.groups)}.")

    def turned(self, result: Result) -> Result:
        if not self._turns:
            return result
        turned = result.orient(self.up, self.left, align=self.align)
        moved_mask = result.mask is not None and (result.mask != turned.mask).any()
        if turned.pins != result.pins or moved_mask:
            note("The pins and the mask have turned with the map, so they name other cells now.")
        return turned

    def drawings(self, result: Result, **settings: Any) -> Jobs:
        """`settings` are the threads and the time limit for the views that solve again."""
        for view, path in self._requests:
            yield partial(self._draw, result, view, path, settings)

    def variable_table(self, result: Result) -> str:
        """What --vectors found, along the axes that are drawn."""
        from qapviz.plot.scene import Scene

        table = Scene(result, result.problem, self._options(result)).guides.variables
        text = table.rename_axis(None).to_string(na_rep="", float_format="{:.3f}".format)
        return f"\nFitted variables; p is from 999 permutations\n{text}"

    def _draw(self, result: Result, view: str, path: str, settings: dict[str, Any]) -> None:
        from qapviz.plot.drawing import arguments_for

        arguments = arguments_for(view, path, self._options(result))
        if view in ("scree", "stability"):
            arguments |= _solved_again(result, view, settings)
        groups = result.groups | self._variables(result.labels)  # any view may colour by them
        replace(result, groups=groups).plot(path, view=view, **arguments)

    def _options(self, objects: Problem | Result) -> Any:
        """Each flag as the argument of the same name. Only those that need parsing are named."""
        from qapviz.plot.choices import Options

        given = {x.name: getattr(self, x.name) for x in fields(Options) if hasattr(self, x.name)}
        features = self.features
        parsed = {
            "classes": _names(self.classes),
            "axes": None if self.axes is None else list(map(parse_value, self.axes.split(","))),
            "vectors": self._variables(objects.labels) or _names(self.vectors, objects.groups),
            "palette": _names(self.palette) if "," in (self.palette or "") else self.palette,
            "limits": _names(self.limits),
            "breaks": _names(self.breaks),
            "labels": False if self.no_labels else None,
            "features": int(features) if features and features.isdecimal() else _names(features),
            "against": self.against and load(self.against),
        }
        given = {name: True if x == UNNAMED else x for name, x in given.items()}
        return Options.of(given | parsed)

    def _variables(self, labels: tuple[str, ...]) -> Groups:
        """The columns of the file that --vectors names, if it names one."""
        is_file = self.vectors is not None and os.path.exists(self.vectors)
        return self._read(self.vectors, labels) if is_file else {}

    @cached_property
    def _read(self) -> Callable[[Any, tuple[str, ...]], Groups]:
        return cache(lambda path, labels: as_groups(read_variables(path, labels), labels))

    @property
    def _turns(self) -> bool:
        return (self.up, self.left, self.align) != (None, None, None)

    @cached_property
    def _requests(self) -> list[tuple[str, str]]:
        """A view and a path for each --plot."""
        named = (re.fullmatch(r"(?:([A-Za-z]+)=)?(.*)", x, re.DOTALL) for x in self.plot or ())
        return [((x[1] or "map").lower(), os.path.expanduser(x[2])) for x in named if x]


@with_option_groups
def plot(
    saved: Annotated[Path, typer.Argument(metavar="RESULT", help="Saved by --out FILE.json.")],
    *,
    data: Annotated[Text, typer.Option(metavar="FILE_OR_NAME", help=_DATA)] = None,
    pictures: Pictures,
    inputs: Inputs,
) -> None:
    """Draw a saved result again, or its diagnostics."""
    if not pictures.plot and pictures.vectors is None:
        raise InputError("Say what to draw, as in --plot map.png.")
    if data is None and inputs != Inputs(metadata=inputs.metadata):
        raise InputError("The input options say how to read the data. Add --data FILE.")
    result = load(saved)
    check_unchanged(result)
    if data is not None:
        problem = problem_of(result, inputs.read(data, saved=result.reading))
        result = replace(result, problem=problem, groups=result.groups | problem.groups)
    elif inputs.metadata is not None:
        columns = as_groups(read_variables(inputs.metadata, result.labels), result.labels)
        result = replace(result, groups=result.groups | columns)
    pictures.check_pictures(result, [saved, *inputs.files(data)])
    result = pictures.turned(result)
    table = [lambda: say(pictures.variable_table(result))] if pictures.vectors is not None else []
    report(attempted([*table, *pictures.drawings(result)]))


def _names(text: str | None, whole: Any = ()) -> Any:
    """A list from A,B,..., unless the text is one of the `whole` names; True for a bare flag."""
    if text is None or text == UNNAMED:
        return text and True
    return [text] if text in whole else [name.strip() for name in text.split(",")]


def _solved_again(result: Result, view: str, settings: dict[str, Any]) -> dict[str, Any]:
    from qapviz.api.trust import stress_by_dimension

    if result.status == Status.INTERRUPTED and settings:
        raise InputError(f"The run was interrupted, so the searches for {view} are not begun.")
    problem = problem_of(result, None)
    most = min(max(SCREE_DIMENSIONS, result.coordinates.shape[1] + 1), DIMENSIONS, len(problem))
    with progress_bar() as progress:
        settings = settings | {"seed": result.seed, "progress": progress}
        if view == "stability":
            return {"stability": result.stability(**settings)}
        return {"stresses": stress_by_dimension(problem, most, **settings)}
