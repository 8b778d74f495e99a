"""qv.compare."""

import warnings
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from typing import Any

import pandas as pd

from qapviz.api.arguments import thread_count
from qapviz.budget import Budget, Listener, Progress
from qapviz.errors import counted
from qapviz.io.writing import PathLike
from qapviz.methods.spreading import as_executor
from qapviz.studies import plan, running
from qapviz.studies.jobs import COLUMNS, FAILED, Job, Row
from qapviz.studies.record import Record
from qapviz.studies.standings import above_best
from qapviz.studies.workers import Workers


def compare(
    problems: Any,
    methods: Any,
    *,
    seeds: Any = 1,
    seed: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    out: PathLike | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Run every method on every problem with the same seeds. A row a run.

    `problems` are Problems, matrices, files, or names of bundled data or generated sets: one, a
    list, or a dict by name. `methods` are names, or a dict from a label to a method's own options,
    as {"quick": {"method": "dacn", "starts": 10}}. Each of `options` goes to the methods that take
    it. `seeds` is a list, or a number of seeds from `seed`. `time_limit` is for each run.

    Runs go to `threads` processes (all cores by default), or to `executor`, which may be a Dask
    client. A run that fails has the status "failed". On Ctrl-C the finished rows come back. With
    `out`, a CSV file, rows are saved as they finish, and those already there are not run again.
    """
    entrants = plan.as_entrants(methods, options, time_limit)
    jobs = plan.jobs(plan.as_problems(problems), entrants, plan.as_seeds(seeds, seed))
    threads = thread_count(threads)
    executor = None if executor is None else as_executor(executor)
    record = None if out is None else Record(out)
    rows = {job: row for job in jobs if record and (row := record.recall(job))}
    resumed, to_run = len(rows), [job for job in jobs if job not in rows]
    with ExitStack() as stack:
        if executor is None and min(threads, len(to_run)) > 1:
            executor = stack.enter_context(Workers(min(threads, len(to_run))))
        _run(to_run, rows, executor, record, Budget(listener=progress))
    frame = _frame([rows[job] for job in jobs if job in rows])
    frame.attrs = {"planned": len(jobs), "resumed": resumed}
    _warn_of_gaps(frame, out)
    return frame


def _run(
    jobs: list[Job],
    rows: dict[Job, Row],
    executor: Executor | None,
    record: Record | None,
    budget: Budget,
) -> None:
    total = len(rows) + len(jobs)
    try:
        with suppress(KeyboardInterrupt), budget.catching_interrupts():
            for entrant in dict.fromkeys(job.entrant for job in jobs):
                entrant.check()
            for outcome in running.finished(jobs, executor, budget):
                if outcome is not None:
                    rows[outcome[0]] = outcome[1]
                if record is not None:
                    if outcome is not None:
                        record.add(*outcome)
                    record.save(if_due=executor is not None)
                budget.report(Progress("runs", len(rows), total))
    finally:
        if record is not None:
            record.save()


def _frame(rows: list[Row]) -> pd.DataFrame:
    # Counts that some methods lack are floats with NaN, as pandas reads them from the file.
    always = ("seed", "objects")
    types = {n: float if kind is int and n not in always else kind for n, kind in COLUMNS.items()}
    frame = pd.DataFrame(rows, columns=list(COLUMNS)).astype(types)
    frame.insert(list(COLUMNS).index("status") + 1, "above_best", above_best(frame))
    return frame


def _warn_of_gaps(frame: pd.DataFrame, out: PathLike | None) -> None:
    failed = frame[frame["status"] == FAILED]
    if len(failed):
        first = failed.iloc[0]
        warnings.warn(
            f"{counted(len(failed), 'run')} of {len(frame):,} failed. The first, {first['method']} "
            f"on {first['instance']}: {first['error']}",
            stacklevel=3,
        )
    if len(frame) < frame.attrs["planned"]:
        hint = "" if out is None else f" Run it again to resume from {out}."
        warnings.warn(
            f"Interrupted after {len(frame):,} of {counted(frame.attrs['planned'], 'run')}.{hint}",
            stacklevel=3,
        )
