"""What every solver is given, and what it returns."""

from dataclasses import dataclass, field
from typing import Any

from qapviz.budget import Budget, Status
from qapviz.common.arrays import Ints


@dataclass(frozen=True, eq=False)
class Settings:
    budget: Budget = field(default_factory=Budget)
    threads: int = 1
    start: Ints | None = None  # a feasible assignment to begin from, in any orientation
    node_limit: int | None = None
    log: bool = False  # show the solver's own output on standard error


@dataclass(frozen=True, eq=False)
class Solution:
    """The status is OPTIMAL, INTERRUPTED, or TIME_LIMIT for a limit on time or on nodes.

    It is CONVERGED where a solver claims an optimum that its own bound does not bear out.
    """

    assignment: Ints | None  # a cell number for each free object; None if none was found
    bound: float  # on the Subproblem's cost, in the data's units
    status: Status
    details: dict[str, Any] = field(default_factory=dict)  # model, solver, nodes, variables, rows
    objective: float | None = None  # the model's own, where one was built
    build_seconds: float = 0.0  # to build the model and put it in the solver's form
    solve_seconds: float = 0.0
