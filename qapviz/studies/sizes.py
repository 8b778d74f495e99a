"""The models side by side: their sizes by formula, and what they take on an instance."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import product
from typing import Any

from qapviz.budget import Budget, Progress, Status
from qapviz.errors import InputError
from qapviz.formulations.sizes import fits, size
from qapviz.lattice import Lattice
from qapviz.methods.exact.start import first_map
from qapviz.methods.run import Run
from qapviz.problem import Problem
from qapviz.solvers.dispatch import relaxation_bound, solve_subproblem
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.isolation import warm_up
from qapviz.subproblem import Subproblem

Row = dict[str, Any]
MEASURES = ("status", "objective", "bound", "lp_bound", "nodes", "build_seconds", "solve_seconds")


def counts(
    objects: Sequence[int], lattices: Sequence[Lattice], models: Sequence[str], symmetry: bool
) -> list[Row]:
    """A row for each lattice, number of objects and model. With `symmetry`, all get those rows."""
    return [
        _counted(m, lattice, model, symmetry)
        for lattice, m, model in product(lattices, objects, models)
    ]


def measurements(
    run: Run,
    objects: Sequence[int],
    lattices: Sequence[Lattice],
    models: Sequence[str],
    *,
    solver: str,
    symmetry: bool,
    warm_start: bool,
    seconds: float,
) -> Iterator[Row]:
    """The rows of `counts`, each measured on the problem's first m objects, until Ctrl-C.

    Each solve, and each linear relaxation, may take `seconds`.
    """
    if max(objects) > len(run.problem):
        raise InputError(
            f"The instance has {len(run.problem):,} objects, so m cannot be {max(objects):,}."
        )
    cases = list(product(lattices, objects, models))
    for done, (lattice, m, model) in enumerate(cases):
        if run.budget.stopped():
            return
        run.budget.report(Progress(f"{model}, m = {m}, n = {lattice.size}", done, len(cases)))
        row = _counted(m, lattice, model, symmetry) | dict.fromkeys(MEASURES)
        if not fits([lattice.size] * m):
            yield row | {"status": "too_large"}
            continue
        part = replace(run, problem=_first(run.problem, m), budget=_limited(run.budget, seconds))
        sub = Subproblem.whole(part.problem, lattice.fitted(run.problem))
        start = first_map(part, sub) if warm_start else None
        rows = symmetry or None
        relaxed = relaxation_bound(sub, Settings(_limited(run.budget, seconds)), model, rows)
        settings = Settings(_limited(run.budget, seconds), run.threads, start)
        solution = solve_subproblem(sub, settings, model, solver, rows)
        objective = None if solution.assignment is None else sub.cost(solution.assignment)
        yield row | {
            "status": str(solution.status),
            "objective": objective,
            "bound": objective if solution.status == Status.OPTIMAL else solution.bound,
            "lp_bound": relaxed,
            "nodes": solution.details.get("nodes"),
            "build_seconds": solution.build_seconds or None,
            "solve_seconds": solution.solve_seconds or None,
        }


def table(rows: Sequence[Row]) -> str:
    """Rows as aligned text."""
    lines = [[name.replace("_", " ") for name in rows[0]]]
    lines += [[_spelt(name, value) for name, value in row.items()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if isinstance(value, str) else ">" for value in rows[0].values()]
    return "\n".join(
        "  ".join(map("{:{}{}}".format, line, sides, widths)).rstrip() for line in lines
    )


def _counted(m: int, lattice: Lattice, model: str, symmetry: bool) -> Row:
    shape = "x".join(map(str, lattice.shape))
    counted = size(model, m, lattice.shape, symmetry or model == "qapse")
    return {"model": model, "m": m, "n": lattice.size, "lattice": shape, **asdict(counted)}


def _first(problem: Problem, m: int) -> Problem:
    if m == len(problem):
        return problem
    dissimilarities, weights = problem.block(slice(m), slice(m))
    return Problem(dissimilarities, weights=weights)


def _limited(budget: Budget, seconds: float) -> Budget:
    """A budget of its own that ends on the same Ctrl-C, and starts once a solver is ready."""
    warm_up(budget)
    part = budget.share(1.0, quiet=True)
    part.time_limit = seconds
    return part


def _spelt(name: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if name.endswith("seconds") else f"{value:,.8g}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else value
