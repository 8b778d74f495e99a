"""Dead-end elimination: shrink a Subproblem without changing its optimum."""

from dataclasses import dataclass

import numpy as np

from qapviz import _core
from qapviz.arrays import Bools, Ints
from qapviz.budget import Budget
from qapviz.subproblem import Subproblem


@dataclass(frozen=True, eq=False)
class Reduction:
    """An optimum of `rest`, written into `assignment` at `undecided`, is one of the whole."""

    assignment: Ints  # a surviving cell for each object; its only one, unless it is undecided
    undecided: Ints
    rest: Subproblem | None  # None where every object is decided

    @classmethod
    def unchanged(cls, sub: Subproblem) -> "Reduction":
        return cls(np.array([cells[0] for cells in sub.candidates]), np.arange(len(sub)), sub)

    def expand(self, assignment_of_rest: Ints) -> Ints:
        whole = self.assignment.copy()
        whole[self.undecided] = assignment_of_rest
        return whole


def reduce(sub: Subproblem, budget: Budget) -> Reduction:
    """Drop each candidate that another always matches or beats, until none is left to drop."""
    if sub.capacity is not None:  # the better cell might be full
        return Reduction.unchanged(sub)
    cells = np.concatenate(sub.candidates)
    first = np.cumsum([0, *map(len, sub.candidates)])
    survives = _core.eliminate_dead_ends(
        first,
        sub.lattice.centres(cells),
        np.concatenate(sub.unary),
        np.ascontiguousarray(sub.dissimilarities),
        np.ascontiguousarray(sub.weights),
        lambda: budget.stopped() is not None,
    ).astype(bool)
    counts = np.add.reduceat(survives, first[:-1])
    assignment = cells[survives][np.cumsum(counts) - counts]
    undecided = np.flatnonzero(counts > 1)
    if not undecided.size:
        return Reduction(assignment, undecided, None)
    kept = np.split(survives, first[1:-1])
    return Reduction(assignment, undecided, _rest(sub, kept, assignment, undecided))


def _rest(sub: Subproblem, kept: list[Bools], assignment: Ints, undecided: Ints) -> Subproblem:
    """The undecided objects, with their costs against the decided ones made unary."""
    decided = np.setdiff1d(np.arange(len(sub)), undecided)
    candidates, unary = [], []
    for i in undecided:
        cells = sub.candidates[i][kept[i]]
        errors = sub.dissimilarities[i, decided] - sub.lattice.distances(cells, assignment[decided])
        candidates.append(cells)
        unary.append(sub.unary[i][kept[i]] + errors**2 @ sub.weights[i, decided])
    among = np.ix_(undecided, undecided)
    return Subproblem(
        sub.lattice,
        sub.objects[undecided],
        tuple(candidates),
        tuple(unary),
        sub.dissimilarities[among],
        sub.weights[among],
    )
