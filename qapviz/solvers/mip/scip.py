"""SCIP, through PySCIPOpt. It takes products as they are."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE as Event

from qapviz.budget import Status
from qapviz.errors import SolverError
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.catalogue import FEASIBILITY, RELATIVE_GAP, Outcome, Report
from qapviz.solvers.mip.program import Program

PROVED = ("optimal", "gaplimit")
LIMITS = ("timelimit", "totalnodelimit", "userinterrupt")


def solve(program: Program, settings: Settings, report: Report) -> Outcome:
    scip = pyscipopt.Model()
    scip.hideOutput(not settings.log)
    variables = _load(scip, program)
    scip.setParams(
        {
            "limits/gap": RELATIVE_GAP,
            "limits/time": min(settings.budget.remaining, 1e20),
            "limits/totalnodes": settings.node_limit or -1,
            "misc/catchctrlc": False,
            "numerics/feastol": FEASIBILITY,
        }
    )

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
        if status not in PROVED + LIMITS:
            raise SolverError(f"SCIP ended with the status: {status}.")
        return outcome(True, Status.OPTIMAL if status in PROVED else Status.TIME_LIMIT)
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
