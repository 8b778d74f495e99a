"""The map that a proof starts from, and falls back on."""

from dataclasses import replace

import numpy as np

from qapviz.budget import Budget
from qapviz.common.arrays import Ints
from qapviz.lattice import symmetries
from qapviz.methods.local_search import search
from qapviz.methods.run import Run
from qapviz.subproblem import Subproblem

BUDGET_SHARE = 0.25
MOST_CELLS = 1 << 14  # on a larger lattice, trying every symmetry and cell takes too long


def first_map(run: Run, sub: Subproblem) -> Ints:
    """DACN's map, made to obey the pins and the mask of a whole Subproblem without capacity."""

    budget = run.budget.share(BUDGET_SHARE)
    free = np.asarray(search(replace(run, budget=budget), sub.grid).best, np.int64)
    if sub.symmetric:
        return free
    budget = run.budget.share(BUDGET_SHARE)
    turned = sub.lattice.size <= MOST_CELLS
    maps = []
    for image in symmetries(sub.grid)[:, free] if turned else [free]:
        maps.append(_descended(sub, _snapped(sub, image, budget), budget))
        if budget.stopped():
            break
    return min(maps, key=sub.cost)


def _snapped(sub: Subproblem, assignment: Ints, budget: Budget) -> Ints:
    """Each object in its nearest candidate; once time is up, in the nearest by number."""
    snapped = assignment.copy()
    for i, (cell, candidates) in enumerate(zip(assignment, sub.candidates, strict=True)):
        snapped[i] = candidates[min(np.searchsorted(candidates, cell), len(candidates) - 1)]
        if snapped[i] != cell and not budget.stopped():
            snapped[i] = candidates[sub.lattice.distances([cell], candidates).argmin()]
    return snapped


def _descended(sub: Subproblem, assignment: Ints, budget: Budget) -> Ints:
    """Move objects to their best candidates, one at a time, until none gains."""
    moved = sub.lattice.size <= MOST_CELLS
    while moved:
        moved = False
        for i, candidates in enumerate(sub.candidates):
            if budget.stopped():
                return assignment
            weights = np.where(np.arange(len(sub)) == i, 0.0, sub.weights[i])
            errors = sub.lattice.distances(candidates, assignment) - sub.dissimilarities[i]
            costs = errors**2 @ weights
            if costs.min() < costs[np.searchsorted(candidates, assignment[i])] * (1 - 1e-9):
                assignment[i], moved = candidates[costs.argmin()], True
    return assignment
