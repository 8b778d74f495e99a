import io
import itertools
import runpy
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from oracles import objective, random_problem

import qapviz as qv

PROBLEM = random_problem(2, 4, weighted=True)
LATTICE = qv.Lattice(2).fitted(PROBLEM)
COSTS = {
    cells: objective(PROBLEM, LATTICE.centres(cells))
    for cells in itertools.product(range(4), repeat=4)
}
BEST = min(COSTS, key=COSTS.get)
APART = next((i, j) for i, j in itertools.combinations(range(4), 2) if BEST[i] != BEST[j])
TOGETHER = min(cost for cells, cost in COSTS.items() if cells[APART[0]] == cells[APART[1]])
MODELS = ["qap", "ip", "compact"]
SCIP = pytest.param("scip", marks=pytest.mark.skipif(not find_spec("pyscipopt"), reason="an extra"))


def joined(name, problem=PROBLEM):
    """The model with two objects held together that the best map keeps apart."""
    model, (i, j) = qv.build_model(problem, 2, name), APART
    model.join = pyo.Constraint(model.cells, rule=lambda m, k: m.x[i, k] == m.x[j, k])
    return model


def printed(model):
    text = io.StringIO()
    model.pprint(text)
    return text.getvalue()


@pytest.mark.parametrize("solver", ["highs", "cbc", SCIP])
@pytest.mark.parametrize("name", MODELS)
def test_added_rows_are_obeyed_and_the_model_is_left_alone(name, solver):
    model = joined(name)
    before = printed(model)
    for solved in (model, model.clone()):
        result = qv.solve_model(solved, solver)
        assert result.status == "optimal"
        assert result.objective == result.bound == pytest.approx(TOGETHER)
    assert printed(model) == before


@pytest.mark.parametrize("factor", [1e-8, 1e10])
@pytest.mark.parametrize("name", [*MODELS, "compact with a cut"])
def test_an_extended_model_is_solved_at_any_scale(name, factor):
    scaled = qv.Problem(PROBLEM.dissimilarities * factor, weights=PROBLEM.weights)
    model = joined(name.split()[0], scaled)
    if name.endswith("cut"):
        model.cut = pyo.Constraint(expr=model.z[0, 0] <= 99 * factor**2 * model.x[0, 0])
    result = qv.solve_model(model)
    assert result.status == "optimal"
    assert result.objective / factor**2 == pytest.approx(TOGETHER)


@pytest.mark.parametrize("solver", ["highs", SCIP])
def test_a_quadratic_row_is_taken_too(solver):
    model, (i, j) = qv.build_model(PROBLEM, 2, "qap"), APART
    model.join = pyo.Constraint(expr=sum(model.x[i, k] * model.x[j, k] for k in model.cells) == 1)
    assert qv.solve_model(model, solver).objective == pytest.approx(TOGETHER)


@pytest.mark.parametrize("name", MODELS)
def test_fixed_variables_are_obeyed(name):
    model = qv.build_model(PROBLEM, 2, name)
    model.x[0, 3].fix(1)
    model.x[1, 3].fix(1)
    model.x[2, 0].fix(0)
    allowed = [cost for (a, b, c, _), cost in COSTS.items() if a == b == 3 and c != 0]
    assert qv.solve_model(model).objective == pytest.approx(min(allowed))


@pytest.mark.parametrize("solver", ["highs", "cbc", SCIP])
@pytest.mark.parametrize("name", MODELS)
def test_added_variables_and_an_altered_objective(name, solver):
    model = qv.build_model(PROBLEM, 2, name)
    model.used = pyo.Var(model.cells, domain=pyo.Binary)
    model.opens = pyo.Constraint(model.choices, rule=lambda m, i, k: m.x[i, k] <= m.used[k])
    model.objective.expr += 0.7 * sum(model.used.values()) + 5
    result = qv.solve_model(model, solver)
    expected = min(cost + 0.7 * len(set(cells)) + 5 for cells, cost in COSTS.items())
    assert (result.status, result.bound) == ("optimal", None)
    assert result.details["model_objective"] == pytest.approx(expected)
    assert result.objective == pytest.approx(objective(PROBLEM, result.coordinates))
    assert sum(result.details["values"].values()) == len(np.unique(result.cells, axis=0))


@pytest.mark.parametrize("name", ["qap", "ip"])
def test_the_cost_can_be_maximised_under_a_limit(name):
    model = qv.build_model(PROBLEM, 2, name)
    limit = 1.0001 * float(np.median(list(COSTS.values())))
    model.limit = pyo.Constraint(expr=model.cost <= limit)
    model.objective.sense = pyo.maximize
    result = qv.solve_model(model)
    expected = max(cost for cost in COSTS.values() if cost <= limit)
    assert result.objective == pytest.approx(expected)
    assert result.details["model_bound"] == pytest.approx(expected)


@pytest.mark.parametrize("solver", ["highs", "cbc", SCIP])
def test_an_infeasible_model_says_so_and_doubts_the_symmetry_rows(solver):
    model = qv.build_model(PROBLEM, 2, "qapse")
    model.corner = pyo.Constraint(expr=model.x[0, 3] == 1)
    with pytest.warns(match="mirror"), pytest.raises(qv.InputError, match=r"infeasible.*symmetry"):
        qv.solve_model(model, solver)


def test_a_time_limit_never_gives_a_map_that_breaks_a_row():
    assert qv.solve_model(qv.build_model(PROBLEM, 2), time_limit=1e-6).status == "time_limit"
    model = qv.build_model(PROBLEM, 2)
    model.crowd = pyo.Constraint(model.objects, rule=lambda m, i: m.x[i, 2] == 1)
    model.x[0, 2].fix(0)
    with pytest.raises(qv.SolverError, match="stopped before it found a map"):
        qv.solve_model(model, time_limit=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.objective.deactivate(), "0 active objectives"),
        (lambda m: m.one_cell.deactivate(), "no map"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=pyo.exp(m.x[0, 0]) <= 2)), "neither"),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.x, sos=1)), "SOSConstraint"),
    ],
)
def test_changes_that_cannot_be_solved_are_named(change, message):
    model = qv.build_model(PROBLEM, 2, "qap")
    change(model)
    with pytest.raises(qv.InputError, match=message):
        qv.solve_model(model)


def test_only_built_models_and_model_solvers_are_taken():
    with pytest.raises(qv.InputError, match="build_model"):
        qv.solve_model(pyo.ConcreteModel())
    with pytest.raises(qv.InputError, match="builds no model"):
        qv.solve_model(qv.build_model(PROBLEM, 2), "native")


@pytest.mark.parametrize("name", ["qap", "qapse", "ip", "compact", "axes", "triangles"])
def test_the_scripts_in_the_models_folder_prove_one_optimum(name):
    script = runpy.run_path(Path(__file__).parents[2] / "models" / f"{name}.py")
    expected = qv.solve(script["problem"], "exact", lattice=2, solver="native").objective
    assert (script["result"].status, script["result"].details["model"]) == (
        "optimal",
        script["model"].name,
    )
    assert script["result"].objective == pytest.approx(expected)
