"""A method, a schedule and a formulation, as a user would write them."""

import numpy as np
import pyomo.environ as pyo

import qapviz as qv


def guess(run: qv.Run, *, sites: qv.Sites, tries: int = 1000) -> qv.Result:
    sub = qv.Subproblem.whole(run.problem, sites)
    rng = np.random.default_rng(run.seed)
    best = rng.integers(sites.size, size=len(sub))
    for _ in range(tries):
        if run.budget.stopped():
            break
        best = min(best, rng.integers(sites.size, size=len(sub)), key=sub.cost)
    return run.on_sites(sites, best)


@qv.blocks.heuristic
def rows(driver: qv.blocks.Driver, *, block_size: int = 10) -> None:
    for _ in driver.remaining_levels():
        driver.split(qv.blocks.by_cell(block_size))
        driver.improve(by_row)


def by_row(cells, rng):
    return [np.flatnonzero(cells[:, 0] == row) for row in np.unique(cells[:, 0])]


def mccormick(sub: qv.Subproblem) -> pyo.ConcreteModel:
    model = qv.assignment_model(sub)
    c = sub.pair_terms()
    model.y = pyo.Var(list(c), bounds=(0, 1))

    @model.Constraint(list(c))
    def both(model, i, j, k, l):
        return model.y[i, j, k, l] >= model.x[i, k] + model.x[j, l] - 1

    model.objective = pyo.Objective(expr=model.unary_cost + sum(c[t] * model.y[t] for t in c))
    return model
