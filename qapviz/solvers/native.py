"""The compiled branch and bound, which takes a Subproblem as it is and builds no model."""

import math
import sys
import warnings

import numpy as np

from qapviz._core import proof as kernels
from qapviz.budget import Progress, Status
from qapviz.common.arrays import Floats
from qapviz.errors import InputError
from qapviz.solvers.interface import Settings, Solution
from qapviz.subproblem import Subproblem

_LOG_SECONDS = 1.0


def solve(sub: Subproblem, settings: Settings) -> Solution:
    """The best assignment, proved; or, when stopped, the best found and a lower bound."""
    watcher = _Watcher(settings)
    cells, cost, bound, nodes, ending = kernels.prove(
        shape=(1, 1, *sub.lattice.shape)[-3:],
        pitch=sub.grid.pitch,
        candidates=sub.candidates,
        unary=[_without_repeats(costs) for costs in sub.unary],
        dissimilarities=sub.dissimilarities,
        weights=_without_repeats(sub.weights),
        capacity=min(sub.capacity or len(sub), len(sub)),
        start=settings.start,
        # Threads race, and a node limit must stop at the same place every time.
        threads=settings.threads if settings.node_limit is None else 1,
        node_limit=settings.node_limit,
        should_stop=watcher.should_stop,
    )
    watcher.log(cost, cost if ending == "proved" else bound, nodes)
    details = {"solver": "native", "nodes": nodes}
    if ending == "proved":
        if cost == math.inf:
            raise InputError("The objects do not fit in their cells. Raise the capacity.")
        return Solution(cells, cost, Status.OPTIMAL, details)
    if ending == "out_of_room":
        warnings.warn(
            f"The {sub.lattice} lattice is too fine for a proof within the solver's memory, so "
            "the best map so far is returned unproved. Use a coarser lattice.",
            stacklevel=2,
        )
    status = settings.budget.cut_short or Status.TIME_LIMIT
    return Solution(cells if len(cells) else settings.start, min(bound, cost), status, details)


def _without_repeats(values: Floats) -> Floats:
    """One row of an array that is broadcast along its first axis, so that it is never filled in."""
    return np.ascontiguousarray(values[:1] if values.strides[0] == 0 else values)


class _Watcher:
    """Passes the search's standing on to the budget's listener and to the log."""

    def __init__(self, settings: Settings) -> None:
        self._budget = settings.budget
        self._logging = settings.log
        self._next_line = 0.0

    def should_stop(self, cost: float, bound: float, nodes: int) -> bool:
        objective = cost if cost < math.inf else None
        self._budget.report(Progress("proving", nodes, objective=objective, bound=min(bound, cost)))
        if self._budget.elapsed >= self._next_line:
            self.log(cost, bound, nodes)
        return self._budget.stopped() is not None

    def log(self, cost: float, bound: float, nodes: int) -> None:
        if self._logging:
            seconds = self._budget.elapsed
            self._next_line = seconds + _LOG_SECONDS
            sys.stderr.write(
                f"native {seconds:8.2f}s  best {cost:<14.9g} bound {bound:<14.9g} {nodes:,} nodes\n"
            )
