"""Any other solver that Pyomo knows, such as Gurobi or CPLEX."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ending

from qapviz.budget import Status
from qapviz.errors import SolverError
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.catalogue import RELATIVE_GAP, Outcome, Report
from qapviz.solvers.mip.program import Program

# What each family calls its relative gap, time limit, threads and node limit.
OPTION_NAMES = {
    "gurobi": ("MIPGap", "TimeLimit", "Threads", "NodeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit", "threads", "mip_limits_nodes"),
    "xpress": ("miprelstop", "timelimit", "threads", "maxnode"),
    "highs": ("mip_rel_gap", "time_limit", None, "mip_max_nodes"),
    "scip": ("limits/gap", "limits/time", None, "limits/totalnodes"),
    "glpk": (None, "tmlim", None, None),
}
PROVED = (Ending.optimal, Ending.globallyOptimal)
FAILED = (Ending.error, Ending.unbounded, Ending.infeasibleOrUnbounded, Ending.licensingProblems)


def solve(name: str, program: Program, settings: Settings, report: Report) -> Outcome:
    model = _model(program)
    solver = pyo.SolverFactory(name)
    keywords = {"tee": settings.log, "load_solutions": False, "options": _options(name, settings)}
    if program.start is not None and getattr(solver, "warm_start_capable", bool)():
        keywords["warmstart"] = True
    try:
        if hasattr(solver, "set_instance") and name.endswith("_persistent"):
            solver.set_instance(model)
        results = solver.solve(model, **keywords)
    except Exception as error:  # each interface raises errors of its own, as for a licence
        raise SolverError(f"The solver {name!r} failed: {error}") from None
    ending = results.solver.termination_condition
    if ending == Ending.infeasible:
        return Outcome(None, math.inf, status=Status.OPTIMAL)
    if ending in FAILED:
        raise SolverError(f"The solver {name!r} ended with the status: {ending}.")
    values = None
    if len(results.solution):
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo would refuse a stopped run's map
        model.solutions.load_from(results)
        values = program.with_products(np.array([v.value or 0.0 for v in model.v.values()]))
        values = values if program.allows(values, tolerance=1e-5) else None
    bound = results.problem.lower_bound
    bound = float(bound) if isinstance(bound, int | float) and bound < math.inf else -math.inf
    finished = ending in PROVED or ending == Ending.locallyOptimal
    if finished and values is None:
        raise SolverError(f"The solver {name!r} gave no integer solution. Use an integer solver.")
    return Outcome(values, bound, status=Status.OPTIMAL if finished else Status.TIME_LIMIT)


def _options(name: str, settings: Settings) -> dict[str, Any]:
    seconds: float | None = settings.budget.remaining
    if seconds == math.inf:
        seconds = None
    elif name == "glpk":
        seconds = max(int(settings.budget.remaining), 1)
    values = (RELATIVE_GAP, seconds, settings.threads, settings.node_limit)
    keys = next((keys for family, keys in OPTION_NAMES.items() if family in name), ())
    return {key: x for key, x in zip(keys, values, strict=False) if key and x is not None}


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
