"""The options that say where a result goes, for every command that makes one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from qapviz.io import results
from qapviz.io.writing import PathLike, check_output
from qapviz.problem import Problem
from qapviz.result import Result

PANEL = "Output"


@dataclass(frozen=True)
class Outputs:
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

    def deliver(self, result: Result) -> None:
        if self.out is not None:
            result.save(self.out)
        print(results.to_json(result) if self.json else result)
