"""The linearised integer program, large and tight: models/ip.md."""

from collections import defaultdict
from itertools import combinations, product
from typing import Any

import pyomo.environ as pyo

from qapviz.formulations.assignment import Costs, assignment_model, dot, minimise, total


def ip_model(sub: Costs) -> pyo.ConcreteModel:
    """y[i, j, k, l] stands for x[i, k] * x[j, l]."""
    model = assignment_model(sub)
    cells = [candidates.tolist() for candidates in sub.candidates]
    pairs = list(combinations(model.objects, 2))
    placings = {(i, j): list(product([i], [j], cells[i], cells[j])) for i, j in pairs}
    model.pairs = pyo.Set(initialize=pairs, dimen=2)
    model.y = pyo.Var([index for pair in pairs for index in placings[pair]], bounds=(0, 1))
    y = {pair: [model.y[index] for index in placings[pair]] for pair in pairs}

    @model.Constraint(model.pairs)
    def one_placing(model: Any, i: int, j: int) -> Any:
        return total(y[i, j]) == 1

    @model.Constraint([(i, j, k) for i, j in pairs for k in cells[i]])
    def link_first(model: Any, i: int, j: int, k: int) -> Any:
        return total(model.y[i, j, k, other] for other in cells[j]) == model.x[i, k]

    @model.Constraint([(i, j, k) for i, j in pairs for k in cells[j]])
    def link_second(model: Any, i: int, j: int, k: int) -> Any:
        return total(model.y[i, j, other, k] for other in cells[i]) == model.x[j, k]

    if sub.capacity == 1:
        _add_capacity_products(model)
    minimise(model, sub, (dot(sub.pair_costs(i, j), y[i, j]) for i, j in pairs))
    return model


def _add_capacity_products(model: pyo.ConcreteModel) -> None:
    """Adams and Johnson's rows: each cell's capacity row, multiplied by each x[i, k]."""
    beside: dict[tuple[int, int, int], list[Any]] = defaultdict(list)
    for (i, j, k, other), y in model.y.items():
        if k == other:
            y.setub(0)
        else:
            beside[i, k, other].append(y)
            beside[j, other, k].append(y)
    full = len(model.objects) == len(model.cells)

    @model.Constraint(list(beside))
    def one_beside(model: Any, i: int, k: int, other: int) -> Any:
        taken = total(beside[i, k, other])
        return taken == model.x[i, k] if full else taken <= model.x[i, k]
