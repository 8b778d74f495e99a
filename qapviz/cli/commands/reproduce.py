"""qapviz reproduce."""

import tempfile
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from qapviz.api.arguments import thread_count
from qapviz.cli import options
from qapviz.cli.console import note, progress_bar
from qapviz.common import checks

STUDY_HELP = "exact, local, heuristics, imp, hga, sammon, majorisation or large; by default all."
QUICK_NOTE = "This was a quick run on a few small instances, so its verdicts are only a hint."


def reproduce(
    studies: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY]...", help=STUDY_HELP, show_default=False)
    ] = None,
    *,
    quick: Annotated[bool, typer.Option("--quick", help="A few small instances only.")] = False,
    out: options.RunsFile = None,
    threads: options.RunsAtOnce = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run the dissertation's studies again, and judge each published claim."""
    from qapviz.studies import cluster, comparison, workers
    from qapviz.studies.reproduction import report
    from qapviz.studies.reproduction.dissertation import ENTRANTS, STUDIES

    names = dict.fromkeys(checks.choice("study", name, STUDIES) for name in studies or STUDIES)
    threads = thread_count(threads)
    findings = []
    with ExitStack() as stack:
        if out is None:  # there will be no file to resume from
            warnings.filterwarnings("ignore", "Interrupted after")
        # The studies share their runs through the file, and their workers.
        record = out or Path(stack.enter_context(tempfile.TemporaryDirectory()), "runs.csv")
        executor = stack.enter_context(cluster.connect(scheduler))
        if executor is None and threads > 1:
            executor = stack.enter_context(workers.Workers(threads))
        for name in names:
            study = STUDIES[name].shrunk() if quick else STUDIES[name]
            with progress_bar() as progress:
                compare = partial(
                    comparison.compare, threads=1, executor=executor, out=record, progress=progress
                )
                found = study.run(ENTRANTS, compare)
            if found is None:
                note(
                    f"The study {name!r} was interrupted."
                    + " With --out it can resume." * (not out)
                )
                raise typer.Exit(130)
            print(report.report(f"{study.title} ({name})", found), end="\n\n", flush=True)
            findings += found
    print(report.tally(findings) + f" {QUICK_NOTE}" * quick)
