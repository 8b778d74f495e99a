"""qv.compare: its arguments become jobs, and their rows become a table."""

import itertools
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from numbers import Number
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qapviz import instances
from qapviz.api.arranging import arrange
from qapviz.api.checking import verify
from qapviz.api.domains import as_lattice
from qapviz.api.solving import OF_THE_PROBLEM
from qapviz.budget import Budget, Listener, Progress, Status
from qapviz.common import checks
from qapviz.common.checks import parse_value
from qapviz.common.writing import PathLike
from qapviz.errors import InputError, counted, some
from qapviz.methods.run import thread_count
from qapviz.methods.table import MethodFunction
from qapviz.parallel import functions
from qapviz.parallel.tasks import ExecutorLost, as_executor, run_tasks
from qapviz.parallel.worker import Workers
from qapviz.problem import Problem, as_problem
from qapviz.reading.matrix_formats import read_solution
from qapviz.reading.reading import read
from qapviz.studies.record import Record, open_record
from qapviz.studies.runs import (
    ARRANGING,
    COLUMNS,
    FAILED,
    SUMMARIES,
    Job,
    Variant,
    sites_option,
)
from qapviz.studies.statistics import BestKnown, as_best_known, ranked, with_options

MAX_RUNS = 1_000_000
TRIAL_SECONDS = 0.001

Source: TypeAlias = Problem | PathLike | ArrayLike
MethodLike: TypeAlias = str | MethodFunction


def compare(
    problems: Source | Iterable[Source] | Mapping[str, Source],
    methods: MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike | Mapping[str, Any]],
    *,
    seeds: int | Iterable[int] = 1,
    seed: int | None = None,
    time_limit: float | None = None,
    equal_time: bool = False,
    best_known: BestKnown | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    out: PathLike | None = None,
    maps: bool | PathLike = False,
    progress: Listener | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Run every method on every problem, with the same seeds.

    A run that fails gives a warning and a row with the status "failed", and the others go on. On
    Ctrl-C or SIGTERM, the finished rows are returned.

    Parameters
    ----------
    problems : Problem, matrix, path or name, or a list or dict of them
        A name is that of bundled data, of a generated instance or of a set, such as "set1".
    methods : list or dict
        Names as `solve` takes them, "arrange" and "arrange-exact", functions of your own, or their
        dotted paths. Options for one method can follow its name, as in "dacn:starts=10", and
        "dacn:starts=1/10/100" runs it with each value. Such options become columns. A dict gives
        labels, as in `{"quick": {"method": "dacn", "starts": 10}}`.
    seeds : int or list of int
        How many seeds each method runs with, or the seeds themselves.
    seed : int, optional
        The first of a number of seeds. By default, 0.
    time_limit : float, optional
        Seconds for each run.
    equal_time : bool
        Whether a method that ends before the time limit starts again from new seeds until the
        time is up. Its best map counts.
    best_known : dict, Series or path, optional
        The best known objective of each instance, by its name; or a CSV file of them. For a
        QAPLIB file, the value of the `.sln` file beside it is the default.
    threads : int, optional
        How many runs go at once, each in a process with one thread. By default, one a core.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the runs go, in place of those processes.
    out : path, optional
        A CSV file to which rows are saved as they finish. Runs that it holds are not run again.
    maps : bool or path
        Whether to keep each run's `Result`, in the column `result`. Given a folder, each is also
        saved there, so that a comparison that resumes has them too.
    progress : function, optional
        It is called with a `Progress` as runs finish.
    **options
        Such as `lattice`, `sites`, `starts`, `model` and `solver`. Each goes to the methods that
        take it. One that none takes is an error.

    Returns
    -------
    DataFrame
        A row for each run, with its `objective`, `stress`, `seconds`, `status` and `gap`.
        `above_best` compares it with the best known and the other runs in the same `space`, and
        `above_optimum` with the best lower bound that any of them proved. `report` sums up.

    Examples
    --------
    >>> runs = qv.compare("UScitiesD", ["dacq", "exact"], lattice=4, threads=1)
    >>> runs["status"].tolist()
    ['converged', 'optimal']
    >>> float(runs["above_optimum"][1])
    0.0
    """
    variants = _as_variants(methods, options, time_limit, checks.flag("equal_time", equal_time))
    if not isinstance(maps, bool | str | os.PathLike | None):
        raise InputError(f"maps must be True, False or the path of a folder, not {maps!r}.")
    named, known = load_problems(problems, best_known)
    seeds = _as_seeds(seeds, seed)
    if (count := len(named) * len(variants) * len(seeds)) > MAX_RUNS:
        raise InputError(f"That is {counted(count, 'run')}; the limit is {MAX_RUNS:,}. Ask less.")
    jobs = [  # instance by instance, so that a comparison cut short has whole contests
        Job(name, problem, variant, one_seed, maps not in (None, False), known.get(name))
        for name, problem in named.items()
        for one_seed in seeds
        for variant in variants
    ]
    threads = thread_count(threads)
    executor = None if executor is None else as_executor(executor)
    budget, lost = Budget(listener=progress), ""
    with ExitStack() as stack:
        stack.enter_context(budget.catching_interrupts())
        theirs = [function for variant in variants for function in variant.functions]
        stack.enter_context(functions.keeping_fingerprints(theirs))
        folder = None if isinstance(maps, bool) else maps
        record = stack.enter_context(open_record(jobs, out, folder))
        to_run = [job for job in jobs if job not in record.rows]
        try:
            with suppress(KeyboardInterrupt):
                waiting = dict.fromkeys(job.variant for job in to_run)
                for variant in waiting:
                    _check(variant, named.values())
                if executor is None and min(threads, len(to_run)) > 1 and _can_pickle(waiting):
                    executor = stack.enter_context(Workers(min(threads, len(to_run))))
                _run(to_run, executor, budget, record)
        except ExecutorLost as error:
            lost = str(error)
    frame = _as_frame(record, jobs)
    frame.attrs |= {"planned": len(jobs), "resumed": len(jobs) - len(to_run), "lost": bool(lost)}
    _warn_of_gaps(frame, f"{lost} The comparison ended" if lost else "Interrupted", out)
    return frame


def _run(jobs: list[Job], executor: Executor | None, budget: Budget, record: Record) -> None:
    total = len(record.rows) + len(jobs)

    def should_stop() -> object:
        record.save(if_due=True)
        if not budget.stopped():
            budget.report(Progress("runs", len(record.rows), total))
        return budget.stopped()

    with closing(run_tasks(executor, Job.run, jobs, should_stop, on_error=Job.failure)) as runs:
        for job, finished in runs:
            status = finished.row["status"]
            if status == Status.INTERRUPTED:
                budget.interrupt()  # the run itself caught the signal
            elif not (status == FAILED and budget.stopped()):  # the signal may have ended a worker
                record.add(job, finished)
    should_stop()  # so that the progress is complete


def _check(variant: Variant, problems: Iterable[Problem]) -> None:
    """Refuse a method that can take none of the problems. Any other fault shows in the rows."""
    errors = []
    for problem in problems:
        try:
            variant.plan(problem)
            variant.warm_up(problem, TRIAL_SECONDS)  # methods check their options' values
        except InputError as error:
            errors.append(error)
            continue
        except Exception:
            pass
        return
    raise errors[0]


def _can_pickle(variants: Iterable[Variant]) -> bool:
    try:
        return all(variant.packed for variant in variants)
    except InputError as error:
        warnings.warn(f"{error} For now the runs go one by one, in this process.", stacklevel=3)
        return False


def _as_frame(record: Record, jobs: list[Job]) -> pd.DataFrame:
    done = [job for job in jobs if job in record.rows]
    # Counts that some methods lack are floats with NaN, as pandas reads them from the file.
    always = ("seed", "objects")
    types = {n: float if kind is int and n not in always else kind for n, kind in COLUMNS.items()}
    frame = pd.DataFrame([record.rows[job] for job in done], columns=list(COLUMNS)).astype(types)
    ranks = ranked(frame)
    for name, after in (("above_best", "status"), ("gap", "bound"), ("above_optimum", "error")):
        frame.insert(frame.columns.get_loc(after) + 1, name, ranks[name])
    frame = with_options(frame, ranks, after=frame.columns[-1])
    if jobs[0].keep_map:
        frame["result"] = pd.Series([record.results.get(job) for job in done], dtype=object)
    return frame


def _warn_of_gaps(frame: pd.DataFrame, cause: str, out: PathLike | None) -> None:
    failed = frame[frame["status"] == FAILED]
    if len(failed):
        firsts = [
            f"{row.method} on {row.instance}: {row.error}"
            for row in failed.drop_duplicates("method").itertuples()
        ]
        warnings.warn(
            f"{counted(len(failed), 'run')} of {len(frame):,} failed. The first, "
            + "\nAlso ".join(firsts),
            stacklevel=3,
        )
    if len(frame) < frame.attrs["planned"]:
        hint = "" if out is None else f" Run it again to resume from {out}."
        warnings.warn(
            f"{cause} after {len(frame):,} of {counted(frame.attrs['planned'], 'run')}.{hint}",
            stacklevel=3,
        )


def _as_seeds(seeds: Any, first: int | None) -> list[int]:
    """A count from `first`, or the seeds themselves."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        first = checks.whole_number("seed", first or 0, 0)
        seeds = range(first, first + checks.whole_number("seeds", seeds, 1, MAX_RUNS))
    elif first is not None:
        raise InputError("seed is the first of a number of seeds. With a list, leave it out.")
    listed = [checks.whole_number("A seed", seed, 0, 2**63 - 1) for seed in seeds]
    if not listed:
        raise InputError("The list of seeds is empty. Give at least one, or their number.")
    return list(dict.fromkeys(listed))


def load_problems(
    given: Any, best_known: BestKnown | None = None, load: Callable[[str], Problem] | None = None
) -> tuple[dict[str, Problem], dict[str, float]]:
    """Problems by distinct names, and their best known values. `load` reads a path or a name."""
    if isinstance(given, Mapping):
        sources = [(str(name), source) for name, source in given.items()]
    else:
        sources = [("", source) for source in ([given] if _is_one_source(given) else given)]
    problems: dict[str, Problem] = {}
    known = {}
    for key, source in sources:
        is_set = isinstance(source, str) and source.lower() in instances.set_names()
        is_set = is_set and not os.path.isfile(source)
        for member in [one.name for one in instances.load_set(source)] if is_set else [source]:
            problem, number = (load or _load)(member), len(problems) + 1
            name = key or problem.name or f"problem {number}"
            while name in problems:
                name += f" ({number})"
            problems[name] = problem
            if (value := _solution_beside(member, problem)) is not None:
                known[name] = value
    if not problems:
        raise InputError("There are no problems to compare on. Give at least one.")
    return problems, known | as_best_known(best_known, problems)


def _solution_beside(source: Any, problem: Problem) -> float | None:
    """The value of a QAPLIB file's .sln, once it has been recomputed from the data."""
    if not isinstance(source, str | os.PathLike) or problem.site_distances is None:
        return None
    if not (path := Path(source).expanduser().with_suffix(".sln")).is_file():
        return None
    try:
        if not (faults := verify(path, problem)):
            return read_solution(path).value
    except InputError as error:
        faults = [str(error)]
    warnings.warn(f"{path} is not used as the best known value. {faults[0]}", stacklevel=4)
    return None


def _is_one_source(given: Any) -> bool:
    if isinstance(given, list | tuple):  # a matrix, if its items are numbers or rows of numbers
        first = given[0] if given else None
        rows = isinstance(first, list | tuple) and first and isinstance(first[0], Number)
        square = isinstance(first, np.ndarray) and first.shape == (len(given),) and first[0] == 0
        return bool(isinstance(first, Number) or rows or square)
    return isinstance(given, str) or hasattr(given, "shape") or not isinstance(given, Iterable)


def _load(source: Any) -> Problem:
    if isinstance(source, str) and not os.path.isfile(source) and instances._is_known(source):
        return instances.load(source)
    return read(source) if isinstance(source, str | os.PathLike) else as_problem(source)


def _as_variants(
    methods: Any, options: dict[str, Any], time_limit: float | None, equal_time: bool
) -> list[Variant]:
    """Each method with its own options, and with those of the shared ones that it takes."""
    shared = _given_options(options)
    variants = [
        _variant(label, _given_options(own), shared, time_limit, equal_time)
        for label, own in _labelled(methods).items()
    ]
    for name in shared:
        if not any(name in variant.accepted for variant in variants):
            raise _unusable(name, variants)
    return variants


def _given_options(options: dict[str, Any]) -> dict[str, Any]:
    """Without those that are None. A Lattice is `lattice`, and other Sites are `sites`."""
    given = {name: value for name, value in options.items() if value is not None}
    if {"lattice", "sites"} <= given.keys():
        raise InputError("lattice and sites both say where objects stand. Give one of them.")
    return {sites_option(name, value): value for name, value in given.items()}


def _labelled(methods: Any) -> dict[str, dict[str, Any]]:
    """Each label with its method's own options, among them the method."""
    if isinstance(methods, str):
        methods = methods.replace(",", " ").split()
    elif callable(methods):
        methods = [methods]
    if not isinstance(methods, Iterable) or not (listed := list(methods)):
        raise InputError("Name the methods to compare, as in methods=['irns', 'dacn'].")
    if isinstance(methods, Mapping):
        parsed = [_parse_item(*item) for item in methods.items()]
    else:
        parsed = [_parse_method(one) for k, one in enumerate(listed) if one not in listed[:k]]
    labelled: dict[str, dict[str, Any]] = {}
    for name, own in itertools.chain(*parsed):
        label, number = name, 1
        while label in labelled and not (isinstance(own["method"], str) and labelled[label] == own):
            number += 1
            label = f"{name} ({number})"
        labelled[label] = own
    return labelled


def _parse_item(key: Any, own: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    own = {"method": own} if isinstance(own, str) or callable(own) else own
    if not isinstance(own, Mapping):
        raise InputError(
            f"The method labelled {key!r} needs a dict, as {{'method': 'dacn', 'starts': 10}}."
        )
    is_label = own.get("method") is not None
    sweep = list(_parse_method(own["method"] if is_label else key))
    for label, named in sweep:
        if is_label and not callable(key):
            label = f"{key}:{label.partition(':')[2]}" if len(sweep) > 1 else str(key)
        yield label, named | dict(own) | {"method": named["method"]}


def _parse_method(given: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Labels and options, from a function or from text such as 'dacn:starts=1/10:lattice=8'."""
    if callable(given):
        yield functions.label(given), {"method": "arrange" if given is arrange else given}
        return
    name, *settings = given.split(":") if isinstance(given, str) else [given]
    if functions.is_path(name):
        method: Any = functions.resolve(name)
        name = functions.label(method)
    else:
        method = name = checks.choice("method", name, SUMMARIES)
    sweeps = []
    for option, _, text in (setting.partition("=") for setting in settings):
        is_file = callable(method) and os.path.isdir(os.path.dirname(text))
        values = [text] if is_file else text.split("/")
        if not all(values):
            raise InputError(f"{given}: write NAME:OPTION=VALUE, as dacn:starts=10 or starts=1/10.")
        if not callable(method):
            option, values = (
                option.lower(),
                [x if functions.is_path(x) else x.lower() for x in values],
            )
        sweeps.append([(option, value) for value in values])
    for chosen in itertools.product(*sweeps):
        own = {option.replace("-", "_"): _parse_option(option, text) for option, text in chosen}
        if method == "arrange" and "method" in own:
            names = {how: name for name, how in ARRANGING.items()}
            own["method"] = names[checks.choice("method", own["method"], names)]
        yield ":".join([name, *map("=".join, chosen)]), {"method": method} | own


def _parse_option(option: str, text: str) -> Any:
    is_shape = option == "lattice" and re.fullmatch(r"\d{1,9}(x\d{1,9})+", text)
    return tuple(map(int, text.split("x"))) if is_shape else parse_value(text)


def _variant(
    label: str, own: dict[str, Any], shared: dict[str, Any], time_limit: float | None, equal: bool
) -> Variant:
    bare = Variant(label, own.pop("method"), {})
    time_limit = Budget(own.pop("time_limit", time_limit)).time_limit
    for name in own:
        if name not in bare.accepted:
            raise _unusable(name, [bare])
    options = {name: value for name, value in shared.items() if name in bare.accepted} | own
    if {"lattice", "sites"} <= options.keys():
        del options["sites" if "lattice" in own else "lattice"]
    default_lattice = _settle_lattice(bare, options)
    if default_lattice and "sites" in shared:
        raise InputError(
            f"The method {bare.name!r} needs a square lattice, and cannot use the sites. Leave "
            "it out, or give it a lattice."
        )
    if functions.is_path(options.get("model")):
        options["model"] = functions.resolve(options["model"])
    if time_limit is not None:
        options["time_limit"] = time_limit
    elif equal:
        raise InputError("Equal time needs a time limit: the seconds that every run is to take.")
    options |= {"equal_time": True} if equal else {}
    return Variant(label, bare.given, dict(sorted(options.items())), default_lattice)


def _settle_lattice(variant: Variant, options: dict[str, Any]) -> bool:
    """Put any lattice among the options as a Lattice. Returns whether it is only the default."""
    if "sites" in options:
        if options.get("dimensions", 0) == getattr(options["sites"], "dimensions", None):
            del options["dimensions"]
        return False
    method = variant.method
    needed = method.needs_lattice or (method.place and options.keys() & {"mask", "capacity"})
    if "lattice" not in options and (variant.arranges or not needed):
        return False
    default = not options.keys() & {"lattice", "dimensions"}
    shape = options.get("lattice")
    if default and "mask" in options:
        shape = np.asarray(options["mask"], dtype=object).shape or None
    options["lattice"] = as_lattice(shape, options.pop("dimensions", None))
    return default


def _unusable(option: str, variants: list[Variant]) -> InputError:
    names = dict.fromkeys(variant.name for variant in variants)
    usable = {name for variant in variants for name in variant.accepted}
    cure = f"Leave it out, or use: {some(sorted(usable), 20)}." if usable else "Leave it out."
    if option in OF_THE_PROBLEM:
        cure = f"Give it to each problem: problem.replace({option}=...)."
    elif option == "sites":
        cure = "A method that takes any sites has the parameter `sites`, as auto and exact do."
    return InputError(f"The option {option!r} is of no use to {some(names, 15)}. {cure}")
