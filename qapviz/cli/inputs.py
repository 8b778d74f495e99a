"""The options that say how to read the input, for every command that has one."""

import os
from dataclasses import asdict, dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz import instances
from qapviz.cli.console import note
from qapviz.errors import InputError
from qapviz.io.data.reading import read, with_companions
from qapviz.io.sources import STANDARD_INPUT, display_name
from qapviz.problem import Problem

PANEL = "Input"


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=PANEL)


@dataclass(frozen=True)
class Inputs:
    kind: Annotated[str, _option("auto, distances, similarities, points or graph.")] = "auto"
    criterion: Annotated[str, _option("raw or sammon.")] = "raw"
    weights: Annotated[
        str | None, _option("A weight for each pair: a matrix or a pair list.", metavar="FILE")
    ] = None
    metadata: Annotated[
        str | None, _option("Columns to colour by, joined by label.", metavar="FILE")
    ] = None
    symmetrize: Annotated[
        bool, _option("Average the two directions of each pair.", "--symmetrize", "--symmetrise")
    ] = False
    metric: Annotated[
        str | None, _option("For points: euclidean, cosine, braycurtis or any other of SciPy's.")
    ] = None
    standardize: Annotated[
        bool, _option("For points: give each column variance 1.", "--standardize", "--standardise")
    ] = False
    columns: Annotated[
        str | None,
        _option("The measurements, or a pair list's value, by name or number.", metavar="A,B,..."),
    ] = None
    label_column: Annotated[str | None, _option("By name, or by number from 1.")] = None
    edge_length: Annotated[
        str | None, _option("For a graph: the attribute or column to use, or none to count steps.")
    ] = None
    header: Annotated[
        bool | None, _option("Whether the first row names the columns.", "--header/--no-header")
    ] = None
    separator: Annotated[str | None, _option("A mark such as ';', or tab, or space.")] = None
    decimal: Annotated[str | None, _option("The decimal mark: '.' or ','.")] = None
    sheet: Annotated[str | None, _option("Of a workbook: by name, or by number from 1.")] = None
    encoding: Annotated[str | None, _option("Of a text file, such as cp1251.")] = None

    def files(self, *sources: str | None) -> list[str]:
        """Every path that is read, so that no output replaces one."""
        paths = [path for path in (*sources, self.weights, self.metadata) if path is not None]
        return [
            "/dev/stdin" if path == STANDARD_INPUT else os.path.expanduser(path) for path in paths
        ]

    def read(self, source: str) -> Problem:
        """A file or a known name as a Problem; says in a line what was read."""
        defaults = asdict(Inputs())
        options = {name: value for name, value in asdict(self).items() if value != defaults[name]}
        weights, groups = options.pop("weights", None), options.pop("metadata", None)
        if self.columns is not None:
            options["columns"] = [name.strip() for name in self.columns.split(",")]
        if not os.path.isfile(source) and instances._is_known(source):
            problem = with_companions(instances.load(source, **options), weights, groups)
        elif source == STANDARD_INPUT or os.path.exists(os.path.expanduser(source)):
            problem = read(source, weights=weights, groups=groups, **options)
        else:
            raise _not_found(source)
        note(f"{display_name(source)}: {problem.description}")
        return problem


def _not_found(source: str) -> InputError:
    folder, name = os.path.split(source)
    try:
        files = {file.lower(): os.path.join(folder, file) for file in os.listdir(folder or ".")}
    except (OSError, ValueError):
        files = {}
    by_stem = {Path(file).stem: path for file, path in files.items()}
    bundled = {known.lower(): known for known in instances.names()}
    near = dict.fromkeys(
        known[match]
        for known, typed in ((files, name), (by_stem, name), (bundled, Path(name).stem))
        for match in get_close_matches(typed.lower(), known, n=2, cutoff=0.75)
    )
    hint = f" Did you mean {' or '.join(near)}?" if near else ""
    return InputError(
        f"{source}: there is no such file, and no bundled data of that name.{hint} "
        "`qapviz generate` lists the bundled data."
    )
