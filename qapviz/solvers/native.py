"""The solver "native": a proof by one of two compiled provers, here or on an executor's workers."""

import copy
import math
import pickle
import secrets
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, Self

from qapviz.budget import Progress, Status
from qapviz.errors import InputError
from qapviz.parallel.tasks import ExecutorLost, run_tasks, worker_count
from qapviz.problem.objectives import SquaredErrors
from qapviz.sites import Lattice, Subproblem
from qapviz.solvers.bounds import CoarseBound, GroupBound, root_bound
from qapviz.solvers.checkpoint import key_of
from qapviz.solvers.interface import NATIVE, Prover, ProverResult, Settings, Solution
from qapviz.solvers.lattice import LatticeProver
from qapviz.solvers.qap import GeneralProver, Layout

FINISHED = ("proved", "gap", "infeasible")
LOG_SECONDS = 1.0
CROWDED = 1.35  # cells for each object, up to which one object to a cell suits the general prover

TASK_SECONDS = 0.5
SPLITTING_SECONDS = 0.1  # while there are too few subtrees to go round
FEWEST_IN_A_TASK = 8
RECOUNT_SECONDS = 5.0  # since workers come and go

_kept = threading.local()  # on a worker, the prover of its last task


def choose_prover(sub: Subproblem) -> type[Prover]:
    """The lattice prover knows only stress on a square lattice, and hardly sees a capacity."""
    is_stress = isinstance(sub.pairs, SquaredErrors) and sub.sites.is_euclidean
    if sub.rules or not (is_stress and isinstance(sub.sites, Lattice)):
        return GeneralProver
    if sub.capacity != 1 or max(map(len, sub.candidates)) > CROWDED * len(sub):
        return LatticeProver
    layout = Layout(sub)
    return GeneralProver if layout.feasible and layout.most_threads else LatticeProver


def solve(sub: Subproblem, settings: Settings) -> Solution:
    """The best assignment, proved; or, when stopped, the best found and a lower bound."""
    # Threads race, and a node limit must stop at the same place every time.
    if settings.node_limit is not None:
        settings = replace(settings, threads=1)
    proof = _Proof(sub, settings)
    try:
        found = proof.run(settings)
    except ExecutorLost as error:
        warnings.warn(f"{error} The proof goes on in this process.", stacklevel=2)
        found = proof.run(replace(settings, executor=None))
    cost, ending = found.cost, found.ending
    bound = cost if ending == "proved" else min(max(found.bound, proof.floor), cost)
    if ending in FINISHED and cost == math.inf:
        raise InputError("The objects do not fit in their cells. Raise the capacity.")
    proof.note(cost, bound, found.nodes, last=True)
    status, stopped_by = Status.CONVERGED if ending == "gap" else Status.TIME_LIMIT, None
    if ending == "proved":
        status = Status.OPTIMAL
    elif ending == "stopped":
        status = settings.budget.cut_short or status
    else:
        stopped_by = ending
    if ending == "memory":
        warnings.warn(
            f"A proof for {len(sub):,} objects on {sub.sites.title} does not fit in the solver's "
            "memory, so the best map so far is returned unproved. Use fewer sites or objects.",
            stacklevel=2,
        )
    assignment = found.assignment if len(found.assignment) else settings.start
    solution = Solution(assignment, bound, status, solver=NATIVE, nodes=found.nodes)
    return replace(solution, course=tuple(proof.course), stopped_by=stopped_by)


class _Proof:
    """Holds the state of a proof, and passes it on to the checkpoint, the listener and the log."""

    def __init__(self, sub: Subproblem, settings: Settings) -> None:
        self._settings, self._budget = settings, settings.budget
        # So that rounding never leaves the gap above the one that was asked for.
        self._prover = choose_prover(sub)(sub, settings.gap * (1 - 1e-9))
        self._search = partial(_search, secrets.token_hex(), copy.copy(self._prover))
        self._key = key_of(self._prover.name, sub)
        self._state = settings.checkpoint.state(self._key) if settings.checkpoint else None
        self._nodes_before = self._nodes  # a node limit counts only those of this run
        self._next_line, self._standing = 0.0, (math.inf, -math.inf, 0)
        self.course: list[tuple[float, float, float]] = []
        is_finished = self._state is not None and self._state.ending in FINISHED
        self.floor = -math.inf if is_finished else root_bound(sub, settings.budget)

    @property
    def _nodes(self) -> int:
        return self._state.nodes if self._state else 0

    def run(self, settings: Settings) -> ProverResult:
        """Work here and on the executor by turns, until the proof ends or is stopped."""
        if self._state is not None and self._state.ending in FINISHED:
            return self._state
        is_shared = settings.executor is not None and settings.node_limit is None
        options: dict[str, Any] = {"threads": settings.threads}
        if settings.checkpoint:
            options["save"] = self._save
        has_schedule = isinstance(self._prover, LatticeProver)
        if has_schedule:
            sub, poll = self._prover.sub, lambda: self._should_stop(*self._standing)
            options["relaxations"] = [one(sub, settings, poll) for one in (CoarseBound, GroupBound)]
        while True:
            # A proof that can be resumed is not given up for a bound because time is short.
            if has_schedule and not settings.checkpoint:
                options["seconds"] = settings.seconds_to_plan_for
            if settings.node_limit is not None:
                used = self._nodes - self._nodes_before
                options["node_limit"] = max(settings.node_limit - used, 0)
            workers = worker_count(settings.executor, settings.threads) if is_shared else 0
            found = self._prover.advance(
                self._state, settings.start, self._should_stop, workers=workers, **options
            )
            self._state, self._standing = self._counted(found), (found.cost, found.bound, 0)
            if is_shared and found.ending == "subtrees":
                self._share_out(settings.executor, workers)
            if found.ending == "subtrees" and self._budget.stopped():
                self._state = self._state._replace(ending="stopped")
            is_last = self._state.ending != "subtrees"
            self._save_state(at_once=is_last)
            if is_last:
                return self._state

    def _share_out(self, executor: Any, workers: int) -> None:
        """Search the open subtrees. Each stays in the state until its task has answered."""
        assert self._state is not None
        batches = _Batches(self._prover, self._state, executor, workers)

        def should_stop() -> bool:
            return self._should_stop(batches.state.cost, batches.state.bound, 0)

        answers = run_tasks(executor, self._search, batches, should_stop, on_error=_give_up)
        with closing(answers):
            for task, answer in answers:
                part = pickle.loads(answer)
                merged = self._prover.merge(batches.answered(task, part), part)
                self._state = batches.state = self._counted(merged._replace(nodes=part.nodes))
                self._save_state()
                if not merged.open:
                    return

    def _counted(self, found: ProverResult) -> ProverResult:
        return found._replace(nodes=self._nodes + found.nodes)

    def _save(self, found: Callable[[], ProverResult]) -> None:
        self._settings.checkpoint.save(self._key, lambda: self._counted(found()))

    def _save_state(self, at_once: bool = False) -> None:
        if self._settings.checkpoint:
            self._settings.checkpoint.save(self._key, lambda: self._state, at_once)

    def _should_stop(self, cost: float, bound: float, new_nodes: int) -> bool:
        self._standing = cost, bound, new_nodes
        self.note(cost, min(max(bound, self.floor), cost), self._nodes + new_nodes)
        return self._budget.stopped() is not None

    def note(self, cost: float, bound: float, nodes: int, last: bool = False) -> None:
        seconds, objective = self._budget.elapsed, cost if cost < math.inf else None
        self._budget.report(Progress("proving", nodes, objective=objective, bound=bound))
        changed = not self.course or self.course[-1][1:] != (cost, bound)
        if cost < math.inf and (changed or last):
            self.course.append((seconds, cost, bound))
        if self._settings.log and (last or seconds >= self._next_line):
            self._next_line = seconds + LOG_SECONDS
            sys.stderr.write(
                f"native {seconds:8.2f}s  best {cost:<14.9g} bound {bound:<14.9g} {nodes:,} nodes\n"
            )


class _Batches:
    """The next task, while a worker needs one: the state with some of its subtrees, and seconds.

    Tasks and answers travel as pickles, since Dask would look into each of their many small lists.
    """

    def __init__(self, prover: Prover, state: ProverResult, executor: Any, workers: int) -> None:
        self._prover, self.state, self._executor, self._workers = prover, state, executor, workers
        self._counted_at = time.monotonic()
        self._size = FEWEST_IN_A_TASK
        self._running: dict[bytes, set[int]] = {}  # for each task, the ids of its subtrees

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> bytes:
        if time.monotonic() > self._counted_at + RECOUNT_SECONDS:
            self._counted_at = time.monotonic()
            self._workers = worker_count(self._executor, self._workers)
        # One task waits in reserve, so that no worker waits for its next.
        taken = set[int]().union(*self._running.values())
        if len(self._running) > self._workers or len(taken) == len(self.state.open):
            raise StopIteration
        free = [subtree for subtree in self.state.open if id(subtree) not in taken]
        batch = free[: self._size * self._workers : self._workers]
        seconds = SPLITTING_SECONDS if len(free) < 2 * self._workers else TASK_SECONDS
        task = pickle.dumps((self._prover.task(self.state, batch), seconds))
        self._running[task] = set(map(id, batch))
        return task

    def answered(self, task: bytes, part: ProverResult) -> ProverResult:
        """The state without the subtrees that a task was given."""
        done = self._running.pop(task)
        if part.open:
            self._size = max(3 * self._size // 4, FEWEST_IN_A_TASK)
        elif len(done) >= self._size:
            self._size *= 2
        return self.state._replace(open=[one for one in self.state.open if id(one) not in done])


def _search(proof: str, prover: Prover, task: bytes) -> bytes:
    """On a worker. A prover that has served this proof before has its tables ready."""
    if getattr(_kept, "proof", None) != proof:
        _kept.proof, _kept.prover = proof, copy.copy(prover)
    return pickle.dumps(_kept.prover.search(*pickle.loads(task)))


def _give_up(task: object, error: Exception) -> NoReturn:
    raise ExecutorLost(f"A task failed on the executor ({type(error).__name__}: {error}).")
