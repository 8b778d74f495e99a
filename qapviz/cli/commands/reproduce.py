"""qapviz reproduce."""

import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz.api.arguments import thread_count
from qapviz.cli import options
from qapviz.cli.console import note, progress_bar
from qapviz.common import checks

STUDY_HELP = (
    "exact, local, heuristics, imp, hga, sammon, majorisation or large; by default all of these. "
    "Or open-questions."
)
QUICK_NOTE = "This was a quick run on a few small instances, so it gives only a hint."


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
    """Run the dissertation's studies again and judge each claim, or answer its open questions."""
    from qapviz.studies import cluster, comparison, workers
    from qapviz.studies.reproduction import open_questions, report
    from qapviz.studies.reproduction.dissertation import ENTRANTS, STUDIES

    known = [*STUDIES, open_questions.NAME]
    names = dict.fromkeys(checks.choice("study", name, known) for name in studies or STUDIES)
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

        def compare(*arguments: Any, **given: Any) -> Any:
            with progress_bar() as progress:
                runs = comparison.compare(
                    *arguments, threads=1, executor=executor, out=record, progress=progress, **given
                )
            if len(runs) < runs.attrs["planned"]:
                note(
                    f"The study {name!r} was cut short." + " With --out it can resume." * (not out)
                )
                raise typer.Exit(1 if runs.attrs["lost"] else 130)
            return runs

        for name in names:
            if name == open_questions.NAME:
                for question in open_questions.QUESTIONS:
                    lines = question.answer(compare, quick)
                    print(report.table(question.title, question.caption, lines), end="\n\n")
                continue
            study = STUDIES[name].shrunk() if quick else STUDIES[name]
            found = study.run(ENTRANTS, compare)
            print(report.report(f"{study.title} ({name})", found), end="\n\n", flush=True)
            findings += found
    print(" ".join([report.tally(findings)] * bool(findings) + [QUICK_NOTE] * quick))
