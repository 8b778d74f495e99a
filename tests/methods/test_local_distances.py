"""Maps from the distances between near neighbours alone."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree, procrustes

import qapviz as qv


def sensors(count, neighbours, bay=False):
    points = np.random.default_rng(1).random((2 * count, 2))
    in_bay = (points[:, 0] > 0.25) & (abs(points[:, 1] - 0.5) < 0.25)
    points = points[~(in_bay & bay)][:count]
    lengths, others = KDTree(points).query(points, neighbours + 1)
    given, own = np.full((count, count), np.nan), np.arange(count)[:, None]
    given[own, others] = given[others, own] = lengths
    return points, given


@pytest.mark.kernel
@pytest.mark.parametrize(("count", "bay"), [(700, False), (2000, False), (800, True)])
def test_a_field_is_recovered(count, bay):
    points, given = sensors(count, 20, bay)
    result = qv.solve(given)
    assert result.stress < 1e-12
    assert procrustes(points, result.coordinates)[2] < 1e-8


def test_weights_of_zero_stand_for_missing_pairs_too():
    points, given = sensors(700, 20)
    problem = qv.Problem(np.nan_to_num(given), weights=1.0 * ~np.isnan(given), criterion="sammon")
    assert procrustes(points, qv.solve(problem).coordinates)[2] < 1e-8


def test_a_lattice_is_as_wide_as_the_completed_distances():
    points, given = sensors(60, 10)
    result = qv.solve(given, lattice=32)
    paths = shortest_path(np.nan_to_num(given))
    assert result.lattice.width == pytest.approx(paths.max(), rel=0.02)
    assert procrustes(points, result.coordinates)[2] < 0.01
