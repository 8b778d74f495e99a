"""The Result of a model that a user holds, and may have extended."""

import math

import pyomo.environ as pyo

from qapviz.budget import Status
from qapviz.formulations.building import minimises_cost, objective_of, origin_of
from qapviz.methods.exact.start import first_map
from qapviz.methods.run import Run
from qapviz.result import Result
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.built import solve_built


def solve_extended(
    run: Run, model: pyo.ConcreteModel, solver: str, warm_start: bool, solver_log: bool
) -> Result:
    sub = origin_of(model).sub
    settings = Settings(run.budget, run.threads, first_map(run, sub), log=solver_log)
    solution = solve_built(model, solver, settings, warm_start)
    assert solution.assignment is not None
    assert solution.objective is not None
    details, bound = dict(solution.details), None
    if minimises_cost(model):
        bound = math.inf if solution.status == Status.OPTIMAL else solution.bound
    else:
        sign = 1 if objective_of(model).sense == pyo.minimize else -1
        details["model_objective"] = sign * solution.objective
        details["model_bound"] = sign * solution.bound if math.isfinite(solution.bound) else None
    return run.on_lattice(
        sub.lattice, solution.assignment, status=solution.status, bound=bound, details=details
    )
