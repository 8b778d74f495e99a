"""Every method by name. The command line, `compare` and the docs read this table."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from qapviz.methods.auto import auto
from qapviz.methods.blocks import imp, ip, ir, irn, irns
from qapviz.methods.continuous import comb, nlim, nlsm
from qapviz.methods.exact import exact
from qapviz.methods.genetic import hga
from qapviz.methods.local_search import dac, dacn, dacq, ls
from qapviz.result import Result


@dataclass(frozen=True)
class Method:
    """A function that takes a Run, and its options by keyword."""

    name: str
    function: Callable[..., Result]
    summary: str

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
        Method("auto", auto, "the best map that can be found quickly"),
        Method("exact", exact, "a lattice map with a proof of optimality"),
        Method("ls", ls, "local search over all cells of the finest lattice"),
        Method("dac", dac, "local search over all cells, level by level"),
        Method("dacq", dacq, "level by level, within each cell's children"),
        Method("dacn", dacn, "level by level, among neighbouring cells"),
        Method("ip", ip, "small blocks solved exactly, level by level"),
        Method("ir", ir, "IP with the first level repeated"),
        Method("irn", irn, "IR with moves to neighbouring cells"),
        Method("irns", irns, "IRN with smaller blocks"),
        Method("imp", imp, "DACN, then small blocks solved exactly"),
        Method("hga", hga, "a genetic algorithm over DACN's maps"),
        Method("nlsm", nlsm, "Sammon's descent, off the lattice"),
        Method("nlim", nlim, "iterative majorisation (SMACOF), off the lattice"),
        Method("comb", comb, "DACN, then NLSM or NLIM from its map"),
    )
}
