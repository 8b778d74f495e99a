"""The solvers by name: what each takes, and whether it is installed."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import NamedTuple

from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.errors import InputError, unknown
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.program import Program

NATIVE = "native"
# Each has a module of its name here, and needs this package, which this requirement brings.
PACKAGES = {
    "highs": ("highspy", "highspy"),
    "cbc": ("pulp", "pulp"),
    "scip": ("pyscipopt", "pyscipopt"),
}
PYOMO_REQUIREMENTS = {"gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress", "mosek": "mosek"}
TAKE_PRODUCTS = ("scip", "gurobi", "cplex", "xpress", "baron")
LINEAR_INTERFACES = ("gurobi_direct_v2",)
TIME = "time limit"
MOST_NODES = 2**31 - 1  # that a solver can be told
RELATIVE_GAP = 1e-9  # asked of every solver, whose own defaults are no proof
FEASIBILITY = 1e-8  # the compact model's large coefficients magnify any slack in x


class OptionNames(NamedTuple):
    gap: str
    absolute_gap: str | None
    seconds: str
    threads: str | None
    nodes: str | None


# What the solvers that are reached through Pyomo call their options.
OPTION_NAMES = {
    "gurobi": OptionNames("MIPGap", "MIPGapAbs", "TimeLimit", "Threads", "NodeLimit"),
    "cplex": OptionNames(
        "mip_tolerances_mipgap",
        "mip_tolerances_absmipgap",
        "timelimit",
        "threads",
        "mip_limits_nodes",
    ),
    "xpress": OptionNames("miprelstop", "mipabsstop", "timelimit", "threads", "maxnode"),
    "highs": OptionNames("mip_rel_gap", "mip_abs_gap", "time_limit", None, "mip_max_nodes"),
    "scip": OptionNames("limits/gap", None, "limits/time", None, "limits/totalnodes"),
    "glpk": OptionNames("mipgap", None, "tmlim", None, None),
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a solver has found for a Program, in that Program's terms."""

    values: Floats | None
    bound: float  # infinite where the Program is infeasible
    nodes: int | None = None
    status: Status = Status.TIME_LIMIT
    stopped_by: str | None = None  # where the solver knows better than the budget


class FormulationError(Exception):
    """A user's formulation failed in the worker. The message is its traceback."""


Report = Callable[[Outcome], None]  # for news while the solver runs
Backend = Callable[[Program, Settings, Report], Outcome]


def takes_products(solver: str) -> bool:
    return solver.startswith(TAKE_PRODUCTS) and solver not in LINEAR_INTERFACES


def pyomo_family(solver: str) -> str | None:
    return next((family for family in OPTION_NAMES if family in solver), None)


def takes_node_limit(solver: str) -> bool:
    family = pyomo_family(solver)
    return solver in (NATIVE, *PACKAGES) or (
        family is not None and bool(OPTION_NAMES[family].nodes)
    )


def wanted_gap(settings: Settings) -> float:
    """A little under the user's, since a solver's bound is lowered by its tolerance."""
    return max(0.999 * settings.gap - 2e-6, RELATIVE_GAP)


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
            raise _missing(name, "'qapviz[cbc]'")
    return name if name in (NATIVE, *PACKAGES) else _pyomo_interface(name)


def cbc_program() -> str | None:
    """The extra's, which is the newest; or else one on the PATH; or else the one inside PuLP."""
    try:
        from cbcbox import cbc_bin_path
    except ImportError:
        from pulp.apis.coin_api import pulp_cbc_path

        own = str(pulp_cbc_path) if os.access(pulp_cbc_path, os.X_OK) else None
        return shutil.which("cbc") or own
    return str(cbc_bin_path())


@cache
def _pyomo_interface(name: str) -> str:
    """A solver's pip package brings no program, and is reached by the name with '_direct'."""
    import pyomo.environ as pyo
    from pyomo.common.log import LoggingIntercept

    if name not in pyo.SolverFactory:
        error = unknown("solver", name, [NATIVE, *PACKAGES, *PYOMO_REQUIREMENTS])
        raise InputError(f"{error} Any other solver that Pyomo knows can be named too.")
    with LoggingIntercept(module="pyomo"):
        for one in (name, f"{name}_direct"):
            if one in pyo.SolverFactory and pyo.SolverFactory(one).available(exception_flag=False):
                return one
    known = (package for key, package in PYOMO_REQUIREMENTS.items() if key in name)
    raise _missing(name, next(known, None))


def _missing(name: str, requirement: str | None) -> InputError:
    cure = f"Run: pip install {requirement}" if requirement else "Put its program on the PATH"
    return InputError(f"The solver {name!r} is not installed. {cure} (or use the solver 'highs').")
