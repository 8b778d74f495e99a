"""qapviz export."""

from pathlib import Path
from typing import Annotated

import typer

from qapviz.cli import options
from qapviz.cli.inputs import Inputs
from qapviz.errors import counted
from qapviz.io.writing import check_output, replacing
from qapviz.lattice import Lattice


@options.with_option_groups
def export(
    source: options.Source,
    *,
    out: Annotated[Path, typer.Option(help="The file to write: .lp or .mps.")],
    model: Annotated[str, typer.Option(help="qap, qapse, ip or compact.")] = "ip",
    lattice: options.Shape = None,
    width: options.Width = None,
    scale: options.Scale = None,
    dimensions: options.Dimensions = None,
    symmetry: options.Symmetry = None,
    pins: options.Pins = None,
    mask: options.Mask = None,
    inputs: Inputs,
) -> None:
    """Write a model as an LP or MPS file, for any other solver."""
    from qapviz.api.modelling import build_model
    from qapviz.formulations.export import FORMATS, write_model
    from qapviz.io.data.masks import read_mask

    grid, held = options.parse_lattice(lattice, width, scale, dimensions), options.parse_pins(pins)
    check_output(out, FORMATS, inputs.files(source, mask))
    usable = None if mask is None else read_mask(mask)
    problem = inputs.read(source)
    if grid is None and usable is not None:
        grid = Lattice(usable.shape)
    built = build_model(
        problem, grid, model, dimensions=dimensions, pins=held, mask=usable, symmetry=symmetry
    )
    with replacing(out) as temporary:
        write_model(built, temporary, problem.labels)
    size = f"{counted(built.nvariables(), 'variable')} and {counted(built.nconstraints(), 'row')}"
    print(f"{out}: the model {built.name}, with {size}")
