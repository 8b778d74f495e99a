"""Maps of objects from their dissimilarities, by discrete optimisation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qapviz import instances
from qapviz.api.solving import solve
from qapviz.errors import InputError, SolverError
from qapviz.io.data.reading import read
from qapviz.lattice import Lattice
from qapviz.problem import Problem
from qapviz.result import Result, load
from qapviz.subproblem import Subproblem

if TYPE_CHECKING:
    from qapviz.api.arranging import arrange
    from qapviz.api.modelling import build_model, model_size, solve_model
    from qapviz.estimator import LatticeMDS as LatticeMDS
    from qapviz.studies.comparison import compare

__version__ = "0.1.0"

# LatticeMDS is left out, so that `import *` works without scikit-learn.
__all__ = [
    "InputError",
    "Lattice",
    "Problem",
    "Result",
    "SolverError",
    "Subproblem",
    "arrange",
    "build_model",
    "compare",
    "instances",
    "load",
    "model_size",
    "read",
    "solve",
    "solve_model",
]

# These bring in Pyomo, pandas or scikit-learn, so they load on first use.
_LAZY = {
    "arrange": "qapviz.api.arranging",
    "build_model": "qapviz.api.modelling",
    "model_size": "qapviz.api.modelling",
    "solve_model": "qapviz.api.modelling",
    "compare": "qapviz.studies.comparison",
    "LatticeMDS": "qapviz.estimator",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'qapviz' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
