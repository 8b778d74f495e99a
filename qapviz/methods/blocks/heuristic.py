"""What turns a schedule into a method."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from qapviz.common import checks
from qapviz.lattice import Lattice
from qapviz.methods.blocks.block_solver import BlockSolver
from qapviz.methods.blocks.driver import Driver, Stopped
from qapviz.methods.run import Run
from qapviz.result import Result


def heuristic(schedule: Callable[..., None]) -> Callable[..., Result]:
    """A method with the options that all five share, and the schedule's own."""

    def method(
        run: Run,
        *,
        lattice: Lattice,
        model: str | None = None,
        solver: str | None = None,
        reduce: bool = True,
        node_limit: int | None = None,
        solver_log: bool = False,
        **own: Any,
    ) -> Result:
        own |= {n: checks.whole_number(n, size) for n, size in own.items() if n.endswith("_size")}
        blocks = BlockSolver(run.budget, model, solver, reduce, node_limit, solver_log)
        driver = Driver(run, lattice, blocks)
        with suppress(Stopped):
            schedule(driver, **own)
        assignment = driver.finish()
        details = blocks.names | asdict(blocks.counts)
        return run.on_lattice(lattice, assignment, details=details, history=driver.history)

    # The table of methods reads the options from the signature.
    *shared, _ = inspect.signature(method).parameters.values()
    _, *extra = inspect.signature(schedule).parameters.values()
    functools.update_wrapper(method, schedule)
    method.__signature__ = inspect.Signature([*shared, *extra])  # type: ignore[attr-defined]
    return method
