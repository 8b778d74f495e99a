"""qapviz arrange."""

from typing import Annotated

import typer

from qapviz.cli import options
from qapviz.cli.console import progress_bar
from qapviz.cli.inputs import Inputs
from qapviz.cli.outputs import Outputs
from qapviz.lattice import Lattice

Width = Annotated[
    float | None, typer.Option(help="The grid's longest edge; by default the one of least stress.")
]
Favour = Annotated[
    str,
    typer.Option(help="distances: the least stress; neighbours: similar objects side by side."),
]
Method = Annotated[str, typer.Option(help="anneal: a swap search; exact: a proof, on small grids.")]
Solver = Annotated[str | None, typer.Option(help="For a proof: highs, cbc, scip or native.")]


@options.with_option_groups
def arrange(
    source: options.Source,
    *,
    lattice: options.Shape = None,
    favour: Favour = "distances",
    capacity: Annotated[int, typer.Option(help="The most objects that a cell may hold.")] = 1,
    pins: options.Pins = None,
    mask: options.Mask = None,
    width: Width = None,
    method: Method = "anneal",
    model: options.Model = None,
    solver: Solver = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    inputs: Inputs,
    outputs: Outputs,
) -> None:
    """Give every object a cell of its own, as in a tile map or a grid of pictures."""
    from qapviz.api import arranging
    from qapviz.io.data.masks import read_mask

    grid, held = options.parse_lattice(lattice), options.parse_pins(pins)
    usable = None if mask is None else read_mask(mask)
    problem = inputs.read(source)
    outputs.check(problem, inputs.files(source, mask))
    shape = arranging.fitting_shape(problem, usable, capacity) if grid is None else grid.shape
    with progress_bar() as progress:
        result = arranging.arrange(
            problem,
            Lattice(shape, width),
            pins=held,
            mask=usable,
            capacity=capacity,
            favour=favour,
            method=method,
            model=model,
            solver=solver,
            seed=seed,
            threads=threads,
            time_limit=time_limit,
            progress=progress,
        )
    outputs.deliver(result)
