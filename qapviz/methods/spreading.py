"""Starts spread over an Executor, within the run's budget."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, wait
from typing import Any, TypeVar

from qapviz.budget import Budget, Progress
from qapviz.errors import InputError

T = TypeVar("T")

MOST_TASKS = 32  # each task is sent the problem, so there are few
GRACE_SECONDS = 0.5  # for tasks that met the time limit to hand in what they have


def as_executor(given: Any) -> Executor:
    """An Executor as it is, or one for a Dask client."""
    if hasattr(given, "get_executor"):
        given = given.get_executor(pure=False)  # or Dask would hash the data of every task
    if not callable(getattr(given, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {given!r}."
        )
    executor: Executor = given
    return executor


def spread(
    executor: Executor, task: Callable[[range, float | None], T], starts: int, budget: Budget
) -> list[T]:
    """The values of task(some starts, seconds left), in order, from those that finish in time."""
    executor = as_executor(executor)
    size, deadline = math.ceil(starts / MOST_TASKS), time.time() + budget.remaining
    futures = [
        executor.submit(_until, deadline, task, range(first, min(first + size, starts)))
        for first in range(0, starts, size)
    ]
    try:
        while waiting := wait(futures, timeout=0.05).not_done:
            budget.report(Progress("starts", len(futures) - len(waiting), len(futures)))
            if budget.stopped():
                wait([future for future in waiting if not future.cancel()], GRACE_SECONDS)
                break
        budget.stopped()  # tasks may have met the time limit just before this did
        return [future.result() for future in futures if future.done() and not future.cancelled()]
    finally:
        for future in futures:
            future.cancel()


def _until(deadline: float, task: Callable[[range, float | None], T], starts: range) -> T:
    return task(starts, max(deadline - time.time(), 1e-3))
