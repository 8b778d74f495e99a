"""The branch and bound for any costs, against enumeration."""

import itertools
import json
import math
import os
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

import qapviz as qv
from qapviz._core import qap as kernels
from qapviz.sites import Rule
from qapviz.solvers import qap

pytestmark = pytest.mark.kernel


@dataclass
class Costs:
    """All that the prover may ask of a Subproblem, with any costs at all."""

    places: np.ndarray  # [i, k]
    pairs: np.ndarray  # [i, j, k, l], the same as [j, i, l, k]
    candidates: list
    capacity: int | None
    rules = ()

    def __post_init__(self):
        self.unary = [row[own] for row, own in zip(self.places, self.candidates, strict=True)]
        self.linked = self.pairs.any(axis=(2, 3)) & ~np.eye(len(self), dtype=bool)

    def __len__(self):
        return len(self.places)

    def pair_costs(self, i, j):
        return self.pairs[i, j][np.ix_(self.candidates[i], self.candidates[j])]

    def allowed(self, i, j):
        return None

    def score(self, maps):
        maps = np.atleast_2d(maps)
        total = self.places[np.arange(len(self)), maps].astype(np.longdouble).sum(axis=1)
        for i, j in itertools.combinations(range(len(self)), 2):
            total += self.pairs[i, j, maps[:, i], maps[:, j]]
        return total.astype(float)

    def maps(self):
        maps = np.empty((1, 0), int)
        for own in self.candidates:
            maps = np.column_stack([maps.repeat(len(own), axis=0), np.tile(own, len(maps))])
            maps = maps[(maps == maps[:, -1:]).sum(axis=1) <= (self.capacity or len(self))]
        return maps

    def optimum(self):
        return self.score(self.maps()).min(initial=math.inf)


def prove(sub, start, should_stop, gap=0.0, **options):
    return qap.GeneralProver(sub, gap).advance(None, start, should_stop, **options)


def symmetric_matrix(rng, size):
    a, b = np.indices((size, size))
    groups = rng.integers(0, 3, size)
    options = [
        np.minimum((a - b) % size, (b - a) % size),  # a ring
        (a - b) % size,  # a one-way ring
        sum((a ^ b) >> bit & 1 for bit in range(5)),  # a cube
        abs(a // 2 - b // 2) + abs(a % 2 - b % 2),  # a ladder
        np.hypot(a // 3 - b // 3, a % 3 - b % 3),
        rng.integers(0, 4, (3, 3))[groups[a], groups[b]],  # twins
        a // 2 == b // 2,  # couples
    ]
    order = rng.permutation(size)
    return options[rng.integers(len(options))][np.ix_(order, order)].astype(float)


def plain_matrix(rng, size):
    return rng.integers(0, 10, (size, size)) * (rng.random((size, size)) < rng.choice([0.3, 1]))


def products(flows, distances):
    one_way = np.einsum("ij,kl->ijkl", flows, distances).astype(float)
    return one_way + one_way.transpose(1, 0, 3, 2)


def random_case(seed, kind):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    capacity = [1, 1, 1, 1, 2, 3, None][rng.integers(7)]
    n = rng.integers(1, 8) if seed % 4 == 0 else rng.integers(5, 8)
    m = min(n + rng.choice([0, 0, 1, 2]), 8) if capacity == 1 else rng.integers(2, 5)
    if seed % 10 == 1:
        n, m = 3, rng.integers(9, 36)  # rows of several vectors
    places = np.zeros((n, m))
    if kind == "symmetric":
        makers = [symmetric_matrix, symmetric_matrix, plain_matrix]
        first, second = rng.permutation(3)[:2]
        pairs = products(makers[first](rng, n), makers[second](rng, m)) * rng.choice([1, -1, 0.1])
    elif kind == "flows":
        pairs = products(plain_matrix(rng, n), plain_matrix(rng, m)) * rng.choice([1, 7, 1e6])
        places += rng.integers(0, 30, (n, m)) * rng.integers(2)
    elif kind == "dwarfed":
        flows, distances = rng.random((n, n)) * 9, rng.random((m, m)) * 9
        if rng.integers(2):
            flows, distances = flows.round(), distances.round()
        huge = [flows[0, -1:], flows[0], distances[0], distances[0, -1:], places[0], places[:, 0]]
        huge[rng.integers(len(huge))][:] = rng.choice([1e6, 1e12])
        pairs = products(flows, distances)
    else:
        pairs, places = rng.normal(size=(n, n, m, m)), rng.normal(size=(n, m))
        if kind == "whole":
            pairs, places = (pairs * 3).round(), (places * 3).round()
        elif kind == "scaled":
            scale = 10.0 ** rng.integers(-12, 13)
            pairs, places = pairs * scale, places * scale
        elif kind == "mixed":
            pairs = abs(pairs) * 10.0 ** rng.integers(-12, 13, pairs.shape)
            places = abs(places) * 1e-12
        elif kind == "close":
            pairs, places = pairs.round() + 5 + 1e-6 * rng.random(pairs.shape), places.round()
        elif kind == "forbidden":
            pairs[rng.random(pairs.shape) < rng.choice([0.03, 0.1, 0.2])] = math.inf
        pairs = pairs + pairs.transpose(1, 0, 3, 2)
    candidates = [np.arange(m)] * n
    if rng.random() < 0.3:
        sizes = rng.choice([1, m - 1, m, m, (m + 1) // 2], n).clip(1)
        candidates = [np.sort(rng.choice(m, size, replace=False)) for size in sizes]
    return Costs(places, pairs, candidates, capacity)


KINDS = ["symmetric", "flows", "dwarfed", "whole", "scaled", "mixed", "close", "forbidden"]
CASES = int(os.environ.get("QAPVIZ_QAP_CASES", "60"))  # of each kind


def never(*_):
    return False


def kernel_of(case, **options):
    layout = qap.Layout(case)
    return kernels.Prover(*layout.costs(never), layout.capacities.tolist(), **options)


def allowance(case, optimum):
    whole = (case.pairs == case.pairs.round()).all() and (case.places == case.places.round()).all()
    return 0 if (whole and abs(optimum) < 2**52) or math.isinf(optimum) else 1e-9 * abs(optimum)


@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_enumeration(kind):
    for seed in range(CASES):
        case = random_case(seed, kind)
        maps = case.maps()
        costs = case.score(maps)
        optimum = costs.min(initial=math.inf)
        start = maps[seed % len(maps)] if seed % 3 == 0 and len(maps) else None
        found = prove(case, start, never, threads=1 + (seed % 5 == 0))
        if optimum == math.inf:
            assert (found.ending, found.bound, found.assignment.size) == ("infeasible", optimum, 0)
            continue
        best = pytest.approx(optimum, rel=0, abs=allowance(case, optimum))
        assert (found.ending, found.cost, found.bound) == ("proved", best, best), seed
        assert costs[(maps == found.assignment).all(axis=1)].tolist() == [best], seed

        # The tabu search finds most of these optima, which would hide a bound that is too high.
        for options in {}, {"node_limit": seed % 4}, {"work_limit": 5000 * (seed % 9)}:
            prover = kernel_of(case)
            prover.offer_cost(
                costs[costs > optimum].min(initial=math.inf) if seed % 2 else math.inf
            )
            prover.search([qap.WHOLE_TREE], never, tabu=False, **options)
            assert prover.bound <= optimum + allowance(case, optimum), seed
            assert options or prover.cost == best, seed


@pytest.mark.parametrize("sites", [6, 8, 13, 19])
def test_a_map_that_costs_the_trivial_bound_is_found(sites):
    """One step above it the slack is 0, so the unit is far below the last digit of the bound."""
    couples = np.arange(sites)[:, None] // 2 == np.arange(sites) // 2
    pairs = -products(couples[:6, :6], couples)
    prover = kernel_of(Costs(np.zeros((6, sites)), pairs, [np.arange(sites)] * 6, 1))
    prover.offer_cost(-4)
    assert prover.search([qap.WHOLE_TREE], never, tabu=False) == "proved"
    assert prover.cost == prover.bound == -6


def optimum_on_a_line(flows, gaps, places):
    """By dynamic programming over the objects left of each gap, whose cut crosses it."""
    members = np.arange(2 ** len(flows))[:, None] >> np.arange(len(flows)) & 1
    cuts = ((members @ (flows + flows.T)) * (1 - members)).sum(axis=1)
    least = np.where(members.any(axis=1), math.inf, 0)
    for site, gap in enumerate([*gaps, 0]):
        before = least.copy()
        for i, holding in enumerate(map(np.flatnonzero, members.T)):
            least[holding] = np.minimum(least[holding], before[holding - 2**i] + places[i, site])
        least += gap * cuts
    return least[-1]


@pytest.mark.parametrize("seed", range(CASES // 3))
def test_deeper_trees_agree_with_dynamic_programming(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(10, 13)
    m, scale = n + rng.choice([0, 0, 2, 6]), rng.choice([1, 1, 1e-12, 0.1, 1e11])
    flows = [plain_matrix, symmetric_matrix][seed % 2](rng, n) - rng.choice([0, 0, 1])
    gaps = rng.integers(1, rng.choice([2, 5]), m - 1)
    places = rng.integers(0, rng.choice([1, 20]), (n, m))
    positions = np.cumsum([0, *gaps])
    pairs = products(flows, abs(positions[:, None] - positions))
    optimum = optimum_on_a_line(flows, gaps, places)
    prover = kernel_of(Costs(places * scale, pairs * scale, [np.arange(m)] * n, 1))
    prover.offer_cost((optimum + rng.choice([1, 2, math.inf])) * scale)
    prover.search([qap.WHOLE_TREE], never, node_limit=3, tabu=False)
    assert prover.bound / scale <= optimum + 1e-6
    assert prover.search(prover.remaining(), never, threads=2, tabu=False) == "proved"
    assert prover.cost / scale == pytest.approx(optimum, abs=1e-6)


def flow_case(seed, n, m=None, symmetric=False):
    rng, m = np.random.default_rng(seed), m or n
    distances = symmetric_matrix(rng, m) if symmetric else rng.integers(0, 30, (m, m))
    flows = symmetric_matrix(rng, n) if symmetric and seed % 2 else rng.integers(0, 30, (n, n))
    return Costs(np.zeros((n, m)), products(flows, distances), [np.arange(m)] * n, 1)


@pytest.mark.parametrize("seed", range(12))
def test_subtrees_searched_apart_give_the_whole(seed):
    case = flow_case(seed, 8, symmetric=seed > 3)
    splits = []
    for _ in range(2):
        splitter = kernel_of(case)
        splitter.search([qap.WHOLE_TREE], never, split_into=10, tabu=False)
        splits.append(splitter.remaining())
    assert splits[0] == splits[1]
    costs = [splitter.cost]
    for subtree in json.loads(json.dumps(splits[0])):
        prover = kernel_of(case)
        prover.offer_cost(min(costs))
        assert prover.search([subtree], never, tabu=False) == "proved"
        assert (prover.finished(), prover.remaining()) == ([0], [])
        costs.append(prover.cost)
    assert min(costs) == pytest.approx(case.optimum(), rel=1e-9)


@pytest.mark.parametrize("shape", [(12, 12), (11, 13), (7, 18)])
def test_a_proof_resumes_and_its_bound_rises(shape):
    case = flow_case(1, *shape)
    whole = prove(case, None, never, threads=3)
    subtrees, cost, bounds = [qap.WHOLE_TREE], math.inf, []
    while subtrees:
        prover = kernel_of(case)
        prover.offer_cost(cost)
        prover.search(subtrees, never, node_limit=max(whole.nodes // 3, 1), tabu=False)
        subtrees, cost = prover.remaining(), prover.cost
        bounds.append(prover.bound)
    assert len(bounds) > 2
    assert bounds == sorted(bounds)
    assert bounds[-1] == cost == whole.cost == case.score(whole.assignment)


def test_a_node_limit_repeats_on_any_threads():
    case = flow_case(2, 15)
    first, second = (prove(case, None, never, threads=t, node_limit=30) for t in (1, 4))
    assert (first.ending, first.nodes) == ("node limit", 30)
    assert first[1:] == second[1:]
    assert first.bound < first.cost


def test_a_gap_saves_work_and_its_bound_holds():
    case = flow_case(3, 12)
    exact, rough = (prove(case, None, never, gap=gap) for gap in (0, 0.05))
    assert rough.ending == "gap"
    assert rough.nodes < exact.nodes
    assert 0.95 * rough.cost <= rough.bound <= exact.cost


def test_it_stops_when_asked_and_passes_errors_on():
    case = flow_case(4, 24)
    found = prove(case, None, lambda cost, bound, nodes: nodes > 2, threads=2)
    assert found.ending == "stopped"
    assert 0 < found.bound < found.cost == case.score(found.assignment)
    assert prove(case, None, lambda *_: True).ending == "stopped"
    with pytest.raises(ZeroDivisionError):
        prove(case, None, lambda cost, bound, nodes: nodes > 0 and 1 / 0)


def test_symmetry_shortens_the_proof():
    a, b = np.indices((16, 16))
    cube = sum((a ^ b) >> bit & 1 for bit in range(4))
    flows = np.random.default_rng(0).integers(0, 9, (9, 9))
    case = Costs(np.zeros((9, 16)), products(flows, cube), [np.arange(16)] * 9, 1)
    tilted = Costs(case.places + 1e-7 * np.arange(16), case.pairs, case.candidates, 1)
    found = prove(case, None, never)
    assert found.ending == "proved"
    assert prove(tilted, None, never, node_limit=10 * found.nodes).ending == "node limit"


@pytest.mark.parametrize("capacity", [1, 2, None])
def test_stress_with_a_pin_and_a_mask(capacity):
    points = np.random.default_rng(5).random((5, 3))
    problem = qv.Problem(np.linalg.norm(points[:, None] - points, axis=2), labels=list("abcde"))
    mask = np.array([[1, 1, 1], [1, 0, 1]], bool)
    sub = qv.Subproblem.whole(problem, qv.Lattice((2, 3)), {"b": (0, 1)}, mask, capacity)
    maps = (
        m for m in itertools.product(*sub.candidates) if max(map(m.count, m)) <= (capacity or 5)
    )
    found = prove(sub, None, never)
    assert found.cost == pytest.approx(min(map(sub.cost, maps)))
    assert found.cost == pytest.approx(sub.cost(found.assignment))


@pytest.mark.parametrize("seed", range(40))
def test_rules_hold_for_pinned_objects_and_those_without_flows(seed):
    rng, cells = np.random.default_rng(seed), np.indices((2, 3)).reshape(2, -1).T
    flows = rng.integers(1, 9, (5, 5)) * (1 - np.eye(5))
    flows[3:] = flows[:, 3:] = 0
    sub = qv.Subproblem.whole(qv.Problem.from_flows(flows), qv.Sites(cells), capacity=1 + seed % 2)
    pairs = rng.permutation(list(itertools.combinations(range(5), 2)))[:3].tolist()
    rules = [Rule(i, j, *[(2, math.inf), (0, 1)][rng.integers(2)]) for i, j in pairs]
    own = [rng.choice(6, 1) if rng.random() < 0.25 else np.arange(6) for _ in range(5)]
    sub = replace(sub, rules=tuple(rules), candidates=own, unary=[0.0 * each for each in own])

    distances = np.linalg.norm(cells[:, None] - cells, axis=2)
    case = Costs(np.zeros((5, 6)), products(flows, distances), own, sub.capacity)
    for i, j, least, most in ((r.first, r.second, r.least, r.most) for r in rules):
        case.pairs[i, j][(distances < least) | (distances > most)] = math.inf
    found = prove(sub, None, never)
    assert found.cost == pytest.approx(case.optimum())
    if found.ending != "infeasible":
        assert case.score(found.assignment) == pytest.approx(found.cost)


def test_a_problem_too_large_ends_at_once():
    sub = qv.Subproblem.whole(qv.Problem(1 - np.eye(40)), qv.Lattice(30))
    assert prove(sub, None, never).ending == "memory"


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="Each cost"):
        kernels.Prover(np.full((1, 1), math.nan), np.zeros((0, 1, 1)), [1])
    prover = kernel_of(flow_case(0, 12))
    for decisions in [(12, 0, True)], [(0, 0, True), (0, 1, True)]:
        with pytest.raises(ValueError, match="another problem"):
            prover.search([(decisions, 0)], never)


def fingerprint():
    cases = flow_case(6, 12), flow_case(7, 19), flow_case(8, 6, 35)
    return repr([prove(case, None, never, node_limit=20)[1:] for case in cases])


def test_the_portable_path_gives_the_same():
    code = f"import runpy; print(runpy.run_path({__file__!r})['fingerprint']())"
    environment = {**os.environ, "QAPVIZ_SIMD": "portable"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.strip() == fingerprint()
