import itertools

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qapviz as qv
from qapviz.methods.free_scale import prove_at_every_scale
from qapviz.methods.run import new_run
from qapviz.result.claims import EVERY_SCALE
from qapviz.solvers.dispatch import solve_subproblem
from qapviz.solvers.interface import Settings


def enumerated(problem, shape, capacity=1, mask=None, pins=None, pitch=None):
    """The least objective over every arrangement, each at its own best pitch or at this one."""
    given, weights = oracles.terms(problem)
    cells = np.argwhere(np.ones(shape) if mask is None else mask)
    places = np.repeat(cells, capacity, axis=0)
    maps = places[list(itertools.permutations(range(len(places)), len(problem)))]
    for label, cell in (pins or {}).items():
        maps = maps[(maps[:, problem.labels.index(label)] == cell).all(axis=1)]
    steps = np.linalg.norm(maps[:, :, None] - maps[:, None], axis=-1)
    if pitch is None:
        squares = np.maximum((weights * steps**2).sum((1, 2), keepdims=True), 1e-300)
        pitch = (weights * given * steps).sum((1, 2), keepdims=True) / squares
    return (weights * (given - pitch * steps) ** 2).sum((1, 2)).min() / 2


def small_case(seed):
    rng = np.random.default_rng(seed)
    shape, capacity = [((2, 3), 1), ((2, 4), 1), ((2, 2), 2), ((1, 6), 1), ((1, 2), 4)][seed % 5]
    weighted, missing, sammon, masked, pinned = rng.random(5) < 0.4
    problem = oracles.random_problem(
        seed, 5, weighted=weighted, missing=missing, criterion="sammon" if sammon else "raw"
    )
    mask = np.ones(shape, bool)
    mask[0, 1] = not masked or capacity == 4
    pins = {problem.labels[2]: (0, 0)} if pinned else None
    return problem, shape, {"capacity": capacity, "mask": mask, "pins": pins}


def test_a_full_grid_is_proved_by_one_solve_of_the_ip():
    problem = oracles.random_problem(0, 6)
    result = qv.arrange(problem, (2, 3), method="exact", model="ip")
    assert result.objective == pytest.approx(enumerated(problem, (2, 3)))
    assert (result.status, result.gap, result.bound) == ("optimal", 0, result.objective)
    assert (result.details["model"], result.details["scales_solved"]) == ("ip", 1)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_ip_agrees_with_enumeration(seed):
    problem, shape, rules = small_case(seed)
    result = qv.arrange(problem, shape, method="exact", model="ip", **rules)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(enumerated(problem, shape, **rules))


@given(st.integers(0, 10_000))
def test_the_proof_finds_the_best_scale_from_a_poor_start(seed):
    problem, shape, rules = small_case(seed)
    sub = qv.Subproblem.whole(problem, qv.Lattice(shape), **rules)
    start = np.repeat(np.flatnonzero(rules["mask"]), rules["capacity"])[[1, 3, 0, 2, 4]]

    def prove(scaled, start):
        return solve_subproblem(scaled, Settings(start=start))

    proof = prove_at_every_scale(new_run(problem, "exact"), sub, start, prove)
    pins = dict(zip(problem.labels, sub.sites.cells(proof.assignment).tolist(), strict=True))
    reached = enumerated(problem, shape, **rules | {"pins": pins})
    assert proof.status == "optimal"
    assert reached == pytest.approx(enumerated(problem, shape, **rules))


@given(st.integers(0, 10_000))
def test_annealing_finds_the_optimum_of_a_small_problem(seed):
    problem, shape, rules = small_case(seed)
    expected = enumerated(problem, shape, **rules)
    assert qv.arrange(problem, shape, **rules).objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"method": "exact", "solver": "native"}])
def test_a_given_width_is_kept(options):
    problem = oracles.random_problem(1, 5)
    result = qv.arrange(problem, qv.Lattice((2, 4), width=0.8), **options)
    assert result.lattice.width == 0.8
    assert result.objective == pytest.approx(enumerated(problem, (2, 4), pitch=0.2))


@pytest.mark.parametrize("m", [36, 30])
def test_a_proof_cut_short_has_a_bound(m):
    problem = oracles.random_problem(0, m)
    result = qv.arrange(problem, 6, method="exact", solver="native", time_limit=0.4)
    assert result.status == "time_limit"
    assert 0 <= result.bound < result.objective


def least_at_any_scale(problem, centres):
    given, weights = oracles.terms(problem)
    maps = centres[list(itertools.permutations(range(len(centres)), len(problem)))]
    steps = np.linalg.norm(maps[:, :, None] - maps[:, None], axis=-1)
    pitch = (weights * given * steps).sum((1, 2)) / (weights * steps**2).sum((1, 2))
    return (weights * (given - pitch[:, None, None] * steps) ** 2).sum((1, 2)).min() / 2


def test_one_huge_weight_does_not_hide_the_others():
    problem = qv.Problem([8, 6, 4, 8, 4, 2], weights=[1e12, 1, 1, 1, 1, 1])
    result = qv.arrange(problem, (3, 3), method="exact", solver="native")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(4.67461, rel=1e-5)
    assert result.conditions == (EVERY_SCALE,)


@given(st.integers(0, 10_000))
def test_no_weights_bring_a_false_claim(seed):
    rng = np.random.default_rng(seed)
    powers = rng.uniform(-12, 12, 6) * (rng.random(6) < [0.3, 1][seed % 2])
    problem = qv.Problem(rng.uniform(1, 9, 6), weights=10**powers)
    shape = [(3, 3), (2, 3), (1, 6)][seed % 3]
    solver = "native" if seed % 8 else "highs"
    result = qv.arrange(problem, shape, method="exact", solver=solver)
    expected = enumerated(problem, shape)
    target, weights = oracles.terms(problem)
    rounding = 1e-14 * np.sqrt(expected * (weights * target**2).sum())
    assert result.bound <= expected * (1 + 1e-6) + rounding
    assert result.status == "optimal" or solver == "highs"


def test_a_proof_over_many_scales_stops_when_told():
    def interrupting(scaled, start):
        run.budget.interrupt()
        return solve_subproblem(scaled, Settings(start=start))

    run = new_run([3, 4, 5], "exact")
    sub = qv.Subproblem.whole(run.problem, qv.Lattice((40,)), capacity=1)
    proof = prove_at_every_scale(run, sub, np.array([0, 1, 3]), interrupting)
    assert (proof.status, proof.details["scales_solved"]) == ("interrupted", 1)


@pytest.mark.parametrize("solver", ["native", "highs"])
def test_one_cell_has_one_arrangement(solver):
    result = qv.arrange([3, 4, 5], 1, capacity=3, method="exact", solver=solver)
    assert (result.status, result.objective) == ("optimal", 50)


def test_hexagons_are_proved_at_every_scale():
    problem, hexagons = oracles.random_problem(2, 4), qv.Sites.hexagonal((2, 3))
    expected = least_at_any_scale(problem, hexagons.fitted(problem).centres(np.arange(6)))
    for method in ("anneal", "exact"):
        result = qv.arrange(problem, sites=hexagons, method=method)
        assert result.objective == pytest.approx(expected)
    assert (result.status, result.conditions) == ("optimal", (EVERY_SCALE,))


@pytest.mark.parametrize("table", [False, True])
def test_positions_and_tables_are_taken_as_they_are(table):
    rng, problem = np.random.default_rng(5), oracles.random_problem(3, 4)
    sites = qv.Sites.from_distances(rng.random(15) + 0.1) if table else qv.Sites(rng.random((6, 2)))
    costs = oracles.every_map(problem, sites.distances(range(6), range(6)))
    expected = min(x for at, x in costs.items() if len(set(at)) == 4 and at[0] == 3 and 5 not in at)
    rules = {"pins": {problem.labels[0]: 3}, "mask": np.arange(6) < 5}
    for method in ("anneal", "exact"):
        result = qv.arrange(problem, sites=sites, method=method, **rules)
        assert result.objective == pytest.approx(expected)
        assert (result.sites, result.pins, result.capacity) == (sites, rules["pins"], 1)
        assert result.mask.tolist() == rules["mask"].tolist()
    assert (result.status, result.conditions) == ("optimal", ())
