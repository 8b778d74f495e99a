"""Flows on any sites: their costs, their rules, and how they are stored and checked."""

import itertools
import json
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import qapviz as qv
from qapviz.plot.scene import on_hidden_grid

NAMES = list("ABCDE")
FLOWS = np.random.default_rng(0).integers(0, 9, (5, 5)) * (1 - np.eye(5))
CHART = qv.Problem.from_flows(FLOWS, labels=NAMES)


def by_formula(result, metric="cityblock", flows=FLOWS):
    return (flows * cdist(result.cells, result.cells, metric)).sum()


@pytest.mark.parametrize("metric", [None, "cityblock", "euclidean"])
def test_cells_are_1_apart_and_the_metric_is_saved(metric, tmp_path):
    result = qv.solve(CHART, lattice=(2, 3), site_metric=metric, threads=1)
    assert result.objective == pytest.approx(by_formula(result, metric or "cityblock"))
    result.save(tmp_path / "plan.json")
    assert qv.load(tmp_path / "plan.json").sites == result.sites
    assert qv.verify(tmp_path / "plan.json", CHART, prove=True) == []
    assert qv.verify(result.orient(up="A"), CHART) == []


def test_without_sites_the_grid_is_the_smallest_that_is_about_square():
    assert qv.solve(CHART, threads=1).sites.shape == (2, 3)
    with pytest.raises(qv.InputError, match="Give a lattice"):
        qv.solve(CHART, pins={"A": (0, 0)})


def test_city_blocks_on_hexagons_are_steps():
    sites = qv.solve(CHART, sites=qv.Sites.hexagonal((4, 5)), site_metric="cityblock").sites
    centres = sites.centres(range(20))
    steps = nx.floyd_warshall_numpy(nx.Graph(np.isclose(cdist(centres, centres), 1)))
    assert (sites.distances(range(20), range(20)) == steps).all()


def test_sites_keep_their_names_and_site_costs_join_by_them():
    rooms = ["hall", "attic", "cellar"]
    distances = pd.DataFrame([[0, 1, 2], [1, 0, 3], [2, 3, 0]], rooms, rooms)
    costs = pd.DataFrame({"cellar": [1, 2], "hall": [30, 40], "attic": [500, 600]}, ["b", "a"])
    problem = qv.Problem.from_flows([[0, 1], [0, 0]], distances, ["a", "b"], costs)
    result = qv.solve(problem, pins={"a": "attic"})
    assert result.to_frame()["site"].tolist() == ["attic", "cellar"]
    assert result.objective == 3 + 600 + 1
    with pytest.raises(qv.InputError, match="cannot be turned"):
        result.orient(up="a")


def test_negative_objectives_keep_their_bounds(tmp_path):
    problem = qv.Problem.from_flows(-FLOWS, labels=NAMES)
    cells = np.array(list(np.ndindex(2, 3)))
    costs = [
        (-FLOWS * cdist(cells[[*at]], cells[[*at]], "cityblock")).sum()
        for at in itertools.permutations(range(6), 5)
    ]
    found, proved = (qv.solve(problem, method, lattice=(2, 3)) for method in ("auto", "exact"))
    assert found.bound <= min(costs) == found.objective == proved.objective == proved.bound
    assert 0 <= found.gap < 1
    for result in (found, proved):
        result.save(tmp_path / "plan.json")
        assert qv.verify(tmp_path / "plan.json", problem) == []


def test_rules_are_saved_named_and_checked(tmp_path):
    rules = {"apart": {("B", "A"): 3}, "near": {("C", "D"): 1}}
    result, path = qv.solve(CHART, "exact", lattice=(2, 3), **rules), tmp_path / "plan.json"
    assert "A and B at least 3 apart, C and D at most 1 apart" in str(result)
    result.save(path)
    assert (qv.load(path).apart, qv.load(path).near) == ({("A", "B"): 3}, {("C", "D"): 1})
    assert qv.verify(path, CHART, prove=True) == []
    path.write_text(json.dumps(json.loads(path.read_text()) | {"apart": [["A", "B", 4]]}))
    assert qv.verify(path, CHART) == [
        "A rule keeps A and B at least 4 apart, but they are 3 apart."
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"apart": {("A", "B"): 3}, "near": {("B", "A"): 1}}, "at least 3 and at most 1"),
        ({"apart": {("A", "A"): 1}}, "names A twice"),
        ({"near": {("A", "Z"): 1}}, "Unknown label in near"),
        ({"near": {("A", "B"): math.nan}}, "Give 0 or more"),
        ({"near": {"AB": 1}}, "pairs of labels"),
        ({"site_metric": "taxi"}, "Unknown site_metric"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(qv.InputError, match=message):
        qv.solve(CHART, lattice=3, **options)


def test_the_summary_gives_the_saving_on_todays_layout():
    today = pd.DataFrame({"label": NAMES, "row": [0, 1, 0, 1, 0], "column": [0, 2, 2, 0, 1]})
    cells = today[["row", "column"]].to_numpy()
    result = qv.solve(CHART, grid=today)
    assert result.baseline == (FLOWS * cdist(cells, cells, "cityblock")).sum() > result.objective
    assert f"saving {result.baseline - result.objective:g} (" in " ".join(str(result).split())
    with pytest.raises(qv.InputError, match="puts B outside"):
        qv.solve(CHART, grid=today, lattice=(3, 2))


def test_labels_with_commas_can_have_rules(cli, tmp_path):
    (tmp_path / "chart.csv").write_text(";Saws, big;B;C\nSaws, big;;9;\nB;;;1\nC;;;\n")
    options = ["--kind", "flows", "--lattice", "1x3", "--json", "--apart", "Saws, big,B=2"]
    done = cli("solve", "chart.csv", *options)
    assert json.loads(done.out)["objective"] == 19


@given(st.integers(0, 10**6), st.sampled_from(["cityblock", "euclidean"]), st.booleans())
def test_the_grid_behind_either_matrix_is_found(seed, metric, swapped):
    random = np.random.default_rng(seed)
    cells = random.permutation(list(np.ndindex(*random.integers(3, 7, 2))))[2:]
    table, flows = 2.5 * cdist(cells, cells, metric), random.integers(0, 9, (len(cells),) * 2)
    problem = qv.Problem.from_flows(*((table, flows) if swapped else (flows, table)))
    result = qv.score(problem, random.permutation(len(cells)))
    floor = on_hidden_grid(result)
    assert 2.5 * by_formula(floor, metric, flows) == pytest.approx(result.objective)


def test_a_mask_with_labels_is_matched_to_the_sites_by_name():
    sites = qv.Sites([[0], [1], [2], [3], [4], [90]], labels=list("uvwxyz"))
    mask = pd.Series([True] * 5 + [False], list("zyxwvu"))
    for named in (mask, mask.to_dict()):
        assert set(qv.solve(CHART, sites=sites, mask=named).to_frame()["site"]) == set("vwxyz")
    with pytest.raises(qv.InputError, match="nothing of the site z"):
        qv.solve(CHART, sites=sites, mask=mask[1:])


def test_site_costs_in_a_shape_must_have_the_grids():
    costs = np.ones((2, 2, 3))
    costs[0, 1, 0] = costs[1, 0, 2] = 0
    problem = qv.Problem.from_flows(np.zeros((2, 2)), site_costs=costs)
    assert qv.solve(problem, lattice=(2, 3)).cells.tolist() == [[1, 0], [0, 2]]
    with pytest.raises(qv.InputError, match="2 x 3 columns"):
        qv.solve(problem, lattice=(3, 2))


@pytest.mark.parametrize(("dimensions", "shape"), [(1, (9,)), (2, (3, 3)), (3, (2, 3, 2))])
def test_the_default_grid_is_small_in_any_dimension(dimensions, shape):
    result = qv.solve(qv.Problem.from_flows(np.tri(9, k=-1)), dimensions=dimensions)
    assert result.lattice.shape == shape


def test_a_turned_layout_on_its_own_sites_can_be_proved_again():
    places = np.random.default_rng(0).random((5, 2))
    problem = qv.Problem.from_flows(FLOWS, cdist(places, places), NAMES)
    assert qv.verify(qv.solve(problem, "exact").orient(up="A"), problem, prove=True) == []
