"""The options of single methods, for `solve` and `compare`."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Single methods")


@dataclass(frozen=True)
class Tuning:
    """Options that go to the method as they are. None leaves it the default."""

    warm_start: Annotated[
        bool | None, _option("exact: start from DACN's map.", "--warm-start/--no-warm-start")
    ] = None
    solver_log: Annotated[bool | None, _option("Show the solver's output.", "--solver-log")] = None
    reduce: Annotated[
        bool | None, _option("IP heuristics: dead-end elimination.", "--reduce/--no-reduce")
    ] = None
    node_limit: Annotated[int | None, _option("IP heuristics: nodes for each block.")] = None
    block_size: Annotated[int | None, _option("IP heuristics: objects a block (10; imp 5).")] = None
    box_size: Annotated[int | None, _option("irns: objects a block at level 2 (20).")] = None
    move_size: Annotated[int | None, _option("irns: objects a block from level 4 (5).")] = None
    generations: Annotated[int | None, _option("hga: how many (10).")] = None
    iterations: Annotated[int | None, _option("nlsm, nlim: at most this many.")] = None
