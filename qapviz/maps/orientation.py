"""A map turned the right way up, by a motion that keeps every cost and so every claim."""

import itertools
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import null_space, orthogonal_procrustes

from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError, unknown
from qapviz.lattice import Lattice
from qapviz.maps import alignment, claims
from qapviz.maps.map import AnyMap, Map, Step
from qapviz.sites import Boxes, Hexagons, Sites

TURNED = "the map turned afterwards"  # beside conditions that name cells but are not stored


def check_turnable(result: Map) -> None:
    if result.measure == "geography":
        raise InputError("A tile map of regions has north at the top already, and is not turned.")


def orient(result: AnyMap, up: object, left: object, align: Any) -> AnyMap:
    """Motions are worked out as the picture shows the map: x to the right, and y or z upwards."""
    wanted = check_request(result.labels, up, left, align)
    check_turnable(result)
    seen, sites = _as_drawn(result), result.sites
    is_square = sites is not None and (sites.is_grid or isinstance(sites, Boxes))
    if align is not None and not is_square:
        return alignment.align(result, align)
    turns = _symmetries(result, seen.shape[1]) if is_square else None
    if align is not None:
        assert turns is not None
        turn = _closest_turn(seen, align, result.labels, turns)
    else:
        turn = _upright_turn(seen - seen.mean(axis=0), wanted, result.labels, turns)
    if sites is not None and sites.is_grid:
        return _turned_on_grid(result, turn)
    centre = seen.mean(axis=0)

    def move(points: Floats) -> Floats:
        return (points - centre) @ turn + centre

    if sites is None or result.assignment is None:
        return replace(result, coordinates=move(result.coordinates))
    moved = alignment.moved_sites(sites, move, square=is_square)
    return replace(result, sites=moved, coordinates=moved.centres(result.assignment))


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


def _as_drawn(result: Map) -> Floats:
    if not alignment.is_tiled(result) or result.lattice is None or result.cells is None:
        return result.coordinates
    return result.cells @ _cell_axes(result)


def _cell_axes(result: Map) -> Floats:
    """Where a step in each of a cell's numbers leads in the picture. Tiles' rows run down."""
    axes = np.eye(result.coordinates.shape[1])
    if alignment.is_tiled(result) and len(axes) > 1:
        axes[:2, :2] = (0, -1), (1, 0)
    return axes[:, [0, 2, 1]] if alignment.is_tiled(result) and len(axes) == 3 else axes


def _symmetries(result: Map, dimensions: int) -> list[Floats]:
    """The turns that take the sites onto themselves, or keep boxes upright. The first is none."""
    sites = result.sites
    if isinstance(sites, Hexagons):
        rows = sites.shape[0]
        signs = [(1, 1), (1, -1) if rows % 2 else (-1, -1), *[(-1, 1)] * (rows == 1)]
        return [np.diag(np.array(pair, float)) for pair in signs]
    turns = [
        np.eye(dimensions)[list(order)] * flips
        for order in itertools.permutations(range(dimensions))
        for flips in itertools.product((1, -1), repeat=dimensions)
    ]
    if not isinstance(sites, Lattice):
        return turns
    shape = np.array(sites.shape) @ abs(_cell_axes(result))
    return [turn for turn in turns if (shape @ abs(turn) == shape).all()]


def _closest_turn(
    seen: Floats, target: Any, labels: tuple[str, ...], turns: list[Floats]
) -> Floats:
    if isinstance(target, Map):
        target = dict(zip(target.labels, _as_drawn(target), strict=True))
    known = alignment.as_map(target, labels, seen.shape[1], partial=True)
    both = ~np.isnan(known[:, 0])
    products = (seen[both] - seen[both].mean(axis=0)).T @ (known[both] - known[both].mean(axis=0))
    products /= abs(products).max() or 1.0
    return max(turns, key=lambda turn: round(float((products * turn).sum()), 9))


def _upright_turn(
    centred: Floats, wanted: dict[str, int], labels: tuple[str, ...], turns: list[Floats] | None
) -> Floats:
    """Of these turns, or of all. `up` comes first, and `left` settles what is then still open."""
    dimensions = centred.shape[1]
    if dimensions == 1 and "up" in wanted:
        raise InputError("A map in one dimension runs across, and has no top. Give only left.")
    shown = dimensions if dimensions <= 3 else 2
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


def _turned_on_grid(result: AnyMap, turn: Floats) -> AnyMap:
    """The pins and the mask turn with the objects."""
    sites, details = result.sites, dict(result.details)
    assert sites is not None
    assert result.cells is not None
    axes = np.array([(0, -1), (1, 0)]) if isinstance(sites, Hexagons) else _cell_axes(result)
    steps = np.rint(axes @ turn @ axes.T).astype(np.int64)
    if (steps == np.eye(len(steps))).all():
        return result

    def move(cells: Any, grid: Sites = sites) -> Ints:
        return np.asarray(cells @ steps + (steps.sum(axis=0) < 0) * (np.array(grid.shape) - 1))

    def move_mask(mask: Any) -> Any:
        moved = np.zeros(sites.shape, bool)
        moved[tuple(move(np.argwhere(mask)).T)] = True
        return moved

    def move_step(step: Step) -> Step:
        if step.cells is None or step.lattice is None:
            return step
        return replace(step, cells=move(step.cells, step.lattice))

    if details.get("mask") is not None and alignment.is_tiled(result):
        details["mask"] = move_mask(details["mask"]).tolist()
    conditions = result.conditions
    if conditions and TURNED not in conditions and set(conditions) - set(claims.UNRESTRICTING):
        conditions = (*conditions, TURNED)
    cells = move(result.cells)
    assignment = sites.numbers(cells)
    return replace(
        result,
        cells=cells,
        assignment=assignment,
        coordinates=sites.centres(assignment) * result.coordinates.any(),
        pins={label: tuple(move(np.array(at)).tolist()) for label, at in result.pins.items()},
        mask=None if result.mask is None else move_mask(result.mask),
        conditions=conditions,
        details=details,
        history=tuple(map(move_step, result.history)),
    )
