"""Every method by name. The command line, `compare` and the docs read this table."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module

from qapviz.result import Result


@dataclass(frozen=True)
class Method:
    """The function `name` in `module`. It takes a Run, and its options by keyword."""

    name: str
    module: str
    summary: str

    @cached_property
    def function(self) -> Callable[..., Result]:
        function: Callable[..., Result]
        function = getattr(import_module(f"qapviz.methods.{self.module}"), self.name)
        return function

    @cached_property
    def options(self) -> tuple[str, ...]:
        """What it takes beyond seed, threads and time_limit. `dimensions` shapes a lattice too."""
        names = list(inspect.signature(self.function).parameters)[1:]
        return tuple(dict.fromkeys([*names, *(["dimensions"] if "lattice" in names else [])]))

    @cached_property
    def needs_lattice(self) -> bool:
        parameter = inspect.signature(self.function).parameters.get("lattice")
        return parameter is not None and parameter.default is parameter.empty


METHODS = {
    method.name: method
    for method in (
        Method("auto", "auto", "the best map that can be found quickly"),
        Method("exact", "exact", "a lattice map with a proof of optimality"),
        Method("ls", "local_search", "local search over all cells of the finest lattice"),
        Method("dac", "local_search", "local search over all cells, level by level"),
        Method("dacq", "local_search", "level by level, within each cell's children"),
        Method("dacn", "local_search", "level by level, among neighbouring cells"),
        Method("ip", "blocks", "small blocks solved exactly, level by level"),
        Method("ir", "blocks", "IP with the first level repeated"),
        Method("irn", "blocks", "IR with moves to neighbouring cells"),
        Method("irns", "blocks", "IRN with smaller blocks"),
        Method("imp", "blocks", "DACN, then small blocks solved exactly"),
        Method("hga", "genetic", "a genetic algorithm over DACN's maps"),
        Method("nlsm", "continuous", "Sammon's descent, off the lattice"),
        Method("nlim", "continuous", "iterative majorisation (SMACOF), off the lattice"),
        Method("comb", "continuous", "DACN, then NLSM or NLIM from its map"),
    )
}
