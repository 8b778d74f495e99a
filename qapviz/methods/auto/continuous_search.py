"""The search for a continuous map: race starts, shake the best, and stop when they agree."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from qapviz._core import continuous as kernels
from qapviz._core import search as search_kernels
from qapviz.budget import Progress
from qapviz.common.arrays import Bools, Floats, Ints
from qapviz.methods.pool import Pool
from qapviz.methods.run import Run
from qapviz.result import Step

BATCH = 16  # descents handed to the compiled core at once
SAME = 3e-4  # objectives this close, relatively, count as one
HOPELESS = 1.04  # on a large problem, a start still this far behind after its race is dropped
FINALISTS = 8  # of each kind of start, at most
CONVINCING = 4  # starts that agree
NARROWING = 64  # after this many descents half of the lines are still shaken, then a third, ...

Starts = tuple[str, Callable[[int], Floats], int]  # a name, what makes some maps, and how many


@dataclass(frozen=True)
class Effort:
    steps: int
    tolerance: float = 1e-5
    relocations: int = 0


Endings = tuple[tuple[str, Effort], ...]  # the stages through which the best map goes at last

FIRST_SCREEN, SECOND_SCREEN, DESCEND = Effort(4), Effort(7), Effort(200, 2e-5)
REPAIR, FINISH, CONVERGE = Effort(200, 1e-4, 2), Effort(300, 1e-5, 12), Effort(2000, 2e-7)


@dataclass
class Course:
    """How a search went: its gains, and the objective at which each start ended."""

    history: list[Step] = field(default_factory=list)
    ends: list[float] = field(default_factory=list)

    @property
    def frequency(self) -> int:
        return _agreeing(np.array(self.ends))


class Search(ABC):
    """Maps have a size of about 1, and objectives are counted in `cost_unit`.

    Each start begins a line of its own, in which a better child replaces its parent. Lines never
    mix, so it means something when several reach the same objective.
    """

    cost_unit: float
    exact: float  # an objective that counts as zero
    jitter: float  # parts objects that coincide, which would be pulled alike for ever
    descents: int  # the most that shaking may take
    patience = 600  # it ends when the descents since a gain, times the lines that agree, reach this
    searches = 1  # at most, while few starts agree
    screens = FIRST_SCREEN, SECOND_SCREEN
    descend = DESCEND
    endings: Endings = ("relocating", FINISH), ("converging", CONVERGE)

    def __init__(self, run: Run, objects: int, dimensions: int, course: Course) -> None:
        self.run, self.objects, self.dimensions, self.course = run, objects, dimensions, course
        self.rng = np.random.default_rng(run.seed)

    @abstractmethod
    def first_start(self) -> tuple[str, Floats]:
        """The most promising map, and its name."""

    @abstractmethod
    def other_starts(self, extra: int, lowest: float) -> list[Starts]:
        """Each kind is raced on its own, since some kinds look better early on."""

    @abstractmethod
    def polish(self, maps: Floats, effort: Effort) -> Pool:
        """Each map after its descent."""

    def dissimilarities(self, objects: Ints, drawn: Floats) -> Floats:
        """A row for each of these objects. `drawn` may stand in for what is not known."""
        return drawn

    def best(self, given: Floats | None = None) -> Pool:
        """The best outcome of the searches. Under a time limit there are as many as fit."""
        best = self._once(given, self.descents)
        for searches in count(1):
            doubtful = searches < self.searches and self.course.frequency < CONVINCING
            if not (doubtful or self.run.budget.fills) or self._finished(best):
                break
            best = (best + self._once(None, max(self.descents, 4 * BATCH), again=True)).best()
        return best

    def random_maps(self, count: int) -> Floats:
        size = (count, self.objects, self.dimensions)
        return self.rng.normal(scale=0.3 / self.dimensions**0.5, size=size)

    def _once(self, given: Floats | None, descents: int, again: bool = False) -> Pool:
        finalists = min(1 + descents // 25, FINALISTS)
        stage, start = self.first_start()
        lines = self._jittered(start[None], self.descend)
        self._note(stage, lines)
        if given is not None:
            lines += self.polish(given[None], self.descend)
        extra = 2 * (finalists - 1)
        for stage, make, number in self.other_starts(extra, lines.lowest):
            if self._finished(lines):
                break
            raced = self._jittered(make(number), self.screens[0])
            beyond = max(number - extra, 0)
            raced = self._jittered(raced.best(finalists + beyond // 3).maps, self.screens[1])
            if (kept := finalists + beyond // 8) > 1:
                lines += self._jittered(raced.best(kept).maps, REPAIR)
            elif raced.lowest < HOPELESS * lines.lowest:
                lines += self._jittered(raced.best().maps, self.descend)
            self._note(stage, lines)
        self._shake(lines, descents)
        best = lines.best()
        for stage, effort in self.endings:
            if not self.run.budget.stopped():
                best = self.polish(best.maps, effort)
                self._note(stage, best)
        # The first start is the same in every search, so it counts once.
        ends = lines.objectives[int(again) :]
        ends = np.where(ends <= lines.lowest * (1 + SAME) + self.exact, best.lowest, ends)
        self.course.ends += np.maximum(ends[np.isfinite(ends)], self.exact).tolist()
        return best

    def _shake(self, lines: Pool, descents: int) -> None:
        """Improves the lines in place. The more that agree, the sooner a lack of gain ends it."""
        record, stalled = lines.lowest, len(lines.maps)
        for done in count(0, BATCH):
            agreeing = _agreeing(lines.objectives)
            if (
                done + BATCH > descents
                or self._finished(lines)
                or stalled * agreeing >= self.patience
            ):
                return
            width = max(len(lines.maps) * NARROWING // (NARROWING + done), min(agreeing + 2, 4))
            parents = np.resize(np.argsort(lines.objectives, kind="stable")[:width], BATCH)
            children = self.polish(self._shaken(lines.maps[parents]), REPAIR)
            for child in np.flatnonzero(children.objectives < lines.objectives[parents]):
                if children.objectives[child] < lines.objectives[parent := parents[child]]:
                    lines.maps[parent] = children.maps[child]
                    lines.objectives[parent] = children.objectives[child]
            stalled += BATCH
            if lines.lowest < record * (1 - SAME):
                record, stalled = lines.lowest, 0
            self._note("shaking", lines)

    def _shaken(self, maps: Floats) -> Floats:
        """In each map a group of similar objects is mirrored or exchanged, or all get noise."""
        rng, number = self.rng, len(maps)
        maps = maps - maps.mean(axis=1, keepdims=True)
        spread = np.sqrt((maps**2).sum(axis=(1, 2), keepdims=True) / self.objects)
        sizes = (max(self.objects / 2, 1) ** rng.random(number) + rng.random(number)).astype(int)
        one, other = (self._groups(maps, sizes)[:, :, None] for _ in range(2))
        here, there = (
            (maps * group).sum(axis=1, keepdims=True) / group.sum(axis=1, keepdims=True)
            for group in (one, other)
        )
        kind = rng.random((number, 1, 1))
        normals = rng.normal(size=(number, 1, self.dimensions))
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        about = here * ((kind < 0.25) & (sizes > 1)[:, None, None])
        mirroring = -2 * one * ((maps - about) * normals).sum(axis=2, keepdims=True) * normals
        exchange = (1.0 * one - other) * (there - here)
        noise = np.where(kind < 0.85, 1e-3, rng.uniform(0.1, 0.6, kind.shape)) * spread
        moves = np.where(kind < 0.55, mirroring, exchange * (kind < 0.85))
        return np.asarray(maps + moves + noise * rng.normal(size=maps.shape))

    def _groups(self, maps: Floats, sizes: Ints) -> Bools:
        """For each map, a random object and its nearest neighbours."""
        numbers, centres = np.arange(len(maps)), self.rng.integers(self.objects, size=len(maps))
        drawn = np.linalg.norm(maps - maps[numbers, centres, None], axis=2)
        rows = self.dissimilarities(centres, drawn) * self.rng.uniform(1, 1.001, drawn.shape)
        return np.asarray(rows <= np.sort(rows)[numbers, np.minimum(sizes, self.objects) - 1, None])

    def _jittered(self, maps: Floats, effort: Effort) -> Pool:
        return self.polish(maps + self.rng.normal(scale=self.jitter, size=maps.shape), effort)

    def _finished(self, pool: Pool) -> bool:
        return pool.lowest <= self.exact or self.run.budget.stopped() is not None

    def _note(self, stage: str, pool: Pool) -> None:
        budget, history = self.run.budget, self.course.history
        objective = pool.lowest * self.cost_unit
        budget.report(Progress(stage, budget.elapsed, budget.time_limit, objective))
        if not history or objective < history[-1].objective * (1 - 1e-7):
            history.append(Step(stage, budget.elapsed, objective))


def descended(
    run: Run,
    pairs: search_kernels.Pairs | kernels.DoublePairs | kernels.PairList,
    maps: Floats,
    effort: Effort,
) -> Pool:
    how = effort.steps, effort.tolerance, effort.relocations
    return Pool(*kernels.polish(pairs, maps, *how, run.threads, run.budget.watch("polishing")))


def views(axes: Floats, dimensions: int, count: int, rng: np.random.Generator) -> Floats:
    """The axes of classical scaling, from random directions that lean to the longest."""
    lengths = np.linalg.norm(axes, axis=0)
    leaning = (lengths / (lengths[0] or 1)) ** rng.uniform(2, 8, (count, 1))
    directions = leaning[:, :, None] * rng.normal(size=(count, len(lengths), dimensions))
    return np.asarray(axes @ np.linalg.qr(directions)[0])


def _agreeing(objectives: Floats) -> int:
    return int(np.count_nonzero(objectives <= objectives.min() * (1 + SAME)))
