"""qapviz solve."""

from dataclasses import asdict
from typing import Annotated

import typer

from qapviz.api import solving
from qapviz.cli import options
from qapviz.cli.console import progress_bar
from qapviz.cli.inputs import Inputs
from qapviz.cli.outputs import Outputs
from qapviz.cli.tuning import Tuning
from qapviz.io.data.masks import read_mask
from qapviz.methods.table import METHODS
from qapviz.studies.cluster import connect

METHOD_HELP = "; ".join(f"{method.name}: {method.summary}" for method in METHODS.values()) + "."


@options.with_option_groups
def solve(
    source: options.Source,
    *,
    method: Annotated[str, typer.Option(help=METHOD_HELP)] = "auto",
    lattice: options.Shape = None,
    width: options.Width = None,
    scale: options.Scale = None,
    dimensions: options.Dimensions = None,
    seed: options.Seed = 0,
    starts: options.Starts = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    model: options.Model = None,
    solver: options.Solver = None,
    symmetry: options.Symmetry = None,
    pins: options.Pins = None,
    mask: options.Mask = None,
    inputs: Inputs,
    outputs: Outputs,
    tuning: Tuning,
) -> None:
    """Map the objects of a file or of bundled data."""
    given = asdict(tuning) | {
        "lattice": options.parse_lattice(lattice, width, scale, dimensions),
        "dimensions": dimensions,
        "starts": starts,
        "model": model,
        "solver": solver,
        "symmetry": symmetry,
        "pins": options.parse_pins(pins),
        "mask": None if mask is None else read_mask(mask),
    }
    solving.checked_method(method, given | {"executor": scheduler})  # before a long read
    problem = inputs.read(source)
    outputs.check(problem, inputs.files(source, mask))
    with connect(scheduler) as executor, progress_bar() as progress:
        result = solving.solve(
            problem,
            method,
            seed=seed,
            threads=threads,
            time_limit=time_limit,
            progress=progress,
            executor=executor,
            **given,
        )
    outputs.deliver(result)
