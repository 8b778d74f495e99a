"""Maps of objects from their dissimilarities, by discrete optimisation."""

# ruff: noqa: F401
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qapviz import instances
    from qapviz.api.arranging import arrange
    from qapviz.api.checking import score, verify
    from qapviz.api.estimator import LatticeMDS
    from qapviz.api.modelling import Relaxation, build_model, model_size, relax, solve_model
    from qapviz.api.solving import solve
    from qapviz.api.trust import PermutationTest, stress_by_dimension
    from qapviz.budget import Budget, Progress, Status
    from qapviz.diagnostics import Diagnostics, Pairs
    from qapviz.errors import InputError, SolverError
    from qapviz.formulations.assignment import ModelSize, assignment_model
    from qapviz.methods import blocks
    from qapviz.methods.run import Run
    from qapviz.problem import Problem
    from qapviz.reading.reading import read
    from qapviz.result import Result, Step, Work, load
    from qapviz.sites import Domain, Lattice, Sites, Subproblem
    from qapviz.studies.comparison import compare
    from qapviz.studies.reporting import Report, report

__version__ = "0.3.0"

# Each name loads on first use, so that a program or a command pays only for what it needs.
_NAMES = {
    "api.arranging": ["arrange"],
    "api.checking": ["score", "verify"],
    "api.modelling": ["Relaxation", "build_model", "model_size", "relax", "solve_model"],
    "api.solving": ["solve"],
    "api.trust": ["PermutationTest", "stress_by_dimension"],
    "budget": ["Budget", "Progress", "Status"],
    "diagnostics": ["Diagnostics", "Pairs"],
    "errors": ["InputError", "SolverError"],
    "api.estimator": ["LatticeMDS"],
    "formulations.assignment": ["ModelSize", "assignment_model"],
    "reading.reading": ["read"],
    "methods.run": ["Run"],
    "problem": ["Problem"],
    "result": ["Result", "Step", "Work", "load"],
    "sites": ["Domain", "Lattice", "Sites", "Subproblem"],
    "studies.comparison": ["compare"],
    "studies.reporting": ["Report", "report"],
}
# LatticeMDS is left out, so that `import *` works without scikit-learn.
__all__ = sorted({"blocks", "instances"}.union(*_NAMES.values()) - {"LatticeMDS"})


def __getattr__(name: str) -> Any:
    if name == "blocks":
        return import_module(f"{__name__}.methods.blocks")
    if name in ("diagnostics", "instances", "methods", "plot"):
        return import_module(f"{__name__}.{name}")
    for module, names in _NAMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'qapviz' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
