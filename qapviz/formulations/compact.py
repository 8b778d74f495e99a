"""The compact linearisation, small and weak: models/compact.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from qapviz.formulations.assignment import Costs, assignment_model, dot, minimise, total, x_of


@dataclass(frozen=True)
class Share:
    """An object's half of its pair costs when it is in one cell, as a function of the others' x."""

    cost: Any
    least: float
    most: float


def compact_model(sub: Costs) -> pyo.ConcreteModel:
    """z[i, k] is how far object i's share lies above its least if i is in cell k, and else 0."""
    model = assignment_model(sub)
    model.z = pyo.Var(model.choices, domain=pyo.NonNegativeReals)
    share = dict(shares(model, sub))

    @model.Constraint(model.choices)
    def excess(model: Any, i: int, k: int) -> Any:
        cost, least, most = share[i, k].cost, share[i, k].least, share[i, k].most
        return model.z[i, k] - cost - (most - least) * model.x[i, k] >= -most

    least = np.array([share[choice].least for choice in model.choices])
    minimise(model, sub, [dot(least, list(model.x.values())), total(model.z.values())])
    return model


def shares(model: pyo.ConcreteModel, sub: Costs) -> Iterator[tuple[tuple[int, int], Share]]:
    for i in model.objects:
        others = [j for j in model.objects if j != i]
        variables = [x_jl for j in others for x_jl in x_of(model, j)]
        halves = [sub.pair_costs(i, j) / 2 for j in others]
        nothing = np.zeros(len(model.candidates[i]))
        least = sum((half.min(axis=1) for half in halves), nothing).tolist()
        most = sum((half.max(axis=1) for half in halves), nothing).tolist()
        costs = np.hstack([np.empty((len(nothing), 0)), *halves])
        for row, k in enumerate(model.candidates[i]):
            yield (i, k), Share(dot(costs[row], variables), least[row], most[row])


def excess_at(sub: Costs, cells: list[int], i: int) -> float:
    """The value of z[i, cells[i]] when the objects are in these cells."""
    at = [np.searchsorted(among, cell) for among, cell in zip(sub.candidates, cells, strict=True)]
    rows = {j: sub.pair_costs(i, j)[at[i]] for j in range(len(cells)) if j != i}
    return sum(float(costs[at[j]] - costs.min()) for j, costs in rows.items()) / 2
