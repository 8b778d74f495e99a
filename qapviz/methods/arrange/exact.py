"""A proof that no arrangement has less stress, at any scale.

At pitch s an arrangement's objective is G - 2 s P + s^2 Q, with the sums G, P and Q of
`quality.Sums`, and at its best pitch it is G - P^2 / Q. A bound b that a solver proves at one pitch
therefore holds every arrangement under a line: P <= (G - b) / 2s + s Q / 2. Lines are added until
no point beneath them all could beat the best arrangement. Where all arrangements have the same Q,
as on a full grid with equal weights, one line is enough.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from qapviz.budget import Status
from qapviz.common.arrays import Ints
from qapviz.lattice import Lattice
from qapviz.methods.arrange import quality
from qapviz.methods.run import Run
from qapviz.solvers.dispatch import solve_subproblem
from qapviz.solvers.interface import Settings
from qapviz.subproblem import Subproblem

TOLERANCE = 1e-11  # in stress


@dataclass(frozen=True, eq=False)
class Proof:
    assignment: Ints
    status: Status
    bound: float  # infinite once it has met the objective
    details: dict[str, Any]


def prove_at_width(
    run: Run, sub: Subproblem, start: Ints, model: str | None, solver: str | None
) -> Proof:
    settings = Settings(run.budget, run.threads, start)
    # Under capacities the IP must branch, and its symmetry rows then pay.
    solution = solve_subproblem(sub, settings, model, solver, True if model == "ip" else None)
    best = start if solution.assignment is None else solution.assignment
    bound = np.inf if solution.status == Status.OPTIMAL else solution.bound
    return Proof(best, solution.status, bound, solution.details)


def prove_at_every_scale(
    run: Run, sub: Subproblem, start: Ints, model: str | None, solver: str | None
) -> Proof:
    def sums_of(assignment: Ints) -> quality.Sums:
        return quality.sums(run.problem, sub.lattice.cells(assignment))

    best, best_sums = start, sums_of(start)
    given, pitch = best_sums.given, best_sums.best_pitch
    details: dict[str, Any] = {"scales_solved": 0}
    if best_sums.least_stress <= TOLERANCE:
        return Proof(best, Status.OPTIMAL, np.inf, details)
    ceiling = _Ceiling(sub)
    pitch = pitch or ceiling.highest()[1]
    while True:
        scaled = replace(sub, lattice=Lattice(sub.lattice.shape, pitch * max(sub.lattice.shape)))
        found = prove_at_width(run, scaled, best, model, solver)
        details = _tallied(details, found.details)
        if (sums := sums_of(found.assignment)).least_objective < best_sums.least_objective:
            best, best_sums = found.assignment, sums
        proved = min(found.bound, scaled.cost(found.assignment))
        ceiling.lines.append(((given - proved) / (2 * pitch), pitch / 2))
        explained, pitch = ceiling.highest()
        if given - explained >= best_sums.least_objective - TOLERANCE * given:
            return Proof(best, Status.OPTIMAL, np.inf, details)
        if found.status != Status.OPTIMAL:
            return Proof(best, found.status, given - explained, details)


class _Ceiling:
    """Lines in the plane of Q and P that no arrangement lies above."""

    def __init__(self, sub: Subproblem) -> None:
        pairs = np.triu_indices(len(sub), 1)
        weights = np.sort(sub.weights[pairs])
        places = np.repeat(np.unique(np.concatenate(sub.candidates)), _room(sub))
        squares = np.sort(pdist(sub.lattice.cells(places), "sqeuclidean"))
        # An arrangement with Q = 0 explains nothing, and the next smallest Q is one pair's weight.
        self.least = max(weights[::-1] @ squares[: len(weights)], weights[weights > 0][0])
        self.most = weights @ squares[-len(weights) :]
        # A distance on the grid is 0 or at least 1, so D N <= D N^2.
        self.lines = [(0.0, float(sub.dissimilarities[sub.weights > 0].max()))]

    def highest(self) -> tuple[float, float]:
        """The greatest P^2 / Q beneath the lines, which is at a corner, and the pitch there."""
        crossings = [
            (a - c) / (d - b) for (a, b), (c, d) in itertools.combinations(self.lines, 2) if b != d
        ]
        squares = np.clip([self.least, self.most, *crossings], self.least, self.most)
        products = np.maximum(np.min([a + b * squares for a, b in self.lines], axis=0), 0)
        pitches = products / squares
        corner = (pitches * products).argmax()
        return float(pitches[corner] * products[corner]), float(pitches[corner])


def _room(sub: Subproblem) -> int:
    return min(sub.capacity or len(sub), len(sub))


def _tallied(so_far: dict[str, Any], latest: dict[str, Any]) -> dict[str, Any]:
    tally = latest | {"scales_solved": so_far["scales_solved"] + 1}
    if "nodes" in so_far:
        tally["nodes"] = so_far["nodes"] + latest.get("nodes", 0)
    return tally
