"""Which way up a map stands. Every motion here keeps all costs, and so every claim."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space, orthogonal_procrustes

from qapviz.common import limits
from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError, counted, some, unknown
from qapviz.problem.conversion import Labels, as_floats, by_label, frame_parts, is_frame
from qapviz.problem.objectives import Objective, Stress
from qapviz.result import claims
from qapviz.result.result import AXES, Alignment, Result, Step, load
from qapviz.sites import Domain, Sites
from qapviz.sites.sites import Motion

MapLike = (
    Result | Mapping[Any, ArrayLike] | ArrayLike | os.PathLike[str]
)  # a DataFrame is array-like
EAST, NORTH = ("longitude", "lon", "long", "lng"), ("latitude", "lat")


def on_principal_axes(coordinates: Floats) -> Floats:
    """Centred, with the longest axis first and each axis pointing along its longer tail."""
    centred = coordinates - coordinates.mean(axis=0)
    turned = centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return np.asarray(turned * _tail_signs(turned) + 0.0)


def oriented_cells(sites: Sites, assignment: Ints) -> Ints:
    """The same rule, as far as the sites' own symmetries allow."""
    steps = sites.steps(assignment)
    centred = steps - steps.mean(axis=0)
    spread, tails = centred.var(axis=0).round(9), _tail_signs(centred)
    best = max(sites.own_turns(), key=lambda turn: (*(spread @ abs(turn)), *(tails @ turn)))
    return sites.turned(assignment, best)


def _tail_signs(centred: Floats) -> Floats:
    """Where the tails are alike, the first object well off the middle decides."""
    units = centred / np.where(centred.any(axis=0), np.abs(centred).max(axis=0), 1)
    skew = (units**3).mean(axis=0)
    first = units[(np.abs(units) > 0.1).argmax(axis=0), np.arange(units.shape[1])]
    return np.where(np.where(np.abs(skew) > 1e-4, skew, -first) < 0, -1.0, 1.0)


def superposed(coordinates: Floats, target: Floats, scale: bool = False) -> Floats:
    """Turned, mirrored and shifted to lie closest to `target`, whose unknown rows are NaN."""
    return _motion(coordinates, target, scale, Stress())[0](coordinates)


def _motion(
    coordinates: Floats, target: Floats, scale: bool, objective: Objective
) -> tuple[Motion, Objective]:
    """The best motion that the objective allows, and the objective after it."""
    known = ~np.isnan(target).any(axis=1)
    origin, destination = coordinates[known].mean(axis=0), target[known].mean(axis=0)
    here, there = coordinates[known] - origin, target[known] - destination
    turn, objective = objective.turned(orthogonal_procrustes(here, there)[0])
    factor = (here @ turn * there).sum() / ((here**2).sum() or 1) if scale else 1
    return lambda points: np.asarray(factor * (points - origin) @ turn + destination), objective


def align(result: Result, target: Any, *, scale: bool = False) -> Result:
    """The figures stay those of the map as solved; with `scale` its units become the target's."""
    known = as_map(target, result.labels, result.coordinates.shape[1], partial=True)
    move, function = _motion(result.coordinates, known, scale, result.objective_function)
    moved = None if result.sites is None else result.sites.after_alignment(move, scale)
    if moved is None:
        function.require_off_sites_allowed()
    if result.is_tiled:
        warnings.warn(
            "align takes tiles off their grid: the map becomes a tilted scatter, whose rows and "
            "columns are unchanged. To turn the tiles themselves, use orient(align=target).",
            stacklevel=3,
        )
    coordinates, domain = move(result.coordinates), result.domain
    if domain is not None and moved is not None:
        domain = domain.on(moved)
    error = float(np.sqrt(np.nanmean(((coordinates - known) ** 2).sum(axis=1))))
    unit = 1.0 if result.alignment is None else result.alignment.scale
    details = result.details | {"alignment_error": error}
    if scale:
        before, after = (float(x.var(axis=0).sum()) for x in (result.coordinates, coordinates))
        details["alignment_scale"] = unit = unit * (after / before if before else 1.0) ** 0.5
    result = replace(result, objective_function=function, coordinates=coordinates, domain=domain)
    return replace(result, alignment=Alignment(error, unit, moved is not None), details=details)


def as_map(given: Any, labels: Labels, dimensions: int | None, partial: bool = False) -> Floats:
    """Coordinates in the order of the labels, from an array, Result, DataFrame, mapping or file.

    With `partial`, the objects that it does not place get NaN.
    """
    is_file = isinstance(given, str | os.PathLike)
    names, values = _named_rows(_read_map(given, labels) if is_file else given)
    rows = as_floats(values, "coordinates")
    rows = by_label(rows[:, None] if rows.ndim == 1 else rows, names, labels)
    allowed = range(1, limits.DIMENSIONS + 1) if dimensions is None else (dimensions,)
    if rows.ndim != 2 or len(rows) != len(labels) or rows.shape[1] not in allowed:
        raise InputError(
            f"Expected coordinates of {counted(len(labels), 'object')} in "
            f"{dimensions or f'1 to {limits.DIMENSIONS}'} dimensions, not of shape {rows.shape}."
        )
    unplaced = np.asarray(~np.isfinite(rows).all(axis=1))
    if unplaced.all() or (unplaced.any() and not partial):
        raise InputError(
            f"The given map has no finite coordinates for {some(np.array(labels)[unplaced])}. "
            "Give a row for each object, under the same labels."
        )
    return np.where(unplaced[:, None], np.nan, rows)


def _read_map(path: Any, labels: Labels) -> Any:
    """A saved result, or the coordinates in a table."""
    from qapviz.reading.companions import read_variables

    if os.fspath(path).lower().endswith(".json"):
        return load(path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has no row for")  # a few places are enough
        table = read_variables(path, labels).select_dtypes("number")
    if table.empty:
        raise InputError(f"{path} has no coordinates. Give the columns x and y.")
    return table


def _named_rows(given: Any) -> tuple[Labels | None, Any]:
    if isinstance(given, Result):
        return given.labels, given.coordinates
    if isinstance(given, Mapping):
        return tuple(map(str, given)), list(given.values())
    if is_frame(given):
        values, names, _ = frame_parts(given)
        axes = coordinate_columns(given.columns)
        return names, given[axes] if axes else values
    return None, given


def coordinate_columns(columns: Any) -> list[Any]:
    """Those named x, y and z, or x1, x2, ..., or for longitude and latitude; or else none."""
    named = {str(column).lower(): column for column in columns}
    if "x" in named:
        return [named[axis] for axis in AXES if axis in named]
    if "x4" in named:
        return [named[f"x{k + 1}"] for k in range(len(named)) if f"x{k + 1}" in named]
    found = [next((named[name] for name in way if name in named), None) for way in (EAST, NORTH)]
    return [] if None in found else found


TURNED = "the map turned afterwards"  # beside conditions that name cells but are not stored


def check_turnable(is_geographic: bool) -> None:
    if is_geographic:
        raise InputError(
            "A tile map of regions has north at the top already, and is not turned. If the file's "
            "y runs down, read it with --y down."
        )


def orient(result: Result, up: object, left: object, target: Any) -> Result:
    """Motions are worked out as the picture shows the map: x to the right, and y or z upwards."""
    wanted = check_request(result.labels, up, left, target)
    check_turnable(result.favour == "geography")
    seen, sites, domain = result.coordinates, result.sites, result.domain
    turns = None if sites is None else sites.turns()
    if target is None:
        # Layers of tiles are drawn side by side, and a map of more than three axes by two.
        shown = (
            seen.shape[1] if seen.shape[1] <= 3 and not result.is_tiled else min(seen.shape[1], 2)
        )
        turn = _upright_turn(seen - seen.mean(axis=0), wanted, result.labels, turns, shown)
    elif turns is None:
        return align(result, target)
    else:
        turn = _closest_turn(seen, target, result.labels, turns)
    turn, function = result.objective_function.turned(turn)
    result, centre = replace(result, objective_function=function), seen.mean(axis=0)

    def move(points: Floats) -> Floats:
        return (points - centre) @ turn + centre

    if sites is None or domain is None or result.assignment is None:
        return replace(result, coordinates=move(seen))
    return _turned_on_sites(result, domain.on(sites.after_turn(move)), turn)


def upright(result: Result, known: Floats) -> Result:
    """A plane map turned to lie as these known positions do, as far as its domain allows.

    Given sites stay where the user put them, and so do pins and closed cells.
    """
    seen, domain = result.coordinates, result.domain
    if seen.shape != known.shape:
        return result
    if domain is None:
        return replace(result, coordinates=superposed(seen, known - known.mean(axis=0)))
    if set(result.conditions or ()) - set(claims.UNRESTRICTING):
        return result
    turn = _closest_turn(seen, known, result.labels, domain.own_turns())
    return _turned_on_sites(result, domain, turn)


def check_request(labels: tuple[str, ...], up: object, left: object, align: Any) -> dict[str, int]:
    """The numbers of the objects that are to be up and left."""
    asked = {side: str(name) for side, name in (("up", up), ("left", left)) if name is not None}
    if bool(asked) == (align is not None):
        raise InputError("To turn a map, give up, left or both; or else give align.")
    for side, label in asked.items():
        if label not in labels:
            raise unknown(f"label for {side}", label, labels)
    if len(set(asked.values())) < len(asked):
        raise InputError(f"up and left both name {asked['up']}. Name two objects.")
    return {side: labels.index(label) for side, label in asked.items()}


def _closest_turn(
    seen: Floats, target: Any, labels: tuple[str, ...], turns: list[Floats]
) -> Floats:
    known = as_map(target, labels, seen.shape[1], partial=True)
    both = ~np.isnan(known[:, 0])
    products = (seen[both] - seen[both].mean(axis=0)).T @ (known[both] - known[both].mean(axis=0))
    products /= abs(products).max() or 1.0
    return max(turns, key=lambda turn: round(float((products * turn).sum()), 9))


def _upright_turn(
    centred: Floats,
    wanted: dict[str, int],
    labels: tuple[str, ...],
    turns: list[Floats] | None,
    shown: int,
) -> Floats:
    """Of these turns, or of all. `up` comes first, and `left` settles what is then still open."""
    dimensions = centred.shape[1]
    if dimensions == 1 and "up" in wanted:
        raise InputError("A map in one dimension runs across, and has no top. Give only left.")
    ways = {"up": np.eye(dimensions)[shown - 1], "left": -np.eye(dimensions)[0]}
    arms = {}
    for side, i in wanted.items():
        arm = centred[i] * (np.arange(dimensions) < shown)
        if not np.linalg.norm(arm) > 1e-9 * abs(centred).max():
            raise InputError(f"{labels[i]} is at the map's centre. For {side}, name an outer one.")
        arms[side] = arm / np.linalg.norm(arm)
    if turns is None:
        turns = [_free_turn([(arms[side], ways[side]) for side in arms], shown)]
    turn = max(turns, key=lambda turn: [round(arms[s] @ turn @ ways[s], 9) for s in arms])
    for side, arm in arms.items():
        if arm @ turn @ ways[side] <= 1e-9:
            warnings.warn(
                f"No turn that this map allows puts {labels[wanted[side]]} "
                f"{'above' if side == 'up' else 'to the left of'} its centre.",
                stacklevel=4,
            )
    return turn


def _free_turn(pairs: list[tuple[Floats, Floats]], shown: int) -> Floats:
    """Takes the first arm exactly its way, the second as nearly as it can, and moves least else."""
    arms, ways = (np.array(side)[:, :shown] for side in zip(*pairs, strict=True))
    if len(arms) == 2:
        rest = arms[1] - (arms[1] @ arms[0]) * arms[0]
        length = np.linalg.norm(rest)
        arms = np.array([arms[0], rest / length]) if length > 1e-9 else arms[:1]
        ways = ways[: len(arms)]
    old, new = null_space(arms), null_space(ways)
    if old.size:
        old = old @ orthogonal_procrustes(old, new)[0]
        if np.linalg.det(arms.T @ ways + old @ new.T) < 0:  # mirror only where that is needed
            old[:, -1] *= -1
    turn = np.eye(len(pairs[0][0]))
    turn[:shown, :shown] = arms.T @ ways + old @ new.T
    return turn


def _turned_on_sites(result: Result, domain: Domain, turn: Floats) -> Result:
    """The pins, the mask and the maps of the levels turn with the objects."""
    assert result.assignment is not None
    if (turn == np.eye(len(turn))).all():
        return result

    def turned_step(step: Step) -> Step:
        level = step.lattice
        if level is None or step.cells is None:
            return step
        return replace(step, cells=level.cells(level.turned(level.numbers(step.cells), turn)))

    assignment, conditions = domain.sites.turned(result.assignment, turn), result.conditions
    is_renumbered = (assignment != result.assignment).any()
    if conditions and is_renumbered and set(conditions) - set(claims.UNRESTRICTING):
        conditions = tuple(dict.fromkeys((*conditions, TURNED)))
    return replace(
        result,
        assignment=assignment,
        coordinates=domain.sites.centres(assignment) * result.coordinates.any(),
        domain=domain.turned(turn),
        conditions=conditions,
        history=tuple(map(turned_step, result.history)),
    )
