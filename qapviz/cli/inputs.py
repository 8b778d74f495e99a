"""The options that say how to read the input, for every command that has one."""

import os
from dataclasses import dataclass
from typing import Annotated

import typer

from qapviz import instances
from qapviz.cli.console import note
from qapviz.io import read
from qapviz.problem import Problem

PANEL = "Input"


@dataclass(frozen=True)
class Inputs:
    criterion: Annotated[str, typer.Option(help="raw or sammon.", rich_help_panel=PANEL)] = "raw"

    def files(self, *sources: str) -> list[str]:
        """Every path that is read, so that no output replaces one."""
        return list(sources)

    def read(self, source: str) -> Problem:
        """A file or a known name as a Problem; says in a line what was read."""
        bundled = not os.path.isfile(source) and instances._is_known(source)
        problem = (instances.load if bundled else read)(source, criterion=self.criterion)
        note(f"{source}: {problem.description}")
        return problem
