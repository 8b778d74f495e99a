"""A bound is one on the map's true cost, whatever is done to the model."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracles import every_map, grid_distances, random_problem

import qapviz as qv

PROBLEM = random_problem(4, 4, weighted=True)
COSTS = every_map(PROBLEM, grid_distances((2, 2), PROBLEM.largest))


def test_without_its_linking_rows_a_model_proves_nothing_about_maps():
    model = qv.build_model(qv.instances.generate(m=8), lattice=2)
    model.link_second.deactivate()
    with pytest.warns(match="proves nothing"):
        result = qv.solve_model(model)
    assert (result.status, result.bound, result.gap) == ("converged", None, None)
    assert result.details["model_objective"] == pytest.approx(825.92, abs=0.01)
    assert "nothing is proved" in str(result)


def test_dropping_rows_that_follow_from_the_others_keeps_the_proof():
    model = qv.build_model(PROBLEM, 2)
    model.one_placing.deactivate()
    result = qv.solve_model(model.clone())
    assert (result.status, result.bound) == ("optimal", pytest.approx(min(COSTS.values())))


def test_rows_beside_the_symmetry_rows_are_warned_of_and_named():
    model = qv.build_model(PROBLEM, 2, "qapse")
    model.mine = pyo.Constraint(expr=model.x[2, 0] == 1)
    with pytest.warns(match="symmetry rows"):
        result = qv.solve_model(model)
    assert "1 added row, symmetry rows that may cut off better maps" in str(result)
    model.symmetry.deactivate()
    assert qv.solve_model(model).conditions == ("1 added row",)


def test_an_altered_objective_is_said_to_be_what_is_optimal(tmp_path):
    model = qv.build_model(PROBLEM, 2)
    model.unary_cost.expr = 5 * model.x[0, 0]
    result = qv.solve_model(model)
    result.save(tmp_path / "map.json")
    assert (result.status, result.bound) == ("optimal", None)
    assert "own objective" in str(result)
    assert "own objective" in (tmp_path / "map.json").read_text()


def change(model, kind, rng, allowed):
    """Make one change, and return the maps that the user's own rows on x still allow."""

    def any_of(kind):
        parts = list(model.component_data_objects(kind, active=True))
        return parts[rng.integers(len(parts))]

    i, j, k = (int(number) for number in rng.integers(4, size=3))
    name, variable = f"mine{rng.integers(1e9)}", any_of(pyo.Var)
    own = [one for one in model.component_objects(pyo.Constraint) if one.name[:4] != "mine"]
    family = own[rng.integers(len(own))] if own else None
    if kind == "fix x" and not model.x[i, k].fixed:
        model.x[i, k].fix(value := int(rng.integers(2)))
        return [at for at in allowed if (at[i] == k) == value]
    if kind == "row on x":
        model.add_component(name, pyo.Constraint(expr=model.x[i, k] + model.x[j, k] <= 1))
        return [at for at in allowed if not at[i] == at[j] == k]
    if kind == "new variable":
        model.add_component(name, extra := pyo.Var(bounds=(0, 1)))
        model.add_component(name + "r", pyo.Constraint(expr=extra >= model.x[i, k]))
    elif kind == "drop rows" and family is not None:
        family.deactivate()
    elif kind == "delete rows" and family is not None:
        model.del_component(family)
    elif kind == "rewrite a row" and family is not None and len(family):
        row = next(iter(family.values()))
        row.set_value(row.body >= -1)
    elif kind == "hold another variable" and variable.parent_component() is not model.x:
        variable.setlb(0.5) if rng.integers(2) else variable.fix(int(rng.integers(2)))
    elif kind == "raise the cost" and model.name == "compact":
        model.add_component(name, pyo.Constraint(expr=model.cost >= max(COSTS.values())))
    elif kind == "objective":
        model.objective.expr += float(rng.normal()) * model.x[i, k]
    elif kind == "cost":
        model.cost.expr = 2 * model.cost.expr
    return allowed


KINDS = ["fix x", "row on x", "new variable", "drop rows", "delete rows", "rewrite a row"]
KINDS += ["hold another variable", "raise the cost", "objective", "cost"]


@settings(max_examples=100)
@given(
    name=st.sampled_from(["qap", "ip", "compact", "axes"]),
    kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=3),
    seed=st.integers(0, 10**6),
    nodes=st.sampled_from([None, 1]),
)
def test_no_change_gives_a_bound_above_what_enumeration_allows(name, kinds, seed, nodes):
    model, rng, allowed = qv.build_model(PROBLEM, 2, name), np.random.default_rng(seed), list(COSTS)
    for kind in kinds:
        allowed = change(model, kind, rng, allowed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = qv.solve_model(model.clone() if seed % 2 else model, node_limit=nodes)
        except (qv.InputError, qv.SolverError):
            assume(False)
    assert not any("bound is false" in str(warning.message) for warning in caught)
    assert result.objective == pytest.approx(COSTS[tuple(result.assignment)])
    least = min(COSTS[at] for at in allowed)
    if result.bound is None:
        assert result.status != "optimal" or {"objective", "cost"} & set(kinds)
    else:
        assert result.bound <= least * (1 + 1e-6)


@pytest.mark.parametrize("name", ["qap", "ip", "compact", "axes"])
def test_the_solution_is_left_in_the_model_on_request(name):
    model = qv.build_model(PROBLEM, 2, name)
    result = qv.solve_model(model, load_solution=True)
    assert pyo.value(model.objective) == pytest.approx(result.objective)
    assert [k for (_, k), x in model.x.items() if x.value == 1] == result.assignment.tolist()
    assert all(row.slack() > -1e-6 for row in model.component_data_objects(pyo.Constraint))
