import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import qapviz as qv
from qapviz import diagnostics
from qapviz.api.arguments import new_run
from qapviz.maps import scoring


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
