"""Any Subproblem, as any model, on any solver."""

from dataclasses import replace
from typing import Any

from qapviz.budget import Status
from qapviz.common import checks
from qapviz.errors import InputError, SolverError
from qapviz.formulations.sizes import MODELS, QUADRATIC, check_size, wants_symmetry_rows
from qapviz.formulations.symmetry import symmetry_size
from qapviz.solvers import native
from qapviz.solvers.interface import Settings, Solution
from qapviz.solvers.mip.catalogue import NATIVE, installed, takes_products
from qapviz.solvers.mip.isolation import run_in_worker
from qapviz.subproblem import Subproblem


def choose(model: str | None, solver: str | None) -> tuple[str | None, str]:
    """Neither named means native, a model alone means HiGHS, and a solver alone means the IP."""
    if model is not None:
        model = checks.choice("model", model, MODELS)
    if solver is None:
        solver = NATIVE if model is None else "highs"
    solver = installed(solver)
    if solver != NATIVE:
        return model or "ip", solver
    if model is not None:
        raise InputError(
            f"The solver 'native' builds no model, so it cannot take {model!r}. "
            "Leave the model out, or use the solver 'highs', 'cbc' or 'scip'."
        )
    return None, solver


def solve_subproblem(
    sub: Subproblem,
    settings: Settings,
    model: str | None = None,
    solver: str | None = None,
    symmetry: bool | None = None,
) -> Solution:
    """Given a start, the answer always has an assignment, and none that costs more."""
    model, solver = choose(model, solver)
    if model is None:
        solution = native.solve(sub, settings)
        return replace(solution, details={"solver": solver, **solution.details})
    symmetry = wants_symmetry_rows(model, symmetry)
    check_size(model, list(map(len, sub.candidates)))
    rows = symmetry_size(len(sub), sub.lattice.shape)[0] if symmetry and sub.symmetric else 0
    linear = model == "compact" or not takes_products(solver)
    known = Solution(settings.start, _unary_bound(sub), Status.TIME_LIMIT)
    solution = run_in_worker(
        "build_and_solve", (sub, model, symmetry, solver, linear), settings, known
    )
    if solution.assignment is None and solution.status == Status.OPTIMAL:
        raise SolverError(f"The solver {solver!r} found no map that the model allows.")
    return replace(solution, details=described(model, solver, rows) | solution.details)


def relaxation_bound(
    sub: Subproblem, settings: Settings, model: str, symmetry: bool | None = None
) -> float | None:
    """The optimum of the model's linear relaxation, or None if the budget ends first."""
    check_size(model, list(map(len, sub.candidates)))
    arguments = (sub, model, wants_symmetry_rows(model, symmetry))
    solution = run_in_worker("relax", arguments, settings, Solution(None, 0.0, Status.TIME_LIMIT))
    return solution.bound if solution.status == Status.OPTIMAL else None


def described(model: str, solver: str, symmetry_rows: int) -> dict[str, Any]:
    """The details that say what was solved."""
    details: dict[str, Any] = {"model": model, "solver": solver}
    if model in QUADRATIC:
        details["linearised"] = not takes_products(solver)
    if model == "qapse" or symmetry_rows:
        details["symmetry_rows"] = symmetry_rows
    return details


def _unary_bound(sub: Subproblem) -> float:
    return sum(float(costs.min()) for costs in sub.unary)
