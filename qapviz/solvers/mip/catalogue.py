"""The solvers by name: what each takes, and whether it is installed."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module

from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.errors import InputError, unknown
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.program import Program

NATIVE = "native"
# Each has a module of its name here, and needs this package, which this requirement brings.
PACKAGES = {
    "highs": ("highspy", "highspy"),
    "cbc": ("pulp", "'pulp[cbc]'"),
    "scip": ("pyscipopt", "pyscipopt"),
}
PYOMO_REQUIREMENTS = {"gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress", "mosek": "mosek"}
TAKE_PRODUCTS = ("scip", "gurobi", "cplex", "xpress", "baron")
RELATIVE_GAP = 1e-9  # asked of every solver, whose own defaults are no proof
FEASIBILITY = 1e-8  # the compact model's large coefficients magnify any slack in x


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a solver has found for a Program, in that Program's terms."""

    values: Floats | None
    bound: float  # infinite where the Program is infeasible
    nodes: int | None = None
    status: Status = Status.TIME_LIMIT


Report = Callable[[Outcome], None]  # for news while the solver runs
Backend = Callable[[Program, Settings, Report], Outcome]


def backend(solver: str) -> Backend:
    if solver in PACKAGES:
        solve: Backend = import_module(f"qapviz.solvers.mip.{solver}").solve
        return solve
    return partial(import_module("qapviz.solvers.mip.named").solve, solver)


def takes_products(solver: str) -> bool:
    return solver.startswith(TAKE_PRODUCTS)


def installed(solver: object) -> str:
    """The solver's name in lower case, once it is known to be usable."""
    if not isinstance(solver, str):
        raise unknown("solver", solver, [NATIVE, *PACKAGES])
    name = solver.lower()
    if name in PACKAGES:
        package, requirement = PACKAGES[name]
        try:
            import_module(package)
        except ImportError:
            raise _missing(name, requirement) from None
        if name == "cbc" and cbc_program() is None:
            raise _missing(name, requirement)
    elif name != NATIVE:
        _check_pyomo_solver(name)
    return name


def cbc_program() -> str | None:
    """PuLP looks only on the PATH, which misses its own CBC unless the environment is active."""
    try:
        from cbcbox import cbc_bin_path
    except ImportError:
        return shutil.which("cbc")
    return str(cbc_bin_path())


@cache
def _check_pyomo_solver(name: str) -> None:
    import pyomo.environ as pyo
    from pyomo.common.log import LoggingIntercept

    if name not in pyo.SolverFactory:
        error = unknown("solver", name, [NATIVE, *PACKAGES, *PYOMO_REQUIREMENTS])
        raise InputError(f"{error} Any other solver that Pyomo knows can be named too.")
    with LoggingIntercept(module="pyomo"):
        available = pyo.SolverFactory(name).available(exception_flag=False)
    if not available:
        known = (package for key, package in PYOMO_REQUIREMENTS.items() if key in name)
        raise _missing(name, next(known, None))


def _missing(name: str, requirement: str | None) -> InputError:
    cure = f"Run: pip install {requirement}" if requirement else "Put its program on the PATH"
    return InputError(f"The solver {name!r} is not installed. {cure} (or use the solver 'highs').")
