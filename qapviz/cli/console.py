"""Notes and progress, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qapviz.budget import Listener, Progress

QUIET_SECONDS = 0.5  # work shorter than this shows no bar


def note(text: str) -> None:
    with suppress(OSError):  # a closed pipe must not cost the files that are still to be written
        print(text, file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Listener]:
    """A listener that draws a bar once work has run for a while, on a terminal only."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[figures]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=None, figures="")
    started = time.perf_counter()

    def show(progress: Progress) -> None:
        if not console.is_terminal or time.perf_counter() - started < QUIET_SECONDS:
            return
        figures = {"best": progress.objective, "bound": progress.bound}
        text = "  ".join(f"{name} {x:,.7g}" for name, x in figures.items() if x is not None)
        bar.tasks[0].total = progress.total  # update() cannot make a total unknown again
        bar.update(task, description=progress.stage, completed=progress.done, figures=text)
        bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
