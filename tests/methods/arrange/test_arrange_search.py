from dataclasses import replace

import numpy as np
import oracles
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment, quadratic_assignment
from scipy.spatial.distance import cdist

import qapviz as qv
from qapviz.budget import Budget
from qapviz.methods import levels
from qapviz.methods.places import Places
from qapviz.methods.run import new_run
from qapviz.sites import Domain

FAVOURS = ["distances", "neighbours"]


def grid_points(shape):
    return np.indices(shape).reshape(len(shape), -1).T.astype(float)


def random_case(seed, most):
    """A problem, and a mask, capacity and pins that it can meet."""
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 1 + [40, 14, 6][seed % 3], 1 + seed % 3).tolist())
    mask = rng.random(shape) < rng.choice([0.6, 1])
    mask.flat[rng.integers(mask.size)] = True
    capacity = int(rng.choice([1, 1, 2, 5]))
    places = rng.permutation(np.repeat(np.argwhere(mask), capacity, axis=0))
    m = min(most, max(1, int(len(places) * rng.choice([0.3, 0.9, 1]))))
    weighted, missing, sammon = (rng.random(3) < 0.3) & (m > 1)
    problem = oracles.random_problem(
        seed, m, weighted=weighted, missing=missing, criterion="sammon" if sammon else "raw"
    )
    pinned = rng.permutation(m)[: int(m * rng.choice([0, 0.1, 0.1, 0.6, 1]))]
    pins = {problem.labels[i]: tuple(places[i].tolist()) for i in pinned}
    return problem, {"mask": mask, "capacity": capacity, "pins": pins}


@pytest.fixture
def hasty(monkeypatch):
    """For tests of validity, which a short search shows as well as a long one."""
    for favour, effort in levels.EFFORTS.items():
        monkeypatch.setitem(levels.EFFORTS, favour, replace(effort, coarsest=12, sweeps=30))
    monkeypatch.setattr(levels, "SMALL_STARTS", 6)


@pytest.mark.usefixtures("hasty")
@given(st.integers(0, 10_000), st.sampled_from(FAVOURS))
def test_capacity_pins_and_mask_hold(seed, favour):
    problem, rules = random_case(seed, 160)
    result = qv.arrange(problem, favour=favour, **rules)
    assert rules["mask"][tuple(result.cells.T)].all()
    assert np.unique(result.cells, axis=0, return_counts=True)[1].max() <= rules["capacity"]
    for label, cell in rules["pins"].items():
        assert tuple(result.cells[problem.labels.index(label)]) == cell
    assert result.objective == pytest.approx(oracles.objective(problem, result.coordinates))
    for factor in (0.999, 1.001):
        assert oracles.objective(problem, factor * result.coordinates) >= result.objective - 1e-12


@pytest.mark.kernel
@given(st.integers(0, 10_000), st.sampled_from(["best pitch", "fixed pitch", "neighbours"]))
def test_the_running_cost_of_many_swaps_is_the_true_cost(seed, kind):
    problem, rules = random_case(seed, 40)
    lattice, run = qv.Lattice(rules["mask"].shape), new_run(problem, "anneal")
    allowed = replace(Domain.of(problem, lattice, **rules), free_scale=True)
    places, free = Places.of(allowed, len(problem)), len(problem) - len(allowed.pinned)
    assume(free and len(problem) > 1)
    favour = "distances"
    if kind == "neighbours":
        favour, places = kind, levels.packed(places, free)
    pitch = 0.1 if kind == "fixed pitch" else None
    level = replace(levels.Level.of(run, allowed, places, favour), pitch=pitch)
    start = places.with_pins(np.arange(free))[None]
    (layout,), (cost,) = level.annealer(run).anneal(start, np.linspace(1, 0.01, 20)[None])

    given, cells = level.dissimilarities.astype(float), places.cell_of[layout]
    weights = 1 if level.weights is None else level.weights
    steps = cdist(places.cells[cells], places.cells[cells])
    products, squares = (weights * given * steps).sum() / 2, (weights * steps**2).sum() / 2
    if kind == "neighbours":
        strengths = levels.links(places, levels.dpq_worths(level.dissimilarities)).toarray()
        expected = (strengths[np.ix_(cells, cells)] * given).sum() / 2
    elif pitch:
        expected = pitch**2 * squares - 2 * pitch * products
    else:
        expected = -(products**2) / (squares or 1)
    assert cost == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("favour", FAVOURS)
@pytest.mark.parametrize("shape", [(4, 4), (5, 9), (18, 18), (150,), (3, 4, 5)])
def test_a_shuffled_grid_is_put_back(shape, favour):
    points = np.random.default_rng(0).permutation(grid_points(shape)) * 7
    result = qv.arrange(qv.Problem.from_points(points), shape, favour=favour)
    assert result.stress == pytest.approx(0, abs=1e-12)
    assert result.lattice.pitch == pytest.approx(7)
    assert result.details["dpq"] == pytest.approx(1)


def test_pins_and_missing_pairs_do_not_hide_a_grid():
    points = grid_points((11, 13))
    given = cdist(points, points)
    gaps = np.triu(np.random.default_rng(0).random(given.shape) < 0.4, 1)
    given[gaps | gaps.T] = np.nan
    problem = qv.Problem(given)
    pins = {problem.labels[0]: (0, 0), problem.labels[12]: (0, 12)}
    assert np.array_equal(qv.arrange(problem, (11, 13), pins=pins).cells, points)


@pytest.mark.parametrize("dimensions", [2, 3, 10])
def test_stress_is_below_that_of_the_usual_recipes(dimensions):
    rng = np.random.default_rng(dimensions)
    points = rng.normal(size=(144, dimensions))
    problem, cells = qv.Problem.from_points(points), grid_points((12, 12))
    given, steps = problem.dissimilarities, cdist(cells, cells)
    projected = np.linalg.svd(points - points.mean(0), full_matrices=False)[0][:, :2]
    for order in (
        linear_sum_assignment(cdist(projected, cells, "sqeuclidean"))[1],
        quadratic_assignment(given, steps, options={"maximize": True, "rng": rng}).col_ind,
    ):
        pitch = (given * steps[np.ix_(order, order)]).sum() / (steps**2).sum()
        assert qv.arrange(problem).stress <= oracles.stress(problem, pitch * cells[order])


def test_each_favour_wins_on_its_own_measure():
    problem = qv.Problem.from_points(np.random.default_rng(0).random((200, 3)))
    distances, neighbours = (qv.arrange(problem, favour=favour) for favour in FAVOURS)
    assert distances.stress < 0.8 * neighbours.stress
    assert neighbours.details["dpq"] > distances.details["dpq"] + 0.05


@pytest.mark.parametrize("favour", FAVOURS)
def test_a_pair_of_no_weight_has_no_say(favour):
    given = np.array(oracles.random_problem(0, 30).dissimilarities)
    weights, spoilt = np.ones_like(given), given.copy()
    weights[0, 1] = weights[1, 0] = 0
    spoilt[0, 1] = spoilt[1, 0] = 1e6
    one, other = (
        qv.arrange(qv.Problem(d, weights=weights), favour=favour) for d in (given, spoilt)
    )
    assert one.details["dpq"] == pytest.approx(other.details["dpq"], abs=0.02)
    assert one.stress == pytest.approx(other.stress, rel=0.1)


@pytest.mark.parametrize("favour", FAVOURS)
@pytest.mark.usefixtures("hasty")
def test_the_seed_alone_decides_the_map(favour):
    problem = oracles.random_problem(0, 150)
    one, same, other = (
        qv.arrange(problem, favour=favour, seed=seed, threads=threads).cells
        for seed, threads in [(1, 1), (1, 3), (2, 1)]
    )
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize("favour", FAVOURS)
@pytest.mark.parametrize("calls", [0, 3, 8, 14, 16])
@pytest.mark.usefixtures("hasty")
def test_a_stop_at_any_moment_gives_a_valid_map(favour, calls, monkeypatch):
    remaining = iter([1.0] * calls)
    monkeypatch.setattr("qapviz.budget.Budget.remaining", property(lambda _: next(remaining, 0)))
    problem = oracles.random_problem(0, 131)
    result = qv.arrange(problem, favour=favour, pins={problem.labels[5]: (3, 3)})
    assert result.status == "time_limit"
    assert len(np.unique(result.cells, axis=0)) == 131
    assert tuple(result.cells[5]) == (3, 3)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_reassignment_shifts_a_whole_ring_back(weighted):
    points, budget = grid_points((9, 9)), Budget()
    weights = oracles.random_problem(0, 81, weighted=weighted).weights
    problem, lattice = qv.Problem.from_points(points, weights=weights), qv.Lattice(9)
    domain = replace(Domain.of(problem, lattice, capacity=1), free_scale=True)
    places = Places.of(domain, 81)
    level = levels.Level.of(new_run(problem, "anneal"), domain, places, "distances")
    layout, ring = np.arange(81), [30, 31, 32, 41, 50, 49, 48, 39]
    layout[ring] = np.roll(ring, 1)
    assert np.array_equal(level.best_places(layout, 1 / level.unit, budget), np.arange(81))


@pytest.mark.parametrize("capacity", [1, 3])
@pytest.mark.usefixtures("hasty")
def test_a_grid_of_many_windows_stays_valid(capacity, monkeypatch):
    problem = oracles.random_problem(0, 140)
    whole = qv.arrange(problem, capacity=capacity)
    monkeypatch.setattr("qapviz.methods.levels.WINDOW_PLACES", 30)
    result = qv.arrange(problem, capacity=capacity)
    assert np.unique(result.cells, axis=0, return_counts=True)[1].max() <= capacity
    assert result.stress == pytest.approx(whole.stress, rel=0.05)
