"""Jobs in, rows out, as they finish."""

import queue
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress

from qapviz.budget import Budget, Status
from qapviz.studies.jobs import Job, Row

POLL_SECONDS = 0.1

Finished = tuple[Job, Row] | None


def finished(jobs: list[Job], executor: Executor | None, budget: Budget) -> Iterator[Finished]:
    """Each job with its row, and None now and then while waiting. Ends early on Ctrl-C."""
    for outcome in _in_turn(jobs) if executor is None else _at_once(jobs, executor):
        if outcome is not None and outcome[1]["status"] == Status.INTERRUPTED:
            budget.interrupt()  # the run itself caught the signal
        else:
            yield outcome
        if budget.stopped():
            return


def _in_turn(jobs: list[Job]) -> Iterator[Finished]:
    return ((job, job.run()) for job in jobs)


def _at_once(jobs: list[Job], executor: Executor) -> Iterator[Finished]:
    pending: dict[Future[Row], Job] = {}
    done: queue.SimpleQueue[Future[Row]] = queue.SimpleQueue()

    def collected(patience: float) -> Finished:
        with suppress(queue.Empty):
            future = done.get(timeout=patience)
            job = pending.pop(future)
            try:
                return job, future.result()
            except Exception as error:
                return job, job.failure(error)
        return None

    try:
        for job in jobs:
            try:
                future = executor.submit(Job.run, job)
            except RuntimeError as error:  # the executor is broken or shut down
                yield job, job.failure(error)
                continue
            pending[future] = job
            future.add_done_callback(done.put)
            yield collected(0)
        while pending:
            yield collected(POLL_SECONDS)
    finally:
        for future in pending:
            future.cancel()
