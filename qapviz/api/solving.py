"""qv.solve."""

from typing import Any

from qapviz.api.arguments import as_lattice, new_run
from qapviz.budget import Listener
from qapviz.common import checks
from qapviz.errors import InputError, some
from qapviz.methods.table import METHODS, Method
from qapviz.result import Result


def solve(
    problem: Any,
    method: str = "auto",
    *,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> Result:
    """Map a Problem, or a matrix of dissimilarities.

    `options` are the method's own, such as `lattice`, `dimensions`, `starts`, `model` and
    `solver`; None stands for the default. At `time_limit` seconds, or on Ctrl-C, the best map so
    far comes back, and its status says so. `progress` is called now and then during long work.
    """
    chosen = checked_method(method, options)
    options = {name: value for name, value in options.items() if value is not None}
    run = new_run(problem, chosen.name, seed, threads, time_limit, progress)
    with run.budget.catching_interrupts():
        if "lattice" in options or chosen.needs_lattice:
            lattice = as_lattice(options.get("lattice"), options.pop("dimensions", None))
            options["lattice"] = lattice.fitted(run.problem)
        elif "dimensions" in options:
            options["dimensions"] = checks.whole_number("dimensions", options["dimensions"], 1, 3)
        return chosen.function(run, **options)


def checked_method(called: str, options: dict[str, Any]) -> Method:
    """The method of this name, if it can use every option that is not None."""
    method = METHODS[checks.choice("method", called, METHODS)]
    for name, value in options.items():
        if value is None or name in method.options:
            continue
        takers = [other.name for other in METHODS.values() if name in other.options]
        elsewhere = f" It is for {some(takers, 15)}." if takers else ""
        if name in ("criterion", "weights", "labels"):
            elsewhere = f" Give it to the problem: qv.Problem(D, {name}=...)."
        elif name == "width":
            elsewhere = " Give it to the lattice: qv.Lattice(side, width=...)."
        raise InputError(
            f"The method {method.name!r} cannot use the option {name!r}.{elsewhere} "
            f"Its options are: {', '.join(method.options)}, seed, threads, time_limit."
        )
    return method
