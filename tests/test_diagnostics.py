import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import cdist, pdist

import qapviz as qv
from qapviz import diagnostics
from qapviz.methods.run import new_run
from qapviz.problem import scoring


def any_map(problem, seed=0):
    return new_run(problem, "any").result(np.random.default_rng(seed).random((len(problem), 2)))


@given(st.integers(0, 999), st.integers(4, 9), st.sampled_from(["raw", "sammon"]), st.booleans())
def test_diagnostics_agree_with_a_loop_over_pairs(seed, count, criterion, gap):
    random = np.random.default_rng(seed)
    matrix, weights = (cdist(x, x) for x in random.random((2, count, 3)))
    if gap:
        matrix[0, 1] = matrix[1, 0] = np.nan
    result = any_map(qv.Problem(matrix, weights=weights, criterion=criterion), seed)
    costs, each = {}, np.zeros(count)
    for i, j in itertools.combinations(range(count), 2):
        if not np.isnan(matrix[i, j]):
            error = matrix[i, j] - np.linalg.norm(result.coordinates[i] - result.coordinates[j])
            costs[i, j] = weights[i, j] * error**2 / (matrix[i, j] if criterion == "sammon" else 1)
            each[[i, j]] += costs[i, j] / 2
    found = result.diagnostics(pairs=3)
    assert found.stress_per_object == pytest.approx(each / result.objective * result.stress)
    assert list(zip(*found.worst_pairs[:2], strict=True)) == sorted(costs, key=costs.get)[:-4:-1]
    assert {(i, j): c for i, j, _, _, c in zip(*found.shepard, strict=True)} == pytest.approx(costs)
    assert not found.estimated


def test_the_worst_pairs_are_found_across_bands():
    result = any_map(qv.instances.generate(900))
    errors = np.triu(result.problem.dissimilarities - cdist(*[result.coordinates] * 2)) ** 2
    found = result.diagnostics()
    assert found.worst_pairs.cost == pytest.approx(np.sort(errors, axis=None)[:-11:-1])
    assert len(found.shepard.cost) == pytest.approx(50_000, rel=0.03)


@pytest.mark.parametrize("graph", [False, True])
def test_large_problems_are_sampled_without_a_matrix(monkeypatch, graph):
    problem = qv.Problem.from_graph(nx.path_graph(600)) if graph else qv.instances.generate(600)
    result = any_map(problem)
    exact = result.diagnostics()
    monkeypatch.setattr(scoring, "EXACT_OBJECTS", 100)
    monkeypatch.setattr(diagnostics, "SAMPLED_PAIRS", 120_000)
    found = result.diagnostics()
    assert found.estimated
    assert "sampled" in repr(found)
    assert found.stress_per_object == pytest.approx(exact.stress_per_object, rel=0.25)
    assert not problem.has_matrix


def test_shifts_are_what_alignment_leaves():
    result = any_map(qv.instances.generate(30))
    target = result.to_frame()[["y", "x"]][::-1] + 3
    assert result.diagnostics(against=target).shifts == pytest.approx(0, abs=1e-9)
    target.loc["5", "x"] += 0.5
    assert result.diagnostics(against=target).to_frame()["shift"].idxmax() == "5"


def test_one_object_has_no_stress():
    found = any_map(qv.Problem([[0]])).diagnostics()
    assert found.shares.tolist() == [0]
    assert len(found.worst_pairs.cost) == 0


def test_other_data_are_refused():
    result = any_map(qv.instances.load("voting"))
    with pytest.raises(qv.InputError, match="21 objects"):
        result.diagnostics(qv.instances.load("eurodist"))


@given(
    st.integers(0, 999),
    st.sampled_from([("interval", None), ("ordinal", "primary"), ("ordinal", "secondary")]),
    st.sampled_from([3, 1000]),
)
def test_disparities_are_those_of_a_regression(seed, kind, values):
    random = np.random.default_rng(seed)
    given, weights = random.integers(1, values + 1, 36) * 1.0, random.random(36) + 0.1
    noisy = given * (1 + 1e-15 * random.integers(3, size=36))
    result = any_map(
        qv.Problem(noisy, weights=weights, scaling=kind[0], ties=kind[1] or "primary"), seed
    )
    drawn = pdist(result.coordinates)
    if kind[0] == "interval":
        rises = np.polyfit(given, drawn, 1, w=weights**0.5)[0] > 0  # or else the line is level
        fitted = np.polyval(np.polyfit(given, drawn, int(rises), w=weights**0.5), given)
    else:
        keys = given + 1e-3 * drawn * (kind[1] == "primary")
        block = np.unique(keys, return_inverse=True)[1]
        sizes = np.bincount(block, weights)
        fitted = isotonic_regression(np.bincount(block, weights * drawn) / sizes, weights=sizes).x[
            block
        ]
    found = result.diagnostics()
    assert found.disparities == pytest.approx(fitted)
    assert found.shepard.cost == pytest.approx(
        weights * (drawn - fitted) ** 2 / (weights @ drawn**2)
    )
    assert found.stress_per_object.sum() == pytest.approx(result.stress1**2)


def test_an_alignment_to_other_units_changes_no_diagnostic():
    result = any_map(qv.instances.load("voting"))
    scaled = result.align(50 * result.coordinates, scale=True)
    assert scaled.diagnostics().shepard.cost == pytest.approx(result.diagnostics().shepard.cost)


def test_data_that_give_another_objective_are_refused():
    problem = qv.instances.load("voting")
    doubled = qv.Problem(2 * problem.dissimilarities, labels=problem.labels)
    for use in (any_map(problem).diagnostics, any_map(problem).plot):
        with pytest.raises(qv.InputError, match="these data and this map give"):
            use(problem=doubled)
