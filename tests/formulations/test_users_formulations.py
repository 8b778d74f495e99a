import json
import shutil
import time
import traceback
from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest
import users
from oracles import PROVED, every_map, grid_distances, random_problem
from users import mccormick

import qapviz as qv

PROBLEM = random_problem(2, 4, weighted=True)
COSTS = every_map(PROBLEM, grid_distances((2, 2), PROBLEM.largest))


def exact(model, **options):
    return qv.solve(PROBLEM, "exact", lattice=2, model=model, **options)


def test_a_formulation_proves_a_known_optimum_and_is_named_in_the_claim():
    result = qv.solve(qv.instances.generate(10), "exact", lattice=2, model=mccormick, symmetry=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(PROVED[10, 2]))
    assert "the model 'mccormick'" in str(result)
    assert qv.verify(result) == []


def test_it_is_counted_built_relaxed_and_used_for_blocks():
    assert qv.model_size(6, 4, model=mccormick) == qv.ModelSize(264, 24, 246, 744, 0)
    model = qv.build_model(PROBLEM, 2, mccormick)
    assert qv.relax(model).bound == pytest.approx(0, abs=1e-9)
    assert qv.solve_model(model).bound == pytest.approx(min(COSTS.values()))
    own, usual = (qv.solve(PROBLEM, "irn", lattice=4, model=one) for one in (mccormick, "ip"))
    assert (own.details["model"], own.objective) == ("mccormick", pytest.approx(usual.objective))


@pytest.mark.parametrize("factor", [0.5, 2])
def test_an_objective_that_is_not_the_cost_proves_nothing(factor):
    def mispriced(sub):
        model = mccormick(sub)
        model.objective.expr *= factor
        return model

    with pytest.warns(match="true cost"):
        result = exact(mispriced)
    assert (result.status, result.bound) == ("converged", None)
    assert result.details["model_objective"] == pytest.approx(factor * min(COSTS.values()))


def test_rows_that_cut_off_a_better_map_are_pointed_out():
    def crowded(sub):
        model = mccormick(sub)
        model.crowd = pyo.Constraint(expr=sum(model.x[i, 0] for i in model.objects) >= 3)
        return model

    with pytest.warns(match="rules out a map"):
        result = exact(crowded)
    assert result.objective == pytest.approx(min(c for at, c in COSTS.items() if at.count(0) >= 3))


def test_a_bug_comes_back_with_its_line_and_a_print_is_seen(capsys):
    def buggy(sub):
        return {}["oops"]

    with pytest.raises(KeyError) as caught:
        exact(buggy)
    assert 'return {}["oops"]' in "".join(traceback.format_exception(caught.value))
    exact(lambda sub: print("building", len(sub)) or mccormick(sub))
    assert capsys.readouterr().out == "building 4\n"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda sub: None, "return model"),
        (lambda sub: pyo.ConcreteModel(), "assignment_model"),
        (qv.assignment_model, "0 objectives"),
    ],
)
def test_a_formulation_that_is_none_is_told_what_it_lacks(model, message):
    with pytest.raises(qv.InputError, match=message):
        exact(model)


def test_a_slow_formulation_keeps_the_time_limit():
    assert exact(lambda sub: time.sleep(600), time_limit=1.5).status == "time_limit"


def test_the_command_line_takes_a_dotted_path(cli):
    shutil.copy(users.__file__, "formulas.py")
    done = cli("sizes", "m5-r3", "--lattice", 2, "--model", "ip,formulas.mccormick", "--json")
    ip, own = json.loads(done.out)
    assert (own["model"], own["status"], own["rows"]) == ("mccormick", "optimal", 165)
    assert own["objective"] == pytest.approx(ip["objective"])
    cli("export", "m5-r3", "--lattice", 2, "--model", "formulas.mccormick", "--out", "m.lp")
    assert "both(0,1,2,3)" in Path("m.lp").read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("m.lp")
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    assert highs.getObjectiveValue() == pytest.approx(ip["objective"])
