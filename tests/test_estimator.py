import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import qapviz as qv


@parametrize_with_checks([qv.LatticeMDS(), qv.LatticeMDS(metric="precomputed")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline():
    X, y = load_wine(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), qv.LatticeMDS(random_state=0), LogisticRegression())
    assert pipeline.fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.85


def test_a_metric_and_its_matrix_give_the_map_of_solve():
    old, new = np.split(np.random.default_rng(0).random((20, 4)), [15])
    matrix = cdist(old, old, "cityblock")
    direct = qv.LatticeMDS(3, metric="cityblock", random_state=1, n_jobs=-1).fit(old)
    given = qv.LatticeMDS(3, metric="precomputed", random_state=1, n_jobs=1).fit(matrix)
    result = qv.solve(matrix, dimensions=3, seed=1)
    np.testing.assert_array_equal(direct.embedding_, result.coordinates)
    assert given.stress_ == result.stress
    np.testing.assert_allclose(direct.transform(new), given.transform(cdist(new, old, "cityblock")))


@pytest.mark.parametrize("options", [{"n_components": 51}, {"n_components": 4, "lattice": 4}])
def test_too_many_components_are_refused(options):
    with pytest.raises(ValueError, match=r"from 1 to (50|3)"):
        qv.LatticeMDS(**options).fit(np.eye(5))


def test_nonmetric_scaling_reports_stress_1():
    points = np.random.default_rng(0).random((25, 7))
    model = qv.LatticeMDS(5, scaling="ordinal", ties="secondary", random_state=0).fit(points)
    problem = qv.Problem.from_points(points, scaling="ordinal", ties="secondary")
    assert model.stress_ == qv.solve(problem, dimensions=5).stress1
    np.testing.assert_allclose(model.transform(points), model.embedding_, atol=0.02)
