"""A user's own method or schedule is taken wherever a name is, and its map is not trusted."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import users
from oracles import every_map, objective, random_flows
from users import guess, rows

import qapviz as qv

CITIES = qv.instances.load("UScitiesD")


def in_order(run, *, sites, pins=None, mask=None, capacity=None):
    return run.on_sites(sites, np.arange(len(run.problem)) % sites.size)


@pytest.mark.parametrize("where", [{"lattice": 8}, {"sites": qv.Sites.hexagonal(3)}, {}])
def test_a_method_that_takes_sites_takes_any(where):
    result = qv.solve(CITIES, guess, tries=20, **where)
    assert (result.method, result.status) == ("guess", "converged")
    assert result.objective == pytest.approx(objective(CITIES, result.coordinates))


def test_a_flow_problems_result_has_its_cost_and_a_true_bound():
    problem = random_flows(0, 5)
    result, costs = qv.solve(problem, in_order), every_map(problem, problem.site_distances)
    assert result.objective == costs[0, 1, 2, 3, 4]
    assert 0 < result.bound <= min(costs.values())
    with pytest.raises(qv.InputError, match="needs dissimilarities"):
        qv.solve(problem, "dacn")


@pytest.mark.parametrize(
    ("restriction", "words"),
    [
        ({"pins": {"Miami": (0, 0)}}, "Miami is pinned"),
        ({"mask": [[0, 1], [1, 1]]}, "mask closes"),
        ({"capacity": 3, "lattice": 2}, None),
    ],
)
def test_a_map_is_checked_against_the_restrictions(restriction, words):
    if words is None:
        assert qv.solve(CITIES, in_order, **restriction).capacity == 3
        return
    with pytest.raises(qv.InputError, match=words):
        qv.solve(CITIES, in_order, **restriction)


def test_figures_that_a_method_makes_up_are_replaced():
    def boastful(run, *, sites):
        return replace(in_order(run, sites=sites), objective=0.0, status=qv.Status.OPTIMAL)

    result = qv.solve(CITIES, boastful, lattice=4)
    assert result.status == "converged"
    assert result.objective == pytest.approx(objective(CITIES, result.coordinates))


@pytest.mark.parametrize("findings", [{"bound": 1e99}, {"status": "optimal"}])
def test_a_claim_that_the_map_does_not_bear_out_is_dropped(findings):
    def hopeful(run, *, sites):
        return run.on_sites(sites, range(10), **findings)

    with pytest.warns(match="no such claim"):
        result = qv.solve(CITIES, hopeful, lattice=4)
    assert (result.status, result.bound) == ("converged", None)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda run, *, sites: np.zeros(10), "not a Result"),
        (lambda run, *, sites: run.on_sites(sites, range(9)), "each of 10 objects"),
        (lambda run, *, sites: run.on_sites(sites, [-1] * 10), "numbered 0 to"),
        (lambda run, *, sites: run.on_sites(qv.Lattice(5), range(10)), "other sites"),
        (lambda: None, "first argument"),
    ],
)
def test_a_method_that_is_none_is_told_what_it_lacks(method, words):
    with pytest.raises(qv.InputError, match=words):
        qv.solve(CITIES, method, lattice=4)


def test_a_schedule_ends_where_no_row_can_gain():
    result = qv.solve(CITIES, rows, lattice=4, solver="native", block_size=3)
    assert result.method == "rows"
    assert (
        result.history[-1].objective
        == result.history[-2].objective
        == pytest.approx(result.objective)
    )
    with pytest.raises(qv.InputError, match="square lattice"):
        qv.solve(CITIES, rows, sites=qv.Sites.hexagonal(4))


@pytest.mark.parametrize(
    ("partition", "words"),
    [
        (lambda cells, rng: [range(9)], "leaves out Washington"),
        (lambda cells, rng: [range(10), [0]], "repeats Atlanta"),
        (lambda cells, rng: [cells[:, 0] == 0], "flatnonzero"),
        (qv.blocks.by_cell, "needs a size"),
    ],
)
def test_a_partition_must_hold_each_object_once(partition, words):
    method = qv.blocks.heuristic(lambda driver: driver.split(partition))
    with pytest.raises(qv.InputError, match=words):
        qv.solve(CITIES, method, lattice=2, solver="native")


def test_the_command_line_takes_a_dotted_path_with_options(cli):
    shutil.copy(users.__file__, "ours.py")
    done = cli("solve", "UScitiesD", "--method", "ours.rows:block_size=3", "--solver", "native")
    assert (done.code, "rows" in done.out) == (0, True)
    assert "Did you mean 'guess'" in cli("solve", "UScitiesD", "--method", "ours.gues").err


def test_a_map_no_better_than_chance_is_warned_of():
    similar = np.exp(-CITIES.dissimilarities / 300) * (1 - np.eye(10))
    with pytest.warns(match="similarities"):
        qv.solve(similar)
