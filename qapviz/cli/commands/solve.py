"""qapviz solve."""

from typing import Annotated

import typer

from qapviz.api import solving
from qapviz.cli import options
from qapviz.cli.console import progress_bar
from qapviz.cli.inputs import Inputs
from qapviz.cli.outputs import Outputs
from qapviz.methods.table import METHODS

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
    model: options.Model = None,
    solver: options.Solver = None,
    pins: options.Pins = None,
    inputs: Inputs,
    outputs: Outputs,
) -> None:
    """Map the objects of a file or of bundled data."""
    grid = options.parse_lattice(lattice, width, scale, dimensions)
    problem = inputs.read(source)
    outputs.check(problem, inputs.files(source))
    with progress_bar() as progress:
        result = solving.solve(
            problem,
            method,
            lattice=grid,
            dimensions=dimensions,
            seed=seed,
            starts=starts,
            time_limit=time_limit,
            threads=threads,
            progress=progress,
            model=model,
            solver=solver,
            pins=options.parse_pins(pins),
        )
    outputs.deliver(result)
