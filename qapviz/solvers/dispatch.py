"""Any Subproblem, as any model, on any solver; and models that a user holds."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from qapviz.budget import Status
from qapviz.common import checks
from qapviz.common.arrays import Floats
from qapviz.errors import InputError, SolverError
from qapviz.formulations import Formulation, ModelLike, as_formulation
from qapviz.formulations.assignment import pyo
from qapviz.formulations.building import Changes, active_rows, origin_of
from qapviz.sites import Subproblem
from qapviz.solvers import native
from qapviz.solvers.bounds import trivial_bound
from qapviz.solvers.interface import NATIVE, Settings, Solution
from qapviz.solvers.mip.backends import installed, solver_named
from qapviz.solvers.mip.isolation import Unbuilt, relax_in_worker, solve_in_worker

AGREEMENT = 1e-6  # the share by which a model's objective may differ from its map's cost
MOST_NODES = 2**62
NOTHING = Solution(None, -math.inf, Status.TIME_LIMIT)


def choose(
    model: ModelLike | None,
    solver: str | None,
    *,
    symmetry: bool | None = None,
    cuts: str | None = None,
) -> tuple[Formulation | None, str]:
    """Neither named means native, a model or cuts alone mean HiGHS, and a solver alone the IP."""
    formulation = None if model is None else as_formulation(model, symmetry, cuts)
    if solver is None:
        solver = NATIVE if model is None and cuts is None else "highs"
    solver = installed(solver)
    if solver != NATIVE:
        return formulation or as_formulation("ip", symmetry, cuts), solver
    if formulation is not None:
        raise InputError(
            f"The solver 'native' builds no model, so it cannot take {formulation.name!r}. "
            "Leave the model out, or use the solver 'highs', 'cbc' or 'scip'."
        )
    if symmetry is not None or cuts is not None:
        raise InputError(
            f"The option {'cuts' if cuts else 'symmetry'!r} is for a model's rows, and the solver "
            "'native' builds no model. Leave it out, or name a model."
        )
    return None, solver


def solver_settings(
    solver: str,
    gap: float | None = None,
    node_limit: int | None = None,
    options: Any = None,
    log: bool = False,
) -> dict[str, Any]:
    """A user's arguments as fields of Settings, once this solver is known to take them."""
    if isinstance(gap, bool) or not (
        gap is None or (isinstance(gap, int | float) and 0 <= gap < 1)
    ):
        raise InputError(f"gap is a share from 0 to below 1, such as 0.05 for 5%, not {gap!r}.")
    if node_limit is not None:
        node_limit = min(checks.whole_number("node_limit", node_limit), MOST_NODES)
        if solver != NATIVE and not solver_named(solver).takes_node_limit:
            raise InputError(
                f"qapviz knows no node limit for the solver {solver!r}. Use a time limit, or give "
                "the solver's own name for one in solver_options."
            )
    options = {} if options is None else options
    if not hasattr(options, "items") or not all(isinstance(name, str) for name in options):
        raise InputError("solver_options maps names to values, as in {'presolve': 'off'}.")
    if options and solver == NATIVE:
        raise InputError("The solver 'native' has no options. Name another, such as 'highs'.")
    log = checks.flag("solver_log", log)
    return {"gap": float(gap or 0), "node_limit": node_limit, "options": dict(options), "log": log}


def solve_subproblem(
    sub: Subproblem,
    settings: Settings,
    model: ModelLike | None = None,
    solver: str | None = None,
    symmetry: bool | None = None,
) -> Solution:
    """Given a start, the answer always has an assignment.

    It costs no more than the start, unless a user's formulation rules that out or misprices it.
    """
    formulation, solver = choose(model, solver, symmetry=symmetry)
    if formulation is None:
        return native.solve(sub, settings)
    formulation.check_size(list(map(len, sub.candidates)), sub.sites)
    formulation = formulation.for_proof(sub, settings.start)
    known = Solution(settings.start, trivial_bound(sub), Status.TIME_LIMIT)
    linear = formulation.unlinearised is not None or not solver_named(solver).takes_products
    tuned = _with_tuning(settings, formulation, sub, solver)
    solution = solve_in_worker(Unbuilt(sub, formulation), solver, linear, tuned, known)
    if solution.assignment is None and solution.status == Status.OPTIMAL:
        if formulation.built_in:
            raise SolverError(f"The solver {solver!r} found no map that the model allows.")
        raise InputError(f"The model {formulation.name!r} is infeasible: no map obeys its rows.")
    if not formulation.built_in:
        solution = vetted(solution, sub, settings, f"The model {formulation.name!r}")
    if solution.assignment is None:
        bound = solution.bound if formulation.built_in else known.bound
        solution = replace(solution, assignment=settings.start, bound=bound)
    rows = 0
    if formulation.has_symmetry_rows(sub):
        rows = formulation.symmetry_rows.size(len(sub), sub.sites.shape).rows
    return _described(solution, formulation, solver, rows)


def relax_subproblem(sub: Subproblem, settings: Settings, model: ModelLike) -> Solution:
    """The bound is the optimum of the linear relaxation, if the status is OPTIMAL.

    The first columns of its `values` are x, object by object.
    """
    formulation = as_formulation(model)
    formulation.check_size(list(map(len, sub.candidates)), sub.sites)
    known = Solution(None, trivial_bound(sub), Status.TIME_LIMIT)
    return relax_in_worker(Unbuilt(sub, formulation), settings, known)


def solve_built(
    model: pyo.ConcreteModel,
    changes: Changes,
    solver: str,
    settings: Settings,
    warm_start: bool,
    load_solution: bool,
) -> Solution:
    """The answer always has an assignment, and its figures are those of the model's objective.

    The start is used only if the model allows it; without `warm_start`, only as a last resort.
    """
    from qapviz.solvers.mip.extraction import extract, load  # which loads Pyomo

    origin, start = origin_of(model), settings.start
    formulation, sub = origin.formulation, origin.sub
    rows = len(active_rows(model, "symmetry")) if formulation.has_symmetry_rows(sub) else 0
    assert start is not None
    start = formulation.symmetry_rows.image(sub, start) if rows else start
    extracted = extract(model, start, intact=changes.intact)
    program, known = extracted.program, NOTHING
    if program.start is not None and program.allows(program.start):
        objective = program.constant + float(program.cost @ program.start)
        known = replace(known, assignment=start, objective=objective)
    elif formulation.built_in and changes.none:
        known = replace(known, assignment=start, objective=sub.cost(start))
    if not warm_start:
        program = replace(program, start=None)
    # A compact model's own products are back for rescaling; a solver gets them linearised again.
    own_products = formulation.unlinearised and np.all(program.binary[program.products])
    linear = bool(own_products) or not solver_named(solver).takes_products
    tuned = _with_tuning(settings, formulation, sub, solver)
    solution = solve_in_worker(program, solver, linear, tuned, known)
    _check_feasible(solution, rows)
    solution = _better(solution, known)
    if solution.assignment is None:
        raise SolverError(
            "The solver was stopped before it found a map that obeys the model's rows. "
            "Give it more time, or use a smaller lattice."
        )
    if load_solution:  # of a map that the solver never saw, only some values are known
        unseen = extracted.program.start
        assert unseen is not None
        load(model, extracted, solution.values or dict(enumerate(unseen[: program.variables])))
    return _described(solution, formulation, solver, rows)


def relax_built(
    model: pyo.ConcreteModel, changes: Changes, settings: Settings, load_solution: bool
) -> tuple[float, Floats, dict[str, float]]:
    """The least objective of the linear relaxation, its x by object and site, and its duals."""
    from qapviz.solvers.mip.extraction import extract, load

    sub, extracted = origin_of(model).sub, extract(model, intact=changes.intact)
    solution = relax_in_worker(extracted.program, settings, NOTHING)
    _check_feasible(solution, len(active_rows(model, "symmetry")))
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if solution.status != Status.OPTIMAL:
        raise SolverError("The relaxation was not solved in time. Raise time_limit.")
    if load_solution:
        load(model, extracted, solution.values)
    x = np.zeros((len(sub), sub.sites.size))
    for column, (i, k) in enumerate(extracted.program.choices.tolist()):
        x[i, k] = solution.values.get(column, 0.0)
    assert solution.duals is not None
    duals = zip(extracted.rows, (solution.duals * extracted.factors).tolist(), strict=True)
    return solution.bound, x, {row.name: dual for row, dual in duals}


def _check_feasible(solution: Solution, symmetry_rows: int) -> None:
    if solution.bound == math.inf:
        doubt = " Its symmetry rows may clash with yours: build it without them."
        raise InputError(
            "The model is infeasible: no map obeys all its rows. Loosen some."
            + (doubt if symmetry_rows else "")
        )


def _better(found: Solution, known: Solution) -> Solution:
    if found.status == Status.OPTIMAL or known.objective is None:
        return found
    if found.objective is not None and found.objective <= known.objective:
        return found
    return replace(found, assignment=known.assignment, objective=known.objective, values={})


def vetted(solution: Solution, sub: Subproblem, settings: Settings, whose: str) -> Solution:
    """A bound is about maps only if the model prices the maps that it met at their true cost."""
    if solution.assignment is None or solution.objective is None:
        return solution
    cost, proved = sub.cost(solution.assignment), solution.status == Status.OPTIMAL
    here, at_start = _agree(solution.objective, cost), None
    if settings.start is not None and solution.start_objective is not None:
        at_start = _agree(solution.start_objective, sub.cost(settings.start))
    # In an unfinished search, the other variables need not be at their best for the map.
    slack = not proved and at_start and solution.objective > cost
    if at_start is not False and (here or slack):
        return solution
    if proved or at_start is False or solution.objective < cost:
        warnings.warn(
            f"{whose} does not give every map its true cost, so its optimum proves nothing about "
            "maps. Compare details['model_objective'] with the objective.",
            stacklevel=2,
        )
    return without_claim(solution)


def without_claim(solution: Solution) -> Solution:
    """The figures become the model's own, and the status no longer says "optimal"."""
    bound = solution.bound if math.isfinite(solution.bound) else None
    status = Status.CONVERGED if solution.status == Status.OPTIMAL else solution.status
    return replace(
        solution, bound=-math.inf, status=status, own_objective=True, model_bound=bound, course=()
    )


def _agree(stated: float, cost: float) -> bool:
    return abs(stated - cost) <= AGREEMENT * abs(cost)


def _with_tuning(settings: Settings, model: Formulation, sub: Subproblem, solver: str) -> Settings:
    tuning = model.highs_options(sub) if solver == "highs" else {}
    return replace(settings, options={**tuning, **settings.options})


def _described(solution: Solution, model: Formulation, solver: str, symmetry_rows: int) -> Solution:
    """With the details that say what was solved."""
    details: dict[str, Any] = {}
    if model.quadratic:
        details["linearised"] = not solver_named(solver).takes_products
    if model.cuts:
        details["cuts"] = model.cuts
    if model.symmetry or symmetry_rows:
        details["symmetry_rows"] = symmetry_rows
    return replace(solution, model=model.name, solver=solver, details=details | solution.details)
