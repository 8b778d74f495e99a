"""Rows and columns brought to sizes that suit a solver, whose tolerances are absolute."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from qapviz.common.arrays import Floats
from qapviz.solvers.mip.program import Program

USUAL_SIZE = 1e3
LEAST_SIZE, GREATEST_SIZE = 1.0, 1e5


def in_units(program: Program, units: Floats) -> Program:
    """The same Program with each variable counted in its own unit."""
    units = program.with_products(units)
    return replace(
        program,
        cost=program.cost * units,
        matrix=program.matrix @ diags_array(units),
        lower=program.lower / units,
        upper=program.upper / units,
        start=None if program.start is None else program.start / units,
    )


def with_usual_rows(program: Program) -> Program:
    """Rescale the rows of unusual size, such as one that a user wrote on the cost."""
    if not program.rows:
        return program
    sizes = abs(program.matrix).max(axis=1).toarray().ravel()
    unusual = (sizes > 0) & ((sizes < LEAST_SIZE) | (sizes > GREATEST_SIZE))
    if not unusual.any():
        return program
    factors = np.divide(USUAL_SIZE, sizes, out=np.ones(program.rows), where=unusual)
    return replace(
        program,
        matrix=diags_array(factors) @ program.matrix,
        row_lower=program.row_lower * factors,
        row_upper=program.row_upper * factors,
    )
