"""The compiled branch and bound for stress on a square lattice."""

import math
from typing import Any

import numpy as np

from qapviz._core import proof as kernels
from qapviz.common.arrays import Floats, Ints
from qapviz.sites import Subproblem
from qapviz.solvers.interface import Prover, ProverResult, Save, ShouldStop, stop_after

WORK_BEFORE_SHARING = 3e7
WORK_BETWEEN_SAVES = 4e8  # on each thread
MOST_HEADS = 100_000  # boxed heads in a state; a search that finds more starts again without boxes


def prove(
    sub: Subproblem,
    start: Ints | None,
    should_stop: ShouldStop,
    **options: Any,
) -> ProverResult:
    """The best map and a bound that is valid however it ends. The options are the kernel's."""
    found = kernels.prove(
        shape=(1, 1, *sub.grid.shape)[-3:],
        pitch=sub.grid.pitch,
        candidates=sub.candidates,
        unary=[without_repeats(costs) for costs in sub.unary],
        dissimilarities=sub.dissimilarities,
        weights=without_repeats(sub.weights),
        capacity=min(sub.capacity or len(sub), len(sub)),
        start=start,
        should_stop=should_stop,
        **options,
    )
    return ProverResult(*found)


def without_repeats(values: Floats) -> Floats:
    """One row of an array that is broadcast along its first axis, so that it is never filled in."""
    return np.ascontiguousarray(values[:1] if values.strides[0] == 0 else values)


class LatticeProver(Prover):
    """For stress on a square lattice. It searches one doll after another, each in subtrees."""

    name = "lattice"
    _work_between_saves = WORK_BETWEEN_SAVES

    def advance(
        self,
        state: ProverResult | None,
        start: Ints | None,
        should_stop: ShouldStop,
        save: Save | None = None,
        workers: int = 0,
        **options: Any,
    ) -> ProverResult:
        if save is not None:  # a search records its progress only when it pauses
            options.setdefault("split_after", self._work_between_saves * options.get("threads", 1))
            options["save"] = lambda found: save(lambda: _split(ProverResult(*found)))
        if workers:
            options |= {"workers": workers, "split_after": WORK_BEFORE_SHARING}
        if state is not None and state.kernel is not None:
            options["state"] = state.kernel
            if search := state.kernel["search"]:
                options["state"] = _with_search(state.kernel, open=[*search["open"], *state.open])
        found = prove(self.sub, start, should_stop, gap=self.gap, **options)
        if not found.nodes:  # the search's tables alone took all the work
            self._work_between_saves *= 2
        if state is not None and found.kernel is None:  # it ended before it had read the state
            return state._replace(nodes=0, work=0, ending=found.ending)
        return _split(found)

    def task(self, state: ProverResult, subtrees: list[Any]) -> ProverResult:
        """The heads may run to megabytes. The search in boxes only adds to them."""
        return _without_heads(state, in_boxes=True)._replace(open=subtrees)

    def search(self, state: ProverResult, seconds: float, **options: Any) -> ProverResult:
        part = self.advance(state, None, stop_after(seconds), subtrees_only=True, **options)
        if part.ending == "memory":
            raise MemoryError("out of memory")
        return _without_heads(part, in_boxes=False)  # the search in cells only reads them

    def merge(self, state: ProverResult, part: ProverResult) -> ProverResult:
        assert state.kernel is not None
        assert part.kernel is not None
        ours, theirs = state.kernel["search"], part.kernel["search"]
        dolls = [
            min(pair, key=lambda doll: math.inf if doll["cost"] is None else doll["cost"])
            for pair in zip(state.kernel["dolls"], part.kernel["dolls"], strict=True)
        ]
        heads = ours["heads"]
        if ours["in_boxes"]:
            listed = sorted([*heads, *theirs["heads"]])  # so the least cost of a head comes first
            heads = [one for k, one in enumerate(listed) if not k or one[0] != listed[k - 1][0]]
        subtrees, work = [*part.open, *state.open], ours["work"] + part.work
        changes = {"cut": min(ours["cut"], theirs["cut"]), "work": work, "heads": heads}
        overran = subtrees and work >= (state.kernel["search_limit"] or math.inf)
        if overran or (ours["in_boxes"] and len(heads) > MOST_HEADS):
            # The whole tree goes back to `advance`, which plans again or searches without boxes.
            task, subtrees = ours["task"] | {"head": [0, 1]}, []
            changes |= {"task": task, "open": [[]], "in_boxes": False, "heads": []}
        best = part if part.cost < state.cost else state
        kernel = _with_search(state.kernel | {"dolls": dolls}, **changes)
        return state._replace(
            assignment=best.assignment, cost=best.cost, kernel=kernel, open=subtrees
        )


def _split(found: ProverResult) -> ProverResult:
    """With the open subtrees taken out of the lattice kernel's state."""
    if found.kernel is None or found.kernel["search"] is None:
        return found
    subtrees = found.kernel["search"]["open"]
    return found._replace(kernel=_with_search(found.kernel, open=[]), open=subtrees)


def _with_search(kernel: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return kernel | {"search": kernel["search"] | changes}


def _without_heads(state: ProverResult, in_boxes: bool) -> ProverResult:
    assert state.kernel is not None
    if state.kernel["search"]["in_boxes"] != in_boxes:
        return state
    return state._replace(kernel=_with_search(state.kernel, heads=[]))
