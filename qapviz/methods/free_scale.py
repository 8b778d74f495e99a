"""A proof that no arrangement has less stress, at any scale.

At pitch s an arrangement's objective is G - 2 s P + s^2 Q, with the sums G, P and Q of
`quality.Sums`, and at its best pitch it is G - P^2 / Q. A bound b that a solver proves at one pitch
therefore holds every arrangement under a line: P <= (G - b) / 2s + s Q / 2. Lines are added until
no point beneath them all could beat the best arrangement. Where all arrangements have the same Q,
as on a full grid with equal weights, one line is enough.

Under uneven weights G can dwarf the objective, which G - P^2 / Q would then lose to rounding. So
the lines are held as exact fractions, and objectives are summed from the pairs' errors.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist

from qapviz.budget import Budget, Status
from qapviz.common.arrays import Ints
from qapviz.methods.run import Run
from qapviz.problem import quality
from qapviz.result.claims import slack
from qapviz.sites import Subproblem
from qapviz.solvers.interface import Solution

Prover = Callable[[Subproblem, Ints], Solution]  # at the sites' own scale, from a start


def prove_at_every_scale(
    run: Run, sub: Subproblem, start: Ints, prove: Prover, gap: float = 0.0
) -> Solution:
    """The best arrangement found, and a bound on the objective of any at any pitch."""

    def scaled(pitch: float) -> Subproblem:
        return replace(sub, sites=sub.sites.at_pitch(pitch))

    def least_objective(assignment: Ints) -> float:
        pitch = quality.sums(run.problem, sub.sites.steps(assignment)).best_pitch
        return scaled(pitch).cost(assignment) if pitch else sums.given

    sums = quality.sums(run.problem, sub.sites.steps(start))
    best, least, bound = start, least_objective(start), 0.0
    if least <= slack(least, sums.given) / 2:
        return Solution(best, bound, Status.OPTIMAL, {"scales_solved": 0})
    ceiling, solved, nodes = _Ceiling(sub, sums.given), [], 0
    pitch = sums.best_pitch or ceiling.lowest_objective()[1]
    while True:
        found = prove(scaled(pitch), best)
        solved.append(pitch)
        nodes += found.nodes or 0
        details = found.details | {"scales_solved": len(solved)}
        found = replace(found, details=details, nodes=None if found.nodes is None else nodes)
        here = best if found.assignment is None else found.assignment
        if (objective := least_objective(here)) < least:
            best, least = here, objective
        if found.own_objective:
            return replace(found, assignment=best)
        proved = scaled(pitch).cost(here)
        proved = proved if found.status == Status.OPTIMAL else min(proved, found.bound)
        # The solver's last digits are not to be trusted where its bound is far above the best.
        ceiling.add(pitch, proved - slack(max(proved, 0.0), sums.given) / 4)
        bound, pitch = ceiling.lowest_objective()
        ended = partial(replace, found, assignment=best, bound=bound, course=(), stopped_by=None)
        if bound >= least - slack(least, sums.given) / 2:
            return ended(status=Status.OPTIMAL)
        if bound >= (1 - gap) * least:
            return ended(status=Status.CONVERGED, stopped_by="gap")
        if status := _ending(found, run.budget, pitch in solved):
            cause = None if found.stopped_by == "gap" else found.stopped_by
            return ended(status=status, stopped_by=cause)


def _ending(latest: Solution, budget: Budget, repeats: bool) -> Status | None:
    if latest.status != Status.OPTIMAL and latest.stopped_by != "gap":
        return latest.status
    return budget.stopped() or (Status.CONVERGED if repeats else None)


class _Ceiling:
    """The lowest of the lines at each Q, by its corners. No arrangement lies above it."""

    def __init__(self, sub: Subproblem, given: float) -> None:
        weights = np.sort(sub.weights[np.triu_indices(len(sub), 1)])
        room = min(sub.capacity or len(sub), len(sub))
        places = np.repeat(np.unique(np.concatenate(sub.candidates)), room)
        squares = np.sort(pdist(sub.sites.steps(places), "sqeuclidean")).round()
        # An arrangement with Q = 0 explains nothing, and the next smallest Q is one pair's weight.
        least = max(math.fsum(weights[::-1] * squares[: len(weights)]), weights[weights > 0][0])
        most = max(math.fsum(weights * squares[-len(weights) :]), least)
        # A distance on the grid is 0 or at least 1, so D N <= D N^2.
        slope = Fraction(float(sub.dissimilarities[sub.weights > 0].max()) * (1 + 1e-9))
        self._given = Fraction(given)
        self._corners = [(Fraction(q), Fraction(q) * slope) for q in (least, most)]

    def add(self, pitch: float, bound: float) -> None:
        """Cut off all that lies above the line of a bound at this pitch."""
        s = Fraction(pitch)
        height = (self._given - Fraction(max(bound, 0.0))) / (2 * s)
        above = [p - height - s * q / 2 for q, p in self._corners]
        corners = []
        for k, (q, p) in enumerate(self._corners):
            if k and above[k - 1] * above[k] < 0:
                before = self._corners[k - 1][0]
                crossing = before + (q - before) * above[k - 1] / (above[k - 1] - above[k])
                corners.append((crossing, height + s * crossing / 2))
            if above[k] <= 0 or k in (0, len(above) - 1):
                corners.append((q, p - max(above[k], Fraction(0))))
        self._corners = corners

    def lowest_objective(self) -> tuple[float, float]:
        """The least G - P^2 / Q beneath the lines, which is at a corner, and the pitch there."""
        q, p = max(self._corners, key=lambda corner: corner[1] ** 2 / corner[0])
        return max(float(self._given - p * p / q), 0.0), float(p / q)
