"""What every method is given, and how it hands back its map."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qapviz.budget import Budget, Listener, Status
from qapviz.common import checks, limits
from qapviz.common.arrays import Ints
from qapviz.errors import InputError
from qapviz.problem import Objective, Placement, Problem, as_problem, quality
from qapviz.result import Result, Step, Work
from qapviz.result.claims import EVERY_SCALE, allowed_claim
from qapviz.result.orienting import as_map
from qapviz.sites import Domain, Sites, as_assignment


@dataclass(frozen=True)
class Run:
    """What a method is given as its first argument.

    A method ends by calling `on_sites` or `result`, which check its map and score it.

    Attributes
    ----------
    problem : Problem
        What is to be mapped.
    method : str
        The name under which the result is reported.
    seed : int
        The only source of randomness that the method should use.
    threads : int
        How many threads it may use.
    budget : Budget
        Ask `budget.stopped()` often, and return the best map so far once it is true.
    domain : Domain or None
        The sites, with the pins, mask and capacity that the map must obey.
    favour : str or None
        In `arrange`, what the map is to favour.

    Examples
    --------
    >>> def in_order(run, *, sites):
    ...     return run.on_sites(sites, np.arange(len(run.problem)) % sites.size)
    >>> qv.solve(qv.instances.load("UScitiesD"), in_order, lattice=4).method
    'in_order'
    """

    problem: Problem
    method: str
    seed: int
    threads: int
    budget: Budget
    domain: Domain | None = None
    favour: str | None = None
    objective: Objective | None = None  # where it is not the problem's own
    bound: float | None = None  # one that was known before the method began

    def on_sites(self, sites: Sites, assignment: ArrayLike, **findings: Any) -> Result:
        """The result for a site number an object. `findings` are the keywords of `result`."""
        if not isinstance(sites, Sites):
            raise InputError(f"on_sites takes the sites first, not {type(sites).__name__}.")
        numbers = as_assignment(assignment, len(self.problem), sites)
        if self.domain is not None and self.domain.free_scale:
            return self._at_best_scale(sites, numbers, **findings)
        sites = sites.fitted(self.problem)
        return self.result(sites.centres(numbers), sites=sites, assignment=numbers, **findings)

    def result(
        self,
        coordinates: ArrayLike,
        *,
        sites: Sites | None = None,
        assignment: Ints | None = None,
        status: Status | str | None = None,
        bound: float | None = None,
        conditions: Iterable[str] = (),
        frequency: int | None = None,
        details: Mapping[str, Any] | None = None,
        history: Iterable[Step] = (),
        sampled: bool = False,
        stopped_by: str | None = None,
        own_objective: bool = False,
        work: Work | None = None,
    ) -> Result:
        """Score a map that is given by its coordinates.

        Parameters
        ----------
        coordinates : array_like
            A row for each object, in the data's units.
        sites, assignment : optional
            Where the objects stand. `on_sites` fills these in.
        status : Status or str, optional
            By default "converged", unless the budget cut the work short. "optimal" stands only
            with a bound that meets the objective.
        bound : float, optional
            A proved lower bound on the objective of every allowed map.
        conditions : sequence of str
            What the bound rests on beyond the sites, pins, mask and capacity, in phrases that
            follow "with", such as "2 added rows".
        frequency : int, optional
            How many starts reached this map's objective.
        details : dict, optional
            Anything else to report. Numbers and texts are shown in the summary.
        history : sequence of Step
            The course of the run.
        sampled : bool
            Whether to estimate the objective from a sample of the pairs.
        stopped_by : str, optional
            The limit that ended the work, if it was not on time, such as "node limit".
        own_objective : bool
            Whether the status speaks of a model whose objective is not the map's cost.
        work : Work, optional
            Counts for a comparison, such as `qv.Work(nodes=120)`.
        """
        problem, objective = self.problem, self.objective or self.problem.objective
        placement = self._placement(coordinates, sites, assignment)
        hurried = self.budget.cut_short is not None and bound is None
        score = objective.score(problem, placement, sampled or self.favour is not None, hurried)
        objective = score.fitted or objective
        stated = Status(checks.choice("status", status, Status)) if status else None
        stated = stated or self.budget.cut_short or Status.CONVERGED
        bound = None if bound is None else float(bound)
        if self.bound is not None and stated != Status.OPTIMAL:
            bound = self.bound if bound is None else max(bound, self.bound)
            stated = Status.OPTIMAL if self.bound == score.objective else stated
        claim = allowed_claim(self.method, stated, bound, score, own_objective)
        if not isinstance(work, Work | None):
            raise InputError(f"work must be a qv.Work, such as qv.Work(nodes=120), not {work!r}.")
        dpq, work = self._dpq(placement), work or Work()
        reports = vars(work) | {
            "favour": self.favour,
            "dpq": dpq,
            "stopped_by": stopped_by,
            "collapse": score.collapse,
        }
        if dpq is not None and quality.is_estimated(problem, self.budget):
            reports["dpq_estimated"] = True
        reports = {name: value for name, value in reports.items() if value is not None}
        return Result(
            method=self.method,
            **claim._asdict(),
            objective=score.objective,
            stress=score.stress,
            stress1=score.stress1,
            estimated=score.estimated,
            objective_function=objective,
            conditions=(conditions,) if isinstance(conditions, str) else tuple(conditions),
            stopped_by=stopped_by,
            own_objective=own_objective,
            collapse=score.collapse,
            frequency=None if frequency is None else checks.whole_number("frequency", frequency, 0),
            seconds=self.budget.elapsed,
            seed=self.seed,
            name=problem.name,
            labels=problem.labels,
            **placement._asdict(),
            favour=self.favour,
            dpq=dpq,
            groups=problem.groups,
            edges=problem.edges,
            work=work,
            details=dict(details or {}) | reports | objective.reports(),
            history=tuple(history),
            reading=dict(problem.reading or {}),
            problem=problem,
        )

    def _at_best_scale(self, grid: Sites, assignment: Ints, **findings: Any) -> Result:
        """A bound at the scale that a method was given says nothing of other scales."""
        if EVERY_SCALE not in findings.get("conditions", ()):
            findings |= {"bound": None, "conditions": (), "history": ()}
            if findings.get("status") == Status.OPTIMAL:
                findings["status"] = Status.CONVERGED
        pitch = quality.sums(self.problem, grid.steps(assignment), self.budget).best_pitch
        grid = grid.at_pitch(pitch or 1.0)  # at a pitch of 0 all is at the origin, on any grid
        coordinates = grid.centres(assignment) * bool(pitch)
        return self.result(coordinates, sites=grid, assignment=assignment, **findings)

    def _placement(
        self, coordinates: ArrayLike, sites: Sites | None, assignment: Ints | None
    ) -> Placement:
        """The map, once it is seen to be allowed."""
        labels, domain = self.problem.labels, self.domain
        places = np.array(as_map(coordinates, labels, None), dtype=np.float64)
        if sites is None or assignment is None:
            if domain is not None and domain.restricted:
                raise InputError(
                    f"The method {self.method!r} must put every object on a site, to obey the "
                    "pins, mask or capacity. End it with: return run.on_sites(sites, assignment)."
                )
            return Placement(places)
        self.problem.objective.require_sites_allowed("A map on sites")
        assignment = as_assignment(assignment, len(labels), sites).copy()
        if domain is not None and not (domain.free_shape or domain.sites.shape == sites.shape):
            raise self.other_sites()
        domain = Domain(sites) if domain is None else domain.on(sites)
        if breaches := domain.breaches(labels, assignment):
            raise InputError(
                f"The method {self.method!r} made a map that is not allowed. {' '.join(breaches)} "
                "A method must heed the options pins, mask and capacity."
            )
        return Placement(places, domain, assignment)

    def other_sites(self) -> InputError:
        assert self.domain is not None
        return InputError(
            f"The method {self.method!r} was given {self.domain.sites.title}, but returned a map "
            "on other sites. Pass on the sites that it is given."
        )

    def _dpq(self, placement: Placement) -> float | None:
        _, domain, assignment = placement
        if self.favour not in quality.FAVOURS or domain is None or assignment is None:
            return None
        table = None if placement.is_euclidean else placement.distances(slice(None))
        return quality.dpq(self.problem, domain.sites.steps(assignment), table, self.budget)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(threads: int | None) -> int:
    threads = available_cores() if threads is None else threads
    return checks.whole_number("threads", threads, 1, limits.THREADS)


def new_run(
    problem: Any,
    method: str,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Listener | None = None,
) -> Run:
    """A run with its clock started."""
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of one argument, not {progress!r}.")
    budget = Budget(time_limit, progress)
    seed = checks.whole_number("seed", seed, 0, 2**63 - 1)
    threads = thread_count(threads)
    return Run(as_problem(problem), method, seed, threads, budget)
