"""The options that say where a result goes, for every command that makes one."""

import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz.cli.console import note
from qapviz.common import checks
from qapviz.errors import InputError, some
from qapviz.io import results
from qapviz.io.writing import PathLike, check_output
from qapviz.problem import Problem
from qapviz.result import Result, load

PANEL = "Output"


@dataclass(frozen=True)
class Pictures:
    """The plot package is imported only where it is used, since matplotlib is slow to load."""

    plot: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[VIEW=]FILE",
            help="Draw the map (.png, .svg, .pdf), or write a page to explore it (.html). "
            "Repeat for other views, as in shepard=fit.png: shepard, stress, pairs, levels, "
            "progress, overlay.",
            rich_help_panel=PANEL,
        ),
    ] = None
    colour: Annotated[
        str | None,
        typer.Option(
            "--colour",
            "--color",
            metavar="COLUMN",
            help="Colour by this column of the table or the metadata; or stress, or none.",
            rich_help_panel=PANEL,
        ),
    ] = None
    images: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER_OR_COLUMN",
            help="Thumbnails: a folder of images named by label, or a column of their paths.",
            rich_help_panel=PANEL,
        ),
    ] = None
    title: Annotated[str | None, typer.Option(help="Of the pictures.", rich_help_panel=PANEL)] = (
        None
    )
    against: Annotated[
        Path | None,
        typer.Option(help="A saved result (.json) for the overlay.", rich_help_panel=PANEL),
    ] = None

    def check_pictures(self, objects: Problem | Result, inputs: Sequence[PathLike]) -> None:
        if not self.plot:
            for name in ("colour", "images", "title", "against"):
                if getattr(self, name) is not None:
                    raise InputError(f"--{name} is for a picture. Add --plot map.png.")
            return
        from qapviz.plot import colours, drawing, scene, thumbnails

        views, paths = zip(*self._requests, strict=True)
        drawing.check_choices(views, images=self.images, against=self.against)
        if self.colour is not None:
            scene.check_colour(self.colour, objects.groups)
        elif objects.groups and "map" in views and not colours.default_column(objects.groups):
            note(f"To colour the map, add --colour with one of: {some(objects.groups)}.")
        if self.images is not None:
            found = thumbnails.image_paths(self.images, objects.groups, objects.labels)
            inputs = [*inputs, *filter(None, found)]
        if self._other is not None and set(self._other.labels).isdisjoint(objects.labels):
            raise InputError(f"{self.against} maps other objects. Give a map of the same data.")
        for view, path in self._requests:
            drawing.check_path(Path(path), view, inputs)
        if len(set(map(os.path.realpath, paths))) < len(paths):
            raise InputError("--plot names one file twice. Give each picture its own.")

    def draw(self, result: Result) -> None:
        for view, path in self._requests:
            extras: dict[str, Any] = {
                "map": {"images": self.images},
                "overlay": {"against": self._other},
            }
            options = {"colour": self.colour, "title": self.title} | extras.get(view, {})
            result.plot(path, view=view, **options)

    @cached_property
    def _requests(self) -> list[tuple[str, str]]:
        """A view and a path for each --plot."""
        return [_view_and_path(request) for request in self.plot or ()]

    @cached_property
    def _other(self) -> Result | None:
        return None if self.against is None else load(self.against)


@dataclass(frozen=True)
class Outputs(Pictures):
    out: Annotated[
        Path | None,
        typer.Option(help="Write the map (.csv) or the result (.json).", rich_help_panel=PANEL),
    ] = None
    json: Annotated[
        bool, typer.Option("--json", help="Print the result as JSON.", rich_help_panel=PANEL)
    ] = False

    def check(self, problem: Problem, inputs: Sequence[PathLike]) -> None:
        """Find what cannot be written or drawn before the work, not after it."""
        if self.out is not None:
            check_output(self.out, results.SUFFIXES, inputs)
        self.check_pictures(problem, inputs)

    def deliver(self, result: Result) -> None:
        if self.out is not None:
            result.save(self.out)
        print(results.to_json(result) if self.json else result, flush=True)
        try:
            self.draw(result)
        except BaseException:
            if self.out is None and not self.json:
                note(f"The result is kept in {_kept(result)}; `qapviz plot` can draw it.")
            raise


def _view_and_path(request: str) -> tuple[str, str]:
    from qapviz.plot.views import VIEWS

    named = re.fullmatch(r"([A-Za-z]+)=(.+)", request)
    if named is None:
        return "map", request
    return checks.choice("view", named[1], VIEWS), os.path.expanduser(named[2])


def _kept(result: Result) -> Path:
    path = Path(tempfile.mkdtemp(prefix="qapviz-"), "result.json")
    result.save(path)
    return path
