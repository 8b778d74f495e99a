import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import qapviz as qv


def test_the_generator_follows_its_formula():
    problem = qv.instances.generate(m=12, r=4, seed=5)
    points = np.random.default_rng(5).integers(0, 16, (12, 4)) * 2 + 1
    np.testing.assert_allclose(squareform(problem.dissimilarities), pdist(points))
    assert problem.width == pytest.approx(32 * 2**0.5)
    np.testing.assert_array_equal(
        qv.instances.load(problem.name).dissimilarities, problem.dissimilarities
    )


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("planar", 30, "m50-r2-seed0"),
        (2, 10, "m100-r3-seed0"),
        ("set7", 10, "m50-r5-seed0"),
        ("set15", 10, "m500-r4-seed0"),
        ("large", 7, "m1000-r3-seed0"),
    ],
)
def test_the_dissertations_sets(name, count, first):
    problems = qv.instances.load_set(name)
    assert (len(problems), problems[0].name) == (count, first)


def test_bundled_data_loads_with_its_credit():
    sizes = {name: len(qv.instances.load(name)) for name in qv.instances.names()}
    assert len(sizes) == 12
    assert (sizes["eurodist"], sizes["lesmis"], sizes["iris"]) == (21, 77, 150)
    assert all(re.search("GPL|BSD|ISC", qv.instances.credit(name)) for name in sizes)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(qv.InputError, match="Did you mean 'eurodist'"):
        qv.instances.load("eurodst")


def test_planted_points_keep_their_distances_but_for_the_noise():
    exact, noisy = (qv.instances.planted(200, 6, noise, 3) for noise in (0, 0.5))
    np.testing.assert_allclose(squareform(exact.dissimilarities), pdist(exact.truth))
    np.testing.assert_array_equal(exact.truth, noisy.truth)
    added = np.mean(squareform(noisy.dissimilarities) ** 2) - np.mean(pdist(exact.truth) ** 2)
    assert added == pytest.approx(2 * 6 * 0.5**2 * exact.truth.var(), rel=0.15)
    again = qv.instances.load(noisy.name, criterion="sammon")
    np.testing.assert_array_equal(again.dissimilarities, noisy.dissimilarities)
    np.testing.assert_array_equal(again.truth, noisy.truth)


@pytest.mark.parametrize("bad", [{"r": 1}, {"noise": -1}, {"noise": np.nan}, {"m": 1}])
def test_a_planted_instance_checks_its_arguments(bad):
    with pytest.raises(qv.InputError, match=next(iter(bad))):
        qv.instances.planted(**bad)
