"""qapviz plot."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from qapviz.cli import options
from qapviz.cli.inputs import Inputs
from qapviz.cli.outputs import Pictures
from qapviz.diagnostics import problem_of
from qapviz.errors import InputError
from qapviz.result import load


@options.with_option_groups
def plot(
    saved: Annotated[Path, typer.Argument(metavar="RESULT", help="Saved by --out FILE.json.")],
    *,
    data: Annotated[
        str | None,
        typer.Option(metavar="FILE_OR_NAME", help="What was mapped; the diagnostics need it."),
    ] = None,
    pictures: Pictures,
    inputs: Inputs,
) -> None:
    """Draw a saved result again, or its diagnostics."""
    if not pictures.plot:
        raise InputError("Say what to draw, as in --plot map.png.")
    if data is None and inputs != Inputs():
        raise InputError("The input options say how to read the data. Add --data FILE.")
    result = load(saved)
    if data is not None:
        problem = problem_of(result, inputs.read(data))
        result = replace(result, problem=problem, groups=result.groups | problem.groups)
    pictures.check_pictures(result, [saved, *(inputs.files(data) if data else ())])
    pictures.draw(result)
