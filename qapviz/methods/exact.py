"""A map on sites with a proof of optimality, or with a bound if the proof is cut short."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qapviz.budget import Status
from qapviz.common import checks
from qapviz.common.arrays import Ints
from qapviz.common.writing import PathLike
from qapviz.errors import InputError
from qapviz.formulations import ModelLike
from qapviz.formulations.assignment import pyo
from qapviz.formulations.building import changes_to, origin_of, sign_of
from qapviz.methods.free_scale import prove_at_every_scale
from qapviz.methods.levels import arrangement
from qapviz.methods.local_search import search
from qapviz.methods.pairs import scaled_pairs
from qapviz.methods.places import Init, given_start
from qapviz.methods.run import Run
from qapviz.methods.swaps import Searcher, restrictions_of
from qapviz.parallel.tasks import as_executor
from qapviz.problem.sources import OutOfTime
from qapviz.result import Result, Step, Work
from qapviz.result.claims import EVERY_SCALE
from qapviz.sites import Domain, Subproblem
from qapviz.solvers import dispatch
from qapviz.solvers.bounds import trivial_bound
from qapviz.solvers.checkpoint import Checkpoint
from qapviz.solvers.interface import Settings, Solution

MOST_STEPS = 200  # of a solver's course
START_SHARE = 0.25  # of the budget
MOST_SITES = 1 << 16  # of more, a sample is searched for a start
STARTS, SWEEPS, STEPS = 16, 300, 20


def exact(
    run: Run,
    *,
    domain: Domain,
    model: ModelLike | None = None,
    solver: str | None = None,
    symmetry: bool | None = None,
    cuts: str | None = None,
    gap: float | None = None,
    node_limit: int | None = None,
    init: Init | None = None,
    warm_start: bool = True,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """`symmetry` adds the symmetry rows to any model; `warm_start` gives the solver a good map."""
    if run.favour not in (None, "distances"):
        raise InputError(
            f"The method 'exact' proves the least stress, so it cannot favour {run.favour!r}. "
            "Favour 'distances', or use the method 'anneal'."
        )
    warm_start = checks.flag("warm_start", warm_start)
    formulation, solver = dispatch.choose(model, solver, symmetry=symmetry, cuts=cuts)
    asked = dispatch.solver_settings(solver, gap, node_limit, solver_options, solver_log)
    if formulation is not None:
        if executor is not None or checkpoint is not None:
            what = "an executor" if checkpoint is None else "a checkpoint"
            raise InputError(f"Only the solver 'native' can use {what}. Name no model or solver.")
        formulation.check_room(run.problem, domain)
    sub = Subproblem.of(run.problem, domain)
    given = [] if init is None else [given_start(run, sub.sites, init)]
    asked["executor"] = None if executor is None else as_executor(executor)
    find = partial(first_map, run, sub)
    if run.favour is not None:
        find = partial(arrangement, replace(run, budget=run.budget.share(0.5)), domain)
    if checkpoint is not None:
        asked["checkpoint"] = Checkpoint(checkpoint, sub, asked["gap"], domain.free_scale)
        find = partial(asked["checkpoint"].start, find)
    given.append(find())
    start = min(given, key=sub.cost)  # comes back if nothing is better
    first = Step("start", run.budget.elapsed, sub.cost(start))
    settings = Settings(run.budget, run.threads, start if warm_start else None, **asked)
    conditions = formulation.conditions if formulation else ()
    if domain.free_scale:
        halved = replace(settings, gap=settings.gap / 2)

        def prove(scaled: Subproblem, start: Ints) -> Solution:
            return dispatch.solve_subproblem(
                scaled, replace(halved, start=start), formulation, solver
            )

        solution = prove_at_every_scale(run, sub, given[-1], prove, settings.gap)
        return _result(run, sub, solution, (EVERY_SCALE, *conditions))
    solution = dispatch.solve_subproblem(sub, settings, formulation, solver)
    found, margin = solution.assignment, dispatch.AGREEMENT * abs(first.objective)
    worse = found is None or sub.cost(found) > first.objective + margin
    if formulation is None or formulation.built_in:
        if worse:  # which would also show up a false proof
            solution = replace(solution, assignment=start)
    elif found is None:
        solution = replace(solution, assignment=start)
    elif worse and solution.status == Status.OPTIMAL and not solution.own_objective:
        warnings.warn(
            f"The model {formulation.name!r} rules out a map that costs only "
            f"{first.objective:,.10g}. Its optimum is the best among the maps that it allows.",
            stacklevel=2,
        )
    return _result(run, sub, solution, conditions, [first])


def solve_extended(
    run: Run,
    model: pyo.ConcreteModel,
    solver: str,
    settings: Settings,
    warm_start: bool,
    load_solution: bool,
) -> Result:
    """The Result of a model that a user holds, and may have changed."""
    origin, changes = origin_of(model), changes_to(model)
    if changes.symmetry_at_risk:
        warnings.warn(
            "The model has symmetry rows beside your own changes. If those tell a map from its "
            "mirror image, the best map may be cut off. Build the model without symmetry rows.",
            stacklevel=3,
        )
    has_init = settings.start is not None
    if not has_init:
        settings = replace(settings, start=first_map(run, origin.sub))
    solution = dispatch.solve_built(model, changes, solver, settings, warm_start, load_solution)
    if has_init and warm_start and solution.start_objective is None and not run.budget.stopped():
        warnings.warn("init breaks a row of the model, so it was not used.", stacklevel=3)
    assert solution.assignment is not None
    allowed = origin.domain
    if allowed and allowed.breaches(run.problem.labels, solution.assignment):
        allowed = replace(allowed, capacity=None)  # the user has dropped those rows
    if changes.objective:
        solution = _about_own_objective(solution, sign_of(model))
    elif changes.overpriced:
        warnings.warn(
            "The model's own variables are held, so it may price a map above its true cost, and "
            "its optimum proves nothing about maps. To rule maps out, restrict x.",
            stacklevel=3,
        )
        solution = dispatch.without_claim(solution)
    elif changes.dropped or not origin.formulation.built_in:
        solution = dispatch.vetted(solution, origin.sub, settings, "The model, as it stands,")
    conditions = [*origin.formulation.conditions, *changes.conditions]
    return _result(replace(run, domain=allowed), origin.sub, solution, conditions)


def _about_own_objective(solution: Solution, sign: int) -> Solution:
    """The status stays, and now speaks of the user's objective."""
    objective = solution.objective and sign * solution.objective
    bound = sign * solution.bound if math.isfinite(solution.bound) else None
    return replace(solution, own_objective=True, objective=objective, model_bound=bound, course=())


def _result(
    run: Run,
    sub: Subproblem,
    solution: Solution,
    conditions: Sequence[str],
    history: Sequence[Step] = (),
) -> Result:
    assert solution.assignment is not None
    cost, floor = sub.cost(solution.assignment), trivial_bound(sub)
    bound = None if solution.own_objective else max(solution.bound, floor)
    known = max(min((step.objective for step in history), default=cost), cost)
    steps = [
        Step("proving", seconds, min(objective, known), bound=min(max(low, floor), cost))
        for seconds, objective, low in solution.course[
            : -1 : len(solution.course) // MOST_STEPS + 1
        ]
    ]
    last = None if bound is None else min(bound, cost)
    sizes = {"variables": solution.variables, "rows": solution.rows}
    details = solution.details | {name: size for name, size in sizes.items() if size is not None}
    if solution.own_objective:
        details |= {"model_objective": solution.objective, "model_bound": solution.model_bound}
    return run.on_sites(
        sub.sites,
        solution.assignment,
        status=solution.status,
        bound=bound,
        conditions=conditions,
        work=Work(solution.model, solution.solver, solution.nodes),
        details=details,
        stopped_by=solution.stopped_by,
        own_objective=solution.own_objective,
        history=[*history, *steps, Step("solver", run.budget.elapsed, cost, bound=last)],
    )


def first_map(run: Run, sub: Subproblem) -> Ints:
    """A good allowed map of a whole Subproblem. On a free lattice, it is DACN's.

    Rules that no map can meet are an error here.
    """
    run = replace(run, budget=run.budget.share(START_SHARE, fill=False))
    if sub.symmetric and sub.capacity is None and not sub.rules:
        return np.asarray(search(run, sub.grid, pairs=scaled_pairs(run.problem)).best, np.int64)
    allowed = restrictions_of(sub)
    if len(allowed.usable) > MOST_SITES:
        sample = np.random.default_rng(run.seed).choice(allowed.usable, MOST_SITES, replace=False)
        mask = np.isin(np.arange(sub.sites.size), sample).reshape(sub.sites.shape)
        allowed = replace(allowed, mask=mask)
    searcher = Searcher.of(run, sub, allowed)
    try:
        pool = searcher.annealed(searcher.first_maps(STARTS), SWEEPS)
    except OutOfTime:  # only this share of the budget has ended
        pool = searcher.at_random(1)
    return np.asarray(searcher.tabu(pool.best(STARTS // 4), STEPS).best().maps[0], np.int64)
