"""qapviz compare."""

import json
from contextlib import redirect_stderr
from dataclasses import asdict
from io import StringIO
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz import instances
from qapviz.cli import options
from qapviz.cli.console import note, progress_bar
from qapviz.cli.inputs import Inputs
from qapviz.cli.tuning import Tuning
from qapviz.errors import InputError, counted
from qapviz.io.writing import check_output
from qapviz.methods.table import METHODS
from qapviz.problem import Problem

SOURCES_HELP = "Files, or names that `qapviz generate` lists, such as eurodist or set1."
METHODS_HELP = (
    f"With commas between them: {', '.join(METHODS)}. "
    "Options for one alone follow its name, as in dacn:starts=10:lattice=32."
)


@options.with_option_groups
def compare(
    sources: Annotated[list[str], typer.Argument(metavar="FILE_OR_NAME...", help=SOURCES_HELP)],
    *,
    methods: Annotated[str, typer.Option(help=METHODS_HELP)] = "ip,ir,irn,irns,imp,dacn",
    seeds: Annotated[int, typer.Option(help="How many seeds each method runs with.")] = 1,
    seed: Annotated[int, typer.Option(help="The first of those seeds.")] = 0,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each run.")] = None,
    lattice: options.Shape = None,
    width: options.Width = None,
    scale: options.Scale = None,
    dimensions: options.Dimensions = None,
    starts: options.Starts = None,
    model: options.Model = None,
    solver: options.Solver = None,
    threads: options.RunsAtOnce = None,
    scheduler: options.Scheduler = None,
    out: options.RunsFile = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the runs (.png, .svg, .pdf).")] = None,
    tuning: Tuning,
    inputs: Inputs,
) -> None:
    """Compare methods on files, bundled data or the generated sets."""
    from qapviz.studies import cluster, comparison, standings

    if out is not None:
        check_output(out, [".csv"], inputs.files(*sources))
    if plot is not None:
        from qapviz.plot import figures
        from qapviz.plot.comparison import draw_comparison

        check_output(plot, figures.SUFFIXES, inputs.files(*sources))
    entrants = _parse_methods(methods)
    grid = options.parse_lattice(lattice, width, scale, dimensions)
    problems = [problem for source in sources for problem in _read(source, inputs)]
    with cluster.connect(scheduler) as executor, progress_bar() as progress:
        runs = comparison.compare(
            problems,
            entrants,
            seeds=seeds,
            seed=seed,
            time_limit=time_limit,
            threads=threads,
            executor=executor,
            out=out,
            progress=progress,
            lattice=grid,
            dimensions=dimensions,
            starts=starts,
            model=model,
            solver=solver,
            **asdict(tuning),
        )
    if runs.attrs["resumed"]:
        note(f"{out}: {counted(runs.attrs['resumed'], 'run')} taken from the file")
    print(standings.report(runs))
    if runs["objective"].isna().all():
        raise typer.Exit(1)
    if plot is not None:
        figures.save_figure(draw_comparison(standings.fair_runs(runs), standings.title(runs)), plot)


def _read(source: str, inputs: Inputs) -> list[Problem]:
    from qapviz.studies.plan import is_set

    if not is_set(source):
        return [inputs.read(source)]
    members = instances.load_set(source)
    note(f"{source}: {counted(len(members), 'generated instance')}")
    with redirect_stderr(StringIO()):  # one line for the set, not one for each member
        return [inputs.read(member.name) for member in members]


def _parse_methods(text: str) -> dict[str, dict[str, Any]]:
    entrants = {}
    for label in text.lower().replace(",", " ").split():
        method, *settings = label.split(":")
        own: dict[str, Any] = {"method": method}
        for setting in settings:
            name, equals, value = setting.partition("=")
            if not equals:
                raise InputError(f"--methods {label}: write NAME:OPTION=VALUE, as dacn:starts=10.")
            own[name.replace("-", "_")] = _value(name, value)
        entrants[label] = own
    return entrants


def _value(name: str, text: str) -> Any:
    if name == "lattice" and not text.isdecimal():
        return options.parse_lattice(text)
    try:
        return json.loads(text)
    except ValueError:
        return text
