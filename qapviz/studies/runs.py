"""One run of a comparison: a method with its options, the job that runs it, and its row."""

import hashlib
import inspect
import itertools
import json
import math
import os
import pickle
import platform
import re
import threading
import time
import traceback
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from qapviz import __version__, instances
from qapviz.api.arranging import plan_arrangement
from qapviz.api.solving import Plan, plan
from qapviz.budget import Budget, Status
from qapviz.common.checks import parse_value
from qapviz.errors import InputError, SolverError, counted
from qapviz.methods.table import METHODS, Method, MethodFunction, as_method
from qapviz.parallel import functions
from qapviz.problem import Problem
from qapviz.result import Result, claims
from qapviz.sites import Lattice, Sites
from qapviz.sites.domain import RESTRICTIONS
from qapviz.solvers.interface import NATIVE

Row = dict[str, Any]
Course = list[tuple[float, float]]  # seconds, and the best objective so far
Frame = tuple[str, int | None, str, None]  # a file, a line and a function

FAILED = "failed"
TIE = 1e-9  # objectives this close, relative to their size, are equal
BLOCK_COUNTS = (
    *("blocks", "settled_by_reduction", "solver_calls"),
    *("unproved_blocks", "largest_model_variables"),
)
# docs/comparing.md explains them. A new one goes last, with a new version in record.py.
COLUMNS: dict[str, type] = {
    "instance": str,
    "method": str,
    "seed": int,
    "objective": float,
    "stress": float,
    "seconds": float,
    "status": str,
    "objects": int,
    "criterion": str,
    "options": str,
    "bound": float,
    "frequency": int,
    **dict.fromkeys(BLOCK_COUNTS, int),
    "error": str,
    "measure": str,
    "scaling": str,
    "space": str,
    "conditions": str,
    "nodes": int,
    "recovery_error": float,
    "descent_seconds": float,
    "time_limit": float,
    "restarts": int,
    "course": str,
    "settings": str,
    "machine": str,
    "software": str,
    "stopped_by": str,
    "processor_seconds": float,
    "best_known": float,
}
ARRANGING = {"arrange": "anneal", "arrange-exact": "exact"}  # and the method that each one uses
SUMMARIES = {name: method.summary for name, method in METHODS.items()} | {
    "arrange": "one object to a cell, by annealing",
    "arrange-exact": "one object to a cell, with a proof",
}
TIME_OPTIONS = ("time_limit", "equal_time")
# These fit no other problem than their own.
DATA_OPTIONS = (*RESTRICTIONS, "init", "grid", "site_metric", "favour", "short_labels")
CHOSEN = "chosen by the method"
COURSE_POINTS = 30
SOLVER_PACKAGES = {"highs": "highspy", "cbc": "pulp", "scip": "pyscipopt", "gurobi": "gurobipy"}

_warmed_up: set[str] = set()
_warming_up = threading.Lock()  # all threads share the filters of warnings


@dataclass(frozen=True, eq=False)
class Variant:
    """A method with its options. `given` is a name or a function, and `label` heads its rows."""

    label: str
    given: str | MethodFunction
    options: dict[str, Any]
    default_lattice: bool = False  # whether nobody asked for the lattice among the options

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.packed,)

    @cached_property
    def packed(self) -> bytes:
        """With users' functions whole, so that any executor's own pickling can carry them."""
        return functions.dumps((self.label, self.given, self.options, self.default_lattice))

    @cached_property
    def arranges(self) -> bool:
        return isinstance(self.given, str) and self.given in ARRANGING

    @cached_property
    def method(self) -> Method:
        return as_method(ARRANGING[self.name] if self.arranges else self.given)

    @property
    def name(self) -> str:
        return self.given if isinstance(self.given, str) else self.method.name

    @cached_property
    def accepted(self) -> set[str]:
        """The names of the options that it takes. A run has one thread, and is made afresh."""
        own = set(self.method.options) - {"executor", "checkpoint"}
        if not self.arranges:
            return own
        own = {"favour"} if self.given == "arrange" else own - {"dimensions"}
        return {"lattice", "sites", "tiles", "short_labels", *RESTRICTIONS, *own}

    @property
    def functions(self) -> list[Any]:
        """The user's functions that it runs."""
        return [one for one in (self.given, *self.options.values()) if callable(one)]

    def options_for(self, problem: Problem) -> dict[str, Any]:
        """Flows have their own sites, or their own default."""
        if self.default_lattice and problem.default_sites:
            return {name: value for name, value in self.options.items() if name != "lattice"}
        return self.options

    def plan(self, problem: Problem) -> Plan:
        options = {n: x for n, x in self.options_for(problem).items() if n not in TIME_OPTIONS}
        if self.arranges:
            return plan_arrangement(problem, method=self.method.name, **options)
        return plan(problem, self.given, **options)

    def settings(self, problem: Problem, result: Result | None = None) -> str:
        """Every option in effect, with the method's defaults and what it chose for itself."""
        own = {n: p.default for n, p in self.method.parameters.items() if n in self.accepted}
        if self.arranges:
            own |= {"capacity": 1, "favour": None if result is None else result.favour}
        if result is not None:
            own |= {name: x for name, x in vars(result.work).items() if name in own and x}
        kept = {
            name: value
            for name, value in sorted((own | self.options_for(problem)).items())
            if value is not None and value is not inspect.Parameter.empty and name != "solver_log"
        }
        kind = "method" if isinstance(self.given, str) else "function"
        return format_options({kind: self.name} | kept)

    def space(self, problem: Problem, result: Result | None = None) -> str:
        """The maps that it chooses among. Stored rows join new ones by these words: keep them."""
        options = self.options_for(problem)
        sites = options.get("sites", options.get("lattice"))
        limits = {name: options[name] for name in (*RESTRICTIONS, "site_metric") if name in options}
        if self.arranges:
            limits = {"capacity": 1} | limits
            where = "smallest grid" if sites is None else describe_sites(sites)
            if sites is None or not sites.has_scale:
                where += " at its best scale"
            where += f" of {options['tiles']}" if "tiles" in options else ""
        elif problem.default_sites and sites is None:
            where = problem.default_sites
        elif result is not None and result.sites is None:
            where = describe_free_space(result.coordinates.shape[1])
        elif sites is not None:
            where = describe_sites(sites)
        elif result is not None and result.sites is not None:
            where = _describe_chosen(result.sites, problem)
        else:
            where = describe_free_space(options.get("dimensions", 2))
        if limits.get("capacity") == problem.objective.capacity(None):
            limits.pop("capacity", None)
        return ", ".join([where, *(_describe_limit(*limit) for limit in sorted(limits.items()))])

    def warm_up(self, problem: Problem, time_limit: float | None = None) -> None:
        """Load libraries and start solvers on a tiny problem, so that no run is timed doing it.

        A user's function is never called for this. For a schedule of blocks, IP stands in.
        """
        key = f"{self.name} {format_options(self.options)} {problem.objective} {time_limit}"
        is_schedule = set(METHODS["ip"].options) - {"block_size"} <= set(self.method.options)
        if key in _warmed_up or not (isinstance(self.given, str) or is_schedule):
            return
        small = Variant(self.label, self.given if isinstance(self.given, str) else "ip", {})
        options: Row = self.options_for(problem) | {"reduce": False, "solver_log": False}
        if time_limit is None:
            options |= dict.fromkeys(("starts", "iterations", "generations"), 1)
        if callable(self.given):
            options.pop("block_size", None)
        if callable(options.get("model")):
            options["model"] = "ip"
        if "lattice" in options:
            dimensions = options["lattice"].dimensions
            options["lattice"] = Lattice([4] if dimensions == 1 else [2] * dimensions)
        if "sites" in options:
            options["sites"] = Sites(np.eye(4, options["sites"].dimensions) + np.arange(4)[:, None])
        options = {n: x for n, x in options.items() if n in small.accepted - {*DATA_OPTIONS}}
        with _warming_up, warnings.catch_warnings(action="ignore"):  # they are not of users' data
            result = replace(small, options=options).plan(problem.miniature()).run(0, 1, time_limit)
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        _warmed_up.add(key)


def _unpacked(packed: bytes) -> Variant:
    return Variant(*pickle.loads(packed))


@dataclass(frozen=True, eq=False)
class FinishedRun:
    row: Row
    result: Result | None = None  # if the map is to be kept; without its problem, to travel light
    frames: tuple[Frame, ...] = ()  # where a user's function failed

    def with_traceback(self) -> Row:
        """The lines are looked up in the caller's process, which alone has a notebook's cells."""
        if not self.frames:
            return self.row
        lines = traceback.StackSummary.from_list(self.frames).format()  # type: ignore[arg-type]
        error = self.row["error"]
        text = f"{error}\nTraceback (most recent call last):\n{''.join(lines)}{error}"
        return self.row | {"error": text}


@dataclass(frozen=True, eq=False)
class Job:
    instance: str
    problem: Problem
    variant: Variant
    seed: int
    keep_map: bool = False
    best_known: float | None = None

    def run(self) -> FinishedRun:
        """Any worker can call this."""
        try:
            # A copy, so that no run gains from a matrix that an earlier one has formed.
            planned = self.variant.plan(self.problem.replace())
            self.variant.warm_up(self.problem)
            began = _child_seconds() + time.process_time()
            result, course, restarts = self._solve(planned)
            processor_seconds = time.process_time() + _child_seconds() - began
        except KeyboardInterrupt:
            return FinishedRun(self._row(status=Status.INTERRUPTED))
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and not _is_users(_frames(error)[-1]):
                raise  # from our handler of SIGTERM
            return self.failure(error)
        measured = ("objective", "stress", "seconds", "bound", "frequency", "measure")
        conditions = [one for one in result.conditions or () if one != claims.EVERY_SCALE]
        row = self._row(
            result,
            status=str(result.status),
            stopped_by=result.stopped_by or "",
            **{name: getattr(result, name) for name in measured},
            **{name: count for name, count in vars(result.work).items() if name in COLUMNS},
            conditions=", ".join(conditions),
            restarts=restarts,
            processor_seconds=processor_seconds,
            course=" ".join(f"{t:.4g}:{objective:.12g}" for t, objective in _thinned(course)),
            machine=_machine(),
            software=_software((result.work.solver or "").partition("_")[0]),
        )
        if self.problem.truth is not None:
            row["recovery_error"] = instances.recovery_error(result.coordinates, self.problem.truth)
        return FinishedRun(row, replace(result, problem=None) if self.keep_map else None)

    def failure(self, error: BaseException) -> FinishedRun:
        kind = "" if isinstance(error, InputError | SolverError) else f"{type(error).__name__}: "
        row = self._row(status=FAILED, error=" ".join(f"{kind}{error}".split()))
        theirs = itertools.dropwhile(lambda frame: not _is_users(frame), _frames(error))
        return FinishedRun(row, frames=tuple(theirs) if self.variant.functions else ())

    def description(self) -> Row:
        """The columns that are known before the run."""
        variant = self.variant
        named = {} if variant.label == variant.name else {"method": variant.name}
        return {
            "instance": self.instance,
            "method": variant.label,
            "seed": self.seed,
            "objects": len(self.problem),
            "criterion": self.problem.criterion,
            "options": format_options(named | variant.options_for(self.problem)),
            "scaling": self.problem.scaling,
            "time_limit": variant.options.get("time_limit"),
            "best_known": self.best_known,
        }

    def _row(self, result: Result | None = None, **measured: Any) -> Row:
        row = {name: "" if kind is str else None for name, kind in COLUMNS.items()}
        row["measure"] = self.problem.objective.measure
        row["space"] = self.variant.space(self.problem, result)
        row["settings"] = self.variant.settings(self.problem, result)
        return row | self.description() | measured

    def _solve(self, planned: Plan) -> tuple[Result, Course, int | None]:
        """On one thread, so that times compare. Under equal time, again until the time is up."""
        time_limit, began = self.variant.options.get("time_limit"), time.perf_counter()
        best = last = planned.run(self.seed, 1, time_limit)
        course = _course(best)
        if time_limit is None or "equal_time" not in self.variant.options:
            return best, course, None
        seeds, restarts = np.random.default_rng(self.seed), 0
        while last.status == Status.CONVERGED or last.stopped_by == "node limit":
            used = time.perf_counter() - began
            if used >= time_limit or Budget().stopped():
                last = replace(last, status=Status.TIME_LIMIT, stopped_by=None)
                break
            last = planned.run(int(seeds.integers(2**63)), 1, time_limit - used)
            course += [(used + seconds, objective) for seconds, objective in _course(last)]
            restarts += 1
            if last.objective < best.objective or last.status == Status.OPTIMAL:
                best = last
        status, seconds = Budget().stopped() or last.status, time.perf_counter() - began
        best = replace(best, status=status, stopped_by=last.stopped_by, seconds=seconds)
        return best, course, restarts


def _child_seconds() -> float:
    """The processor time so far of all that this process has started, such as the MIP solvers."""
    seconds = os.times().children_user + os.times().children_system
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):  # it may have just ended
            seconds += sum(child.cpu_times()[:4])
    return seconds


def _course(result: Result) -> Course:
    """When each map was found. Those of a coarser level are no answers, so they are left out."""
    steps = result.history
    coarse = [k for k, step in enumerate(steps) if step.lattice not in (None, result.lattice)]
    if coarse and result.sites is not None:
        steps = steps[coarse[-1] + 1 :]
    moments = [
        (step.seconds, step.objective)
        for step in steps
        if not _is_lower(step.objective, result.objective) and step.seconds < result.seconds
    ]
    return [*moments, (result.seconds, result.objective)]


def _is_lower(objective: float, other: float) -> bool:
    return objective < other - TIE * abs(other)


def _thinned(course: Course) -> Course:
    """The moments of a new best. Of many, some at even steps of the logarithm of time."""
    gains: Course = []
    for seconds, objective in sorted(course):
        if not gains or _is_lower(objective, gains[-1][1]):
            gains.append((max(seconds, 1e-9), objective))
    if len(gains) <= COURSE_POINTS:
        return gains
    step = math.log(gains[-1][0] / gains[0][0]) / (COURSE_POINTS - 1) or 1
    last_of_step = {math.ceil(math.log(one[0] / gains[0][0]) / step): one for one in gains}
    return list(last_of_step.values())


def _frames(error: BaseException) -> list[Frame]:
    steps = traceback.walk_tb(error.__traceback__)
    return [(frame.f_code.co_filename, line, frame.f_code.co_name, None) for frame, line in steps]


def _is_users(frame: Frame) -> bool:
    package = Path(__file__).parents[1]
    return not Path(frame[0]).is_relative_to(package) and "concurrent/futures" not in frame[0]


@cache
def _machine() -> str:
    processor, memory = platform.machine(), psutil.virtual_memory().total / 2**30
    with suppress(OSError):  # only Linux has these files
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = " ".join(named[1].split())
    return f"{processor}, {os.cpu_count()} logical cores, {memory:.0f} GiB, {platform.system()}"


@cache
def _software(solver: str) -> str:
    versions = [f"qapviz {__version__}", f"Python {platform.python_version()}"]
    package = SOLVER_PACKAGES.get(solver, solver)
    for name in ("numpy", "scipy", *(["pyomo", package] if solver not in ("", NATIVE) else [])):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return ", ".join(versions)


def sites_option(name: str, value: Any) -> str:
    """Which of `lattice` and `sites` holds this value, whichever it was given as."""
    return value.keyword if name in ("lattice", "sites") and isinstance(value, Sites) else name


def describe_free_space(dimensions: int) -> str:
    return f"anywhere in {counted(dimensions, 'dimension')}"


def describe_sites(sites: Sites) -> str:
    return sites.heading(_short_digest(sites))


def _describe_chosen(sites: Sites, problem: Problem) -> str:
    """Sites that the method chose itself, which may differ from run to run."""
    if sites.is_default_for(problem):
        return describe_sites(Lattice(sites.shape))
    return f"{sites.title.removeprefix('the ')} {CHOSEN}"


def format_options(options: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={_format_value(value)}" for name, value in options.items())


def _format_value(value: Any) -> str:
    if isinstance(value, Sites):
        return value.option_text
    if callable(value):
        return functions.label(value)
    if isinstance(value, Mapping) and all(isinstance(x, str | int | float) for x in value.values()):
        return ",".join(f"{name}:{x}" for name, x in value.items())
    return str(value) if isinstance(value, str | int | float | np.number) else "..."


def option_columns(labels: Iterable[str], settings: Iterable[str]) -> dict[str, list[Any]]:
    """For each option that a label names, as "dacn:starts=10" does, its value in each row."""
    names = re.findall(r":(\w+)=", " ".join(labels).replace("-", "_"))
    rows = [dict(re.findall(r"(\w+)=(\S+)", text)) for text in settings] if names else []
    return {
        f"{name}_option" if name in (*COLUMNS, "gap", "format") else name: [
            parse_value(row[name]) if name in row else None for row in rows
        ]
        for name in dict.fromkeys(names)
    }


def as_json(value: Any) -> Any:
    """An option in JSON's types. Stored fingerprints rest on this, so it must not change."""
    if isinstance(value, Mapping):
        return {str(name): as_json(item) for name, item in value.items()}
    if isinstance(value, Sites):
        return value.fingerprint()
    value = value.coordinates if isinstance(value, Result) else value
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def digest(value: Any) -> str:
    """Functions and other objects are known by what they hold, and never by their address."""

    def identify(item: Any) -> str:
        text = repr(item)
        return functions.fingerprint(item) if callable(item) or " at 0x" in text else text

    return hashlib.sha256(json.dumps(as_json(value), default=identify).encode()).hexdigest()[:16]


def _describe_limit(name: str, value: Any) -> str:
    """A few rules on pairs are spelt out. Anything longer would not fit a heading."""
    if name in ("capacity", "site_metric"):
        return f"{name} {value}"
    if name in ("apart", "near") and isinstance(value, Mapping) and 0 < len(value) <= 3:
        rules = (f"{a},{b}={distance:.12g}" for (a, b), distance in value.items())
        return f"{name} {' '.join(sorted(rules))}"
    return f"{name} {_short_digest(value)}"


def _short_digest(value: Any) -> str:
    """Enough to tell pins, masks and sites apart in a heading."""
    if isinstance(value, Mapping):
        value = sorted((str(name), np.asarray(item).tolist()) for name, item in value.items())
    return f"#{digest(value)[:6]}"
