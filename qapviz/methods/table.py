"""Methods: the built-in ones by name, and what any method's signature says that it can do."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qapviz.common import checks, limits
from qapviz.common.arrays import Ints
from qapviz.errors import InputError
from qapviz.methods.blocks import imp, ip, ir, irn, irns
from qapviz.methods.continuous import continuous_result
from qapviz.methods.continuous.sampling import rough_map
from qapviz.methods.descents import comb, nlim, nlsm
from qapviz.methods.exact import exact
from qapviz.methods.flows import solve_flows
from qapviz.methods.levels import arrange_objects
from qapviz.methods.local_search import dac, dacn, dacq, hga, ls
from qapviz.methods.places import Init, Rounding, given_start
from qapviz.methods.run import Run
from qapviz.methods.search import anneal, least_stress, tabu, within_rules
from qapviz.parallel import functions
from qapviz.problem.scoring import is_large
from qapviz.problem.sources import OutOfTime, filled_row, swept
from qapviz.result import Result
from qapviz.sites import Domain, Sites
from qapviz.sites.domain import RESTRICTIONS

MethodFunction = Callable[..., Result]
PLACES = ("domain", "sites", "lattice")


@dataclass(frozen=True)
class Method:
    """A function that takes a Run, and its options by keyword."""

    name: str
    function: MethodFunction
    summary: str
    built_in: bool = True

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """Those that options can go to."""
        every = list(inspect.signature(self.function).parameters.values())
        if not every or every[0].kind in (every[0].KEYWORD_ONLY, every[0].VAR_KEYWORD):
            raise InputError(
                f"A method takes the run as its first argument: def {self.name}(run, *, sites)."
            )
        return {p.name: p for p in every[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}

    @cached_property
    def place(self) -> str | None:
        """The parameter for where objects stand.

        `lattice` takes a square grid, `sites` any sites, and `domain` those with any restrictions.
        """
        return next((name for name in PLACES if name in self.parameters), None)

    @cached_property
    def needs_lattice(self) -> bool:
        return self.place is not None and self.place in self.required

    @cached_property
    def required(self) -> tuple[str, ...]:
        return tuple(name for name, p in self.parameters.items() if p.default is p.empty)

    @cached_property
    def options(self) -> tuple[str, ...]:
        """What it takes beyond seed, threads and time_limit. `dimensions` shapes a lattice too."""
        own = [name for name in self.parameters if name != "domain"]
        restricting = ["sites", *RESTRICTIONS] if self.place == "domain" else []
        shaping = ["lattice", "dimensions"] if self.place else []
        shaping += ["site_metric", "grid"] if self.place in ("domain", "sites") else []
        return tuple(dict.fromkeys([*restricting, *own, *shaping]))


def _arrange_regions(run: Run, domain: Domain, start: Ints | None, starts: int | None) -> Result:
    from qapviz.methods.tiles import arrange_regions  # its geometry is slow to load

    return arrange_regions(run, domain, start, starts)


# The default search on sites, by what an arrangement favours or else by the objective's measure.
# Each takes the run, the domain, any start and any number of starts.
SEARCHES: dict[str, Callable[[Run, Domain, Ints | None, int | None], Result]] = {
    "stress": least_stress,
    "flows": solve_flows,
    "distances": arrange_objects,
    "neighbours": arrange_objects,
    "geography": _arrange_regions,
}


def auto(
    run: Run,
    *,
    domain: Domain | None = None,
    dimensions: int | None = None,
    init: Init | None = None,
    starts: int | None = None,
) -> Result:
    """`init` is a map to try too, or an arrangement to edit. A map off sites lies over it."""
    problem = run.problem
    if starts is not None:
        starts = checks.whole_number("starts", starts, 1, limits.STARTS // len(problem))
    if domain is None:
        return continuous_result(run, dimensions, init, starts)
    if run.favour is not None:
        start = None if init is None else np.asarray(init)
        return SEARCHES[run.favour](run, domain, start, starts)
    domain = replace(domain, sites=domain.sites.fitted(problem))
    start = None if init is None else given_start(run, domain.sites, init)
    return SEARCHES[problem.objective.measure](run, domain, start, starts)


METHODS = {
    method.name: method
    for method in (
        Method("auto", auto, "the best map that can be found quickly"),
        Method("exact", exact, "a map on sites with a proof of optimality"),
        Method("ls", ls, "local search over all cells of the finest lattice"),
        Method("dac", dac, "divide and conquer: local search over all cells, level by level"),
        Method("dacq", dacq, "divide and conquer, within each cell's quadrants"),
        Method("dacn", dacn, "divide and conquer, among neighbouring cells"),
        Method("ip", ip, "small blocks solved exactly, level by level"),
        Method("ir", ir, "IP with the first level repeated"),
        Method("irn", irn, "IR with moves to neighbouring cells"),
        Method("irns", irns, "IRN with smaller blocks"),
        Method("imp", imp, "DACN, then small blocks solved exactly"),
        Method("hga", hga, "a hybrid genetic algorithm over DACN's maps"),
        Method("anneal", anneal, "simulated annealing, on any sites"),
        Method("tabu", tabu, "tabu search, on any sites"),
        Method("nlsm", nlsm, "Sammon's descent, off the lattice"),
        Method("nlim", nlim, "iterative majorisation (SMACOF), off the lattice"),
        Method("comb", comb, "DACN, then NLSM or NLIM from its map"),
    )
}


def as_method(given: str | MethodFunction | Method) -> Method:
    """From a built-in method's name, a function, or a function's dotted path."""
    if isinstance(given, Method):
        return given
    if isinstance(given, str) and functions.is_path(given):
        given = functions.resolve(given)
    if not callable(given):
        return METHODS[checks.choice("method", given, METHODS)]
    summary = (inspect.getdoc(given) or "").partition("\n")[0] if inspect.isroutine(given) else ""
    return Method(functions.label(given), given, summary, built_in=False)


def fitted_in_time(run: Run, sites: Sites) -> Sites:
    """The sites with their width settled. If time runs out first, a few rows settle it."""
    problem = run.problem
    if sites.has_scale or problem.width is not None:
        return sites.fitted(problem)
    try:
        problem.find_largest(run.budget)
    except OutOfTime:
        problem = copy.copy(problem)
        vars(problem)["largest"] = swept(partial(filled_row, problem.source), 2)
    return sites.fitted(problem)


def in_time(
    run: Run, method: Callable[[], Result], sites: Sites | None, options: Mapping[str, Any]
) -> Result:
    """The method's result. If it is stopped before it has a map, its start or else a rough map."""
    problem, domain = run.problem, run.domain
    try:
        if domain and not (is_large(problem) or run.favour):
            problem.form_matrix(run.budget)
        return method()
    except OutOfTime:
        init, dimensions = options.get("init"), options.get("dimensions")
        if sites is None or domain is None:
            return run.result(rough_map(run, dimensions or 2) if init is None else init)
        sites = fitted_in_time(run, sites)
        domain = replace(domain, sites=sites)
        if init is None:
            middle = sites.centres([0, sites.size - 1]).mean(axis=0)
            rough = rough_map(run, sites.dimensions) + middle
            found = Rounding(domain, len(problem)).nearest(rough)
        else:
            found = given_start(run, sites, init)
        return run.on_sites(sites, within_rules(run, domain, found))
