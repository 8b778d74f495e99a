"""Any other solver that Pyomo knows, such as Gurobi or CPLEX."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolutionStatus
from pyomo.opt import TerminationCondition as Ending

from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.errors import SolverError
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.catalogue import (
    MOST_NODES,
    OPTION_NAMES,
    TIME,
    Outcome,
    Report,
    pyomo_family,
    wanted_gap,
)
from qapviz.solvers.mip.program import Program

PROVED = (Ending.optimal, Ending.globallyOptimal)
FAILED = (Ending.error, Ending.unbounded, Ending.infeasibleOrUnbounded, Ending.licensingProblems)


def solve(name: str, program: Program, settings: Settings, report: Report) -> Outcome:
    started, model = time.perf_counter(), _model(program)
    solver = pyo.SolverFactory(name)
    # The solver's clock starts only once Pyomo has handed the model over, which takes about as long
    # again. It must stop by itself, since it reports nothing until then.
    seconds = settings.budget.remaining - 2 * (time.perf_counter() - started)
    options = _options(name, settings, max(seconds, 0.01)) | dict(settings.options)
    keywords = {"tee": settings.log, "load_solutions": False, "options": options}
    if program.start is not None and getattr(solver, "warm_start_capable", bool)():
        keywords["warmstart"] = True
    try:
        if hasattr(solver, "set_instance") and name.endswith("_persistent"):
            solver.set_instance(model)
        with _relaying_interrupts(solver) if "xpress" in name else nullcontext():
            results = solver.solve(model, **keywords)
    except Exception as error:  # each interface raises errors of its own, as for a licence
        raise SolverError(f"The solver {name!r} failed: {error}") from None
    finally:  # some solvers take Ctrl-C over, and do not give it back
        signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    ending = results.solver.termination_condition
    if ending == Ending.infeasible:
        return Outcome(None, math.inf, status=Status.OPTIMAL)
    values, bound = _values(model, program, results), results.problem.lower_bound
    bound = float(bound) if isinstance(bound, int | float) and abs(bound) < 1e20 else -math.inf
    if ending in FAILED and values is None:  # Pyomo calls it an error, too, when a limit stops one
        raise SolverError(f"The solver {name!r} ended with the status: {ending}.")
    finished = ending in PROVED or ending == Ending.locallyOptimal
    if finished and values is None:
        raise SolverError(f"The solver {name!r} gave no integer solution. Use an integer solver.")
    timed_out = time.perf_counter() - started >= seconds
    status = Status.OPTIMAL if finished else Status.TIME_LIMIT
    return Outcome(values, bound, status=status, stopped_by=TIME if timed_out else None)


@contextmanager
def _relaying_interrupts(solver: Any) -> Iterator[None]:
    """Xpress lets SIGINT kill the process, so it is held back, and Xpress is asked to stop."""
    done = threading.Event()

    def relay() -> None:
        while not done.wait(0.05):
            if signal.SIGINT in signal.sigpending() and solver._solver_model is not None:
                solver._solver_model.interrupt()

    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    threading.Thread(target=relay, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _values(model: pyo.ConcreteModel, program: Program, results: Any) -> Floats | None:
    if not len(results.solution):
        return None
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo would refuse a stopped run's map
    results.solution(0).status = SolutionStatus.feasible
    model.solutions.load_from(results)
    values = program.with_products(np.array([v.value or 0.0 for v in model.v.values()]))
    return values if program.allows(values, tolerance=1e-5) else None


def _options(name: str, settings: Settings, seconds: float) -> dict[str, Any]:
    if (family := pyomo_family(name)) is None:
        return {}
    limit = None if seconds == math.inf else max(int(seconds), 1) if family == "glpk" else seconds
    nodes = settings.node_limit and min(settings.node_limit, MOST_NODES)
    values = (wanted_gap(settings), 0.0, limit, settings.threads, nodes)
    named = zip(OPTION_NAMES[family], values, strict=True)
    return {key: value for key, value in named if key and value is not None}


def _model(program: Program) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.v = pyo.Var(range(program.variables))
    variables = list(model.v.values())
    for variable, (lower, upper, integer) in zip(variables, program.columns(), strict=True):
        binary = integer and (lower, upper) == (0, 1)
        variable.domain = pyo.Binary if binary else pyo.Integers if integer else pyo.Reals
        variable.bounds = (lower, upper)
    if program.start is not None:
        for variable, value in zip(variables, program.start.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
    columns = variables + [variables[u] * variables[v] for u, v in program.products.tolist()]
    model.rows = pyo.ConstraintList()
    for terms, lower, upper in program.stated_rows(columns):
        body = _sum(terms or [(variables[0], 0.0)])
        model.rows.add(body == lower if lower == upper else (lower, body, upper))
    model.objective = pyo.Objective(expr=_sum(zip(columns, program.cost.tolist(), strict=True)))
    return model


def _sum(terms: Any) -> Any:
    return pyo.quicksum(coefficient * column for column, coefficient in terms)
