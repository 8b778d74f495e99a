"""The models side by side: their sizes by formula, and what they take on instances."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from itertools import product, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from qapviz.api.domains import as_sites
from qapviz.api.modelling import build_model, model_size
from qapviz.budget import Budget, Progress, Status
from qapviz.common import checks
from qapviz.errors import InputError
from qapviz.formulations import Formulation, as_formulation
from qapviz.formulations.assignment import ModelSize, counted_size
from qapviz.methods.exact import first_map
from qapviz.methods.run import Run, new_run
from qapviz.problem import Problem
from qapviz.sites import Lattice, Sites, Subproblem
from qapviz.solvers.dispatch import choose, relax_subproblem, solve_subproblem
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.isolation import warm_up
from qapviz.studies import documents, reporting
from qapviz.studies.runs import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECONDS = 60.0
COUNTS = [field.name for field in fields(ModelSize)]
MEASURES = (
    *("status", "objective", "bound", "lp_bound", "nodes", "build_seconds", "solve_seconds"),
    *("solved_variables", "solved_rows"),  # as the solver got it: linearised, or with fewer cuts
)


class Effort(NamedTuple):
    solver: str | None
    warm_start: bool
    time_limit: float | None  # for each solve, and for each linear relaxation
    threads: int | None
    budget: Budget  # for the progress, and for Ctrl-C


def formulations(names: list[str], cuts: list[str], symmetry: bool | None) -> list[Formulation]:
    """Each model with each kind of cuts; in a mixed list, those that take none stay as they are."""
    found = [as_formulation(name.strip(), symmetry) for name in names]
    found = list({(model.name, model.function): model for model in found}.values())
    kinds = list(dict.fromkeys(kind.strip() for kind in cuts))
    mixed = any(model.across for model in found)
    return [
        as_formulation(model, cuts=kind)
        for model in found
        for kind in (kinds if model.across or not mixed else ["none"])
    ]


def counts(
    objects: Sequence[int], lattices: Sequence[Lattice], models: Sequence[Formulation]
) -> list[Row]:
    """A row for each lattice, number of objects and model."""
    return [
        _row(m, lattice, model, model_size(m, model=model, lattice=lattice), models)
        for lattice, m, model in product(lattices, objects, models)
    ]


def measure(
    problems: Mapping[str, Problem],
    objects: Sequence[int] | None,
    places: Sequence[Sites | None],
    models: Sequence[Formulation],
    effort: Effort,
) -> list[Row]:
    """The rows of `counts`, each measured on a problem's first m objects, until Ctrl-C.

    A place of None stands for the sites of flows, or else for 2 x 2 cells.
    """
    solver, warm_start, time_limit, threads, budget = effort
    _, solver = choose(models[0], solver)
    seconds = checks.positive_number("time_limit", SECONDS if time_limit is None else time_limit)
    cases = []
    for (name, problem), place in product(problems.items(), places):
        sites = as_sites(problem, sites=place, usual=Lattice(2)).fitted(problem)
        for m, model in product(objects or [len(problem)], models):
            if m > len(problem):
                raise InputError(f"{name} has {len(problem):,} objects, so m cannot be {m:,}.")
            model.check_sites(sites)
            cases.append((name, problem, sites, m, model))
    rows: list[Row] = []
    with budget.catching_interrupts():
        for name, problem, sites, m, model in takewhile(lambda _: not budget.stopped(), cases):
            budget.report(Progress(f"{name}, {model.name}, m = {m}", len(rows), len(cases)))
            measured = dict.fromkeys(MEASURES) | {"status": "too_large"}
            size = model.size_on(m, sites, problem.objective.capacity(None))
            if not model.too_large([sites.size] * m, sites):
                part = problem.first(m, sites)
                run = replace(new_run(part, "exact", threads=threads), budget=budget)
                size = size or counted_size(build_model(part, model=model, sites=sites))
                measured = _solve(run, sites, model, solver, warm_start, seconds)
            rows.append({"instance": name} | _row(m, sites, model, size, models) | measured)
    return rows


def _solve(
    run: Run, sites: Sites, model: Formulation, solver: str, warm_start: bool, seconds: float
) -> Row:
    sub, start = Subproblem.whole(run.problem, sites), None
    if warm_start:
        start = first_map(replace(run, budget=_limited(run.budget, seconds)), sub)
    # What is measured is the model that is counted, and no variant of it.
    plain = replace(model, symmetry=bool(model.symmetry), lean=None)
    relaxed = relax_subproblem(sub, Settings(_limited(run.budget, seconds)), plain)
    settings = Settings(_limited(run.budget, seconds), run.threads, start)
    solution = solve_subproblem(sub, settings, plain, solver)
    objective = None if solution.assignment is None else sub.cost(solution.assignment)
    bound = objective if solution.status == Status.OPTIMAL else solution.bound
    return {
        "status": str(solution.status),
        "objective": objective,
        "bound": None if solution.own_objective else bound,
        "lp_bound": relaxed.bound if relaxed.status == Status.OPTIMAL else None,
        "nodes": solution.nodes,
        "build_seconds": solution.build_seconds or None,
        "solve_seconds": solution.solve_seconds or None,
        "solved_variables": solution.variables,
        "solved_rows": solution.rows,
    }


def text(rows: list[Row]) -> str:
    """For a terminal: the counts, and under them each instance's solves."""
    table = pd.DataFrame(rows).convert_dtypes()
    keys = [name for name in ("model", "cuts", "m", "n", "lattice") if name in table]
    counted = table[[*keys, *COUNTS]].rename(columns={"quadratic_terms": "products"})
    parts = [documents.text_table(counted.drop_duplicates())]
    if "instance" in table:
        table = table.rename(columns={"solve_seconds": "seconds"})
        table["bound"] = table["bound"].mask(table["status"] == Status.OPTIMAL)
        shown = [key for key in keys if key == "model" or (key != "n" and table[key].nunique() > 1)]
        shown += ["status", "objective", "bound", "lp_bound", "nodes", "seconds"]
        for name, own in table.groupby("instance", sort=False):
            parts.append(f"{name}\n{documents.text_table(own[shown])}")
    return "\n\n".join(parts)


def save_plot(rows: list[Row], path: Path) -> None:
    from qapviz.plot.figures import save_figure

    save_figure(_draw(rows), path)


def _draw(rows: list[Row]) -> Figure:
    """Of several instances, the means."""
    from qapviz.plot.studies import draw_sizes

    table = pd.DataFrame(rows)
    if "status" in table:  # each instance has its own unit
        table = table.astype({"lp_bound": float, "objective": float})
        table = table.assign(lp_bound=table["lp_bound"] / table["objective"], objective=1.0)
    cases = table.groupby(list(table.loc[:, "model":"lattice"]), sort=False)
    means = cases[list(table.loc[:, COUNTS[0] :].drop(columns="status", errors="ignore"))].mean()
    if "status" in table:
        means["status"] = cases["status"].agg(lambda own: max(own, key=Status.OPTIMAL.__ne__))
    means = means.reset_index().astype(object)
    return draw_sizes(means.where(means.notna(), None).to_dict("records"))


def save_report(rows: list[Row], folder: Path) -> None:
    """The table and its figure; and the solves as a comparison, with each model as a method."""
    table = pd.DataFrame(rows)
    sections = [documents.Section("sizes", "Sizes", [], table.convert_dtypes(), _draw(rows))]
    if "status" in table and table["objective"].notna().any():
        cuts = (":cuts=" + table["cuts"]).replace(":cuts=none", "") if "cuts" in table else ""
        runs = table.assign(
            instance=table["instance"] + ", m = " + table["m"].astype(str),
            method=table["model"] + cuts,
            options="cuts=" + table["cuts"] if "cuts" in table else "",
            space=table["lattice"],
            seconds=table[["build_seconds", "solve_seconds"]].sum(axis=1, min_count=1),
        )
        sections += reporting.report(runs)._sections()
    documents.save(folder, "The models side by side", sections)


def _row(
    m: int, sites: Sites, model: Formulation, size: ModelSize | None, among: Sequence[Formulation]
) -> Row:
    shape = sites.short_name
    counted = asdict(size) if size else dict.fromkeys(COUNTS)
    cuts = {"cuts": model.cuts or "none"} if any(one.cuts for one in among) else {}
    return {"model": model.name, **cuts, "m": m, "n": sites.size, "lattice": shape, **counted}


def _limited(budget: Budget, seconds: float) -> Budget:
    """A budget of its own that ends on the same Ctrl-C, and starts once a solver is ready."""
    warm_up(budget)
    part = budget.share(1.0, quiet=True)
    part.time_limit = seconds
    return part
