"""The compiled branch and bound for any Subproblem: any costs, any sites and any capacity."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qapviz._core import qap as kernels
from qapviz.common.arrays import Floats, Ints
from qapviz.sites import Subproblem
from qapviz.solvers.interface import Prover, ProverResult, Save, ShouldStop, stop_after

Subtree = tuple[list[tuple[int, int, bool]], float]  # its branching decisions, and a bound
WHOLE_TREE: Subtree = ([], -math.inf)

MOST_PAIR_COSTS = 20_000_000  # 160 MB; enough for 79 objects on as many sites
SEARCH_MEMORY = 2_000_000_000  # bytes, for all threads together

# Places for each object, up to which sites are split into places, and spare places get fillers.
# The second of each is for objects that attract each other, as with flows.
ROOM_TO_SPLIT, ROOM_TO_SPLIT_IF_ATTRACTED = 1.25, 2.0
ROOM_TO_FILL, ROOM_TO_FILL_IF_ATTRACTED = 3.0, 2.0
SAMPLED_PAIRS = 15

SUBTREES_PER_WORKER = 16  # into which a tree is cut at first
MOST_BY_BOUND = 5_000  # open subtrees; of more, the smallest are finished first

NO_MAP = np.empty(0, np.int64)


def _threads_that_fit(count: int, width: int) -> int:
    if max(count, width) > kernels.MOST_SITES or count**2 * width**2 > 2 * MOST_PAIR_COSTS:
        return 0
    # A thread holds a node of each size, with two bytes for each cost.
    return SEARCH_MEMORY // ((count + 3) ** 3 * width * (width + 16) // 3)


class Layout:
    """Which objects the kernel places, and which site each column of its tables stands for.

    Pinned objects become unary costs. Idle objects, which cost the same wherever they stand and are
    under no rule, take the room that is left at the end. Fillers are objects without costs that
    stand on the spare sites, so that the search can branch on what a site holds.
    """

    def __init__(self, sub: Subproblem) -> None:
        self.sub, count = sub, len(sub)
        distinct = {id(own): own for own in sub.candidates}
        self.sites = np.unique(np.concatenate(list(distinct.values())))
        self.capacity = min(sub.capacity or count, count)
        self.linked = sub.linked.copy()
        for rule in sub.rules:
            self.linked[rule.first, rule.second] = self.linked[rule.second, rule.first] = True
        pinned = np.array([len(own) == 1 for own in sub.candidates])
        idle = ~pinned & np.array([self._is_idle(i) for i in range(count)])
        if (pinned | idle).all():
            pinned[0] = idle[0] = False  # the kernel needs an object
        self.pinned, self.idle = np.flatnonzero(pinned), np.flatnonzero(idle)
        self.free = np.flatnonzero(~pinned & ~idle)

        room = self._room_after([sub.candidates[i][0] for i in self.pinned])
        self.columns, self.capacities = self._columns(room)
        fits = room.sum() >= count - len(self.pinned)
        self.feasible = bool(fits and room.min() >= 0 and self.capacities.size)
        count, width = len(self.free), len(self.capacities)
        can_fill = count < width and (self.capacities == 1).all()
        fills = can_fill and self._is_tight(width, ROOM_TO_FILL, ROOM_TO_FILL_IF_ATTRACTED)
        self.fillers = width - count if fills else 0

    def _is_idle(self, i: int) -> bool:
        own = self.sub.unary[i]
        return len(own) == len(self.sites) and not self.linked[i].any() and own.min() == own.max()

    def _is_tight(self, places: int, most: float, most_if_attracted: float) -> bool:
        """Whether there are few enough places for each free object, and for the memory."""
        if not places or not _threads_that_fit(places, places):
            return False
        return places <= len(self.free) * (most_if_attracted if self._attracted else most)

    @cached_property
    def _attracted(self) -> bool:
        """Whether most linked pairs of free objects would cost least on one site."""
        pairs = self.free[np.argwhere(np.triu(self.sub.linked[np.ix_(self.free, self.free)]))]
        votes = []
        for i, j in pairs[:: len(pairs) // SAMPLED_PAIRS + 1].tolist():
            costs = self.sub.pair_costs(i, j)
            shared = self.sub.candidates[i][:, None] == self.sub.candidates[j]
            votes.append(costs[shared].min(initial=math.inf) == costs.min())
        return 2 * sum(votes) > len(votes)

    def _room_after(self, taken: list[int] | Ints) -> Ints:
        loads = np.bincount(self.sites.searchsorted(taken), minlength=len(self.sites))
        return self.capacity - loads

    def _columns(self, room: Ints) -> tuple[list[Ints], Ints]:
        """For each free object the site of each column, or -1, and the columns' capacities."""
        own, count = [self.sub.candidates[i] for i in self.free], len(self.free)
        wanted = np.isin(self.sites, np.concatenate(own)) & (room > 0)
        sites, room = self.sites[wanted], np.minimum(room[wanted], count)
        if sites.size and room.min() == count:
            # Objects never compete for a site, so each can number its own candidates.
            own = [np.intersect1d(each, sites) for each in own]
            width = max(map(len, own))
            columns = [np.pad(each, (0, width - len(each)), constant_values=-1) for each in own]
            return columns, np.full(width, count)
        if self._is_tight(int(room.sum()), ROOM_TO_SPLIT, ROOM_TO_SPLIT_IF_ATTRACTED):
            # The bound only sees capacities of 1, so a tight site becomes several.
            sites, room = sites.repeat(room), np.ones(room.sum(), np.int64)
        return [sites] * count, room

    @property
    def most_threads(self) -> int:
        """How many threads the memory allows. It is 0 if the problem is too large."""
        return _threads_that_fit(len(self.free) + self.fillers, len(self.capacities))

    def costs(self, should_stop: Callable[[], bool]) -> tuple[Floats, Floats] | None:
        """The kernel's unary and pair costs, or None if it was stopped."""
        sub, count, width = self.sub, len(self.free) + self.fillers, len(self.capacities)
        picks = [
            np.where(np.isin(sites, own), own.searchsorted(sites), -1)
            for sites, own in zip(self.columns, (sub.candidates[i] for i in self.free), strict=True)
        ]
        unary, pairs = np.zeros((count, width)), np.zeros((math.comb(count, 2), width, width))
        single = np.flatnonzero(self.capacities == 1)
        for b, j in enumerate(self.free.tolist()):
            if should_stop():
                return None
            unary[b] = np.append(self._with_pins(j, self.pinned), math.inf)[picks[b]]
            for a, i in enumerate(self.free[:b].tolist()):
                table = pairs[math.comb(b, 2) + a]
                if self.linked[i, j]:
                    table[:] = self._pair_costs(i, j)[picks[a][:, None], picks[b]]
                table[picks[a] < 0] = table[:, picks[b] < 0] = table[single, single] = math.inf
        fixed = [self._with_pins(i, self.pinned[:n])[0] for n, i in enumerate(self.pinned.tolist())]
        unary[0] += math.fsum([*fixed, *(sub.unary[i][0] for i in self.idle)])
        return unary, pairs

    def _pair_costs(self, i: int, j: int) -> Floats:
        costs, allowed = self.sub.pair_costs(i, j), self.sub.allowed(i, j)
        return costs if allowed is None else np.where(allowed, costs, math.inf)

    def _with_pins(self, i: int, pins: Ints) -> Floats:
        linked = pins[self.linked[i, pins]]
        return np.asarray(sum((self._pair_costs(i, j)[:, 0] for j in linked), self.sub.unary[i]))

    def to_columns(self, assignment: Ints) -> list[int]:
        """The kernel's form of an assignment. It is empty if the assignment is not allowed."""
        room, chosen = self.capacities.copy(), []
        for sites, site in zip(self.columns, assignment[self.free], strict=True):
            vacant = np.flatnonzero((sites == site) & (room > 0))
            if not vacant.size:
                return []
            chosen.append(int(vacant[0]))
            room[vacant[0]] -= 1
        return chosen + np.flatnonzero(room)[: self.fillers].tolist()

    def to_sites(self, chosen: list[int]) -> Ints:
        """The assignment of all objects, from the kernel's."""
        if not chosen:
            return NO_MAP
        assignment = np.empty(len(self.sub), np.int64)
        assignment[self.free] = [sites[chosen[a]] for a, sites in enumerate(self.columns)]
        assignment[self.pinned] = [self.sub.candidates[i][0] for i in self.pinned]
        room = self._room_after(np.delete(assignment, self.idle))
        assignment[self.idle] = self.sites.repeat(room)[: len(self.idle)]
        return assignment


class GeneralProver(Prover):
    """For any costs, sites and rules. Its kernel keeps the root of the tree between calls.

    With a `node_limit` or a `work_limit` one thread searches, so that the result repeats. If it
    ends before the search begins, it returns no map, not even the start.
    """

    name = "general"
    _kernel: kernels.Prover | None = None

    def advance(
        self,
        state: ProverResult | None,
        start: Ints | None,
        should_stop: ShouldStop,
        save: Save | None = None,
        workers: int = 0,
        threads: int = 1,
        **options: Any,
    ) -> ProverResult:
        state = state or ProverResult(NO_MAP, math.inf, -math.inf, 0, 0, "", open=[WHOLE_TREE])
        if self._kernel is None and (ending := self._load(should_stop)):
            bound = math.inf if ending == "infeasible" else state.bound
            return state._replace(bound=bound, nodes=0, work=0, ending=ending)
        kernel, layout = self._kernel, self._layout
        assert kernel is not None
        for known in (start, state.assignment):
            if known is not None and len(known) and (columns := layout.to_columns(known)):
                kernel.offer(columns)

        def result(ending: str = "stopped") -> ProverResult:
            subtrees = kernel.remaining()  # first, so that the map is as good as any that pruned
            best, bound = layout.to_sites(kernel.assignment), max(kernel.bound, state.bound)
            return ProverResult(
                best, kernel.cost, bound, kernel.nodes, kernel.work, ending, open=subtrees
            )

        def watch() -> bool:
            if save is not None:
                save(result)
            return should_stop(kernel.cost, max(kernel.bound, state.bound), kernel.nodes)

        options["split_into"] = SUBTREES_PER_WORKER * workers
        ending = kernel.search(state.open, watch, min(threads, layout.most_threads), **options)
        return result("subtrees" if ending == "split" else ending)

    def _load(self, should_stop: ShouldStop) -> str | None:
        """Make the kernel, or return the ending that prevents it."""
        if not all(map(len, self.sub.candidates)) or not (layout := Layout(self.sub)).feasible:
            return "infeasible"
        if not layout.most_threads:
            return "memory"
        if (costs := layout.costs(lambda: should_stop(math.inf, -math.inf, 0))) is None:
            return "stopped"
        self._layout = layout
        self._kernel = kernels.Prover(*costs, layout.capacities.tolist(), self.gap)
        return None

    def search(self, state: ProverResult, seconds: float, **options: Any) -> ProverResult:
        return self.advance(state, None, stop_after(seconds), **options)

    def merge(self, state: ProverResult, part: ProverResult) -> ProverResult:
        best = part if part.cost < state.cost else state
        subtrees = sorted([*part.open, *state.open], key=lambda subtree: subtree[1])
        pruned_at = best.cost - self.gap * abs(best.cost) if len(best.assignment) else math.inf
        bound = max(state.bound, min(subtrees[0][1], pruned_at)) if subtrees else state.bound
        if len(subtrees) > MOST_BY_BOUND:
            subtrees.reverse()
        return state._replace(
            assignment=best.assignment, cost=best.cost, bound=bound, open=subtrees
        )
