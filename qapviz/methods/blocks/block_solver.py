"""One block at a time: reduce it, give what is left to the solver, and keep count."""

from dataclasses import dataclass

import numpy as np

from qapviz import checks
from qapviz.arrays import Ints
from qapviz.budget import Budget, Status
from qapviz.lattice import symmetries
from qapviz.solvers import dispatch, reduction
from qapviz.solvers.interface import Settings
from qapviz.subproblem import Subproblem

# A node of the native search costs far less than one that solves a linear program.
NATIVE_NODES, MODEL_NODES = 2_000_000, 5_000
LEAST_GAIN = 1e-10  # of a block's cost; anything less may be rounding


@dataclass
class Counts:
    blocks: int = 0
    settled_by_reduction: int = 0
    solver_calls: int = 0
    unproved_blocks: int = 0
    largest_model_objects: int = 0
    largest_model_variables: int = 0


class BlockSolver:
    def __init__(
        self,
        budget: Budget,
        model: str | None,
        solver: str | None,
        reduce: bool,
        node_limit: int | None,
        log: bool,
    ) -> None:
        unnamed = model is None and solver is None
        self._model, self._solver = dispatch.choose("ip" if unnamed else model, solver)
        if node_limit is None:
            node_limit = NATIVE_NODES if self._model is None else MODEL_NODES
        self._node_limit = checks.whole_number("node_limit", node_limit)
        self._budget, self._reduce, self._log = budget, reduce, log
        self.counts = Counts()

    @property
    def names(self) -> dict[str, str]:
        return ({"model": self._model} if self._model else {}) | {"solver": self._solver}

    def place(self, sub: Subproblem) -> Ints:
        """The best assignment found for objects that have none on this level yet."""
        found = self._solve(sub, None)
        if sub.symmetric:  # one orientation, so that the run goes on alike under every solver
            return np.array(min(symmetries(sub.lattice)[:, found].tolist()))
        return found

    def improve(self, sub: Subproblem, current: Ints) -> Ints | None:
        """An assignment that costs less than the current one, if one is found."""
        found = self._solve(sub, current)
        moved = not np.array_equal(found, current)
        return found if moved and sub.cost(found) < sub.cost(current) * (1 - LEAST_GAIN) else None

    def _solve(self, sub: Subproblem, current: Ints | None) -> Ints:
        self.counts.blocks += 1
        reduced = (
            reduction.reduce(sub, self._budget)
            if self._reduce
            else reduction.Reduction.unchanged(sub)
        )
        if reduced.rest is None:
            self.counts.settled_by_reduction += 1
            return reduced.assignment
        start = _start(reduced.rest, None if current is None else current[reduced.undecided])
        found, proved = self._call_solver(reduced.rest, start)
        if not proved:
            self.counts.unproved_blocks += 1
            self._budget.stopped()  # if time ran out in the last block, the result must say so
        return reduced.expand(found)

    def _call_solver(self, sub: Subproblem, start: Ints) -> tuple[Ints, bool]:
        # One thread, so that a search cut at its node limit ends alike on every machine.
        budget = self._budget.share(1, quiet=True)
        settings = Settings(budget, 1, start, self._node_limit, self._log)
        solution = dispatch.solve_subproblem(sub, settings, self._model, self._solver)
        counts = self.counts
        counts.solver_calls += 1
        counts.largest_model_objects = max(counts.largest_model_objects, len(sub))
        counts.largest_model_variables = max(
            counts.largest_model_variables, solution.details.get("variables", 0)
        )
        found = start if solution.assignment is None else solution.assignment
        return found, solution.status == Status.OPTIMAL


def _start(sub: Subproblem, current: Ints | None) -> Ints:
    """Each object's current cell, or where that is no candidate, its cheapest one."""
    cheapest = [cells[u.argmin()] for cells, u in zip(sub.candidates, sub.unary, strict=True)]
    if current is None:
        return np.array(cheapest)
    usable = [cell in cells for cell, cells in zip(current, sub.candidates, strict=True)]
    return np.where(usable, current, cheapest)
