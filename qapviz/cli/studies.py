"""The commands compare, sizes and reproduce."""

import json
import re
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz.api.modelling import squarest
from qapviz.budget import Budget
from qapviz.cli import console, options
from qapviz.cli.console import note, progress_bar, say
from qapviz.cli.inputs import Inputs
from qapviz.cli.options import OUTPUT, RUNNING, option
from qapviz.common import checks, limits
from qapviz.common.writing import check_output, write_csv
from qapviz.errors import InputError, counted
from qapviz.methods.run import thread_count
from qapviz.methods.table import METHODS
from qapviz.parallel.tasks import connect
from qapviz.parallel.worker import Workers
from qapviz.problem import Problem
from qapviz.sites import Lattice
from qapviz.studies import comparison, documents, reporting, reproduction, statistics
from qapviz.studies import sizes as sizing

SOURCES_HELP = "Files, or names that `qapviz generate` lists, such as eurodist or set1."
METHODS_HELP = (
    f"The methods, each with any options of its own. They are {', '.join(METHODS)}, arrange, "
    "arrange-exact, or your own function, as mine.rows. Options follow the name, as in "
    "dacn:starts=10:lattice=32, and dacn:starts=1/10/100 runs it with each value."
)
BEST_HELP = "A CSV file of each instance's best known objective. By default, .sln files."
REPORT_HELP = "Write tables, tests and figures for a paper."
SOLVED_HELP = "Instances on which to measure LP bounds, nodes and times too."
OBJECTS_HELP = "Numbers of objects: 10, or 5,10,20, or 5:20:5. Of an instance, its first m."
CELLS_HELP = "Numbers of cells, written like --m; each stands for its squarest rectangle."
MODELS_HELP = f"With commas between them: {options.MODELS}"
CUTS_HELP = "triangle, separated or none, for ip and axes. Several give a row each."
STUDY_HELP = f"{', '.join(reproduction.STUDIES)}; by default all of these. Or open-questions."
MAX_ROWS = 100_000


@dataclass(frozen=True)
class Files:
    out: Annotated[Path | None, option(OUTPUT, "Write the rows (.csv). compare resumes.")] = None
    plot: Annotated[Path | None, option(OUTPUT, "Draw them (.png, .svg, .pdf).")] = None
    report: Annotated[Path | None, option(OUTPUT, REPORT_HELP, metavar="FOLDER")] = None

    def check(self, inputs: list[str]) -> None:
        """Find what cannot be written before any run."""
        if self.report is not None:
            documents.check_folder(self.report, [*inputs, *filter(None, [self.out])])
        if self.out is not None:
            check_output(self.out, [".csv"], inputs)
        if self.plot is not None:
            check_output(self.plot, [".png", ".svg", ".pdf"], inputs)

    def write(self, **writers: Callable[[Path], object]) -> None:
        """Each file that was asked for. One that fails costs no other."""
        paths = {name: path for name, path in vars(self).items() if path and name in writers}
        console.report(console.attempted(partial(writers[n], path) for n, path in paths.items()))
        if self.report is not None:
            note(f"{self.report}: report.md and report.tex hold all the tables and figures")


@options.with_option_groups
def compare(
    sources: Annotated[list[str], typer.Argument(metavar="FILE_OR_NAME", help=SOURCES_HELP)],
    *,
    methods: Annotated[str, typer.Option(help=METHODS_HELP)] = "ip,ir,irn,irns,imp,dacn",
    seeds: Annotated[int, option(RUNNING, "How many seeds each method runs with.")] = 1,
    seed: Annotated[int, option(RUNNING, "The first of those seeds.")] = 0,
    time_limit: Annotated[float | None, option(RUNNING, "Seconds for each run.")] = None,
    equal_time: Annotated[
        bool, option(RUNNING, "Start a method again until its time is up.", "--equal-time")
    ] = False,
    places: options.Places,
    threads: options.RunsAtOnce = None,
    scheduler: options.Scheduler = None,
    files: Files,
    maps: Annotated[Path | None, option(OUTPUT, "Save each result.", metavar="FOLDER")] = None,
    best_known: Annotated[Path | None, option(OUTPUT, BEST_HELP, metavar="FILE")] = None,
    shift: Annotated[float, option(OUTPUT, "Seconds, for the shifted geometric means.")] = 10,
    target: Annotated[float, option(OUTPUT, "For time to target: a share above the best.")] = 0.01,
    tuning: options.Tuning,
    inputs: Inputs,
) -> None:
    """Compare methods on files, bundled data or the generated sets."""
    reporting.checked_options(shift, target)
    files.check(inputs.files(*sources, places.sites, places.mask, best_known))
    problems, known = comparison.load_problems(sources, best_known, _reader(sources, inputs))
    given = places.arguments([label for one in problems.values() for label in one.labels])
    with connect(scheduler) as executor, progress_bar() as progress:
        runs = comparison.compare(
            problems,
            methods,
            seeds=seeds,
            seed=seed,
            time_limit=time_limit,
            equal_time=equal_time,
            threads=threads,
            executor=executor,
            out=files.out,
            maps=maps or False,
            progress=progress,
            best_known=known,
            **given | asdict(tuning),
        )
    if runs.attrs["resumed"]:
        note(f"{files.out}: {counted(runs.attrs['resumed'], 'run')} taken from the file")
    table, finished = statistics.ranked(runs), runs["objective"].notna().any()
    say(reporting.standings(table))
    if finished:
        files.write(
            plot=partial(reporting.save_overview, table),
            report=lambda folder: reporting.report(runs, shift=shift, target=target).save(folder),
        )
    if not finished or runs.attrs["lost"]:
        raise typer.Exit(1)


@options.with_option_groups
def sizes(
    sources: Annotated[list[str] | None, typer.Argument(metavar="[DATA]", help=SOLVED_HELP)] = None,
    *,
    m: Annotated[str | None, typer.Option("--m", "-m", help=OBJECTS_HELP)] = None,
    n: Annotated[str | None, typer.Option("--n", "-n", help=CELLS_HELP)] = None,
    lattice: Annotated[str | None, typer.Option(help="In place of --n: 2,4,2x3,2x2x2.")] = None,
    sites: options.SitesFile = None,
    model: Annotated[str, typer.Option(help=MODELS_HELP)] = "qap,qapse,ip,compact",
    cuts: Annotated[str | None, typer.Option(help=CUTS_HELP)] = None,
    symmetry: options.Symmetry = None,
    width: options.Width = None,
    solver: Annotated[str | None, typer.Option(help="highs (the default), cbc or scip.")] = None,
    warm_start: Annotated[bool | None, typer.Option(help="Give the solver a first map.")] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each solve (60).")] = None,
    threads: options.Threads = None,
    files: Files,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    inputs: Inputs,
) -> None:
    """Count the models' variables, rows and non-zeros; with instances, solve them too."""
    files.check(inputs.files(*sources or (), sites))
    models = sizing.formulations(model.split(","), (cuts or "none").split(","), symmetry)
    lattices = _lattices(n, lattice, width, "4" if sources else "4,16,64")
    objects = _numbers("--m", "5:20:5" if m is None else m, limits.POINTS)
    if len(objects) * len(lattices) * len(models) > MAX_ROWS:
        raise InputError(f"The table would have over {MAX_ROWS:,} rows. Use larger steps.")
    if sources:
        problems, _ = comparison.load_problems(sources, None, _reader(sources, inputs))
        grids = lattices if (n, lattice, width) != (None, None, None) else [None]
        places = [place for grid in grids for place in options.parse_sites(sites, grid).values()]
        with progress_bar() as progress:
            budget = Budget(listener=progress)
            effort = sizing.Effort(solver, warm_start is not False, time_limit, threads, budget)
            rows = sizing.measure(problems, objects if m else None, places, models, effort)
        if budget.stopped():
            note("Interrupted; these are the rows so far.")
    elif inputs != Inputs() or {solver, warm_start, time_limit, threads, width, sites} != {None}:
        raise InputError("Options for solving or reading need an instance. Name one.")
    else:
        rows = sizing.counts(objects, lattices, models)
    if rows:
        say(json.dumps(rows) if as_json else sizing.text(rows))
        files.write(
            out=lambda path: write_csv(path, [rows[0], *(row.values() for row in rows)]),
            plot=partial(sizing.save_plot, rows),
            report=partial(sizing.save_report, rows),
        )


def reproduce(
    studies: Annotated[list[str] | None, typer.Argument(help=STUDY_HELP)] = None,
    *,
    quick: Annotated[bool, typer.Option("--quick", help="A few small instances only.")] = False,
    out: Annotated[Path | None, typer.Option(help="Record the runs (.csv), and resume.")] = None,
    threads: options.RunsAtOnce = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run the dissertation's studies again and judge each claim, or answer its open questions."""
    known = [*reproduction.STUDIES, reproduction.OPEN_QUESTIONS]
    names = [checks.choice("study", name, known) for name in studies or reproduction.STUDIES]
    threads = thread_count(threads)
    with ExitStack() as stack:
        if out is None:  # there will be no file to resume from
            warnings.filterwarnings("ignore", "Interrupted after")
        # The studies share their runs through the file, and their workers.
        record = out or Path(stack.enter_context(tempfile.TemporaryDirectory()), "runs.csv")
        executor = stack.enter_context(connect(scheduler))
        if executor is None and threads > 1:
            executor = stack.enter_context(Workers(threads))

        def compare(*arguments: Any, **given: Any) -> Any:
            with progress_bar() as progress:
                runs = comparison.compare(
                    *arguments, threads=1, executor=executor, out=record, progress=progress, **given
                )
            if len(runs) < runs.attrs["planned"]:
                note(f"The study was cut short.{'' if out else ' With --out it can resume.'}")
                raise typer.Exit(1 if runs.attrs["lost"] else 130)
            return runs

        for text in reproduction.reproduce(dict.fromkeys(names), compare, quick):
            say(f"{text}\n")


def _reader(sources: list[str], inputs: Inputs) -> Callable[[str], Problem]:
    """It says how each source was read, but not each member of a set."""
    return lambda name: inputs.read(name) if name in sources else inputs.problem(name)


def _lattices(n: str | None, shapes: str | None, width: float | None, usual: str) -> list[Lattice]:
    if shapes is None:
        cells = _numbers("--n", usual if n is None else n, limits.LISTED_CELLS)
        return [Lattice(squarest(count), width) for count in cells]
    if n is not None:
        raise InputError("--n and --lattice both say how many cells there are. Give only one.")
    return [grid for shape in shapes.split(",") if (grid := options.parse_lattice(shape, width))]


def _numbers(flag: str, text: str, most: int) -> list[int]:
    """Numbers and ranges with commas between them. A range includes its end."""
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})(?:(?::|-|\.\.)(\d{1,9})(?::([1-9]\d{0,8}))?)?\s*", part)
        span = match and range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
        if not span or span[0] < 1 or span[-1] > most or len(span) > MAX_ROWS:
            raise InputError(
                f"{flag} {text}: give numbers from 1 to {most:,}, as 10, 5,10,20 or "
                f"FIRST:LAST:STEP (at most {MAX_ROWS:,} of them)."
            )
        numbers += span
    return list(dict.fromkeys(numbers))
