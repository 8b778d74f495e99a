"""The quadratic assignment model: models/qap.md."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from qapviz.formulations.assignment import Costs, assignment_model, dot, minimise, x_of


def qap_model(sub: Costs) -> pyo.ConcreteModel:
    model = assignment_model(sub)
    minimise(model, sub, _pair_terms(model, sub))
    return model


def _pair_terms(model: pyo.ConcreteModel, sub: Costs) -> Iterator[Any]:
    """x[i, k] times the cost of cell k against the cells of all later objects."""
    count = len(model.objects)
    for i in range(count - 1):
        later = range(i + 1, count)
        others = [x_jl for j in later for x_jl in x_of(model, j)]
        costs = np.hstack([sub.pair_costs(i, j) for j in later])
        for x_ik, row in zip(x_of(model, i), costs, strict=True):
            yield x_ik * dot(row, others)
