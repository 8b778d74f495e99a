"""Result <-> file, of any version. docs/result-format.md describes the JSON."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct, convert

from qapviz.budget import Status
from qapviz.common import limits
from qapviz.common.arrays import Floats, Ints
from qapviz.common.writing import PathLike, check_output, replacing, write_csv
from qapviz.errors import InputError
from qapviz.problem import Objective
from qapviz.problem.problem import objective_class
from qapviz.reading.options import upgraded_options
from qapviz.result import claims
from qapviz.result.result import Alignment, Result, Step, Work
from qapviz.sites import GRIDS, Boxes, Domain, Grid, Lattice, Sites, Table, as_assignment
from qapviz.sites.domain import as_mask, as_rules, pinned_sites

FORMAT = "qapviz-result"
SUFFIXES = (".json", ".csv", ".sln", ".geojson")
WIDEST_TILES = 20  # degrees
LARGEST_COORDINATE = 1e150  # squares of more leave double precision
AS_THEY_ARE = (
    *("method", "status", "objective", "estimated", "bound", "gap", "conditions", "stopped_by"),
    *("own_objective", "collapse", "frequency", "seconds", "seed", "name", "reading", "labels"),
    *("alignment", "favour", "short_labels", "dpq", "baseline", "groups", "details"),
)

VERSION = 3

Count = Annotated[int, Meta(ge=1)]
Number = Annotated[float, Meta(gt=-1e308, lt=1e308)]
Cells = list[list[int]]


class StoredLattice(Struct):
    shape: list[int]
    width: Number
    metric: str | None = None


class StoredSites(Struct):
    kind: str
    shape: list[int] = []
    width: Number | None = None
    metric: str | None = None
    positions: list[list[float]] = []
    labels: tuple[str, ...] | None = None
    table: list[list[float]] = []
    sides: list[float] = []


class StoredStep(Struct):
    stage: str
    seconds: Number
    objective: Number | None
    lattice: StoredLattice | None
    cells: Cells | None
    bound: Number | None = None


class StoredResult(Struct):
    """A default is what an earlier version means by a field that it lacks."""

    version: Count
    method: str
    status: Status
    objective: Number
    stress: Number | None
    stress1: Number | None
    estimated: bool
    bound: Number | None
    gap: Number | None
    frequency: int | None
    seconds: Number
    seed: int
    criterion: str
    name: str
    lattice: StoredLattice | None
    labels: Annotated[tuple[str, ...], Meta(min_length=1)]
    coordinates: list[list[float]]
    cells: Cells | None
    groups: dict[str, tuple[str | int | Number | None, ...]]
    edges: list[tuple[int, int]] | None
    details: dict[str, Any]
    history: list[StoredStep]
    measure: Literal["stress", "flows", "geography"] = "stress"
    scaling: str = "ratio"
    ties: str = "primary"
    fitted: dict[str, Any] = {}
    digest: str | None = None
    reading: dict[str, Any] = {}
    sites: StoredSites | None = None
    assignment: list[int] | None = None
    pins: dict[str, list[int] | int] = {}
    mask: list[Any] | None = None
    capacity: Count | None = None
    apart: list[tuple[str, str, Number]] = []
    near: list[tuple[str, str, Number]] = []
    baseline: Number | None = None
    free_scale: bool = False
    conditions: tuple[str, ...] | None = None
    stopped_by: str | None = None
    own_objective: bool = False
    collapse: str | None = None
    alignment: Alignment | None = None
    favour: str | None = None
    short_labels: str | None = None
    dpq: Number | None = None
    work: Work = Work()


def save(result: Result, path: PathLike) -> None:
    suffix = check_output(path, SUFFIXES).suffix.lower()
    if suffix == ".csv":
        columns = result.columns()
        write_csv(path, [["label", *columns], *zip(result.labels, *columns.values(), strict=True)])
        return
    text = {".sln": _qaplib_solution, ".geojson": _geojson, ".json": to_json}[suffix](result)
    with replacing(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def to_json(result: Result) -> str:
    sites, problem = None if result.domain is None else result.domain.sites, result.problem
    function = asdict(result.objective_function)
    stored = {
        "format": FORMAT,
        "version": VERSION,
        "claim": claims.verdict(result),
        **{name: getattr(result, name) for name in (*AS_THEY_ARE, "stress", "stress1", "measure")},
        **{name: function.pop(name) for name in ("criterion", "scaling", "ties")},
        "fitted": function,
        "work": {name: x for name, x in vars(result.work).items() if x is not None},
        "digest": result.digest or (None if problem is None else problem.digest),
        "lattice": _shape_and_width(sites),
        "sites": None if sites is None or isinstance(sites, Lattice) else sites.stored(),
        "free_scale": result.domain is not None and result.domain.free_scale,
        **{name: getattr(result, name) for name in ("pins", "mask", "capacity", "coordinates")},
        "apart": [(*pair, least) for pair, least in result.apart.items()],
        "near": [(*pair, most) for pair, most in result.near.items()],
        **{name: getattr(result, name) for name in ("cells", "assignment", "edges")},
        "history": [vars(x) | {"lattice": _shape_and_width(x.lattice)} for x in result.history],
    }
    return json.dumps(_plain(stored), allow_nan=False)


def _shape_and_width(sites: Sites | None) -> dict[str, Any] | None:
    if not isinstance(sites, Lattice):
        return None
    return {name: value for name, value in sites.stored().items() if name != "kind"}


def _plain(value: Any) -> Any:
    """Only what strict JSON has: it lacks infinity and NaN, which become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if is_plain else _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else str(value)


def _qaplib_solution(result: Result) -> str:
    result.objective_function.require_flows("A .sln file")
    assert result.assignment is not None
    sites = " ".join(map(str, result.assignment + 1))
    return f"{len(result.labels)} {result.objective:.17g}\n{sites}"


def _geojson(result: Result) -> str:
    """Tiles in degrees, just north of the equator, where no projection distorts them much."""
    grid = result.sites
    if not (isinstance(grid, Grid) and result.is_tiled and grid.dimensions == 2):
        raise InputError("A .geojson file is for the rows and columns of arrange. Write .json.")
    assert result.assignment is not None
    degrees = 0.1 ** max(math.ceil(math.log10(grid.span / WIDEST_TILES)), 0)
    corners = grid.at_pitch(degrees).outlines(result.assignment)
    rings = np.concatenate([corners, corners[:, :1]], axis=1).round(9) + 0.0
    columns = {"name": result.labels} | {name: _typed(x) for name, x in result.columns().items()}
    features = [
        {
            "type": "Feature",
            "id": label,
            "properties": {name: x[i] for name, x in columns.items() if name not in ("x", "y")},
            "geometry": {"type": "Polygon", "coordinates": [rings[i]]},
        }
        for i, label in enumerate(result.labels)
    ]
    return json.dumps(_plain({"type": "FeatureCollection", "features": features}))


def _typed(column: Any) -> Any:
    """Groups hold whole numbers as floats and booleans as text; a GIS wants them as they were."""
    given = [x for x in column if x is not None]
    if all(isinstance(x, float) and x.is_integer() and abs(x) < 2**53 for x in given):
        return [None if x is None else int(x) for x in column]
    if {*given} <= {"True", "False"}:
        return [None if x is None else x == "True" for x in column]
    return column


def load(path: PathLike) -> Result:
    """ "-" is standard input."""
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
        return _result(_parsed(data))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"{'Standard input' if str(path) == '-' else path}: {error}") from None


def _parsed(data: bytes) -> StoredResult:
    try:
        document = json.loads(data, parse_constant=lambda _: None)
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() in data[:200]:
            raise InputError(f"The JSON is damaged ({error}). Save the result again.") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            "This is not a saved result. Results are written by --out FILE.json or "
            "result.save('FILE.json'); data is read with qv.read."
        )
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise InputError(
            f"The result is in version {version} of the format, and this release reads up to "
            f"version {VERSION}. Upgrade qapviz."
        )
    with _field():
        return upgrade(msgspec.convert(document, StoredResult))


@contextmanager
def _field(name: str = "") -> Iterator[None]:
    """Whatever goes wrong within is damage to the file."""
    try:
        yield
    except (TypeError, ValueError, OverflowError, LookupError) as error:
        what, reason = f"field {name!r}" if name else "result", str(error).rstrip(".")[:200]
        raise InputError(f"The {what} is damaged: {reason}. Save the result again.") from None


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"expected {what}")


def _result(stored: StoredResult) -> Result:
    """The types are right. What is checked here is that the fields agree with each other."""
    count = len(stored.labels)
    domain = _domain(stored)
    with _field("coordinates"):
        coordinates = _coordinates(stored.coordinates, count)
        fits = domain is None or domain.sites.dimensions == coordinates.shape[1]
        _require(fits, "the sites' dimensions")
    assignment = None
    if domain is not None:
        with _field("cells"):
            cells = (
                None if stored.cells is None else _cell_numbers(stored.cells, domain.sites, count)
            )
        with _field("assignment"):
            numbers: Any = cells if stored.assignment is None else stored.assignment
            assignment = as_assignment(numbers, count, domain.sites)
            _require(cells is None or (cells == assignment).all(), "the numbers of the cells")
    with _field("edges"):
        edges = None if stored.edges is None else np.array(stored.edges, np.int64).reshape(-1, 2)
        _require(edges is None or ((edges >= 0) & (edges < count)).all(), "pairs of objects")
    with _field("groups"):
        _require({*map(len, stored.groups.values())} <= {count}, "a value for each object")
    with _field("gap"):
        _require((stored.bound is None) == (stored.gap is None), "it to come with a bound")
    with _field("history"):
        history = tuple(_step(step, count) for step in stored.history)
    with _field("stress"):
        figures = (stored.stress, stored.stress1)
        _require(stored.measure != "stress" or None not in figures, "a number")
    return Result(
        **{name: getattr(stored, name) for name in AS_THEY_ARE},
        stress=math.nan if stored.stress is None else stored.stress,
        stress1=math.nan if stored.stress1 is None else stored.stress1,
        objective_function=_objective(stored),
        digest=stored.digest,
        work=stored.work,
        coordinates=coordinates,
        domain=domain,
        assignment=assignment,
        edges=edges,
        history=history,
    )


def _objective(stored: StoredResult) -> Objective:
    kind = objective_class(stored.measure, stored.scaling, stored.fitted)
    choices = {name: getattr(stored, name) for name in ("criterion", "scaling", "ties")}
    with _field("fitted"):
        return msgspec.convert(stored.fitted | choices, kind)


def _domain(stored: StoredResult) -> Domain | None:
    sites: Sites
    if stored.lattice is not None:
        with _field("lattice"):
            sites = _lattice(stored.lattice)
    elif stored.sites is not None:
        with _field("sites"):
            sites = _sites(stored.sites)
    else:
        return None
    with _field("pins"):
        pinned = pinned_sites(stored.pins, stored.labels, sites)
    with _field("mask"):
        mask = None if stored.mask is None else as_mask(stored.mask, sites)
    with _field("apart"):
        apart, near = ({(a, b): x for a, b, x in rows} for rows in (stored.apart, stored.near))
        rules = as_rules(apart, near, stored.labels)
    return Domain(sites, pinned, mask, stored.capacity, stored.free_scale, rules=rules)


def _lattice(stored: StoredLattice) -> Lattice:
    lattice = Lattice(stored.shape, stored.width)
    return lattice if stored.metric is None else lattice.for_flows(stored.metric)


def _sites(stored: StoredSites) -> Sites:
    if stored.kind in GRIDS:
        _require(stored.width, "a width")
        grid = GRIDS[stored.kind](stored.shape, stored.width)
        return grid if stored.metric is None else grid.for_flows(stored.metric)
    count = len(stored.positions)
    positions = _coordinates(stored.positions, count)
    if stored.kind == Table.kind:
        return Table(_lengths(stored.table, (count, count)), stored.labels, positions)
    if stored.kind == Boxes.kind:
        return Boxes(positions, _lengths(stored.sides, (count,)))
    _require(stored.kind == Sites.kind, "a known kind of sites")
    return Sites(positions, stored.labels)


def _lengths(values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, np.float64)
    fits = array.shape == shape and (abs(array) < LARGEST_COORDINATE).all()
    _require(fits, f"finite numbers in the shape {shape}")
    return array


def _coordinates(rows: list[list[float]], count: int) -> Floats:
    array = np.array(rows, np.float64)
    fits = array.ndim == 2 and len(array) == count and 1 <= array.shape[1] <= limits.DIMENSIONS
    _require(fits, f"{count} rows of 1 to {limits.DIMENSIONS} numbers")
    _require((abs(array) < LARGEST_COORDINATE).all(), "finite numbers")
    return array


def _cell_numbers(cells: list[list[int]], sites: Sites, count: int) -> Ints:
    array = np.array(cells, np.int64)
    fits = array.shape == (count, len(sites.shape)) and ((array >= 0) & (array < sites.shape)).all()
    _require(fits, f"a cell of {sites.title} for each object")
    return sites.numbers(array)


def _step(stored: StoredStep, count: int) -> Step:
    lattice, cells = None if stored.lattice is None else _lattice(stored.lattice), None
    if stored.cells is not None:
        _require(lattice, "a lattice for a step's cells")
        assert lattice is not None
        cells = lattice.cells(_cell_numbers(stored.cells, lattice, count))
    objective = math.nan if stored.objective is None else stored.objective
    return Step(stored.stage, stored.seconds, objective, lattice, cells, stored.bound)


def upgrade(stored: StoredResult) -> StoredResult:
    """The same result in the present version. Versions 1 and 2 differ only in what they hold."""
    if stored.version < 3:
        _type_the_details(stored)
        _supply_lost_sites(stored)
        _put_row_0_on_top(stored)
        stored.reading = upgraded_options(stored.reading)
    stored.version = VERSION
    return stored


def _type_the_details(stored: StoredResult) -> None:
    """What behaviour depended on was kept among the details."""
    details = stored.details
    for name in ("stopped_by", "favour", "short_labels", "collapse"):
        setattr(stored, name, convert(details.get(name), str | None))
    stored.dpq = convert(details.get("dpq"), float | None)
    stored.own_objective = "model_objective" in details
    stored.free_scale = claims.EVERY_SCALE in (stored.conditions or ())
    if stored.favour is not None:
        stored.mask = convert(details.pop("mask", stored.mask), list[Any] | None)
        stored.capacity = convert(details.pop("capacity", stored.capacity), Count | None)
    if "alignment_error" in details:
        motion = details["alignment_error"], details.get("alignment_scale", 1.0)
        stored.alignment = convert((*motion, stored.sites is not None), Alignment)
    if "fitted_curve" in details:
        stored.fitted = {"curve": list(zip(*details["fitted_curve"], strict=True))}
    if "cartogram" in details:
        tallies = ("borders", "borders_kept", "directions", "directions_reversed")
        stored.fitted = details["cartogram"] | {"tallies": [details[x] for x in tallies]}


def _supply_lost_sites(stored: StoredResult) -> None:
    """An aligned map kept its cells or site numbers, but not its sites. The fewest stand in."""
    if stored.lattice is not None or stored.sites is not None:
        return
    shape = None if stored.mask is None else np.shape(stored.mask)
    if stored.cells is not None:
        shape = shape or tuple(np.max(stored.cells, axis=0) + 1)
        stored.lattice, stored.assignment = StoredLattice(list(map(int, shape)), 1.0), None
    elif stored.assignment is not None:
        size = math.prod(shape) if shape else min(max(stored.assignment) + 1, 2**24)
        stored.sites = StoredSites("positions", positions=[stored.coordinates[0]] * size)


def _put_row_0_on_top(stored: StoredResult) -> None:
    """On a lattice, a cell's first number was x and its second y. Only tiles were drawn by rows."""
    for step in stored.history:
        if step.lattice is not None and stored.favour is None:
            step.cells = step.cells and _renumbered(step.cells, step.lattice.shape)
            step.lattice.shape[:2] = step.lattice.shape[1::-1]
    if stored.sites is not None and stored.sites.kind == "squares":
        stored.lattice, stored.sites = (
            convert(stored.sites, StoredLattice, from_attributes=True),
            None,
        )
    elif stored.lattice is None or stored.cells is None or len(stored.lattice.shape) < 2:
        return
    elif stored.favour is None:
        shape = stored.lattice.shape
        stored.cells, stored.assignment = _renumbered(stored.cells, shape), None
        stored.pins = {label: _renumbered([at], shape)[0] for label, at in stored.pins.items()}
        stored.mask = stored.mask and np.swapaxes(stored.mask, 0, 1)[::-1].tolist()
        shape[:2] = shape[1::-1]
    elif stored.alignment is None and np.any(stored.coordinates):
        lattice = Lattice(stored.lattice.shape, stored.lattice.width)
        x, y, *z = np.transpose(stored.coordinates)
        stored.coordinates = np.transpose([y, lattice.shape[0] * lattice.pitch - x, *z]).tolist()


def _renumbered(cells: Any, old_shape: list[int]) -> Cells:
    if len(old_shape) < 2:
        return list(cells)
    return [[old_shape[1] - 1 - y, x, *z] for x, y, *z in cells]
