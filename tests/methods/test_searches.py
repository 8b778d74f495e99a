"""Annealing, tabu search and `auto` on any sites, and `init` on every lattice method."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import procrustes
from scipy.spatial.distance import cdist, pdist

import qapviz as qv
from qapviz._core import swaps as kernels
from qapviz.api.domains import as_sites
from qapviz.methods import local_search
from qapviz.methods import swaps as searching
from qapviz.methods.exact import first_map
from qapviz.methods.run import new_run
from qapviz.methods.swaps import products

pytestmark = pytest.mark.filterwarnings("ignore:This map is hardly better")
SEARCHES = ["anneal", "tabu", "auto"]
SEEDS = st.integers(0, 10_000)


def small_case(seed, m=4):
    """A problem, its sites and its restrictions. Every fifth has flows, and spare sites."""
    rng = np.random.default_rng(seed)
    if seed % 5 == 4:
        problem = qv.Problem.from_flows(
            rng.random((m, m)) * 2**30 * (rng.random((m, m)) < 0.7), rng.random((m + 2, m + 2))
        )
        sites, capacity = as_sites(problem), 1
    else:
        problem = oracles.random_problem(seed, m, weighted=seed % 2, missing=seed % 3 == 0)
        sites = [
            qv.Lattice((2, m // 2 + 1)),
            qv.Sites(rng.random((m + 2, rng.integers(1, 4)))),
            qv.Sites.hexagonal((2, m // 2 + 1)),
            qv.Sites.from_distances(rng.random((m + 2) * (m + 1) // 2) + 0.1),
        ][seed % 5].fitted(problem)
        capacity = [None, 1, 2][rng.integers(3)]
    mask = np.arange(sites.size).reshape(sites.shape) >= rng.integers(2)
    pins = {problem.labels[1]: tuple(sites.cells(2).tolist())} if rng.random() < 0.5 else None
    return problem, sites, {"pins": pins, "mask": mask, "capacity": capacity}


def cost(problem, sites, assignment):
    apart = sites.distances(assignment, assignment)
    if problem.flows is not None:
        return (problem.flows * apart).sum()
    target, weights = oracles.terms(problem)
    return (weights * (target - apart) ** 2).sum() / 2


def least(problem, sites, pins, mask, capacity):
    every = itertools.product(np.flatnonzero(mask), repeat=len(problem))
    allowed = (a for a in every if np.bincount(a).max() <= (capacity or len(a)))
    return min(cost(problem, sites, a) for a in allowed if not pins or a[1] == 2)


@pytest.mark.kernel
@settings(max_examples=25)
@given(SEEDS)
def test_each_search_finds_the_optimum_of_a_small_case(seed):
    problem, sites, rules = small_case(seed)
    expected = pytest.approx(least(problem, sites, **rules), rel=1e-6)
    for method in SEARCHES:
        assert qv.solve(problem, method, sites=sites, **rules).objective == expected, method
    start = first_map(new_run(problem, "exact"), qv.Subproblem.whole(problem, sites, **rules))
    assert cost(problem, sites, start) == expected


@pytest.mark.kernel
@given(SEEDS)
def test_a_tabu_walk_ends_where_no_move_or_exchange_gains(seed):
    problem, sites, rules = small_case(seed, 12)
    sub = qv.Subproblem.whole(problem, sites, **rules)
    searcher = searching.Searcher.of(new_run(problem, "tabu", seed), sub)
    (found,) = searcher.tabu(searcher.at_random(1), 16).maps
    reached = cost(problem, sites, found)
    for i, site in itertools.product(searcher.free, searcher.allowed.usable):
        moved = found.copy()
        moved[i] = site
        if np.bincount(moved).max() > (sub.capacity or 12):
            others = np.intersect1d(np.flatnonzero(found == site), searcher.free)
            if not others.size:
                continue
            moved[others[0]] = found[i]
        assert cost(problem, sites, moved) >= reached * (1 - 1e-5)


@pytest.mark.kernel
@given(SEEDS)
def test_the_running_cost_of_annealed_products_is_the_true_cost(seed):
    problem, sites, _ = small_case(seed, 10)
    sub, every = qv.Subproblem.whole(problem, sites), np.arange(sites.size, dtype=np.int32)
    board = kernels.Board(
        np.zeros((sites.size, 3), np.float32),
        np.arange(sites.size + 1, dtype=np.int32),
        every,
        sites.size,
        problem.flows is None,
        np.tile(every, (sites.size, 1)),
        sites.size,
        every[:10, None],
    )
    terms = products(sub, np.arange(10), every.astype(int), None)

    def annealed(heat):
        start, temperatures = every[None, :10], np.full((1, 30), heat)
        (found,), (running,) = kernels.anneal(
            board, terms.compiled, start, temperatures, seed, 1, lambda _: False
        )
        return cost(problem, sites, found), running * terms.unit

    (cold, cold_running), (hot, hot_running) = annealed(0.0), annealed(0.3)
    assert hot == pytest.approx(cold + hot_running - cold_running)


@pytest.mark.kernel
def test_the_kernels_check_what_they_index():
    terms = kernels.Products(np.zeros((1, 2, 2)), np.zeros((1, 3, 3)), np.zeros((2, 3)))
    walks = kernels.Walks(np.ones(3, np.int32), 5, 1, False, 0, 1)
    for start in ([0, 3], [-1, 0], [1, 1], [0]):
        with pytest.raises(ValueError, match="start"):
            kernels.tabu(terms, walks, np.array([start], np.int32), lambda _: False)


@pytest.mark.kernel
@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("seed", [0, 3, 4])
def test_threads_do_not_change_the_map(method, seed):
    problem, sites, rules = small_case(seed, 14)
    one, three = (qv.solve(problem, method, sites=sites, threads=n, **rules) for n in (1, 3))
    assert one.assignment.tolist() == three.assignment.tolist()


@pytest.mark.kernel
@pytest.mark.parametrize("capacity", [None, 1, 3])
def test_tabu_search_in_windows_gains_and_keeps_the_rules(capacity, monkeypatch):
    monkeypatch.setattr(searching, "WHOLE_TABLE", 0)
    monkeypatch.setattr(searching, "WINDOW_OBJECTS", 12)
    problem = oracles.random_problem(0, 40)
    rules = {"lattice": 7, "capacity": capacity, "pins": {problem.labels[9]: (1, 2)}, "starts": 2}
    one, two = (
        qv.solve(problem, "tabu", init=np.arange(40), iterations=5, threads=n, **rules)
        for n in (1, 2)
    )
    assert one.assignment.tolist() == two.assignment.tolist()
    assert one.objective < 0.8 * cost(problem, one.sites, np.arange(40))


def test_a_planted_flow_problem_is_solved():
    """Flows that fall with distance are cheapest as they were planted, by rearrangement."""
    rng = np.random.default_rng(0)
    distances = cdist(*[rng.random((25, 2))] * 2) + np.triu(rng.random((25, 25)), 1) / 4
    flows, order = np.exp(-3 * distances) * (1 - np.eye(25)), rng.permutation(25)
    result = qv.solve(qv.Problem.from_flows(flows[np.ix_(order, order)], distances), starts=3)
    assert result.objective == pytest.approx((flows * distances).sum())


def test_a_huge_distance_does_not_hide_the_small_ones():
    rng = np.random.default_rng(1)
    flows, distances = rng.random((6, 6)) * (rng.random((6, 6)) < 0.4), rng.random((6, 6))
    distances[0, 1] = distances[4, 2] = 1e12
    problem = qv.Problem.from_flows(flows, distances)
    best = min(cost(problem, as_sites(problem), p) for p in itertools.permutations(range(6)))
    assert qv.solve(problem).objective == pytest.approx(best)


def test_auto_spends_a_time_limit_on_flows():
    problem, _, _ = small_case(4, 12)
    result = qv.solve(problem, time_limit=0.3)
    assert result.status == "time_limit"
    assert result.seconds >= 0.3


@pytest.mark.parametrize("method", SEARCHES)
def test_a_run_stopped_at_once_obeys_its_restrictions(method):
    problem, sites, rules = small_case(5, 60)
    result = qv.solve(problem, method, sites=sites, time_limit=1e-6, **rules | {"capacity": 1})
    assert result.status == "time_limit"
    assert len(set(result.assignment.tolist())) == 60


def test_auto_escapes_the_orientation_that_traps_descents():
    problem = qv.instances.load("lesmis")
    rival = min(qv.solve(problem, "hga", seed=seed).objective for seed in range(2))
    assert qv.solve(problem, lattice=16).objective <= 1.001 * rival


def test_adaptive_sites_tile_the_map_and_are_finer_in_the_crowd():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, 0.02, (90, 2)), rng.uniform(-1, 1, (10, 2))])
    sites = qv.Sites.adaptive(points, 64)
    centres = sites.centres(np.arange(64))
    assert (sites.sides**2).sum() == pytest.approx(np.ptp(points, axis=0).max() ** 2)
    inside = cdist(points, centres, "chebyshev") <= sites.sides / 2 + 1e-12
    assert inside.any(axis=1).all()
    own = sites.sides[inside.argmax(axis=1)]
    assert 4 * np.median(own[:90]) <= np.median(own[90:])


@pytest.mark.parametrize(("size", "dimensions"), [(1, 2), (2, 2), (50, 2), (9, 1), (30, 3)])
def test_there_are_as_many_adaptive_sites_as_asked(size, dimensions):
    for points in (np.random.default_rng(0).random((7, dimensions)), np.ones((3, dimensions))):
        sites = qv.Sites.adaptive(points, size)
        assert len(np.unique(sites.centres(np.arange(sites.size)), axis=0)) == size


def test_a_map_finds_its_way_onto_adaptive_sites_that_lie_anywhere():
    points = np.random.default_rng(2).normal(size=(25, 2)) ** 3
    sites = qv.Sites.adaptive(points @ [[0.6, 0.8], [0.8, -0.6]] + 100, 100)
    problem = qv.Problem.from_points(points)
    rounded = sites.nearest(points @ [[0.6, 0.8], [0.8, -0.6]] + 100)
    assert qv.solve(problem, sites=sites).objective <= cost(problem, sites, rounded)


@pytest.mark.parametrize("method", [*SEARCHES, "arrange"])
def test_local_distances_give_an_unfolded_map_even_on_coarse_cells(method):
    points = np.random.default_rng(1).random((150, 2))
    known = pdist(points)
    known[known > np.quantile(known, 0.08)] = np.nan
    if method == "arrange":
        result = qv.arrange(known)
    else:
        result = qv.solve(known, method, lattice=6, starts=1)
    assert procrustes(points, result.coordinates)[2] < 0.1


LATTICE_METHODS = ["ls", "dac", "dacq", "dacn", "hga", "comb", "ip", "ir", "irn", "irns", "imp"]


@pytest.fixture(scope="module")
def optimum():
    return qv.solve(oracles.random_problem(3, 9), "exact", lattice=6)


@pytest.mark.parametrize("method", LATTICE_METHODS + SEARCHES)
def test_no_answer_is_worse_than_init(method, optimum):
    blocks = method.startswith("i")
    options = {"solver": "native"} if blocks else {"starts": 1}
    result = qv.solve(optimum.problem, method, lattice=6, init=optimum, **options)
    assert result.objective <= optimum.objective * (1 + 1e-9)


@pytest.mark.parametrize("form", ["assignment", "cells", "coordinates", "frame"])
def test_init_takes_every_form_of_a_map(form, optimum):
    init = optimum.to_frame().iloc[::-1] if form == "frame" else getattr(optimum, form)
    result = qv.solve(optimum.problem, "dacq", lattice=6, init=init, starts=1)
    assert result.assignment.tolist() == optimum.assignment.tolist()


def test_a_continuous_init_is_moved_onto_the_lattice():
    points = np.array(list(np.ndindex(4, 4)), float)
    result = qv.solve(
        pdist(points), "ip", lattice=qv.Lattice(4, 4), init=points - 50.0, solver="native"
    )
    assert result.history[0].objective == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("init", "words"),
    [
        ([0, 1], "site number for each"),
        ([0, 1, 36], "numbered 0 to 35"),
        ([[0, 0], [1, 1], [6, 0]], "taken as cells"),
        ([0, 1, 1], "capacity is 1"),
        ([[0.0, 0.0], [1.0, np.nan], [2.0, 0.0]], "no finite coordinates"),
        ([[0.0, 0.0], [1e20, 0.0], [2.0, 0.0]], "too large"),
    ],
)
def test_a_wrong_init_is_refused(init, words):
    with pytest.raises(qv.InputError, match=words):
        qv.solve([3, 4, 5], "tabu", lattice=6, capacity=1, init=init)


def test_an_interrupt_keeps_the_starts_that_an_executor_has_finished():
    problem = qv.instances.generate(60)
    run, seen = new_run(problem, "dacn", progress=lambda now: note(now.done)), []

    def note(done):
        seen.append(done)
        if done >= 20:
            run.budget.interrupt()

    with ThreadPoolExecutor(1) as executor:
        lattice = qv.Lattice(16).fitted(problem)
        found = local_search.search(run, lattice, starts=1_000_000, executor=executor)
    assert 20 <= seen[-1] <= len(found.objectives) < 100_000
