"""Solve a Program, and check the solver's claim against the true costs. Runs in the worker."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.errors import InputError
from qapviz.solvers.interface import Settings, Solution
from qapviz.solvers.mip import highs
from qapviz.solvers.mip.catalogue import Outcome, backend
from qapviz.solvers.mip.conditioning import TARGET, Conditioned
from qapviz.solvers.mip.linearisation import linearised
from qapviz.solvers.mip.program import Program

TOLERANCE = 1e-6  # how far, relatively, a proved objective may lie from the solver's bound
RESCALE_BELOW = 1e-2  # an optimum this far below the expected cost is proved again at its own scale
NEWS_SECONDS = 0.05


def solve_program(
    program: Program,
    solver: str,
    linear: bool,
    settings: Settings,
    publish: Callable[[Solution], None],
) -> Solution:
    """With `linear`, the solver gets no products. An infeasible Program has an infinite bound."""
    record = _Record(Conditioned.of(program), publish)
    record.offer(_completed(record.costs, settings))
    publish(record.solution(Status.TIME_LIMIT))
    capped = True
    while True:
        record.magnitude = record.costs.magnitude(record.best)
        scaled = replace(record.costs.scaled(record.magnitude, capped), start=record.best)
        handed = linearised(scaled) if linear else scaled
        record.details |= {"variables": handed.variables, "rows": handed.rows}
        publish(record.solution(Status.TIME_LIMIT))
        outcome = record.run(solver, handed, settings)
        if outcome.status != Status.OPTIMAL or record.best is None:
            return record.solution(outcome.status)
        needed = record.costs.magnitude(record.best)
        if record.value <= record.costs.floor:
            return record.solution(Status.OPTIMAL)
        if needed < RESCALE_BELOW * record.magnitude:
            record.bound = record.costs.floor
        elif capped and record.costs.pays_capped(outcome.values, record.magnitude):
            capped = False
        else:
            gap = abs(record.value - outcome.bound * record.unit)
            objective = record.costs.program.constant + record.value
            borne_out = gap <= TOLERANCE * max(needed, abs(objective))
            return record.solution(Status.OPTIMAL if borne_out else Status.CONVERGED)


class _Record:
    """The best solution and bound so far, above the Program's constant and in its units."""

    def __init__(self, costs: Conditioned, publish: Callable[[Solution], None]) -> None:
        self.costs = costs
        self.magnitude = 1.0
        self.best: Floats | None = None
        self.value = math.inf
        self.bound = costs.floor
        self.details: dict[str, object] = {}
        self._publish = publish
        self._published = self._started = time.perf_counter()
        self._solver_seconds = 0.0
        self._solver_started: float | None = None
        self._earlier_nodes = 0

    @property
    def unit(self) -> float:
        return self.magnitude / TARGET

    def run(self, solver: str, program: Program, settings: Settings) -> Outcome:
        if settings.budget.stopped():
            return Outcome(None, -math.inf)
        solve = backend(solver)
        self._solver_started = time.perf_counter()
        outcome = solve(program, settings, self._note)
        self._note(outcome)
        self._solver_seconds, self._solver_started = self._solving(), None
        self._earlier_nodes += outcome.nodes or 0
        if outcome.bound == math.inf and self.best is None:
            self.bound = math.inf
        return outcome

    def offer(self, found: Floats | None) -> bool:
        """Keep these values if they are the best so far."""
        if found is None:
            return False
        values = self.costs.cleaned(found)
        value = float(self.costs.program.cost @ values)
        if value >= self.value:
            return False
        self.best, self.value = values, value
        return True

    def solution(self, status: Status) -> Solution:
        program, details = self.costs.program, dict(self.details)
        assignment = objective = None
        if self.best is not None:
            assignment, objective = program.assignment(self.best), program.constant + self.value
            if assignment is None and status == Status.OPTIMAL:
                raise InputError(
                    "The model's optimum is no map: x does not put each object wholly in one cell. "
                    "Keep x binary and the rows one_cell active, and use an integer solver."
                )
            if program.added:
                details["values"] = {name: float(self.best[c]) for name, c in program.added.items()}
        bound = self.value if status == Status.OPTIMAL else min(self.bound, self.value)
        solving = self._solving()
        preparing = time.perf_counter() - self._started - solving
        return Solution(
            assignment, program.constant + bound, status, details, objective, preparing, solving
        )

    def _solving(self) -> float:
        running = time.perf_counter() - self._solver_started if self._solver_started else 0.0
        return self._solver_seconds + running

    def _note(self, outcome: Outcome) -> None:
        improved = self.offer(outcome.values)
        if math.isfinite(outcome.bound):
            self.bound = max(self.bound, (outcome.bound - TOLERANCE * TARGET) * self.unit)
        if outcome.nodes is not None:
            self.details["nodes"] = self._earlier_nodes + outcome.nodes
        if improved or time.perf_counter() - self._published > NEWS_SECONDS:
            self._publish(self.solution(Status.TIME_LIMIT))
            self._published = time.perf_counter()


def _completed(costs: Conditioned, settings: Settings) -> Floats | None:
    """The Program's start with its open values worked out, if the rows allow it."""
    program = costs.program
    if program.start is None:
        return None
    known = ~np.isnan(program.start)
    if known.all():
        return program.start if program.allows(program.start) else None
    lower = np.where(known, np.maximum(program.start, program.lower), program.lower)
    upper = np.where(known, np.minimum(program.start, program.upper), program.upper)
    if not known[program.variables :].all() or (lower > upper).any():
        return None
    cost = np.where(known, 0.0, program.cost)
    held = replace(
        program, cost=cost / (abs(cost).max() or 1), lower=lower, upper=upper, start=None
    )
    return highs.solve(held, replace(settings, log=False), lambda _: None).values
