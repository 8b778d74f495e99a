"""The options of single methods, for `solve` and `compare`."""

import json
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from qapviz.cli.options import EXACT
from qapviz.errors import InputError

BLOCKS, SEARCHES = "IP heuristics", "Searches and descents"


def _option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


def parse_settings(text: str) -> dict[str, Any]:
    """NAME=VALUE,... with numbers and truth values as such."""
    settings = {}
    for setting in text.split(","):
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise InputError(f"{setting!r} is not a setting. Write NAME=VALUE, as in presolve=off.")
        settings[name] = parse_value(value)
    return settings


def parse_value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _settings_option(text: str, *names: str) -> Any:
    return _option(EXACT, text, *names, parser=parse_settings, metavar="NAME=VALUE,...")


@dataclass(frozen=True)
class Tuning:
    """Options that go to the method as they are. None leaves it the default."""

    cuts: Annotated[
        str | None,
        _option(EXACT, "For ip and axes: triangle, or separated to add only those needed."),
    ] = None
    gap: Annotated[
        float | None, _option(EXACT, "Stop once the map is proved within this share, such as 0.05.")
    ] = None
    node_limit: Annotated[
        int | None, _option(EXACT, "Stop after this many nodes; in the IP heuristics, each block.")
    ] = None
    warm_start: Annotated[
        bool | None, _option(EXACT, "Start from a heuristic's map.", "--warm-start/--no-warm-start")
    ] = None
    solver_options: Annotated[
        Any, _settings_option("Options for the solver, in its own words.")
    ] = None
    solver_log: Annotated[
        bool | None, _option(EXACT, "Show the solver's own output.", "--solver-log")
    ] = None
    reduce: Annotated[
        bool | None,
        _option(BLOCKS, "Shrink each block by dead-end elimination.", "--reduce/--no-reduce"),
    ] = None
    block_size: Annotated[int | None, _option(BLOCKS, "Objects in a block: 10, or 5 in imp.")] = (
        None
    )
    box_size: Annotated[int | None, _option(BLOCKS, "irns: the same at level 2 (20).")] = None
    move_size: Annotated[int | None, _option(BLOCKS, "irns: the same from level 4 (5).")] = None
    generations: Annotated[int | None, _option(SEARCHES, "hga: how many generations (10).")] = None
    iterations: Annotated[
        int | None, _option(SEARCHES, "The most to make. anneal: sweeps; tabu: steps an object.")
    ] = None
    tolerance: Annotated[
        float | None, _option(SEARCHES, "nlsm, nlim: stop when a step gains less than this share.")
    ] = None
