"""The IP heuristics, and the parts from which to write one of your own. This is `qv.blocks`.

A partition cuts the objects into blocks. A schedule says which blocks the driver solves, in which
order. `heuristic` turns a schedule into a method.
"""

from __future__ import annotations

import functools
import inspect
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from qapviz.budget import Budget, Progress, Status
from qapviz.common import checks
from qapviz.common.arrays import Floats, Ints, bands
from qapviz.errors import InputError, some
from qapviz.formulations import ModelLike
from qapviz.formulations.assignment import choices_and_placings
from qapviz.formulations.qap import canonical_image
from qapviz.methods import local_search
from qapviz.methods.places import Init, given_start
from qapviz.methods.run import Run
from qapviz.parallel import functions
from qapviz.problem import Problem
from qapviz.result import Result, Step, Work
from qapviz.sites import Lattice, Subproblem, as_assignment, children, levels, neighbourhood
from qapviz.solvers import dispatch
from qapviz.solvers.interface import Settings
from qapviz.solvers.reduction import Reduction, reduce

__all__ = ["Driver", "at_random", "by_box", "by_cell", "heuristic"]

LARGEST_BOX = 500  # a block's costs take memory and time before any limit can act
NATIVE_NODES = 2_000_000
MODEL_WORK = 1_000_000  # nodes times variables, since a node of a larger model takes longer
# No node limit bounds the work at the root, so a block with more terms is solved in halves.
# Without reduction the limit admits every block of the published studies.
MOST_TERMS, MOST_TERMS_UNREDUCED = 8_000, 250_000
LEAST_GAIN = 1e-10  # of a block's cost; anything less may be rounding
FEWEST_ANCHORS, MOST_ANCHORS, PAIRS_A_LEVEL = 4, 100, 500_000  # to complete a stopped map

# From the objects' cells, a row each, to blocks of object numbers that hold each object once.
Partition = Callable[[Ints, np.random.Generator], Iterable[ArrayLike]]


class Stopped(Exception):
    """The budget has ended the schedule."""


class Driver:
    """What a schedule is given: it keeps the map, and solves the blocks that the schedule names.

    The lattice is reached in levels, each about twice as fine as the one before. `split` goes down
    a level, and `improve` works on the present one. Both end the schedule when time is up.

    Attributes
    ----------
    run : Run
        The problem, the seed and the budget.
    levels : list of Lattice
        From the coarsest to the one that was asked for.

    Examples
    --------
    >>> @qv.blocks.heuristic
    ... def plain(driver):
    ...     for _ in driver.remaining_levels():
    ...         driver.split(qv.blocks.by_cell(5))
    >>> [step.stage for step in qv.solve(qv.instances.load("UScitiesD"), plain, lattice=4).history]
    ['level 1', 'level 2']
    """

    def __init__(self, run: Run, lattice: Lattice, solver: BlockSolver) -> None:
        self.run, self.levels = run, levels(lattice)
        self.history: list[Step] = []
        self._solver = solver
        self._rng = np.random.default_rng(run.seed)
        self._level = 0  # a single cell, whose objects count for nothing in a block's costs
        self._reached: Ints = np.zeros(len(run.problem), np.int64)
        self._cells: Ints = np.zeros((len(run.problem), lattice.dimensions), np.int64)
        # Offsets, not coordinates, since objects stand on two levels while one is split.
        self._positions: Floats = np.zeros(self._cells.shape)

    @property
    def _lattice(self) -> Lattice:
        return self.levels[self._level - 1]

    @property
    def has_map(self) -> bool:
        """Whether every object has a cell of the finest lattice."""
        return bool(self._reached.min() == len(self.levels))

    def remaining_levels(self) -> range:
        """The numbers, counted from 1, of the levels that `split` has yet to reach."""
        return range(self._level + 1, len(self.levels) + 1)

    def adopt(self, assignment: ArrayLike, history: Iterable[Step] = ()) -> None:
        """Go on from another method's map: a cell number of the finest lattice for each object."""
        numbers = as_assignment(assignment, len(self._cells), self.levels[-1])
        self._level = len(self.levels)
        self._put(np.arange(len(numbers)), numbers)
        self.history = list(history)

    def start_from(self, assignment: Ints) -> None:
        """With `init`, only the last level remains, and its split keeps what it cannot improve."""
        self.adopt(assignment)
        self._level -= 1

    def split(self, partition: Partition) -> None:
        """Go down a level: block by block, each object takes a child of its cell."""
        if not self.remaining_levels():
            raise InputError(
                f"The schedule splits beyond the {self._lattice} lattice, which is the last level. "
                "Split once for each of driver.remaining_levels()."
            )
        self._level += 1
        stage, placed = f"level {self._level}", self.has_map
        parents = self._cells // 2 if placed else self._cells.copy()
        for block in self._blocks(partition, parents, stage):
            sub = self._subproblem(block, [children(self._lattice, c) for c in parents[block]])
            if placed:
                self._improved(block, sub)
            else:
                self._put(block, self._solver.place(sub))
        self._record(stage)

    def improve(self, partition: Partition) -> None:
        """Free each block to its neighbourhoods, round after round, until a round gains nothing."""
        if self.has_map:
            self._level = len(self.levels)
        elif self._level == 0:
            raise InputError("There is no map to improve yet. Call driver.split first.")
        for number in itertools.count(1):
            stage, gained = f"level {self._level}, round {number}", False
            for block in self._blocks(partition, self._cells, stage):
                candidates = [neighbourhood(self._lattice, cell) for cell in self._cells[block]]
                gained |= self._improved(block, self._subproblem(block, candidates))
            self._record(stage)
            if not gained:
                return

    def _improved(self, block: Ints, sub: Subproblem) -> bool:
        better = self._solver.improve(sub, self._lattice.numbers(self._cells[block]))
        if better is not None:
            self._put(block, better)
        return better is not None

    def finish(self) -> Ints:
        """Every object's cell on the finest lattice, wherever the schedule was stopped."""
        self._level = len(self.levels)
        if not self.has_map:
            cells = _complete_greedily(self.run.problem, self.levels, self._reached, self._cells)
            self._put(np.arange(len(cells)), self._lattice.numbers(cells))
        if not self.history or not self._shows_this_map(self.history[-1]):
            self._record("stopped")
        return self._lattice.numbers(self._cells)

    def _shows_this_map(self, step: Step) -> bool:
        cells = step.cells
        return step.lattice == self._lattice and cells is not None and (cells == self._cells).all()

    def _blocks(self, partition: Partition, cells: Ints, stage: str) -> Iterator[Ints]:
        blocks = _checked_blocks(partition, cells, self._rng, self.run.problem.labels)
        objective = self.history[-1].objective if self.history else None
        for done, block in enumerate(blocks):
            if self.run.budget.stopped():
                raise Stopped
            self.run.budget.report(Progress(stage, done, len(blocks), objective))
            yield block

    def _subproblem(self, block: Ints, candidates: list[Ints]) -> Subproblem:
        counts = self._reached > 0
        counts[block] = False
        fixed = np.flatnonzero(counts)
        positions = self._positions.take(fixed, axis=0)
        return Subproblem.block(
            self.run.problem, self._lattice, block, candidates, fixed, positions
        )

    def _put(self, objects: Ints, assignment: Ints) -> None:
        self._reached[objects] = self._level
        self._cells[objects] = self._lattice.cells(assignment)
        self._positions[objects] = self._lattice.offsets(assignment)

    def _record(self, stage: str) -> None:
        """Add a step. Only the last one of a level keeps its map."""
        if self.history and self.history[-1].lattice == self._lattice:
            self.history[-1] = replace(self.history[-1], lattice=None, cells=None)
        objective = self.run.problem.score(self._positions).objective
        seconds = self.run.budget.elapsed
        self.history.append(Step(stage, seconds, objective, self._lattice, self._cells.copy()))


@dataclass
class Counts:
    blocks: int = 0
    settled_by_reduction: int = 0
    solver_calls: int = 0
    unproved_blocks: int = 0
    largest_model_objects: int = 0
    largest_model_variables: int = 0


class BlockSolver:
    def __init__(
        self,
        budget: Budget,
        model: ModelLike | None,
        solver: str | None,
        reduce: bool,
        node_limit: int | None,
        log: bool,
    ) -> None:
        unnamed = model is None and solver is None
        self._model, self._solver = dispatch.choose("ip" if unnamed else model, solver)
        asked = dispatch.solver_settings(self._solver, node_limit=node_limit, log=log)
        self._node_limit, self._log = asked["node_limit"], asked["log"]
        self._budget = budget
        self._reduce = checks.flag("reduce", reduce)
        self.counts = Counts()

    @property
    def work(self) -> Work:
        model = None if self._model is None else self._model.name
        return Work(model, self._solver, **asdict(self.counts))

    def place(self, sub: Subproblem) -> Ints:
        """The best assignment found for objects that have none on this level yet."""
        found = self._counted(sub, None)
        if sub.symmetric:
            # One orientation, so that the run goes on alike under every solver.
            return canonical_image(sub.grid, found)
        return found

    def improve(self, sub: Subproblem, current: Ints) -> Ints | None:
        """An assignment that costs less than the current one, if one is found."""
        found = self._counted(sub, current)
        moved = not np.array_equal(found, current)
        return found if moved and sub.cost(found) < sub.cost(current) * (1 - LEAST_GAIN) else None

    def _counted(self, sub: Subproblem, current: Ints | None) -> Ints:
        calls = self.counts.solver_calls
        found, proved = self._solve(sub, current)
        self.counts.blocks += 1
        self.counts.settled_by_reduction += proved and self.counts.solver_calls == calls
        if not proved:
            self.counts.unproved_blocks += 1
            self._budget.stopped()  # if time ran out in the last block, the result must say so
        return found

    def _solve(self, sub: Subproblem, current: Ints | None) -> tuple[Ints, bool]:
        """The best assignment found, and whether it is proved optimal."""
        reduced = reduce(sub, self._budget) if self._reduce else Reduction.unchanged(sub)
        rest = reduced.rest
        if rest is None:
            return reduced.assignment, True
        start = _start(rest, None if current is None else current[reduced.undecided])
        if self._budget.stopped():
            return reduced.expand(start), False
        most = MOST_TERMS if self._reduce else MOST_TERMS_UNREDUCED
        if self._model is not None and _terms(rest) > most:
            for half in np.array_split(np.arange(len(rest)), 2):
                start[half], _ = self._solve(rest.part(half, start), start[half])
            return reduced.expand(start), False
        found, proved = self._call_solver(rest, start)
        return reduced.expand(found), proved

    def _nodes(self, sub: Subproblem) -> int:
        if self._model is None:
            return NATIVE_NODES
        variables = sum(map(len, sub.candidates)) + _terms(sub) * self._model.placings_are_variables
        return max(MODEL_WORK // variables, 1)

    def _call_solver(self, sub: Subproblem, start: Ints) -> tuple[Ints, bool]:
        # One thread, so that a search cut at its node limit ends alike on every machine.
        budget = self._budget.share(1, quiet=True)
        settings = Settings(budget, 1, start, self._node_limit or self._nodes(sub), self._log)
        solution = dispatch.solve_subproblem(sub, settings, self._model, self._solver)
        counts, variables = self.counts, solution.variables or 0
        counts.solver_calls += 1
        counts.largest_model_objects = max(counts.largest_model_objects, len(sub))
        counts.largest_model_variables = max(counts.largest_model_variables, variables)
        found = start if solution.assignment is None else solution.assignment
        return found, solution.status == Status.OPTIMAL


def _terms(sub: Subproblem) -> int:
    """The products in the objective: one for each pair of candidates of two objects."""
    return choices_and_placings([len(cells) for cells in sub.candidates])[1]


def _start(sub: Subproblem, current: Ints | None) -> Ints:
    """Each object's current cell, or where that is no candidate, its cheapest one so far."""
    start = np.full(len(sub), -1) if current is None else current.copy()
    known = np.array([cell in cells for cell, cells in zip(start, sub.candidates, strict=True)])
    for i in np.flatnonzero(~known).tolist():
        costs = sub.costs_against(i, np.flatnonzero(known), start)
        start[i], known[i] = sub.candidates[i][costs.argmin()], True
    return start


def _checked_blocks(
    partition: Partition, cells: Ints, rng: np.random.Generator, labels: Sequence[str]
) -> list[Ints]:
    """The partition's blocks, but for the empty ones, once they hold each object exactly once."""
    if not callable(partition):
        raise InputError(
            f"A partition is a function of (cells, rng), not {type(partition).__name__}. "
            "Give one such as qv.blocks.by_cell(10)."
        )
    name = f"The partition {functions.label(partition)!r}"
    if inspect.isfunction(partition) and list(inspect.signature(partition).parameters) == ["size"]:
        raise InputError(f"{name} needs a size, as in {functions.label(partition)}(10).")
    given = partition(cells.copy(), rng)
    parts = given if isinstance(given, Iterable) else [given]
    blocks = [np.asarray(sorted(one) if isinstance(one, set) else one) for one in parts]
    blocks = [block for block in blocks if block.size]
    if any(block.ndim != 1 or block.dtype.kind not in "iu" for block in blocks):
        raise InputError(
            f"{name} must return a list of blocks, each an array of object numbers. "
            "np.flatnonzero turns truth values into numbers."
        )
    blocks = [block.astype(np.int64, copy=False) for block in blocks]
    every = np.concatenate([np.empty(0, np.int64), *blocks])
    if (outside := every[(every < 0) | (every >= len(cells))]).size:
        raise InputError(
            f"{name} gives object {outside[0]}, but they are numbered 0 to {len(cells) - 1}."
        )
    times = np.bincount(every, minlength=len(cells))
    for wrong, fault in ((times == 0, "leaves out"), (times > 1, "repeats")):
        if wrong.any():
            objects = some(labels[i] for i in np.flatnonzero(wrong).tolist())
            raise InputError(f"{name} {fault} {objects}. Put each object in exactly one block.")
    return blocks


def _complete_greedily(problem: Problem, levels: list[Lattice], reached: Ints, cells: Ints) -> Ints:
    """Cells of the finest level, for a run that was stopped above it.

    Each object takes the child that best fits a few anchors.
    """
    count = int(np.clip(PAIRS_A_LEVEL // len(problem), FEWEST_ANCHORS, MOST_ANCHORS))
    order = np.lexsort((np.random.default_rng(0).permutation(len(problem)), reached == 0))
    anchors, others = order[:count], order[count:]
    given, weights = problem.block(anchors)
    weights = np.ones(given.shape) if weights is None else weights
    weights[np.arange(len(anchors)), anchors] = 0
    reached, cells = reached.copy(), cells.copy()
    pitches = np.array([0, *(lattice.pitch for lattice in levels)])
    steps = np.array(list(itertools.product((0, 1), repeat=cells.shape[1])))

    def descend(objects: Ints, level: int, lattice: Lattice) -> None:
        options = np.minimum(2 * cells[objects, None] + steps, np.subtract(lattice.shape, 1))
        places = (options.reshape(-1, lattice.dimensions) + 0.5) * lattice.pitch
        standing = (cells[anchors] + 0.5) * pitches[reached[anchors], None]
        drawn = cdist(standing, places).reshape(len(anchors), len(objects), len(steps))
        counted = weights[:, objects] * (reached[anchors, None] > 0)
        costs = np.einsum("ao,aos->os", counted, (drawn - given[:, objects, None]) ** 2)
        cells[objects] = options[np.arange(len(objects)), costs.argmin(axis=1)]
        reached[objects] = level

    for level, lattice in enumerate(levels, 1):
        for anchor in anchors[reached[anchors] < level]:
            descend(anchor[None], level, lattice)
        behind = others[reached[others] < level]
        for band in bands(len(behind), len(steps) * len(anchors)):
            descend(behind[band], level, lattice)
    return cells


def at_random(size: int) -> Partition:
    """Blocks of objects that are drawn at random, wherever they stand.

    Parameters
    ----------
    size : int
        The most objects in a block.

    Examples
    --------
    >>> [len(b) for b in qv.blocks.at_random(2)(np.zeros((5, 2), int), np.random.default_rng())]
    [2, 2, 1]
    """
    size = checks.whole_number("A block's size", size)
    return lambda cells, rng: _chunks(rng.permutation(len(cells)), size)


def by_cell(size: int) -> Partition:
    """Blocks of objects that share a cell. A crowded cell is cut up at random.

    Parameters
    ----------
    size : int
        The most objects in a block.

    Examples
    --------
    >>> cells = np.array([[0, 0], [0, 1], [0, 0]])
    >>> [sorted(b.tolist()) for b in qv.blocks.by_cell(10)(cells, np.random.default_rng())]
    [[0, 2], [1]]
    """
    size = checks.whole_number("A block's size", size)
    return lambda cells, rng: _grouped(cells, size, rng)


def by_box(size: int = LARGEST_BOX) -> Partition:
    """Blocks of objects whose cells have the same parent. A crowded box is cut up at random.

    Parameters
    ----------
    size : int
        The most objects in a block.

    Examples
    --------
    >>> cells = np.array([[0, 0], [1, 1], [2, 0]])
    >>> [sorted(b.tolist()) for b in qv.blocks.by_box()(cells, np.random.default_rng())]
    [[0, 1], [2]]
    """
    size = checks.whole_number("A block's size", size)
    return lambda cells, rng: _grouped(cells // 2, size, rng)


def _grouped(keys: Ints, size: int, rng: np.random.Generator) -> list[Ints]:
    order = np.lexsort((rng.permutation(len(keys)), *keys.T[::-1]))
    changes = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    return [chunk for group in np.split(order, changes) for chunk in _chunks(group, size)]


def _chunks(objects: Ints, size: int) -> list[Ints]:
    return [objects[first : first + size] for first in range(0, len(objects), size)]


def heuristic(schedule: Callable[..., None]) -> Callable[..., Result]:
    """Turn a schedule of blocks into a method, as the five IP heuristics are made.

    Parameters
    ----------
    schedule : function
        It takes a `Driver`, and then any options of its own.

    Returns
    -------
    function
        A method for `solve` and `compare`. Beside the schedule's options it takes `lattice`,
        `model`, `solver`, `reduce`, `node_limit`, `solver_log` and `init`.

    Examples
    --------
    >>> @qv.blocks.heuristic
    ... def shuffled(driver, *, block_size=4):
    ...     for _ in driver.remaining_levels():
    ...         driver.split(qv.blocks.by_cell(block_size))
    ...         driver.improve(qv.blocks.at_random(block_size))
    >>> qv.solve(qv.instances.load("UScitiesD"), shuffled, lattice=4, block_size=3).method
    'shuffled'
    """
    name, extra = functions.label(schedule), _own_options(schedule)
    sizes = [p.name for p in extra if p.name.endswith("_size") and type(p.default) is int]

    def method(
        run: Run,
        *,
        lattice: Lattice,
        model: str | None = None,
        solver: str | None = None,
        reduce: bool = True,
        node_limit: int | None = None,
        solver_log: bool = False,
        init: Init | None = None,
        **own: Any,
    ) -> Result:
        own |= {n: checks.whole_number(n, own[n]) for n in sizes if n in own}
        blocks = BlockSolver(run.budget, model, solver, reduce, node_limit, solver_log)
        driver = Driver(run, lattice, blocks)
        if init is not None:
            driver.start_from(given_start(run, lattice, init))
        with suppress(Stopped):
            schedule(driver, **own)
            if not driver.has_map and not run.budget.stopped():
                warnings.warn(
                    f"The schedule {name!r} ended above the {lattice} lattice, so its map was "
                    "completed greedily. Split once for each of driver.remaining_levels().",
                    stacklevel=2,
                )
        assignment = driver.finish()
        return run.on_sites(lattice, assignment, work=blocks.work, history=driver.history)

    # The table of methods reads the options from the signature.
    *shared, _ = inspect.signature(method).parameters.values()
    if taken := [p.name for p in extra if p.name in [one.name for one in shared]]:
        raise InputError(f"Every heuristic has the option {taken[0]!r}. Rename that of {name!r}.")
    functools.update_wrapper(method, schedule)
    method.__signature__ = inspect.Signature([*shared, *extra])  # type: ignore[attr-defined]
    return method


def _own_options(schedule: Callable[..., None]) -> list[inspect.Parameter]:
    every = list(inspect.signature(schedule).parameters.values()) if callable(schedule) else []
    if not every or every[0].kind in (every[0].KEYWORD_ONLY, every[0].VAR_KEYWORD):
        raise InputError("A schedule takes the driver first: def rows(driver, *, block_size=10).")
    named = (p for p in every[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return [p.replace(kind=p.KEYWORD_ONLY) for p in named]


@heuristic
def ip(driver: Driver, *, block_size: int = 10) -> None:
    """Level by level, the objects of each cell go to its children."""
    for _ in driver.remaining_levels():
        driver.split(by_cell(block_size))


@heuristic
def ir(driver: Driver, *, block_size: int = 10) -> None:
    """IP, with level 1 repeated."""
    _repeated_first_level(driver, block_size)
    for _ in driver.remaining_levels():
        driver.split(by_cell(block_size))


@heuristic
def irn(driver: Driver, *, block_size: int = 10) -> None:
    """IR, and after each later level, boxes of siblings freed to their neighbourhoods."""
    _repeated_first_level(driver, block_size)
    for _ in driver.remaining_levels():
        driver.split(by_cell(block_size))
        driver.improve(by_box())


@heuristic
def irns(driver: Driver, *, block_size: int = 10, box_size: int = 20, move_size: int = 5) -> None:
    """IRN with smaller blocks at level 2, and from level 4."""
    _repeated_first_level(driver, block_size)
    for level in driver.remaining_levels():
        driver.split(by_cell(block_size))
        partition = {2: by_box(box_size), 3: by_box()}.get(level, at_random(move_size))
        driver.improve(partition)


@heuristic
def imp(
    driver: Driver,
    *,
    block_size: int = 5,
    starts: int = local_search.STARTS,
    executor: Executor | None = None,
) -> None:
    """DACN, then random blocks freed to their neighbourhoods."""
    if not driver.has_map:
        found = local_search.search(driver.run, driver.levels[-1], starts=starts, executor=executor)
        driver.adopt(found.best, found.history)
    driver.improve(at_random(block_size))


def _repeated_first_level(driver: Driver, block_size: int) -> None:
    driver.split(by_cell(block_size))
    driver.improve(at_random(block_size))
