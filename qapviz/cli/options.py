"""Options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz.api.arguments import as_lattice
from qapviz.errors import InputError
from qapviz.lattice import Lattice

Source = Annotated[
    str,
    typer.Argument(
        metavar="FILE_OR_NAME",
        help="A file, - for standard input, or a name that `qapviz generate` lists.",
    ),
]
Shape = Annotated[
    str | None,
    typer.Option("--lattice", help="A side, such as 16, or a shape, such as 20x30 or 8x8x8."),
]
Width = Annotated[
    float | None,
    typer.Option(help="The lattice's longest edge; by default the largest dissimilarity."),
]
Scale = Annotated[
    str | None,
    typer.Option(help="What the largest dissimilarity spans: the lattice's side or diagonal."),
]
Dimensions = Annotated[int | None, typer.Option(help="Of the map: 1, 2 (the default) or 3.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same map.")]
Starts = Annotated[int | None, typer.Option(help="Random starts: 100, or for auto by size.")]
Threads = Annotated[int | None, typer.Option(help="By default, all cores.")]
TimeLimit = Annotated[
    float | None, typer.Option(help="Seconds, after which the best map so far is returned.")
]
Model = Annotated[str | None, typer.Option(help="qap, qapse, ip or compact.")]
Solver = Annotated[
    str | None, typer.Option(help="native, highs, cbc, scip, or any installed Pyomo solver.")
]
Pins = Annotated[
    list[str] | None,
    typer.Option("--pin", metavar="LABEL=ROW,COLUMN", help="Hold an object in a cell, from 0."),
]
Mask = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="A line for each row: 1 for a usable cell, 0 for a closed one."
    ),
]
Symmetry = Annotated[
    bool | None,
    typer.Option("--symmetry/--no-symmetry", help="Give the model symmetry rows, as qapse has."),
]
RunsAtOnce = Annotated[int | None, typer.Option(help="Runs at once; by default one a core.")]
RunsFile = Annotated[
    Path | None, typer.Option(help="Write a row a run (.csv), and resume from those there.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def parse_lattice(
    shape: str | None,
    width: float | None = None,
    scale: str | None = None,
    dimensions: int | None = None,
) -> Lattice | None:
    """The lattice that these options ask for, or None where they ask for none."""
    if shape is None and width is None and scale is None:
        return None
    sides: list[int] = []
    if shape is not None:
        if not re.fullmatch(r"\s*\d{1,9}(\s*[xX\u00d7]\s*\d{1,9})*\s*", shape):
            raise InputError(f"--lattice {shape}: give a side, such as 16, or a shape, as 20x30.")
        sides = [int(side) for side in re.findall(r"\d+", shape)]
    lattice = as_lattice(sides[0] if len(sides) == 1 else sides or None, dimensions)
    return Lattice(lattice.shape, width, scale=scale or "side")


def parse_pins(pins: list[str] | None) -> dict[str, tuple[int, ...]] | None:
    cells: dict[str, tuple[int, ...]] = {}
    for pin in pins or ():
        match = re.fullmatch(r"(.+)=\s*(-?\d{1,9}(?:\s*,\s*-?\d{1,9})*)\s*", pin)
        if not match:
            raise InputError(f"--pin {pin}: write LABEL=ROW,COLUMN, as in --pin Maine=0,9.")
        label, cell = match[1].strip(), tuple(map(int, match[2].split(",")))
        if cells.setdefault(label, cell) != cell:
            raise InputError(f"{label} is pinned to both {cells[label]} and {cell}. Keep one.")
    return cells or None


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one argument, which Typer cannot do."""
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {n: inspect.signature(group, eval_str=True).parameters for n, group in groups.items()}
    flat = [
        member.replace(kind=member.KEYWORD_ONLY)
        for name, parameter in own.items()
        for member in (members[name].values() if name in groups else [parameter])
    ]

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members[name]})
        command(**given)

    flattened.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flattened
