"""The block driver: where every object stands, and the two ways in which blocks move them."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from qapviz.budget import Progress
from qapviz.common.arrays import Floats, Ints
from qapviz.lattice import Lattice, children, levels, neighbourhood
from qapviz.maps.scoring import score
from qapviz.methods.blocks.block_solver import BlockSolver
from qapviz.methods.blocks.completion import complete_greedily
from qapviz.methods.blocks.partitions import Partition
from qapviz.methods.run import Run
from qapviz.result import Step
from qapviz.subproblem import Subproblem


class Stopped(Exception):
    """The budget has ended the schedule."""


class Driver:
    """Each object has a cell of the level it has reached. Level 0 is one cell, and is ignored."""

    def __init__(self, run: Run, lattice: Lattice, solver: BlockSolver) -> None:
        self.run, self.levels = run, levels(lattice)
        self.history: list[Step] = []
        self._solver = solver
        self._rng = np.random.default_rng(run.seed)
        self._level = 0
        self._reached: Ints = np.zeros(len(run.problem), np.int64)
        self._cells: Ints = np.zeros((len(run.problem), lattice.dimensions), np.int64)
        self._positions: Floats = np.zeros(self._cells.shape)

    @property
    def _lattice(self) -> Lattice:
        return self.levels[self._level - 1]

    def remaining_levels(self) -> range:
        return range(self._level + 1, len(self.levels) + 1)

    def adopt(self, assignment: Ints, history: Iterable[Step]) -> None:
        """Go on from another method's map on the finest lattice."""
        self._level = len(self.levels)
        self._put(np.arange(len(assignment)), assignment)
        self.history = list(history)

    def split(self, partition: Partition) -> None:
        """Go down a level: block by block, each object takes a child of its cell."""
        self._level += 1
        stage = f"level {self._level}"
        for block in self._blocks(partition, stage):
            candidates = [children(self._lattice, cell) for cell in self._cells[block]]
            self._put(block, self._solver.place(self._subproblem(block, candidates)))
        self._record(stage)

    def improve(self, partition: Partition) -> None:
        """Free each block to its neighbourhoods, round after round, until a round gains nothing."""
        for number in itertools.count(1):
            stage, gained = f"level {self._level}, round {number}", False
            for block in self._blocks(partition, stage):
                cells = self._cells[block]
                sub = self._subproblem(block, [neighbourhood(self._lattice, c) for c in cells])
                better = self._solver.improve(sub, self._lattice.numbers(cells))
                if better is not None:
                    self._put(block, better)
                    gained = True
            self._record(stage)
            if not gained:
                return

    def finish(self) -> Ints:
        """Every object's cell on the finest lattice, wherever the schedule was stopped."""
        if self._reached.min() < len(self.levels):
            self._level = len(self.levels)
            cells = complete_greedily(self.run.problem, self.levels, self._reached, self._cells)
            self._put(np.arange(len(cells)), self._lattice.numbers(cells))
        if not self.history or not self._shows_this_map(self.history[-1]):
            self._record("stopped")
        return self._lattice.numbers(self._cells)

    def _shows_this_map(self, step: Step) -> bool:
        cells = step.cells
        return step.lattice == self._lattice and cells is not None and (cells == self._cells).all()

    def _blocks(self, partition: Partition, stage: str) -> Iterator[Ints]:
        blocks = partition(self._cells, self._rng)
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
        self._positions[objects] = self._lattice.centres(assignment)

    def _record(self, stage: str) -> None:
        """Add a step. Only the last one of a level keeps its map."""
        if self.history and self.history[-1].lattice == self._lattice:
            self.history[-1] = replace(self.history[-1], lattice=None, cells=None)
        objective = score(self.run.problem, self._positions).objective
        seconds = self.run.budget.elapsed
        self.history.append(Step(stage, seconds, objective, self._lattice, self._cells.copy()))
