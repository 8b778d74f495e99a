"""Options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from qapviz.api.domains import as_lattice
from qapviz.common.checks import parse_value
from qapviz.errors import InputError
from qapviz.reading.companions import read_mask, read_sites
from qapviz.sites import Lattice, Sites

Source = Annotated[
    str,
    typer.Argument(
        metavar="FILE_OR_NAME",
        help="A file, - for standard input, or a name that `qapviz generate` lists.",
    ),
]
PLACES, RUNNING, EXACT = "Where objects may stand", "Running", "Exact solves"
BLOCKS, SEARCHES, OUTPUT = "IP heuristics", "Searches and descents", "Output"
MODELS = "qap, qapse, ip, compact, axes, or your own, as mine.mccormick."
HEXAGONS = "hexagons"


def option(panel: str | None, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


Width = Annotated[
    float | None,
    option(
        PLACES,
        "The lattice's longest edge. By default, the largest dissimilarity; in arrange, the width "
        "of least stress.",
    ),
]
SitesFile = Annotated[
    str | None,
    option(
        PLACES,
        "A table of positions, or of the distances between sites. The word hexagons turns the "
        "lattice into hexagons.",
        metavar="FILE",
    ),
]
Threads = Annotated[int | None, option(RUNNING, "By default, all cores.")]
Solver = Annotated[
    str | None, option(EXACT, "native, highs, cbc, scip, or any installed Pyomo solver.")
]
Symmetry = Annotated[bool | None, option(EXACT, "Give the model symmetry rows, as qapse has.")]
RunsAtOnce = Annotated[int | None, option(RUNNING, "Runs at once; by default one a core.")]
Scheduler = Annotated[
    str | None, option(RUNNING, "Run on this Dask scheduler's workers.", metavar="ADDRESS")
]


def parse_settings(text: str) -> dict[str, Any]:
    """NAME=VALUE,... with numbers and truth values as such."""
    settings = {}
    for setting in text.split(","):
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise InputError(f"{setting!r} is not a setting. Write NAME=VALUE, as in presolve=off.")
        settings[name] = parse_value(value)
    return settings


@dataclass(frozen=True)
class Running:
    seed: Annotated[int, option(RUNNING, "The same seed gives the same map.")] = 0
    time_limit: Annotated[
        float | None, option(RUNNING, "Stop then, with the best map so far.", metavar="SECONDS")
    ] = None
    threads: Threads = None
    scheduler: Scheduler = None
    checkpoint: Annotated[
        Path | None, option(EXACT, "Save a proof's progress here, and resume.", metavar="FILE")
    ] = None


@dataclass(frozen=True)
class Exact:
    """Options that go to the method as they are. None leaves it the default."""

    model: Annotated[str | None, option(EXACT, MODELS)] = None
    solver: Solver = None
    gap: Annotated[float | None, option(EXACT, "Stop once proved within this share: 0.05.")] = None
    node_limit: Annotated[
        int | None, option(EXACT, "Stop after this many nodes; in an IP heuristic, for each block.")
    ] = None


@dataclass(frozen=True)
class Tuning(Exact):
    symmetry: Symmetry = None
    cuts: Annotated[
        str | None,
        option(EXACT, "For ip and axes: triangle, or separated to add only those needed."),
    ] = None
    warm_start: Annotated[bool | None, option(EXACT, "Start from a heuristic's map.")] = None
    solver_options: Annotated[
        Any,
        option(
            EXACT, "In the solver's own words.", parser=parse_settings, metavar="NAME=VALUE,..."
        ),
    ] = None
    solver_log: Annotated[
        bool | None, option(EXACT, "Show the solver's own output.", "--solver-log")
    ] = None
    reduce: Annotated[bool | None, option(BLOCKS, "Shrink blocks by dead-end elimination.")] = None
    block_size: Annotated[
        int | None, option(BLOCKS, "Objects in a block. Default: 10, or 5 in IMP.")
    ] = None
    box_size: Annotated[
        int | None, option(BLOCKS, "Largest block that IRNS frees at level 2. Default: 20.")
    ] = None
    move_size: Annotated[
        int | None, option(BLOCKS, "Largest block that IRNS moves from level 4 on. Default: 5.")
    ] = None
    starts: Annotated[int | None, option(SEARCHES, "Random starts. Default in DACN: 100.")] = None
    generations: Annotated[int | None, option(SEARCHES, "Generations of HGA. Default: 10.")] = None
    iterations: Annotated[
        int | None, option(SEARCHES, "The most to make. anneal: sweeps; tabu: steps an object.")
    ] = None
    tolerance: Annotated[
        float | None, option(SEARCHES, "nlsm, nlim: stop when a step gains less than this share.")
    ] = None


@dataclass(frozen=True)
class Cells:
    """Where the objects may stand, as far as `arrange` lets one say."""

    lattice: Annotated[
        str | None, option(PLACES, "A grid to put the objects on: 16, or 4x5.", metavar="SHAPE")
    ] = None
    width: Width = None
    sites: SitesFile = None
    pins: Annotated[
        list[str] | None,
        option(
            PLACES,
            "Hold an object in a cell, from 0,0 at the top left. On other sites, give a site's "
            "number or name.",
            "--pin",
            metavar="LABEL=ROW,COLUMN",
        ),
    ] = None
    mask: Annotated[
        str | None,
        option(PLACES, "A line a row: 1 for an open cell, 0 for a closed one.", metavar="FILE"),
    ] = None
    capacity: Annotated[int | None, option(PLACES, "The most objects that a site may hold.")] = None


@dataclass(frozen=True)
class Places(Cells):
    scale: Annotated[
        str | None, option(PLACES, "What the largest dissimilarity spans: side or diagonal.")
    ] = None
    dimensions: Annotated[
        int | None, option(PLACES, "Of the map: 2 by default; up to 3 on a lattice, and 50 off it.")
    ] = None
    apart: Annotated[
        list[str] | None, option(PLACES, "Keep two objects at least so far apart.", metavar="A,B=3")
    ] = None
    near: Annotated[
        list[str] | None, option(PLACES, "Keep two objects at most so far apart.", metavar="A,B=1")
    ] = None
    site_metric: Annotated[
        str | None, option(PLACES, "How flows travel: cityblock (default on squares) or euclidean.")
    ] = None

    def arguments(self, labels: Sequence[str] = ()) -> dict[str, Any]:
        """Those that were given, as `solve` takes them. Labels tell which comma parts a pair."""
        grid = parse_lattice(self.lattice, self.width, self.scale, self.dimensions)
        given = parse_sites(self.sites, grid) | {
            "dimensions": self.dimensions,
            "pins": parse_pins(self.pins),
            "mask": None if self.mask is None else read_mask(self.mask),
            "capacity": self.capacity,
            "apart": parse_rules("--apart", self.apart, labels),
            "near": parse_rules("--near", self.near, labels),
            "site_metric": self.site_metric,
        }
        return {name: value for name, value in given.items() if value is not None}


def parse_method(text: str) -> tuple[str, dict[str, Any]]:
    """NAME:OPTION=VALUE:..., as the name and its options."""
    name, _, settings = text.partition(":")
    own = parse_settings(settings.replace(":", ",")) if settings else {}
    return name, {option.replace("-", "_"): value for option, value in own.items()}


def parse_sites(file: str | None, lattice: Lattice | None) -> dict[str, Any]:
    """The option `lattice` or `sites` that --sites and --lattice ask for."""
    if file is None:
        return {"lattice": lattice}
    if file.lower() == HEXAGONS and not Path(file).exists():
        grid = as_lattice(lattice)
        if grid.scale != "side":
            raise InputError("--scale is for a square lattice. Give the hexagons a --width.")
        return {"sites": Sites.hexagonal(grid.shape, grid.width)}
    if lattice is not None:
        raise InputError("--sites gives the sites as they are. Leave out --lattice and --width.")
    return {"sites": read_sites(file)}


def parse_lattice(
    shape: str | None,
    width: float | None = None,
    scale: str | None = None,
    dimensions: int | None = None,
) -> Lattice | None:
    """The lattice that these options ask for, or None where they ask for none."""
    if shape is None and width is None and scale is None:
        return None
    sides: list[int] = []
    if shape is not None:
        if not re.fullmatch(r"\s*\d{1,9}(\s*[xX\u00d7]\s*\d{1,9})*\s*", shape):
            raise InputError(f"--lattice {shape}: give a side, such as 16, or a shape, as 20x30.")
        sides = [int(side) for side in re.findall(r"\d+", shape)]
    lattice = as_lattice(sides[0] if len(sides) == 1 else sides or None, dimensions)
    return Lattice(lattice.shape, width, scale=scale or "side")


def parse_pins(pins: list[str] | None) -> dict[str, tuple[int, ...] | str] | None:
    cells: dict[str, tuple[int, ...] | str] = {}
    for pin in pins or ():
        label, _, place = (part.strip() for part in pin.rpartition("="))
        if not (label and place):
            raise InputError(f"--pin {pin}: write LABEL=ROW,COLUMN, as in --pin Maine=0,9.")
        numbered = re.fullmatch(r"-?\d{1,9}(\s*,\s*-?\d{1,9})*", place)
        cell = tuple(map(int, place.split(","))) if numbered else place
        if cells.setdefault(label, cell) != cell:
            raise InputError(f"{label} is pinned to both {cells[label]} and {cell}. Keep one.")
    return cells or None


def parse_rules(
    flag: str, rules: list[str] | None, labels: Sequence[str]
) -> dict[tuple[str, str], float] | None:
    """Where a pair is given twice, the stricter distance holds."""
    distances: dict[tuple[str, str], float] = {}
    for rule in rules or ():
        names, _, distance = rule.rpartition("=")
        commas = [at for at, mark in enumerate(names) if mark == ","]
        pairs = [(names[:at].strip(), names[at + 1 :].strip()) for at in commas]
        if not (pairs and re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", distance)):
            raise InputError(f"{flag} {rule}: write A,B=DISTANCE, as in {flag} Paint,Welding=3.")
        pair = next((pair for pair in pairs if {*pair} <= {*labels}), pairs[0])
        stricter = max if flag == "--apart" else min
        distances[pair] = stricter(float(distance), distances.get(pair, float(distance)))
    return distances or None


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one argument, which Typer cannot do."""
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {n: inspect.signature(group, eval_str=True).parameters for n, group in groups.items()}
    flat = [
        member.replace(kind=member.KEYWORD_ONLY)
        for name, parameter in own.items()
        for member in (members[name].values() if name in groups else [parameter])
    ]

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members[name]})
        command(**given)

    flattened.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flattened
