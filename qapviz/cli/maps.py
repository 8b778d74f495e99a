"""The commands that make a map, solve and arrange, and where their result goes."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz.api import arranging, domains, solving
from qapviz.cli import options
from qapviz.cli.console import attempted, note, progress_bar, report, say
from qapviz.cli.inputs import Inputs
from qapviz.cli.options import OUTPUT, PLACES, SEARCHES, option
from qapviz.cli.pictures import Pictures
from qapviz.common.writing import PathLike, check_output
from qapviz.errors import InputError
from qapviz.methods.table import METHODS
from qapviz.parallel.tasks import connect
from qapviz.problem import Problem
from qapviz.reading.companions import read_mask
from qapviz.reading.matrix_formats import is_solution, read_solution
from qapviz.result import Result, load, storage
from qapviz.sites import Lattice, Sites

OUT_HELP = (
    "Write the map (.csv), or the whole result (.json). Tiles: .geojson. Flows: .sln. "
    "Repeat it for several files."
)
WITHOUT_LEVELS = ("arrange", "auto", "exact", "anneal", "tabu", "nlsm", "nlim")

NO_TIME = 1e-3  # seconds, in which a method returns its first map
TRUST = "How far to trust the map"
OWN_METHOD = "your own function with any options, as mine.rows:block_size=8."
METHOD_HELP = f"auto searches; exact also proves its map the best. Or any above, or {OWN_METHOD}"


@dataclass(frozen=True)
class Outputs(Pictures):
    out: Annotated[list[Path] | None, option(OUTPUT, OUT_HELP)] = None
    json: Annotated[bool, option(OUTPUT, "Print the result as JSON.", "--json")] = False

    def check(
        self,
        problem: Problem,
        inputs: Sequence[PathLike],
        method: str = "arrange",
        dimensions: int | None = None,
        is_geographic: bool = False,
    ) -> None:
        """Find what cannot be written or drawn before the work, not after it."""
        for out in self.out or ():
            path = check_output(out, storage.SUFFIXES, [*inputs, *self.own_inputs()])
            if path.suffix.lower() == ".sln":
                problem.objective.require_flows(f"{path}: a .sln file")
            if path.suffix.lower() == ".geojson" and method != "arrange":
                raise InputError(
                    f"{path}: a .geojson file is for the tiles of `qapviz arrange`. "
                    "Write .json or .csv."
                )
        self.check_pictures(
            problem,
            inputs,
            dimensions=dimensions,
            tiled=method == "arrange",
            geographic=is_geographic,
            without_levels=method if method.lower() in WITHOUT_LEVELS else None,
        )

    def deliver(self, result: Result, **settings: Any) -> None:
        """Make every output that can be made. `settings` are as for `drawings`."""
        failures: list[Exception] = []
        try:
            result = self.turned(result)
        except InputError as error:
            failures.append(InputError(f"{error} The map is left as it was."))
        unsaved = attempted(partial(result.save, out) for out in self.out or ())
        unsaid = attempted([lambda: say(storage.to_json(result) if self.json else str(result))])
        is_kept = (bool(self.out) and not unsaved) or (self.json and not unsaid)
        failures += unsaved + unsaid
        try:
            tell = note if self.json else say
            table = [lambda: tell(self.variable_table(result))] * (self.vectors is not None)
            failures += attempted([*table, *self.drawings(result, **settings)])
            report(failures)
            if not (self.out or self.json or self.plot):
                note("Nothing was written. Add --plot map.png for a picture, or --out map.csv.")
        except BaseException:
            if not is_kept:
                _keep(result)
            raise


def _keep(result: Result) -> None:
    with suppress(InputError, OSError):
        path = Path(tempfile.mkdtemp(prefix="qapviz-"), "result.json")
        try:
            result.save(path)
        except InputError:
            path.parent.rmdir()
            raise
        note(f"The result is kept in {path}; `qapviz plot` can draw it.")


@options.with_option_groups
def solve(
    source: options.Source,
    *,
    method: Annotated[str, typer.Option(help=METHOD_HELP, metavar="NAME")] = "auto",
    places: options.Places,
    adaptive: Annotated[
        int | None, option(PLACES, "Use this many sites, finer where the objects crowd.")
    ] = None,
    grid: Annotated[
        Path | None, option(PLACES, "For flows: today's layout (label, row, column), to save on.")
    ] = None,
    running: options.Running,
    init: Annotated[
        Path | None, option(SEARCHES, "A saved result (.json, .sln) to start from.")
    ] = None,
    certify: Annotated[
        bool, option(TRUST, "Bound the stress of every possible map.", "--certify")
    ] = False,
    permutations: Annotated[
        int | None, option(TRUST, "Test against chance, with this many shuffles.", min=1)
    ] = None,
    tuning: options.Tuning,
    inputs: Inputs,
    outputs: Outputs,
) -> None:
    given = places.arguments()
    if adaptive is not None and given.keys() & {"lattice", "sites"}:
        raise InputError("--adaptive makes the sites. Leave out --lattice, --width and --sites.")
    method, own = options.parse_method(method)
    given |= asdict(tuning) | {"init": init and _start(init), "grid": grid} | own
    given["checkpoint"] = running.checkpoint
    seed, threads, time_limit = running.seed, running.threads, running.time_limit
    given = {name: value for name, value in given.items() if value is not None}
    later = {"executor": running.scheduler} | ({} if adaptive is None else {"sites": adaptive})
    solving.checked_method(method, given | later)  # before a long read
    problem = inputs.read(source, on_sites=bool(places.sites or places.capacity))
    for name in given.keys() & {"apart", "near"}:
        given[name] = options.parse_rules(f"--{name}", getattr(places, name), problem.labels)
    given["certify"] = certify
    if permutations is not None:
        problem.objective.require_stress("A permutation test")
    if adaptive is None:
        plan = solving.plan(problem, method, **given)
    else:
        problem.objective.require_sites_allowed("--adaptive")
        plan = solving.plan(problem, dimensions=places.dimensions)
    files = inputs.files(source, places.mask, places.sites, grid, running.checkpoint)
    outputs.check(problem, files, method, plan.dimensions)
    with connect(running.scheduler) as executor, progress_bar() as progress:
        spent, left = 0.0, time_limit
        if adaptive is not None:
            first = plan.run(seed, threads, time_limit and time_limit / 4, progress)
            given["sites"], spent = Sites.adaptive(first.coordinates, adaptive), first.seconds
            left = time_limit and max(time_limit - spent, NO_TIME)
            left = NO_TIME if first.status == "interrupted" else left
        plan = solving.plan(problem, method, executor=executor, **given)
        result = plan.run(seed, threads, left, progress)
    result = replace(result, seconds=result.seconds + spent)
    outputs.deliver(result, threads=threads, time_limit=time_limit)
    if permutations is not None and result.status != "interrupted":
        with progress_bar() as progress:
            test = result.permutation_test(
                permutations, seed=seed, threads=threads, time_limit=time_limit, progress=progress
            )
        (note if outputs.json else say)(f"Against chance, {test}")


def _start(path: Path) -> Any:
    return read_solution(path).permutation if is_solution(path) else load(path)


solve.__doc__ = "Map the objects of a file or of bundled data, by one of these methods:\n\n\b\n" + (
    "\n".join(f"{method.name:<7} {method.summary}" for method in METHODS.values())
)

FAVOUR_HELP = (
    "distances: the least stress; neighbours: similar objects side by side; geography: borders, "
    "directions and the outline. By default, geography for regions and places, neighbours with "
    "--images, and otherwise distances."
)


@options.with_option_groups
def arrange(
    source: options.Source,
    *,
    cells: options.Cells,
    tiles: Annotated[str | None, option(PLACES, "squares (the default) or hexagons.")] = None,
    favour: Annotated[str | None, typer.Option(help=FAVOUR_HELP)] = None,
    short_labels: Annotated[
        str | None, option("Pictures", "Write this column on the tiles, in place of the names.")
    ] = None,
    grid: Annotated[
        Path | None, option(PLACES, "Score and draw this grid (label, row, column) as it is.")
    ] = None,
    init: Annotated[
        Path | None, option(PLACES, "An arrangement (.json, .csv) to edit with pins or a mask.")
    ] = None,
    method: Annotated[
        str, typer.Option(help=f"anneal searches; exact proves small grids; or {OWN_METHOD}")
    ] = "anneal",
    exact: options.Exact,
    running: options.Running,
    inputs: Inputs,
    outputs: Outputs,
) -> None:
    """Give every object a cell of its own, as in a tile map of regions or a grid of pictures."""
    shape, held = options.parse_lattice(cells.lattice), options.parse_pins(cells.pins)
    sites, width = cells.sites, cells.width
    capacity = 1 if cells.capacity is None else cells.capacity
    method, own = options.parse_method(method)
    usable = None if cells.mask is None else read_mask(cells.mask)
    if (sites or "").lower() == options.HEXAGONS and not (tiles or Path(sites or "").exists()):
        sites, tiles = None, options.HEXAGONS
    on_globe = arranging.takes_places(favour, bool(width or sites), method, capacity)
    problem = inputs.read(source, on_globe=on_globe)
    if favour is None and outputs.images is not None and method.lower() != "exact":
        is_geographic = arranging.chosen_favour(problem, None, on_globe) == "geography"
        favour = "geography" if is_geographic else "neighbours"
    if width is not None:
        sides = domains.fitting_shape(problem, usable, capacity) if shape is None else shape.shape
        shape = Lattice(sides, width)
    given: dict[str, Any] = {"pins": held, "mask": usable, "capacity": capacity}
    given |= options.parse_sites(sites, shape)
    given |= {"tiles": tiles, "favour": favour, "short_labels": short_labels, "grid": grid}
    given["init"] = load(init) if init is not None and init.suffix.lower() == ".json" else init
    given |= asdict(exact) | {"method": method, "checkpoint": running.checkpoint} | own
    with connect(running.scheduler) as executor, progress_bar() as progress:
        plan = arranging.plan_arrangement(problem, executor=executor, **given)
        files = inputs.files(source, cells.mask, sites, grid, running.checkpoint)
        outputs.check(problem, files, is_geographic=plan.favour == "geography")
        result = plan.run(running.seed, running.threads, running.time_limit, progress)
    outputs.deliver(result)
