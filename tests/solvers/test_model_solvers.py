import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import enumerated_optimum, random_flows, random_problem
from packaging.version import Version
from scipy.spatial.distance import squareform

import qapviz as qv
from qapviz.formulations import MODELS, as_formulation
from qapviz.solvers.dispatch import solve_subproblem
from qapviz.solvers.interface import Settings

EXTRA = pytest.mark.skipif(not find_spec("pyscipopt"), reason="SCIP is an extra")
KEEPS_ITS_START = pytest.mark.skipif(
    Version(version("highspy")) < Version("1.16"), reason="older ones return no map below a cutoff"
)
SOLVERS = ["highs", "cbc", pytest.param("scip", marks=EXTRA)]


def whole(problem, shape, width=None, **restrictions):
    return qv.Subproblem.whole(problem, qv.Lattice(shape, width), **restrictions)


def block(seed):
    problem, rng = random_problem(seed, 7, weighted=True), np.random.default_rng(seed)
    candidates = [np.sort(rng.choice(16, count, replace=False)) for count in (1, 3, 4, 5)]
    free, fixed = np.arange(4), np.arange(4, 7)
    lattice = qv.Lattice(4).fitted(problem)
    return qv.Subproblem.block(problem, lattice, free, candidates, fixed, rng.random((3, 2)))


def near_duplicates():
    points = np.random.default_rng(0).random((5, 3))
    points[1], points[4] = points[0] + 1e-13, points[3] + 1e-8
    return whole(qv.Problem.from_points(points, criterion="sammon"), (2, 2))


def wild_weights():
    weights = squareform(10 ** np.random.default_rng(1).uniform(-8, 8, 10))
    return whole(random_problem(1, 5).replace(weights=weights), (2, 2))


CASES = {
    "weights": lambda: whole(random_problem(0, 4, weighted=True), (2, 2)),
    "missing pairs": lambda: whole(random_problem(1, 4, missing=True), (2, 3)),
    "a line": lambda: whole(random_problem(2, 4, criterion="sammon"), (4,)),
    "a cube": lambda: whole(random_problem(3, 3), (2, 2, 2)),
    "fixed objects": lambda: block(4),
}
AWKWARD = {
    "a full grid": lambda: whole(random_problem(5, 4), (2, 2), capacity=1),
    "spare cells": lambda: whole(random_problem(5, 3), (2, 3), capacity=1),
    "two a cell": lambda: whole(random_problem(6, 5), (3,), 0.2, capacity=2),
    "near duplicates": near_duplicates,
    "wild weights": wild_weights,
    "a huge lattice": lambda: whole(random_problem(7, 4), (2, 2), 1e7),
    "one object": lambda: whole(qv.Problem([[0.0]]), (2, 2)),
    "all zeros": lambda: whole(qv.Problem(np.zeros((3, 3))), (2, 2)),
}


def check_optimal(sub, solution):
    optimum = enumerated_optimum(sub)
    assert solution.status == "optimal"
    assert all(k in cells for k, cells in zip(solution.assignment, sub.candidates, strict=True))
    assert np.bincount(solution.assignment).max() <= (sub.capacity or len(sub))
    assert sub.cost(solution.assignment) == pytest.approx(optimum, rel=1e-6, abs=0)
    assert solution.bound == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_model_on_every_solver_agrees_with_enumeration(solver, model, case):
    sub = CASES[case]()
    check_optimal(sub, solve_subproblem(sub, Settings(), model, solver))


@pytest.mark.parametrize("case", CASES | AWKWARD)
@pytest.mark.parametrize(("model", "cuts"), [("ip", "triangle"), ("axes", "separated")])
def test_cuts_agree_with_enumeration(model, cuts, case):
    sub = (CASES | AWKWARD)[case]()
    check_optimal(sub, solve_subproblem(sub, Settings(), as_formulation(model, cuts=cuts)))


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize(
    ("model", "solver"),
    [
        ("ip", "highs"),
        ("compact", "highs"),
        ("axes", "highs"),
        ("qapse", "cbc"),
        pytest.param("qap", "scip", marks=EXTRA),
    ],
)
def test_capacities_and_awkward_costs_agree_with_enumeration(model, solver, case):
    sub = AWKWARD[case]()
    check_optimal(sub, solve_subproblem(sub, Settings(), model, solver))


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(2, 2), (3,), (2, 3), (3, 3), (1, 2, 2)]),
    model=st.sampled_from(list(MODELS)),
    width=st.sampled_from([None, 1e-6, 1e3]),
)
def test_symmetry_rows_and_a_poor_start_never_cut_off_the_optimum(seed, shape, model, width):
    sub = whole(random_problem(seed, 4, weighted=True, missing=True), shape, width)
    start = np.random.default_rng(seed).integers(0, sub.sites.size, 4)
    check_optimal(sub, solve_subproblem(sub, Settings(start=start), model, symmetry=True))


@pytest.mark.parametrize("model", ["ip", "compact"])
def test_a_large_constant_does_not_hide_the_costs_that_differ(model):
    sub = block(0)
    raised = replace(sub, unary=tuple(costs + 1e9 for costs in sub.unary))
    found = solve_subproblem(raised, Settings(), model).assignment
    assert sub.cost(found) == pytest.approx(enumerated_optimum(sub))


@pytest.mark.parametrize("model", ["ip", "qapse"])
def test_any_pyomo_solver_can_be_named(model):
    sub = CASES["weights"]()
    start = np.zeros(4, int)
    check_optimal(sub, solve_subproblem(sub, Settings(start=start), model, "appsi_highs"))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_node_limit_gives_the_same_map_and_a_valid_bound_each_time(solver):
    sub = whole(qv.instances.generate(9), (2, 2))
    limited = Settings(start=np.arange(9) % 4, node_limit=1)
    first, second = (solve_subproblem(sub, limited, "compact", solver) for _ in range(2))
    assert (first.status, first.stopped_by) == ("time_limit", "node limit")
    assert 0 < first.bound < enumerated_optimum(sub) <= sub.cost(first.assignment) + 1e-9
    assert sub.cost(first.assignment) <= sub.cost(limited.start)
    assert np.array_equal(first.assignment, second.assignment)
    assert (first.model, first.solver, first.variables, first.rows) == ("compact", solver, 72, 45)
    assert first.nodes is not None


def test_solves_run_side_by_side_with_different_thread_counts():
    def solved(seed):
        return solve_subproblem(block(seed), Settings(threads=1 + seed % 3), "ip")

    with ThreadPoolExecutor(2) as pool:
        for seed, solution in enumerate(pool.map(solved, range(8))):
            check_optimal(block(seed), solution)


def test_the_ip_has_the_tighter_relaxation():
    problem = qv.instances.generate(5)
    models = (qv.build_model(problem, lattice=3, model=model) for model in ("compact", "ip"))
    weak, tight = (qv.relax(model).bound for model in models)
    assert 0 < weak < tight <= enumerated_optimum(whole(problem, (3, 3))) * (1 + 1e-9)


def solved_with_two_together(solver, options):
    """The added rows rule out the heuristic's map, so the solver must find the optimum itself."""
    model = qv.build_model(qv.instances.generate(6, 3, 1), lattice=3, model="compact")
    model.together = pyo.Constraint(model.cells, rule=lambda m, k: m.x[0, k] == m.x[1, k])
    return qv.solve_model(model, solver=solver, solver_options=options)


@cache
def optimum_with_two_together():
    sub = whole(qv.instances.generate(6, 3, 1), (3, 3))
    # By symmetry, the pair stands in a corner, at an edge or in the centre.
    return min(sub.cost(np.array([at[0], *at])) for at in product((0, 1, 4), *[range(9)] * 4))


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("cbc", {"increment": 500}),
        ("cbc", {"ratio": 0.9, "log": 0}),
        pytest.param("highs", {"objective_bound": -1e6}, marks=KEEPS_ITS_START),
        ("highs", {"mip_feasibility_tolerance": 1e-3}),
        ("appsi_highs", {"mip_rel_gap": 0.9}),
        pytest.param("scip", {"numerics/epsilon": 1e-3}, marks=EXTRA),
    ],
)
def test_an_option_that_is_not_known_to_be_safe_gives_no_claim(solver, options):
    with pytest.warns(UserWarning, match="bound is not used"):
        result = solved_with_two_together(solver, options)
    assert result.status == "converged"
    assert result.bound < optimum_with_two_together() <= result.objective * (1 + 1e-9)


def test_a_cutoff_does_not_make_a_model_infeasible():
    no_map = pytest.raises(qv.SolverError, match="before it found a map")
    with pytest.warns(UserWarning, match="bound is not used"), no_map:
        solved_with_two_together("cbc", {"cutoff": -1e6})


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("cbc", {"cuts": "off", "heuristics": "off", "presolve": "off", "randomSeed": 3}),
        ("highs", {"presolve": "off", "random_seed": 3, "mip_heuristic_effort": 0.5}),
        pytest.param("scip", {"presolving/maxrounds": 0, "separating/maxrounds": 0}, marks=EXTRA),
    ],
)
def test_options_that_only_steer_the_search_keep_the_proof(solver, options):
    result = solved_with_two_together(solver, options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum_with_two_together())


def test_the_choice_of_model_and_solver():
    def chosen(**options):
        details = qv.solve(random_problem(0, 3), "exact", lattice=2, **options).details
        return details.get("model"), details["solver"]

    assert chosen() == (None, "native")
    assert chosen(model="QAP") == ("qap", "highs")
    assert chosen(solver="CBC") == ("ip", "cbc")
    with pytest.raises(qv.InputError, match="builds no model"):
        chosen(model="ip", solver="native")
    with pytest.raises(qv.InputError, match="Did you mean 'highs'"):
        chosen(solver="hihgs")


def test_a_missing_solver_gets_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(qv.InputError, match="pip install pyscipopt"):
        qv.solve(random_problem(0, 3), "exact", lattice=2, solver="scip")


@pytest.mark.parametrize(
    ("capacity", "given", "method"),
    [(1, {}, "ipm"), (2, {}, None), (1, {"mip_lp_solver": "simplex"}, "simplex")],
)
def test_interior_points_serve_where_a_site_holds_one_object(capacity, given, method, monkeypatch):
    handed = []

    def note_options(model, solver, linear, settings, known):
        handed.append(settings.options.get("mip_lp_solver"))
        return known

    monkeypatch.setattr("qapviz.solvers.dispatch.solve_in_worker", note_options)
    qv.solve(random_flows(0, 4), "exact", model="ip", capacity=capacity, solver_options=given)
    assert handed == [method]
