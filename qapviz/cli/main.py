"""The `qapviz` program: its commands, and how errors reach the user."""

import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from qapviz import __version__
from qapviz.cli import commands
from qapviz.cli.console import note
from qapviz.errors import InputError, SolverError


def _show_version(asked: bool) -> None:
    if asked:
        print(f"qapviz {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Draw a map of objects from their dissimilarities. Try: qapviz solve eurodist"""


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_program)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command()(getattr(import_module(f"{commands.__name__}.{module.name}"), module.name))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0, with 2 for bad input, or with 1 where a solver or the machine fails."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
        try:
            build_app()(arguments, prog_name="qapviz")
        except (InputError, SolverError, OSError) as error:
            note(f"Error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            note("Error: out of memory. Use fewer objects or a smaller lattice.")
            sys.exit(1)
