"""SCIP, through PySCIPOpt. It takes products as they are."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE as Event

from qapviz.budget import Status
from qapviz.errors import InputError, SolverError
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.catalogue import FEASIBILITY, MOST_NODES, Outcome, Report, wanted_gap
from qapviz.solvers.mip.program import Program

PROVED = ("optimal", "gaplimit")


def solve(program: Program, settings: Settings, report: Report) -> Outcome:
    scip = pyscipopt.Model()
    scip.hideOutput(not settings.log)
    variables = _load(scip, program)
    scip.setParams(
        {
            "limits/gap": wanted_gap(settings),
            "limits/time": min(settings.budget.remaining, 1e20),
            "limits/totalnodes": min(settings.node_limit or -1, MOST_NODES),
            "misc/catchctrlc": False,
            "numerics/feastol": FEASIBILITY,
        }
    )

    for name, value in settings.options.items():
        try:
            scip.setParam(name, value)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"SCIP has no parameter {name!r}, or it cannot be {value!r}. "
                "See the list of parameters in SCIP's manual."
            ) from None

    def outcome(with_values: bool, status: Status = Status.TIME_LIMIT) -> Outcome:
        values = None
        if with_values and scip.getNSols():
            best = scip.getBestSol()
            values = np.array([scip.getSolVal(best, variable) for variable in variables])
        bound = scip.getDualbound()
        bound = -math.inf if scip.isInfinity(abs(bound)) else bound
        return Outcome(values, bound, scip.getNTotalNodes(), status)

    def on_event(found_solution: bool) -> None:
        report(outcome(found_solution))
        if settings.budget.stopped():
            scip.interruptSolve()

    scip.includeEventhdlr(_Watcher(on_event), "watcher", "reports progress")
    scip.optimizeNogil()
    status = scip.getStatus()
    try:
        if status == "infeasible":
            return Outcome(None, math.inf, status=Status.OPTIMAL)
        if status not in (*PROVED, "userinterrupt") and not status.endswith("limit"):
            raise SolverError(f"SCIP ended with the status: {status}.")
        found = outcome(True, Status.OPTIMAL if status in PROVED else Status.TIME_LIMIT)
        return replace(found, stopped_by="memory" if status == "memlimit" else None)
    finally:
        scip.free()


class _Watcher(pyscipopt.Eventhdlr):
    def __init__(self, on_event: Callable[[bool], None]) -> None:
        self._on_event = on_event

    def eventinitsol(self) -> None:
        self.model.catchEvent(Event.BESTSOLFOUND | Event.NODESOLVED | Event.LPEVENT, self)

    def eventexec(self, event: Any) -> None:
        self._on_event(event.getType() == Event.BESTSOLFOUND)


def _load(scip: pyscipopt.Model, program: Program) -> list[Any]:
    variables = [
        scip.addVar(vtype="I" if integer else "C", lb=lower, ub=upper, obj=cost)
        for (lower, upper, integer), cost in zip(program.columns(), program.cost, strict=False)
    ]
    products = [variables[u] * variables[v] for u, v in program.products.tolist()]
    for terms, lower, upper in program.stated_rows(variables + products):
        body = pyscipopt.quicksum(coefficient * column for column, coefficient in terms)
        scip.addCons(pyscipopt.ExprCons(body, lower, upper))
    start = [] if program.start is None else list(zip(variables, program.start, strict=False))
    costs = program.cost[program.variables :]
    if costs.any():  # SCIP's objective is linear, so a variable stands for the quadratic part
        quadratic = scip.addVar(lb=None, obj=1.0)
        pairs = zip(costs.tolist(), products, strict=True)
        scip.addCons(pyscipopt.quicksum(cost * product for cost, product in pairs) <= quadratic)
        if program.start is not None:
            start.append((quadratic, costs @ program.start[program.variables :]))
    if start:
        solution = scip.createSol()
        for variable, value in start:
            scip.setSolVal(solution, variable, value)
        scip.addSol(solution)
    return variables
