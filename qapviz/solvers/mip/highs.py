"""HiGHS, through highspy."""

import math
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from qapviz.budget import Status
from qapviz.errors import InputError, SolverError
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.catalogue import FEASIBILITY, MOST_NODES, Outcome, Report, wanted_gap
from qapviz.solvers.mip.program import Program

Model = highspy.HighsModelStatus
LIMITS = (
    *(Model.kTimeLimit, Model.kInterrupt, Model.kSolutionLimit, Model.kIterationLimit),
    *(Model.kObjectiveBound, Model.kObjectiveTarget, Model.kMemoryLimit),
)
TOLERANCE = "mip_feasibility_tolerance"
LARGE_LP = 5_000  # rows and columns, from which interior points are quicker than the simplex method
NEEDLESS_WITH_A_START = (
    "mip_allow_restart",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)


def solve(program: Program, settings: Settings, report: Report) -> Outcome:
    highs = loaded(program, settings)

    def on_solution(event: Any) -> None:
        found = event.data_out
        report(Outcome(np.array(found.mip_solution), -math.inf, found.mip_node_count))

    def on_poll(event: Any) -> None:
        report(Outcome(None, event.data_out.mip_dual_bound, event.data_out.mip_node_count))
        event.interrupt(settings.budget.stopped() is not None)

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(on_poll)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Model.kSolveError and TOLERANCE not in settings.options:
        # It could not keep our tolerance. Its own will do, since a proof is checked afterwards.
        looser = {**settings.options, TOLERANCE: 1e-6}
        return solve(program, replace(settings, options=looser), report)
    if status == Model.kInfeasible:
        return Outcome(None, math.inf, status=Status.OPTIMAL)
    if status in (Model.kUnbounded, Model.kUnboundedOrInfeasible):
        raise InputError(
            "The model is unbounded or infeasible. Bound the variables that you added."
        )
    if status != Model.kOptimal and status not in LIMITS:
        raise SolverError(f"HiGHS ended with the status: {highs.modelStatusToString(status)}.")
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if feasible else None
    bound = info.mip_dual_bound
    if not program.integer.any():
        bound = info.objective_function_value if status == Model.kOptimal else -math.inf
    ending = Status.OPTIMAL if status == Model.kOptimal else Status.TIME_LIMIT
    cause = "memory" if status == Model.kMemoryLimit else None
    return Outcome(values, bound, max(info.mip_node_count, 0), ending, cause)


def solve_relaxed(program: Program, settings: Settings) -> Outcome:
    large = (
        {"solver": "ipm", "run_crossover": "off"} if sum(program.matrix.shape) > LARGE_LP else {}
    )
    return solve(program.relaxed(), replace(settings, options=large), lambda _: None)


def loaded(program: Program, settings: Settings) -> highspy.Highs:
    highspy.Highs.resetGlobalScheduler(True)  # or an earlier solve's thread count would stand
    highs = highspy.Highs()
    options = {
        "output_flag": settings.log,
        "threads": settings.threads,
        "time_limit": settings.budget.remaining,
        "mip_max_nodes": min(settings.node_limit or MOST_NODES, MOST_NODES),
        "mip_rel_gap": wanted_gap(settings),
        "mip_abs_gap": 0.0,
        TOLERANCE: FEASIBILITY,
    }
    if program.start is not None:  # the search for a first map takes most of a short proof
        options |= dict.fromkeys(NEEDLESS_WITH_A_START, False)
    for name, value in options.items():
        highs.setOptionValue(name, value)
    for name, value in settings.options.items():
        if highs.setOptionValue(name, str(value)) == highspy.HighsStatus.kError:
            raise InputError(
                f"HiGHS has no option {name!r}, or it cannot be {value!r}. "
                "See the list of options in HiGHS's manual."
            )
    matrix = program.matrix
    passed = highs.passModel(
        *(len(program.cost), program.rows, matrix.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
    if passed == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model. Look for extreme coefficients in its rows.")
    if program.start is not None:
        start = highspy.HighsSolution()
        start.col_value = program.start
        highs.setSolution(start)
    return highs
