"""The arguments of a comparison, checked and turned into jobs."""

import os
from collections.abc import Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from qapviz import instances
from qapviz.api.arguments import as_lattice
from qapviz.budget import Budget
from qapviz.common import checks
from qapviz.errors import InputError, counted, some
from qapviz.io.data.reading import read
from qapviz.methods.table import METHODS
from qapviz.problem import Problem, as_problem
from qapviz.studies.jobs import Entrant, Job

MOST_RUNS = 1_000_000


def jobs(problems: dict[str, Problem], entrants: list[Entrant], seeds: list[int]) -> list[Job]:
    """Instance by instance, so that a comparison cut short has whole contests."""
    count = len(problems) * len(entrants) * len(seeds)
    if count > MOST_RUNS:
        raise InputError(f"That is {counted(count, 'run')}; the limit is {MOST_RUNS:,}. Ask less.")
    return [
        Job(name, problem, entrant, seed)
        for name, problem in problems.items()
        for seed in seeds
        for entrant in entrants
    ]


def as_seeds(seeds: Any, first: int | None) -> list[int]:
    """A count from `first`, or the seeds themselves."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        first = checks.whole_number("seed", first or 0, 0)
        seeds = range(first, first + checks.whole_number("seeds", seeds, 1, MOST_RUNS))
    elif first is not None:
        raise InputError("seed is the first of a number of seeds. With a list, leave it out.")
    listed = [checks.whole_number("A seed", seed, 0, 2**63 - 1) for seed in seeds]
    if not listed:
        raise InputError("The list of seeds is empty. Give at least one, or their number.")
    return list(dict.fromkeys(listed))


def as_problems(given: Any) -> dict[str, Problem]:
    """Problems by distinct names, from one source, a list of them, or a mapping."""
    if isinstance(given, Mapping):
        pairs = [(str(name), one) for name, source in given.items() for one in _loaded(source)]
    else:
        sources = [given] if _is_one_source(given) else given
        pairs = [(one.name, one) for source in sources for one in _loaded(source)]
    if not pairs:
        raise InputError("There are no problems to compare on. Give at least one.")
    problems: dict[str, Problem] = {}
    for number, (name, problem) in enumerate(pairs, 1):
        name = name or f"problem {number}"
        while name in problems:
            name += f" ({number})"
        problems[name] = problem
    return problems


def is_set(source: str) -> bool:
    return source.lower() in instances.set_names() and not os.path.isfile(source)


def as_entrants(methods: Any, options: dict[str, Any], time_limit: float | None) -> list[Entrant]:
    """Each method with the options that it takes. A mapping gives each label its own as well."""
    if isinstance(methods, str):
        methods = methods.replace(",", " ").split()
    if not isinstance(methods, Iterable) or not (listed := list(methods)):
        raise InputError("Name the methods to compare, as in methods=['irns', 'dacn'].")
    if not isinstance(methods, Mapping):
        methods = {checks.choice("method", name, METHODS): {} for name in listed}
    shared = {name: value for name, value in options.items() if value is not None}
    entrants = [_entrant(str(label), own, shared, time_limit) for label, own in methods.items()]
    for name in shared:
        if not any(name in METHODS[entrant.method].options for entrant in entrants):
            raise _unusable(name, [entrant.method for entrant in entrants])
    return entrants


def _entrant(label: str, own: Any, shared: dict[str, Any], time_limit: float | None) -> Entrant:
    if not isinstance(own, Mapping):
        raise InputError(
            f"The method labelled {label!r} needs a dict, as {{'method': 'dacn', 'starts': 10}}."
        )
    own = {name: value for name, value in own.items() if value is not None}
    method = METHODS[checks.choice("method", own.pop("method", label), METHODS)]
    time_limit = Budget(own.pop("time_limit", time_limit)).time_limit
    for name in own:
        if name not in method.options or name == "executor":
            raise _unusable(name, [method.name])
    options = {name: value for name, value in shared.items() if name in method.options} | own
    if "lattice" in options or method.needs_lattice:
        options["lattice"] = as_lattice(options.get("lattice"), options.pop("dimensions", None))
    if time_limit is not None:
        options["time_limit"] = time_limit
    return Entrant(label, method.name, dict(sorted(options.items())))


def _unusable(option: str, methods: list[str]) -> InputError:
    methods = list(dict.fromkeys(methods))
    usable = {name for method in methods for name in METHODS[method].options} - {"executor"}
    cure = f"Leave it out, or use: {some(sorted(usable), 20)}."
    if option in ("criterion", "weights"):
        cure = f"Give it to each problem: problem.replace({option}=...)."
    return InputError(f"The option {option!r} is of no use to {some(methods, 15)}. {cure}")


def _is_one_source(given: Any) -> bool:
    if isinstance(given, list | tuple):  # a matrix, if its items are numbers or rows of numbers
        first = given[0] if given else None
        rows = isinstance(first, list | tuple) and first and isinstance(first[0], Number)
        square = isinstance(first, np.ndarray) and first.shape == (len(given),) and first[0] == 0
        return bool(isinstance(first, Number) or rows or square)
    return isinstance(given, str) or hasattr(given, "shape") or not isinstance(given, Iterable)


def _loaded(source: Any) -> list[Problem]:
    if not isinstance(source, str | os.PathLike):
        return [as_problem(source)]
    if isinstance(source, str) and not os.path.isfile(source) and instances._is_known(source):
        return instances.load_set(source) if is_set(source) else [instances.load(source)]
    return [read(source)]
