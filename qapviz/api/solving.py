"""qv.solve: a call is checked into a Plan, and the Plan is run."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from qapviz.api import trust
from qapviz.api.domains import can_take, given_layout, sites_for
from qapviz.budget import Listener
from qapviz.common import checks, limits
from qapviz.common.arrays import Ints
from qapviz.errors import InputError, some
from qapviz.methods.run import Run, new_run
from qapviz.methods.table import (
    METHODS,
    PLACES,
    Method,
    MethodFunction,
    as_method,
    fitted_in_time,
    in_time,
)
from qapviz.problem import Placement, Problem, as_problem
from qapviz.result import Result, claims
from qapviz.result.orienting import upright
from qapviz.sites import Domain, Sites
from qapviz.sites.domain import RESTRICTIONS
from qapviz.solvers.bounds import quick_bound

OF_THE_PROBLEM = ("criterion", "weights", "labels", "scaling", "ties")


def solve(
    problem: Problem | ArrayLike,
    method: str | MethodFunction = "auto",
    *,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Listener | None = None,
    certify: bool = False,
    **options: Any,
) -> Result:
    """Find a map of the objects.

    Parameters
    ----------
    problem : Problem or array_like
        What to map. A matrix is taken as dissimilarities.
    method : str or function
        The name of a built-in method, such as "auto", "exact" or "dacn"; a function of your own,
        which takes a `Run`; or the dotted path of one.
    seed : int
        Without a time limit, a seed gives the same map on any number of threads.
    threads : int, optional
        By default, all cores.
    time_limit : float, optional
        In seconds. Then, as on Ctrl-C or SIGTERM, the best map so far is returned, and its status
        says so.
    progress : function, optional
        It is called with a `Progress` now and then during long work.
    certify : bool
        For a map off any sites, under ratio scaling: also find a `bound` that holds for every map
        of as many dimensions. That takes up to 10 seconds, or the rest of the time limit.
    **options
        The method's own, such as `lattice`, `sites`, `dimensions`, `pins`, `starts`, `model` and
        `solver`. None stands for the default. An option that the method cannot use is an error.

    Returns
    -------
    Result
        The map, scored from the data.

    Examples
    --------
    >>> cities = qv.instances.load("UScitiesD")
    >>> qv.solve(cities).coordinates.shape
    (10, 2)
    >>> print(qv.solve(cities, "exact", lattice=4).status)
    optimal
    """
    return plan(problem, method, certify=certify, **options).run(
        seed, threads, time_limit, progress
    )


@dataclass(frozen=True)
class Plan:
    """A call whose arguments have been checked. Its grid may still lack a width."""

    problem: Problem
    method: Method
    options: dict[str, Any]
    domain: Domain | None
    favour: str | None = None
    short_labels: str | None = None
    baseline: Ints | None = None  # a layout to set the result against
    certify: bool = False

    @property
    def dimensions(self) -> int | None:
        """Those of the map, unless they depend on its start."""
        if self.domain is not None:
            return self.domain.sites.dimensions
        return self.options.get("dimensions", None if "init" in self.options else 2)

    def run(
        self,
        seed: int = 0,
        threads: int | None = None,
        time_limit: float | None = None,
        progress: Listener | None = None,
    ) -> Result:
        run = new_run(self.problem, self.method.name, seed, threads, time_limit, progress)
        with run.budget.catching_interrupts():
            run = begun(replace(run, favour=self.favour), self.domain)
            result = trust.certified(run, self._call) if self.certify else self._call(run)
        if self.baseline is not None:
            result = _set_against(run, result, self.baseline)
        known = self.problem.known_positions
        is_turnable = self.favour != "geography" and "init" not in self.options
        if known is not None and is_turnable and self.method.built_in:
            result = upright(result, known)
        for remark in trust.remarks(result, self.method.built_in):
            warnings.warn(remark, stacklevel=3)
        return replace(result, short_labels=self.short_labels)

    def _call(self, run: Run) -> Result:
        """What a user's own method returns is checked and scored again."""
        method, options, sites = self.method, dict(self.options), None
        if run.domain is not None:
            sites = run.domain.sites
            if method.place != "domain":
                sites = fitted_in_time(run, sites)
            places = {"domain": run.domain, "sites": sites, "lattice": sites}
            options |= {n: x for n, x in places.items() if n in (method.place, *method.required)}
        work = partial(method.function, run, **options)
        if method.built_in:
            return in_time(run, work, sites, options)
        return _rescored(run, work(), sites)


def plan(
    problem: Problem | ArrayLike, method: str | MethodFunction | Method = "auto", **options: Any
) -> Plan:
    """What `solve` would do with these arguments."""
    certify = checks.flag("certify", options.pop("certify", None) or False)
    chosen, problem = checked_method(method, options), as_problem(problem)
    options = {name: value for name, value in options.items() if value is not None}
    cells = given_layout(problem, options) if "grid" in options else None
    sites = sites_for(chosen, problem, options)
    if certify:
        trust.check_certifiable(problem, None if sites is None else Domain(sites))
    if sites is not None:
        domain = Domain.of(problem, sites, *map(options.get, RESTRICTIONS))
        baseline = None if cells is None else sites.site_numbers(cells, problem.labels)
        return Plan(problem, chosen, own_options(chosen, options), domain, baseline=baseline)
    if "dimensions" in options:
        checks.whole_number("dimensions", options["dimensions"], 1, limits.DIMENSIONS)
    _check_required(chosen, options)
    return Plan(problem, chosen, options, None, certify=certify)


def _set_against(run: Run, result: Result, given: Ints) -> Result:
    """The given layout may break the restrictions. If it keeps them, no worse one is returned."""
    domain = run.domain
    assert domain is not None
    baseline = run.problem.score(Placement(domain.sites.centres(given), domain, given)).objective
    if baseline < result.objective and not domain.breaches(result.labels, given):
        findings = {name: getattr(result, name) for name in ("status", "bound", "stopped_by")}
        result = run.on_sites(domain.sites, given, **findings)
    return replace(result, baseline=baseline)


def own_options(method: Method, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that a method on sites is given beside them."""
    own = {
        name: value
        for name, value in options.items()
        if name in method.parameters and name not in ("lattice", "sites", "dimensions")
    }
    _check_required(method, [*own, *PLACES])
    return own


def _check_required(method: Method, given: Collection[str]) -> None:
    if absent := [name for name in method.required if name not in given]:
        raise InputError(f"The method {method.name!r} needs the option {absent[0]!r}. Give it.")


def begun(run: Run, domain: Domain | None) -> Run:
    """The run on this domain, with the sites' scale settled and any quick bound worked out."""
    if domain is None:
        return run
    if not domain.free_scale:
        domain = replace(domain, sites=fitted_in_time(run, domain.sites))
    return replace(run, domain=domain, bound=quick_bound(run.problem, domain, run.budget))


def checked_method(called: str | MethodFunction | Method, options: Mapping[str, Any]) -> Method:
    """The method, if it can use every option. None may stand for one that any method has."""
    method = as_method(called)
    for name, value in options.items():
        takers = [other.name for other in METHODS.values() if name in other.options]
        if name in method.options or (value is None and (takers or name in OF_THE_PROBLEM)):
            continue
        if name == "sites" and method.place and (value is None or can_take(method, value)):
            continue
        elsewhere = f" It is for {some(takers, 20)}." if takers else ""
        if name in OF_THE_PROBLEM:
            elsewhere = f" Give it to the problem: qv.Problem(D, {name}=...)."
        elif name == "width":
            elsewhere = " Give it to the lattice: qv.Lattice(side, width=...)."
        elif name == "sites" and method.place:
            elsewhere = f" It needs a square lattice; other sites are for {some(takers, 20)}."
        raise InputError(
            f"The method {method.name!r} cannot use the option {name!r}.{elsewhere} "
            f"Its options are: {', '.join([*method.options, 'seed', 'threads', 'time_limit'])}."
        )
    return method


def _rescored(run: Run, found: object, sites: Sites | None) -> Result:
    if not isinstance(found, Result):
        raise InputError(
            f"The method {run.method!r} returned {type(found).__name__}, not a Result. End it with "
            "`return run.on_sites(sites, assignment)` or `return run.result(coordinates)`."
        )
    if found.labels != run.problem.labels:
        raise InputError(f"The method {run.method!r} returned a map of other objects.")
    findings: dict[str, Any] = {
        name: getattr(found, name)
        for name in ("status", "stopped_by", "frequency", "work", "details", "history")
    }
    if found.sites is None or found.assignment is None:
        return run.result(found.coordinates, sampled=found.estimated, **findings)
    is_scaled = run.domain is not None and run.domain.free_scale
    if sites is not None and (
        found.sites.kind != sites.kind if is_scaled else found.sites != sites
    ):
        raise run.other_sites()
    result = run.on_sites(found.sites, found.assignment, **findings | {"status": "converged"})
    if found.bound is None or found.bound == result.bound:
        return result if found.status == "optimal" else replace(result, status=found.status)
    own = [*(found.conditions or ()), claims.TRUSTED_BOUND]
    return run.on_sites(
        found.sites, found.assignment, bound=found.bound, conditions=own, **findings
    )
