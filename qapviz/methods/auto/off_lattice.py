"""The best continuous map: race starts of several kinds, polish the best, and shake those."""

from dataclasses import dataclass

import numpy as np

from qapviz._core import continuous as continuous_kernels
from qapviz._core import search as search_kernels
from qapviz.common.arrays import Floats
from qapviz.lattice import Lattice
from qapviz.methods.auto.classical import classical_axes
from qapviz.methods.auto.iterated import BATCH, Log, attempts, iterate, shaken
from qapviz.methods.local_search import DACN
from qapviz.methods.pairs import ScaledPairs
from qapviz.methods.pool import Pool
from qapviz.methods.run import Run
from qapviz.result import Step

AXES = 8  # of classical scaling, whose views are starts
COARSE_SIDE = {1: 32, 2: 4, 3: 4}  # of the lattice whose DACN maps are starts
RUGGED = 0.1  # above this stress local minima abound, and DACN's maps are the better starts
HOPELESS = 1.04  # on a large problem, a start still this far behind after its race is dropped
MOST_DESCENTS, DESCENT_PAIRS = 1600, 15_000_000  # shaking: descents, and descents times m^2
DOUBLE_OBJECTS = 3000  # up to here, a nearly exact map is finished in double precision


@dataclass(frozen=True)
class Effort:
    steps: int
    tolerance: float = 1e-5
    relocations: int = 0


FIRST_SCREEN, SECOND_SCREEN, DESCEND = Effort(4), Effort(7), Effort(200, 2e-5)
REPAIR, FINISH, CONVERGE = Effort(200, 1e-5, 2), Effort(300, 1e-5, 12), Effort(2000, 2e-7)


def best_map(
    run: Run,
    pairs: ScaledPairs,
    dimensions: int,
    start: Floats | None = None,
    history: list[Step] | None = None,
    starts: int | None = None,
) -> Floats:
    """In the data's units."""
    if pairs.total == 0:
        return np.zeros((len(pairs), dimensions))
    log = Log(run.budget, pairs, [] if history is None else history)
    search = _Search(run, pairs, dimensions, log)
    given = None if start is None else (start - start.mean(axis=0)) / pairs.length_unit
    best = attempts(lambda number: search.once(number, given, starts), log)
    maps = best.maps
    if best.lowest < 1e-7 * pairs.total and len(pairs) <= DOUBLE_OBJECTS:
        maps, _ = _descended(run, pairs.double.compiled, maps, Effort(1000, 1e-9))
    return np.asarray(maps[0] * pairs.length_unit)


class _Search:
    def __init__(self, run: Run, pairs: ScaledPairs, dimensions: int, log: Log) -> None:
        self.run, self.pairs, self.dimensions, self.log = run, pairs, dimensions, log
        self.rng = np.random.default_rng(run.seed)
        self.axes = classical_axes(pairs, AXES, self.rng)
        objects = len(pairs)
        self.descents = min(MOST_DESCENTS, 10 * objects**2, DESCENT_PAIRS // objects**2)

    def once(self, attempt: int, given: Floats | None, starts: int | None) -> Pool:
        """Each kind of start is raced on its own, since some kinds look better early on."""
        log = self.log
        descents = max(self.descents, 2 * BATCH * (attempt > 0))
        finalists = 1 + descents // 50
        pool = self.polished(self.axes[None, :, : self.dimensions], DESCEND)
        log.note("classical start", pool)
        if given is not None and attempt == 0:
            pool += self._polish(given[None], DESCEND)
        extra = 2 * (finalists - 1)
        lattice_starts = 6 if pool.lowest > RUGGED * self.pairs.total else 1
        for stage, make, count in (
            ("other views", self.views, 6 + extra),
            ("lattice starts", self.lattice_maps, starts or lattice_starts + extra),
        ):
            if log.finished(pool):
                break
            raced = self.polished(make(count), FIRST_SCREEN)
            raced = self.polished(
                raced.best(finalists + max(count - extra, 0) // 3).maps, SECOND_SCREEN
            )
            if finalists > 1:
                pool += self.polished(raced.best(finalists).maps, REPAIR)
            elif raced.lowest < HOPELESS * pool.lowest:
                pool += self.polished(raced.best().maps, DESCEND)
            log.note(stage, pool)
        pool = iterate(pool, self.perturb_and_descend, descents, log)
        for stage, effort in (("relocating", FINISH), ("converging", CONVERGE)):
            if not self.run.budget.stopped():
                pool = self._polish(pool.maps, effort)
                log.note(stage, pool)
        return pool

    def views(self, count: int) -> Floats:
        """The classical axes from random directions that lean to the longest."""
        lengths = np.linalg.norm(self.axes, axis=0)
        leaning = (lengths / (lengths[0] or 1)) ** self.rng.uniform(2, 8, (count, 1))
        directions = leaning[:, :, None] * self.rng.normal(size=(count, AXES, self.dimensions))
        return np.asarray(self.axes @ np.linalg.qr(directions)[0])

    def lattice_maps(self, count: int) -> Floats:
        shape = [COARSE_SIDE[self.dimensions]] * self.dimensions
        lattice = Lattice(shape, min(1.0, 4 * self.pairs.median) * self.pairs.length_unit)
        maps, objectives, _ = DACN.compiled(self.pairs, lattice).starts(
            self.rng.integers(2**63), 0, count, self.run.threads, self.run.budget.watch("starts")
        )
        centres = lattice.centres(maps[np.isfinite(objectives), -1]) / self.pairs.length_unit
        return centres - centres.mean(axis=1, keepdims=True)

    def perturb_and_descend(self, parents: Floats) -> Pool:
        return self.polished(
            np.array([shaken(one, self.pairs, self.rng) for one in parents]), REPAIR
        )

    def polished(self, maps: Floats, effort: Effort) -> Pool:
        # Objects that coincide and are pulled alike would never part.
        noise = self.rng.normal(scale=1e-5 * self.pairs.median, size=maps.shape)
        return self._polish(maps + noise, effort)

    def _polish(self, maps: Floats, effort: Effort) -> Pool:
        """If weights were capped, finish on the uncapped ones, in double precision."""
        maps, objectives = _descended(self.run, self.pairs.capped, maps, effort)
        if self.pairs.capped is not self.pairs.uncapped:
            maps, objectives = _descended(self.run, self.pairs.double.compiled, maps, effort)
        return Pool(maps, objectives)


def _descended(
    run: Run,
    pairs: search_kernels.Pairs | continuous_kernels.DoublePairs,
    maps: Floats,
    effort: Effort,
) -> tuple[Floats, Floats]:
    watch = run.budget.watch("polishing")
    return continuous_kernels.polish(
        pairs, maps, effort.steps, effort.tolerance, effort.relocations, run.threads, watch
    )
