"""A Program without products, for solvers that take only linear models."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from qapviz.common.arrays import Bools, Floats, Ints
from qapviz.errors import InputError
from qapviz.formulations.compact import compact_model
from qapviz.solvers.mip.extraction import read
from qapviz.solvers.mip.program import Program


def linearised(program: Program) -> Program:
    """The variables keep their columns.

    Pair costs get the compact formulation. Any other product, which only a user can have added,
    becomes a variable with three rows of its own.
    """
    if not len(program.products):
        return program
    if not program.binary[program.products].all():
        raise InputError(
            "The model multiplies variables that are not both binary, which this solver cannot "
            "take. Use the solver 'scip', or state the model in linear terms."
        )
    groups = program.groups()
    groups[np.isin(groups, groups[~program.binary[: program.variables]])] = -1
    first, second = groups[program.products].T
    in_rows = np.isin(np.arange(program.variables, len(program.cost)), program.matrix.indices)
    paired = (first >= 0) & (second >= 0) & (first != second) & ~in_rows
    linear = _with_product_variables(program, ~paired)
    return _with_pair_costs(linear, _tables(program, groups, paired)) if paired.any() else linear


@dataclass(frozen=True, eq=False)
class _Tables:
    """Costs of products, as a formulation reads them: objects are groups, and cells columns."""

    candidates: tuple[Ints, ...]
    unary: tuple[Floats, ...]
    blocks: list[Floats]  # for each group, its columns' costs against every column
    capacity: None = None

    def pair_costs(self, i: int, j: int) -> Floats:
        return self.blocks[i][:, self.candidates[j]]


def _tables(program: Program, groups: Ints, paired: Bools) -> _Tables:
    factors, costs = program.products[paired], program.cost[program.variables :][paired]
    members = [np.flatnonzero(groups == group) for group in np.unique(groups[factors])]
    width = 1 + max(columns.max() for columns in members)
    upper = sparse.csr_array((costs, tuple(factors.T)), (width, width))
    both_ways = upper + upper.T
    unary = tuple(np.zeros(len(columns)) for columns in members)
    return _Tables(tuple(members), unary, [both_ways[columns].toarray() for columns in members])


def _with_product_variables(program: Program, kept: Bools) -> Program:
    """Drop the other products; tie each kept one by p <= u, p <= v and u + v - p <= 1."""
    columns = np.flatnonzero(np.concatenate([np.ones(program.variables, bool), kept]))
    unit = sparse.eye_array(len(columns), format="csr")
    p, u, v = unit[program.variables :], *(unit[side] for side in program.products[kept].T)
    count = p.shape[0]
    return replace(
        program,
        cost=program.cost[columns],
        matrix=sparse.vstack([program.matrix[:, columns], p - u, p - v, u + v - p], "csr"),
        row_lower=np.concatenate([program.row_lower, np.full(3 * count, -np.inf)]),
        row_upper=np.concatenate([program.row_upper, np.zeros(2 * count), np.ones(count)]),
        lower=program.lower[columns],
        upper=program.upper[columns],
        integer=program.integer[columns],
        products=program.products[:0],
        start=None if program.start is None else program.start[columns],
    )


def _with_pair_costs(program: Program, tables: _Tables) -> Program:
    model = compact_model(tables)
    part, _ = read(model, model.cost, list(model.excess.values()))
    # The part has x and then z, with a row for each z; x are columns that the program has.
    count, width = len(part.choices), len(program.cost)
    placed = np.concatenate([part.choices[:, 1], width + np.arange(count)])
    spread = sparse.eye_array(width + count, format="csr")[placed]
    rows = part.matrix @ spread
    padded = sparse.hstack([program.matrix, sparse.csr_array((program.rows, count))])
    start = program.start
    if start is not None:
        start = np.concatenate([start, np.maximum(part.row_lower - rows[:, :width] @ start, 0)])
    return replace(
        program,
        cost=np.pad(program.cost, (0, count)) + part.cost @ spread,
        matrix=sparse.vstack([padded, rows], "csr"),
        row_lower=np.concatenate([program.row_lower, part.row_lower]),
        row_upper=np.concatenate([program.row_upper, part.row_upper]),
        lower=np.concatenate([program.lower, part.lower[count:]]),
        upper=np.concatenate([program.upper, part.upper[count:]]),
        integer=np.concatenate([program.integer, part.integer[count:]]),
        start=start,
    )
