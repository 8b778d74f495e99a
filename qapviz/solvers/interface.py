"""What every solver is given, and what it returns; and what both native provers can do."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qapviz.budget import Budget, Status, is_cancelled
from qapviz.common.arrays import Floats, Ints
from qapviz.sites import Subproblem

NATIVE = "native"  # the solver that builds no model


@dataclass(frozen=True, eq=False)
class Settings:
    budget: Budget = field(default_factory=Budget)
    threads: int = 1
    start: Ints | None = None  # a feasible assignment to begin from, in any orientation
    node_limit: int | None = None
    log: bool = False  # show the solver's own output on standard error
    gap: float = 0.0  # stop once 1 - bound / objective is at most this
    options: Mapping[str, Any] = field(default_factory=dict)  # for the solver, in its own words
    executor: Any = None  # an Executor, for the native solver's subtrees and bounds
    checkpoint: Any = None  # the native solver's Checkpoint

    @property
    def seconds_to_plan_for(self) -> float:
        """A node limit must stop at the same place every time, so its plans ignore the clock."""
        return self.budget.remaining if self.node_limit is None else math.inf


@dataclass(frozen=True, eq=False)
class Solution:
    """The status is OPTIMAL, INTERRUPTED, or TIME_LIMIT for a limit on time or on nodes.

    It is CONVERGED where the gap that was asked for is reached, or where a solver claims an optimum
    that its own bound does not bear out. `stopped_by` gives the reason where the status does not:
    "node limit", "memory", "gap", "solver" (a limit among its options) or "crash".

    With `own_objective`, the model's objective is not the map's cost. Then `objective` and
    `model_bound` are the model's own figures, and `bound` says nothing about maps.

    `details` only reports.
    """

    assignment: Ints | None  # a cell number for each free object; None if none was found
    bound: float  # on the Subproblem's cost, in the data's units
    status: Status
    details: dict[str, Any] = field(default_factory=dict)
    model: str | None = None
    solver: str | None = None
    nodes: int | None = None
    variables: int | None = None  # of the model, as the solver was given it
    rows: int | None = None
    objective: float | None = None  # the model's own, where one was built
    build_seconds: float = 0.0  # to build the model and put it in the solver's form
    solve_seconds: float = 0.0
    course: tuple[tuple[float, float, float], ...] = ()  # the budget's seconds, objective, bound
    values: dict[int, float] = field(default_factory=dict)  # a model's columns that are not 0
    start_objective: float | None = None  # the model's own at the start, if it allows that
    stopped_by: str | None = None
    own_objective: bool = False
    model_bound: float | None = None
    duals: Floats | None = None  # of a relaxation: one for each row of the Program


class ProverResult(NamedTuple):
    """All that a proof has achieved, so that it can be saved, resumed and shared out."""

    assignment: Ints  # empty if no map was found
    cost: float
    bound: float
    nodes: int
    work: int  # a repeatable count, of which a second holds about 500 million
    # "proved", "gap", "infeasible", "stopped", "node limit", "work limit", "memory" or "subtrees"
    ending: str
    kernel: dict[str, Any] | None = None  # the lattice kernel's state, in a proof by subtrees
    open: Sequence[Any] = ()  # the subtrees that are left, in the prover's own form


ShouldStop = Callable[[float, float, int], bool]  # is told the cost, the bound and the nodes
Save = Callable[[Callable[[], ProverResult]], None]  # it calls its argument when a save is due


class Prover(ABC):
    """Proves one Subproblem to within a gap, in subtrees. A result counts only its own nodes."""

    name: str

    def __init__(self, sub: Subproblem, gap: float = 0.0) -> None:
        self.sub, self.gap = sub, gap

    @abstractmethod
    def advance(
        self,
        state: ProverResult | None,
        start: Ints | None,
        should_stop: ShouldStop,
        save: Save | None = None,
        workers: int = 0,
        **options: Any,
    ) -> ProverResult:
        """Go on from a state, in this process. The options are the kernel's.

        It may pause with the ending "subtrees". It does so soon if there are `workers` for them.
        """

    def task(self, state: ProverResult, subtrees: list[Any]) -> ProverResult:
        """What a worker needs of a state to search these of its subtrees."""
        return state._replace(open=subtrees)

    @abstractmethod
    def search(self, state: ProverResult, seconds: float, **options: Any) -> ProverResult:
        """Search the open subtrees for a while, on any machine, and return a part for `merge`."""

    @abstractmethod
    def merge(self, state: ProverResult, part: ProverResult) -> ProverResult:
        """Add a part's findings and open subtrees to a state without the subtrees it was given."""


def stop_after(seconds: float) -> ShouldStop:
    """Stops a task after this long, but never before it has got anywhere."""
    end = time.monotonic() + seconds
    return lambda cost, bound, nodes: is_cancelled() or (nodes > 1 and time.monotonic() > end)
