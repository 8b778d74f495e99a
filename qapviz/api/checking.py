"""qv.score and qv.verify."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qapviz.api.arranging import arrange
from qapviz.api.domains import sites_to_score
from qapviz.api.solving import begun, solve
from qapviz.budget import Status
from qapviz.common.writing import PathLike
from qapviz.errors import InputError
from qapviz.methods.run import new_run
from qapviz.problem import Problem, as_problem
from qapviz.reading.matrix_formats import is_solution, read_solution
from qapviz.result import Result, claims, load
from qapviz.result.checks import Check, as_solved, run_checks, unrepeatable
from qapviz.sites import Domain, Sites


def score(
    problem: Problem | ArrayLike, coordinates: ArrayLike | Result, *, sites: Sites | None = None
) -> Result:
    """Score a map that was made elsewhere, as it is: it is not rescaled.

    Parameters
    ----------
    problem : Problem or array_like
        The data.
    coordinates : array_like, DataFrame, mapping or Result
        A row for each object, in the data's units; by label, if it has labels. For a flow problem,
        or with `sites`, a site number for each object, counted from 0.
    sites : Sites, optional
        The sites that those numbers refer to.

    Returns
    -------
    Result
        With the method "given". It can be drawn, saved and diagnosed like any other.

    Examples
    --------
    >>> qv.score([[0, 3], [3, 0]], [[0, 0], [0, 5]]).objective
    4.0
    """
    run = new_run(problem, claims.GIVEN)
    given: Any = coordinates
    if (sites := sites_to_score(run.problem, sites)) is None:
        return run.result(given)
    domain = Domain.of(run.problem, sites)
    return begun(run, domain).on_sites(domain.sites, getattr(given, "assignment", given))


def verify(
    result: Result | PathLike,
    problem: Problem | ArrayLike | None = None,
    *,
    prove: bool = False,
    solver: str | None = None,
    time_limit: float | None = None,
) -> list[str]:
    """Check a result against its data, with arithmetic apart from that which made it.

    The objective is recomputed, and the sites, pins, mask and capacity are checked. If the map is
    called optimal, and the result holds all the conditions of that claim, every single move and
    swap is tried. Passing those checks does not prove a map optimal; only `prove` does.

    Parameters
    ----------
    result : Result or path
        A result, a saved one, or a QAPLIB solution (.sln).
    problem : Problem or array_like, optional
        The data. A result that has not been saved has its own.
    prove : bool
        Whether to solve the problem again exactly, and compare.
    solver : str, optional
        The solver for that.
    time_limit : float, optional
        The seconds for that. If they end before the proof does, that is listed too.

    Returns
    -------
    list of str
        A sentence for each discrepancy. It is empty when all is well.

    Examples
    --------
    >>> cities = qv.instances.load("UScitiesD")
    >>> qv.verify(qv.solve(cities, "exact", lattice=4), cities)
    []
    """
    if problem is None:
        problem = getattr(result, "problem", None)
    if problem is None:
        raise InputError("A saved result does not hold its data. Give them: qv.verify(r, problem).")
    made = checks(result, as_problem(problem), prove, solver, time_limit)
    return [check.text for check in made if check.passed is False]


def checks(
    result: Result | PathLike,
    problem: Problem | None,
    prove: bool = False,
    solver: str | None = None,
    time_limit: float | None = None,
) -> list[Check]:
    """Every check: those that passed, those that failed, and those that could not be made."""
    if not prove and (solver is not None or time_limit is not None):
        raise InputError(
            "A solver and a time limit are for solving again. Add --prove (prove=True)."
        )
    if isinstance(result, str | os.PathLike) and is_solution(result):
        made, result = _solution_checks(result, problem)
    else:
        result = load(result) if isinstance(result, str | os.PathLike) else result
        if not isinstance(result, Result):
            raise InputError(
                f"Expected a Result first, and then the data, not {type(result).__name__}."
            )
        made = run_checks(result, problem)
    if not prove:
        return made
    if problem is None:
        raise InputError("Solving again needs the data. Add --data FILE.")
    sound = all(check.passed is not False for check in made)
    reason = unrepeatable(result) if sound else "An earlier check failed."
    if reason:
        return [*made, Check("proof", None, reason)]
    return [*made, _proof(result, as_solved(result, problem), solver, time_limit)]


def _solution_checks(path: PathLike, problem: Problem | None) -> tuple[list[Check], Result]:
    """A .sln may list each object's site or each site's object, and may count from 0 or 1."""
    if problem is None:
        raise InputError(f"{path} solves a flow problem. Give its data, as in --data FILE.dat.")
    problem.objective.require_flows(f"The solution in {path}")
    stated = read_solution(path)
    if len(stated.permutation) != len(problem):
        raise InputError(
            f"{path} places {len(stated.permutation):,} objects, but the data have "
            f"{len(problem):,}. Give the data that it solves."
        )
    direct = score(problem, stated.permutation)
    inverse = score(problem, np.argsort(stated.permutation))
    readings = {"each object's site": direct, "each site's object (the inverse)": inverse}
    for listing, result in readings.items():
        if abs(result.objective - stated.value) <= 1e-12 * abs(result.objective):
            text = (
                f"The file lists {listing}, counted from {stated.counted_from}, and that gives its "
                f"stated value, {stated.value:,.15g}."
            )
            return [Check("objective", True, text)], result
    text = (
        f"The file states {stated.value:,.15g}, but its permutation gives "
        f"{direct.objective:,.15g}, and the inverse {inverse.objective:,.15g}."
    )
    return [Check("objective", False, text)], direct


def _proof(result: Result, problem: Problem, solver: str | None, time_limit: float | None) -> Check:
    assert result.sites is not None
    assert result.domain is not None
    options = {
        name: x for name, x in result.domain.arguments(problem.labels).items() if x is not None
    }
    options |= {"solver": solver, "time_limit": time_limit}
    if result.domain.free_scale:
        unscaled = type(result.sites)(result.sites.shape)
        again = arrange(problem, unscaled, method="exact", **options)
    else:
        again = solve(problem, "exact", sites=result.sites, **options)
    by, found = f"The solver {again.work.solver!r}", f"{again.objective:,.10g}"
    margin = claims.slack(result.objective, problem.score(result.placement).scale)
    if result.bound is not None and again.objective < result.bound - margin:
        return Check("proof", False, f"{by} found a map of {found}, below the result's bound.")
    if again.status != Status.OPTIMAL:
        return Check(
            "proof",
            False,
            f"{by} did not finish its proof ({claims.verdict(again)}), so nothing is confirmed.",
        )
    above = (result.objective - again.objective) / (abs(again.objective) or result.objective or 1)
    standing = "is optimal" if above <= claims.PROOF_TOLERANCE else f"is {above:.3%} above it"
    return Check("proof", True, f"{by} proved the optimum {found}. This map {standing}.")
