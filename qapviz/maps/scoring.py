"""The objective and stress of a map, recomputed from the user's data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qapviz._core import continuous as kernels
from qapviz.common import limits
from qapviz.common.arrays import Floats, Index, Ints, bands
from qapviz.problem import Problem
from qapviz.problem.sources import MatrixSource
from qapviz.sites import Sites
from qapviz.subproblem import squared_errors

EXACT_OBJECTS = 5_000  # above this, points and graphs are mapped without forming their matrix
SAMPLED_PAIRS = 4_000_000


@dataclass(frozen=True)
class Score:
    objective: float
    stress: float
    stress1: float  # Kruskal's: the root of the objective over the weighted squared map distances
    estimated: bool
    scale: float  # the weighted sum of squared dissimilarities, which sets the rounding error


def is_large(problem: Problem) -> bool:
    """Whether to work from samples of the pairs, rather than form them all."""
    return len(problem) > EXACT_OBJECTS and not isinstance(problem.source, MatrixSource)


def score(problem: Problem, coordinates: Floats, sampled: bool = False) -> Score:
    """Pairs are sampled on request, and where there are too many to go through."""
    estimated = is_large(problem) and (sampled or len(problem) > limits.MATRIX_OBJECTS)
    sums, pairs = np.zeros(3), 0.0
    for rows, columns, share in _sampled_blocks(problem) if estimated else _all_blocks(problem):
        given, weights = problem.block(rows, columns)
        block = kernels.stress_sums(given, weights, coordinates[rows], coordinates[columns])
        sums += share * np.array(block)
        pairs += share * (given.size - len(given))
    if estimated:
        sums *= math.comb(len(problem), 2) / pairs
    return _from_sums(sums, estimated)


def score_on_sites(
    problem: Problem, sites: Sites, assignment: Ints, coordinates: Floats, sampled: bool = False
) -> Score:
    """Where the sites have a table, its distances count, and not those of the coordinates."""
    if problem.flows is not None:
        objective = float((problem.flows * sites.distances(assignment, assignment)).sum())
        return Score(objective, math.nan, math.nan, False, objective)
    if sites.table is None:
        return score(problem, coordinates, sampled)
    sums = np.zeros(3)
    for band in bands(len(problem), len(problem)):
        given, weights = problem.block(band)
        drawn = sites.distances(assignment[band], assignment)
        pairs = ((given, drawn), (0, given), (0, drawn))
        sums += [squared_errors(one, weights, other).sum() / 2 for one, other in pairs]
    return _from_sums(sums, False)


def _from_sums(sums: Floats, estimated: bool) -> Score:
    objective, given_squares, drawn_squares = map(float, sums)
    return Score(
        objective,
        _ratio(objective, given_squares),
        math.sqrt(_ratio(objective, drawn_squares or given_squares)),
        estimated,
        given_squares,
    )


def _ratio(objective: float, total: float) -> float:
    """Where all dissimilarities are zero, any error is the whole of the error."""
    return objective / total if total else float(objective > 0)


def _all_blocks(problem: Problem) -> Iterator[tuple[Index, Index, float]]:
    """Blocks that hold each pair once; those on the diagonal hold it twice and count half."""
    count = len(problem)
    for band in bands(count, count, 1 << 17):
        if problem.edges is not None and not problem.has_matrix:
            yield band, slice(None), 0.5  # one search gives a whole row
            continue
        yield band, band, 0.5
        if band.stop < count:
            yield band, slice(band.stop, None), 1.0


def _sampled_blocks(problem: Problem) -> Iterator[tuple[Index, Index, float]]:
    """Random blocks, in which each row meets itself once."""
    count = len(problem)
    order = np.random.default_rng(0).permutation(count)
    if problem.edges is not None:
        origins = order[: max(100, SAMPLED_PAIRS // count)]
        for band in bands(len(origins), count):
            yield origins[band], slice(None), 1.0
        return
    # Small groups give every object the same say, which keeps the variance low.
    for group in np.array_split(order, count // max(32, SAMPLED_PAIRS // count)):
        yield group, group, 1.0
