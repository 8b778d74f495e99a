"""Proofs in subtrees: however they are cut, shared, lost and resumed, the optimum holds."""

import json

import numpy as np
import pytest
from lattice_cases import FLOATING, ONE_TILE, every_cost, free_objects, random_subproblem
from oracles import PROVED, enumerated_optimum, random_flows

import qapviz as qv
from qapviz.api.domains import as_sites
from qapviz.solvers import lattice
from qapviz.solvers.interface import ProverResult
from qapviz.solvers.lattice import LatticeProver, prove
from qapviz.solvers.qap import GeneralProver

pytestmark = pytest.mark.kernel


def never(*_):
    return False


def stored(state):
    """As it comes back from a file."""
    text = json.dumps([state.assignment.tolist(), *state[1:]])
    assignment, *rest = json.loads(text)
    return ProverResult(np.array(assignment, np.int64), *rest)


def generated(m, side):
    return LatticeProver(qv.Subproblem.whole(qv.instances.generate(m), qv.Lattice(side)))


def search_some(prover, state, taken, **limits):
    """A fresh prover searches these subtrees, and its part is merged."""
    worker = type(prover)(prover.sub, prover.gap)
    part = stored(worker.search(prover.task(state, taken), 60, **limits))
    return prover.merge(state._replace(open=[s for s in state.open if s not in taken]), part)


def finish_at_random(prover, state, rng, most_nodes, optimum):
    """Workers take any subtrees and stop anywhere. Some of their parts are lost."""
    searches = 0
    while state.ending not in ("proved", "gap"):
        assert state.bound <= optimum + 1e-9 * abs(optimum)
        limit = int(rng.integers(1, most_nodes + searches**2 // 4))
        if state.open and rng.random() < 0.95:
            taken = [one for one in state.open if rng.random() < 0.6]
            merged = search_some(prover, state, taken, node_limit=limit)
            state, searches = state if rng.random() < 0.1 else stored(merged), searches + 1
        else:
            resumed = type(prover)(prover.sub, prover.gap)
            state = stored(resumed.advance(state, None, never, workers=1, node_limit=50 * limit))
    return state, searches


def from_the_root(prover, start, head):
    """The finished inner dolls of a bare search, and its whole tree still open."""

    def bare(**limit):
        return prover.advance(None, np.array(start), never, workers=1, bare_search=head, **limit)

    low, high = 0, bare().nodes
    while low < high:  # the fewest nodes that reach the search of the whole
        middle = (low + high) // 2
        state = bare(node_limit=middle)
        has_begun = state.open or state.ending == "proved"
        low, high = (low, middle) if has_begun else (middle + 1, high)
    return stored(bare(node_limit=low))


@pytest.mark.parametrize(
    ("sizes", "heads"), [(ONE_TILE, [(0, 1)]), (FLOATING, [(0, 1), (2, 2), (3, 2), (3, 3)])]
)
def test_any_cutting_of_a_free_tree_agrees_with_enumeration(sizes, heads):
    searches = 0
    for seed in range(18):
        rng = np.random.default_rng(seed)
        sub = free_objects(rng, *sizes[seed % len(sizes)])
        prover, costs = LatticeProver(sub), every_cost(sub)
        optimum = costs.min()
        dearer = np.where(costs > optimum * rng.choice([1 + 1e-9, 1.3]), costs, np.inf)
        if dearer.min() == np.inf:
            continue
        for head in heads:
            state = from_the_root(prover, np.unravel_index(dearer.argmin(), costs.shape), head)
            state, count = finish_at_random(prover, state, rng, 8, optimum)
            assert sub.cost(state.assignment) == pytest.approx(optimum, rel=1e-10), (seed, head)
            # A proof that lost a subtree could go on to plan, and hide it.
            assert state.kernel["planned"] == 0
            searches += count
    assert searches > 50


def test_any_cutting_with_candidates_and_unary_costs_agrees_with_enumeration():
    searches = 0
    for seed in range(100):
        rng, sub = np.random.default_rng(seed), random_subproblem(seed)
        start, prover = [rng.choice(cells) for cells in sub.candidates], LatticeProver(sub)
        if len(sub) < 2 or sub.capacity:
            continue
        noise = 1e-24 * (sub.weights * sub.dissimilarities**2).sum()
        optimum, state = enumerated_optimum(sub), from_the_root(prover, start, (0, 1))
        state, count = finish_at_random(prover, state, rng, 3, optimum + noise)
        assert sub.cost(state.assignment) == pytest.approx(optimum, rel=1e-9, abs=noise), seed
        searches += count
    assert searches > 50


@pytest.mark.parametrize("gap", [0, 0.02])
def test_any_cutting_of_a_general_proof_agrees_with_an_uncut_one(gap):
    searches = 0
    for seed in range(4):
        problem, rng = random_flows(seed, 12, density=0.9), np.random.default_rng(seed)
        sub = qv.Subproblem.whole(problem, as_sites(problem))
        optimum, prover = (
            GeneralProver(sub).advance(None, None, never).cost,
            GeneralProver(sub, gap),
        )
        first = prover.advance(None, np.arange(12), never, node_limit=1, tabu=False)
        state, count = finish_at_random(prover, stored(first), rng, 3, optimum)
        assert (1 - gap) * state.cost <= state.bound <= optimum <= state.cost
        assert sub.cost(state.assignment) == state.cost
        searches += count
    assert searches > 8


@pytest.mark.parametrize(("m", "side"), [(25, 4), (15, 8), (10, 16)])
def test_a_planned_proof_survives_any_cutting(m, side):
    prover, rng = generated(m, side), np.random.default_rng(0)
    first = stored(prover.advance(None, None, never, split_after=1e5))
    state, searches = finish_at_random(prover, first, rng, 300, PROVED[m, side] * (1 + 1e-8))
    assert searches > 1
    assert state.ending == "proved"
    assert state.cost == pytest.approx(PROVED[m, side], rel=1e-7)
    assert prover.sub.cost(state.assignment) == pytest.approx(state.cost)


def finish(prover, state, **options):
    """In short slices. The result has the work of them all."""
    work = state.work
    while state.ending not in ("proved", "gap"):
        state = prover.advance(state, None, never, split_after=1e7, **options)
        work += state.work
    return state._replace(work=work)


@pytest.mark.parametrize("threads", [1, 3])
def test_slices_add_little_work(threads):
    prover = generated(20, 8)
    state = finish(prover, prover.advance(None, None, never, split_after=1e7), threads=threads)
    assert state.cost == pytest.approx(PROVED[20, 8], rel=1e-7)
    assert state.work < 1.3 * prove(prover.sub, None, never).work


def test_every_saved_state_resumes():
    """The proof must outlast the 20 ms to its first save."""
    prover = LatticeProver(qv.Subproblem.whole(qv.instances.load("voting"), qv.Lattice(8)))
    saved = []

    def save(state):
        saved.append(stored(state()))

    optimum = prover.advance(None, None, never, save, save_seconds=0, threads=2).cost
    assert saved
    for state in saved[:: 1 + len(saved) // 4]:
        assert finish(prover, state).cost == pytest.approx(optimum, rel=1e-10)


@pytest.mark.parametrize("work", [0, 1e5, 1e6, 5e6, 1e7])
def test_a_proof_that_is_stopped_at_any_step_resumes(work):
    prover = generated(15, 8)
    state = stored(prover.advance(None, None, never, workers=1, work_limit=work))
    assert state.ending == "work limit"
    assert finish(prover, state).cost == pytest.approx(PROVED[15, 8], rel=1e-7)


def test_slices_that_are_too_short_for_the_tables_grow(monkeypatch):
    monkeypatch.setattr(LatticeProver, "_work_between_saves", 1e3)
    prover, state = generated(10, 16), None
    while state is None or state.ending == "subtrees":
        state = prover.advance(state, None, never, lambda _: None)
    assert state.cost == pytest.approx(PROVED[10, 16], rel=1e-7)


def test_a_gap_holds_across_the_pieces():
    prover = LatticeProver(generated(20, 8).sub, 0.1)
    state = finish(prover, prover.advance(None, None, never, split_after=1e5))
    assert state.ending == "gap"
    assert 0.9 * state.cost <= state.bound * (1 + 1e-12) < PROVED[20, 8]


def test_a_search_that_overruns_its_plan_is_planned_again():
    prover = generated(15, 8)
    state = prover.advance(None, None, never, split_after=1e5)
    state.kernel["search_limit"] = 1
    state = search_some(prover, state, state.open, node_limit=1)
    assert not state.open
    after = finish(prover, state)
    assert after.kernel["planned"] > state.kernel["planned"]
    assert after.cost == pytest.approx(PROVED[15, 8], rel=1e-7)


def test_too_many_heads_end_the_boxes(monkeypatch):
    monkeypatch.setattr(lattice, "MOST_HEADS", 0)
    prover = generated(6, 8)
    state = from_the_root(prover, np.arange(6), (3, 2))
    assert state.kernel["search"]["in_boxes"]
    state = search_some(prover, state, state.open, node_limit=50)
    assert state.kernel["search"]["task"]["head"] == [0, 1]
    optimum = prove(prover.sub, None, never).cost
    assert finish(prover, state).cost == pytest.approx(optimum, rel=1e-10)


@pytest.mark.parametrize(
    "damage",
    [
        lambda kernel: kernel.pop("dolls"),
        lambda kernel: kernel["dolls"].pop(),
        lambda kernel: kernel["order"].append(99),
        lambda kernel: kernel["dolls"][0]["cells"].__setitem__(0, 64),
        lambda kernel: kernel["dolls"][0].update(cost=1.0),
        lambda kernel: kernel["search"]["task"].update(objects=99),
        lambda kernel: kernel["search"]["task"].update(head=[99, 2]),
        lambda kernel: kernel["search"].update(open=[[[0, 0, 0]] * 99]),
        lambda kernel: kernel["search"].update(cut="low"),
    ],
)
def test_a_damaged_state_is_refused(damage):
    prover = generated(6, 8)
    state = from_the_root(prover, np.arange(6), (0, 1))
    damage(state.kernel)
    with pytest.raises(ValueError, match="state"):
        prover.advance(state, None, never)


@pytest.mark.parametrize("other", [(7, 8), (6, 9)])
def test_the_state_of_another_problem_is_refused(other):
    state = from_the_root(generated(6, 8), np.arange(6), (0, 1))
    with pytest.raises(ValueError, match="not that of this problem"):
        generated(*other).advance(state, None, never)
