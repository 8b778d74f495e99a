"""Cutting planes at the root: of a Program's lazy rows, only those that its LP needs."""

import math

import highspy
import numpy as np

from qapviz.solvers.interface import Settings
from qapviz.solvers.mip import highs
from qapviz.solvers.mip.catalogue import Outcome, Report
from qapviz.solvers.mip.program import Program

LEAST_VIOLATION = 1e-4
LEAST_GAIN = 1e-3  # of the bound, in a round that is worth another
ROWS_A_ROUND = 0.5  # as a share of the other rows


def with_violated_rows(program: Program, settings: Settings, report: Report) -> Program:
    """Add the rows that the LP breaks most, round by round; keep those that bind at the end."""
    assert program.lazy is not None
    kept = np.ones(program.rows, bool)
    kept[program.lazy] = False
    lp = highs.loaded(program.only_rows(kept).relaxed(), Settings(settings.budget))
    cuts, lower, upper = (
        one[program.lazy] for one in (program.matrix, program.row_lower, program.row_upper)
    )
    added, bound, stalled = np.empty(0, np.int64), -math.inf, 0
    while not settings.budget.stopped():
        lp.run()
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        before, bound = bound, lp.getObjectiveValue()
        report(Outcome(None, bound))
        activity = cuts @ np.array(lp.getSolution().col_value)
        violation = np.maximum(lower - activity, activity - upper)
        worst = np.argsort(-violation, kind="stable")[: math.ceil(ROWS_A_ROUND * kept.sum())]
        worst = worst[violation[worst] > LEAST_VIOLATION]
        # The first rounds may only move the LP among its many optima.
        stalled = stalled + 1 if bound - before < LEAST_GAIN * abs(bound) else 0
        if not worst.size or stalled > 2:
            added = added[violation[added] > -LEAST_VIOLATION]
            break
        rows = cuts[worst]
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        lp.addRows(len(worst), lower[worst], upper[worst], rows.nnz, starts, columns, rows.data)
        added = np.concatenate([added, worst])
    kept[program.lazy[added]] = True
    return program.only_rows(kept)
