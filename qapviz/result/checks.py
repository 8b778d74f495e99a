"""A result held against its data, in plain NumPy, apart from the code that made and scored it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qapviz.budget import Status
from qapviz.common.arrays import Ints, bands
from qapviz.errors import InputError, counted, some
from qapviz.problem import Placement, Problem, Score, scoring
from qapviz.result import claims
from qapviz.result.result import Result
from qapviz.sites import Domain, Subproblem

SAMPLING_ERROR = 0.1  # the share by which an estimated objective may be off
MOST_MOVES = 2e9  # pair costs that the search for a better neighbour may work out


class Check(NamedTuple):
    name: str
    passed: bool | None  # None where it could not be made
    text: str


def run_checks(result: Result, problem: Problem | None) -> list[Check]:
    """Without the data, only what the result shows by itself is checked."""
    checks = [_sites(result), _restrictions(result), _claim(result)]
    if problem is None:
        return [*checks, Check("objective", None, "The data were not given (--data FILE).")]
    if fault := _other_objects(result, problem):
        return [*checks, Check("data", False, fault)]
    problem = as_solved(result, problem)
    checks += [_data(result, problem), _objective(result, problem)]
    if result.status == Status.OPTIMAL:
        sound = all(check.passed is not False for check in checks)
        reason = unrepeatable(result) if sound else "An earlier check failed."
        checks.append(Check("neighbours", None, reason) if reason else _neighbours(result, problem))
    return checks


def check_data(result: Result, problem: Problem) -> None:
    """Refuse data that do not give the result's objective."""
    if problem.source is getattr(result.problem, "source", None) and (
        problem.weights is getattr(result.problem, "weights", None)
    ):
        return
    fault = _other_objects(result, problem)
    if not fault and (check := _objective(result, as_solved(result, problem))).passed is False:
        options = ", ".join(f"{name}={value}" for name, value in result.reading.items())
        fault = check.text + (f" The map's data were read with {options}." if options else "")
    if fault:
        raise InputError(
            f"{fault} Give the data that were mapped, with the same options and weights; if they "
            "are the same, the saved map has been changed."
        )


def as_solved(result: Result, problem: Problem) -> Problem:
    """The data under the result's own objective."""
    return problem.with_objective(result.objective_function)


def unrepeatable(result: Result) -> str:
    """Why the set of maps that a claim is about cannot be rebuilt; empty if it can."""
    if result.own_objective:
        return "The claim is about the model's own objective, which is not stored."
    if result.sites is None or result.assignment is None or result.favour == "geography":
        return "The map has no sites with fixed costs: it is continuous, aligned or geographic."
    if result.conditions is None:
        return "This file does not record the pins or rows under which it was solved."
    if unstored := [one for one in result.conditions if one not in claims.UNRESTRICTING]:
        return f"The claim rests on {some(unstored)}, which the result does not hold."
    return ""


def _other_objects(result: Result, problem: Problem) -> str:
    if fault := problem.mismatch(result.objective_function):
        return fault
    numbered = tuple(map(str, range(1, len(result.labels) + 1)))  # as a bare matrix's are
    if problem.labels in (result.labels, numbered):
        return ""
    return (
        f"The data have {counted(len(problem), 'object')} ({some(problem.labels, 3)}), the map "
        f"{len(result.labels):,} ({some(result.labels, 3)}), and they are not the same in order."
    )


def _data(result: Result, problem: Problem) -> Check:
    digest = result.digest or (None if result.problem is None else result.problem.digest)
    if digest is None:
        return Check("data", None, "The result holds no digest of its data.")
    if digest != problem.digest:
        text = "The data or their weights are not those that were mapped, or now read differently."
        return Check("data", False, text)
    return Check("data", True, "The data have the digest that the result holds.")


def _sites(result: Result) -> Check:
    sites, assignment = result.sites, result.assignment
    if sites is None or assignment is None:
        why = "aligned, so it has left its sites" if result.alignment else ""
        return Check("sites", None, f"The map is {why or 'not on sites'}.")
    if assignment.min() < 0 or assignment.max() >= sites.size:
        return Check("sites", False, f"An object is outside {sites.title}.")
    centres = sites.centres(assignment)
    wrong = (abs(result.coordinates - centres) > 1e-9 * abs(centres).max()).any(axis=1)
    if wrong.any() and result.coordinates.any():  # tiles whose best scale is 0 lie at the origin
        i = int(wrong.argmax())
        where = sites.name(assignment[i])
        return Check("sites", False, f"{result.labels[i]}'s coordinates are not those of {where}.")
    return Check("sites", True, f"Every object stands on a site of {sites.title}.")


def _restrictions(result: Result) -> Check:
    domain = result.domain
    if domain is None or not domain.restricted:
        return Check("restrictions", None, "The result records no pins, mask, capacity or rules.")
    if result.assignment is None or not _sites(result).passed:
        return Check("restrictions", None, "The map is not on its sites.")
    if breaches := domain.breaches(result.labels, result.assignment):
        return Check("restrictions", False, " ".join(breaches))
    obeyed = ", ".join(domain.describe(result.labels))
    return Check("restrictions", True, f"The map obeys {obeyed}.")


def _claim(result: Result) -> Check:
    bound, objective = result.bound, result.objective
    if bound is None:
        if result.status == Status.OPTIMAL and not result.own_objective:
            return Check("bound", False, "The map is called optimal, but there is no bound.")
        return Check("bound", None, "The result has no bound.")
    gap = claims.gap_between(bound, objective)
    if bound > objective + claims.slack(objective, 0.0):
        return Check("bound", False, f"The bound {bound:,.10g} is above the objective.")
    if not math.isclose(result.gap or 0, gap, abs_tol=1e-9):
        return Check("bound", False, f"The gap is given as {result.gap}, but is {gap:.6g}.")
    if result.status == Status.OPTIMAL and gap > claims.PROOF_TOLERANCE:
        return Check("bound", False, f"The map is called optimal, but its gap is {gap:.3%}.")
    return Check("bound", True, "The bound, the gap and the status agree with the objective.")


def _objective(result: Result, problem: Problem) -> Check:
    if result.favour == "geography":
        if result.sites is None:
            return Check("objective", None, "The tiles have left the grid that set their cost.")
        if False in (_sites(result).passed, _restrictions(result).passed):
            return Check("objective", False, "The tiles do not stand on usable cells of their own.")
    # A bound is about the true objective, so a result that has one is held to that.
    estimated = result.estimated and result.bound is None and scoring.may_be_estimated(problem)
    found = result.objective_function.recompute(problem, result.placement, estimated)
    margin = claims.slack(found.objective, found.scale)
    if result.alignment is not None:  # a turn about a far point costs digits
        margin += 1e-9 * math.sqrt(abs(found.objective) * found.scale) + 1e-18 * found.scale
    if estimated:
        margin += SAMPLING_ERROR * found.objective
    if not abs(found.objective - result.objective) <= margin:
        return Check(
            "objective",
            False,
            f"The result gives the objective {result.objective:,.10g}, but these data and this "
            f"map give {found.objective:,.10g}.",
        )
    if wrong := _wrong_figure(result, found, SAMPLING_ERROR if estimated else 1e-5):
        return Check("objective", False, wrong)
    how = ", to within the error of its estimate" if estimated else ""
    return Check("objective", True, f"The data and the map give {found.objective:,.10g}{how}.")


def _wrong_figure(result: Result, found: Score, tolerance: float) -> str:
    stated = {"stress": result.stress, "stress1": result.stress1}
    true = {"stress": found.stress, "stress1": found.stress1}
    if found.fitted is not None:
        stated |= result.objective_function.reports()
        true |= found.fitted.reports()
    for name, value in true.items():
        given = stated.get(name, math.nan)
        if math.isfinite(value) and not math.isclose(given, value, rel_tol=tolerance, abs_tol=1e-8):
            return f"The figure {name.replace('_', ' ')} is given as {given}, but is {value}."
    return ""


def _neighbours(result: Result, problem: Problem) -> Check:
    domain, at, count = result.domain, result.assignment, len(problem)
    assert domain is not None
    assert at is not None
    if count * count * (domain.sites.size + count) > MOST_MOVES:
        return Check("neighbours", None, "There are too many moves and swaps to try.")
    if domain.free_scale and not result.coordinates.any() and count > 1:
        return Check("neighbours", None, "The map's scale is 0.")

    def score(assignment: Ints) -> Score:
        placement = Placement(domain.sites.centres(assignment), domain, assignment)
        return result.objective_function.recompute(problem, placement, False)

    here, sub = score(at), Subproblem.of(problem, domain)
    enough = here.objective - claims.slack(here.objective, here.scale)
    for change, assignment in _promising_changes(sub, domain, at, result.labels):
        allowed = not domain.breaches(result.labels, assignment)
        if allowed and (there := score(assignment).objective) < enough:
            text = f"The map is called optimal, but {change} gives {there:,.10g}."
            return Check("neighbours", False, text)
    return Check("neighbours", True, "No single move or swap improves the map.")


def _promising_changes(
    sub: Subproblem, domain: Domain, at: Ints, labels: tuple[str, ...]
) -> Iterator[tuple[str, Ints]]:
    """Each free object's best move, and its best swap."""
    everyone = np.arange(len(sub))
    free, usable = np.setdiff1d(everyone, list(domain.pinned)), domain.usable
    is_full = np.bincount(at, minlength=sub.sites.size)[usable] >= (domain.capacity or math.inf)
    visits = np.empty((len(free), len(free)))  # what each costs on each other's site
    for row, i in enumerate(free.tolist()):
        others = np.delete(everyone, i)
        parts = (sub.costs(i, others, usable[x], at[others]) for x in bands(len(usable), len(at)))
        costs = sub.unary[i] + np.concatenate([part.sum(axis=1) for part in parts])
        visits[row] = costs[usable.searchsorted(at[free])]
        site = usable[np.where(is_full, np.inf, costs).argmin()]
        yield f"moving {labels[i]} to {sub.sites.name(site)}", np.where(everyone == i, site, at)
    # A visit counts the host as staying, so the pair's own cost is put right.
    apart, pair = (
        sub.sites.distances(at[free], at[free]),
        partial(sub.pairs.at, free[:, None], free),
    )
    within = np.diagonal(apart)
    halves = visits - np.diagonal(visits)[:, None] - pair(within, within)
    changes = halves + halves.T + pair(apart, apart.T) + pair(apart.T, apart)
    np.fill_diagonal(changes, np.inf)
    for i, row in zip(free.tolist(), changes, strict=True):
        if row.min() < 0:
            j, swapped = free[row.argmin()], at.copy()
            swapped[[i, j]] = at[[j, i]]
            yield f"swapping {labels[i]} and {labels[j]}", swapped
