"""A stable orientation for a map, and one map laid over another (Procrustes)."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orthogonal_procrustes

from qapviz.common import limits
from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError, counted, some
from qapviz.lattice import Lattice
from qapviz.maps.map import AXES, AnyMap, Map
from qapviz.problem.conversion import Labels, as_floats, by_label, frame_parts, is_frame
from qapviz.sites import Boxes, Sites, Table

MapLike = Map | Mapping[Any, ArrayLike] | ArrayLike  # a DataFrame is array-like
EAST, NORTH = ("longitude", "lon", "long", "lng"), ("latitude", "lat")


def is_tiled(result: Map) -> bool:
    """Whether the map is an arrangement on a grid, which is drawn from its cells as tiles."""
    return "favour" in result.details and result.sites is not None and result.sites.is_grid


def on_principal_axes(coordinates: Floats) -> Floats:
    """Centred, with the longest axis first and each axis pointing along its longer tail."""
    centred = coordinates - coordinates.mean(axis=0)
    turned = centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return np.asarray(turned * _tail_signs(turned) + 0.0)


def oriented_cells(lattice: Lattice, assignment: Ints) -> Ints:
    """The same rule, as far as the lattice's own symmetries allow."""
    cells, shape = lattice.cells(assignment), np.array(lattice.shape)
    for side in set(lattice.shape):
        axes = np.flatnonzero(shape == side)
        cells[:, axes] = cells[:, axes[np.argsort(-cells[:, axes].var(axis=0), kind="stable")]]
    mirrored = _tail_signs(cells - cells.mean(axis=0)) < 0
    return lattice.numbers(np.where(mirrored, shape - 1 - cells, cells))


def _tail_signs(centred: Floats) -> Floats:
    """Where the tails are alike, the first object well off the middle decides."""
    units = centred / np.where(centred.any(axis=0), np.abs(centred).max(axis=0), 1)
    skew = (units**3).mean(axis=0)
    first = units[(np.abs(units) > 0.1).argmax(axis=0), np.arange(units.shape[1])]
    return np.where(np.where(np.abs(skew) > 1e-4, skew, -first) < 0, -1.0, 1.0)


def superposed(coordinates: Floats, target: Floats, scale: bool = False) -> Floats:
    """Turned, mirrored and shifted to lie closest to `target`, whose unknown rows are NaN."""
    return _motion(coordinates, target, scale)(coordinates)


def _motion(coordinates: Floats, target: Floats, scale: bool) -> Callable[[Floats], Floats]:
    known = ~np.isnan(target).any(axis=1)
    origin, destination = coordinates[known].mean(axis=0), target[known].mean(axis=0)
    centred = coordinates - origin
    turn, fit = orthogonal_procrustes(centred[known], target[known] - destination)
    factor = fit / ((centred[known] ** 2).sum() or 1) if scale else 1
    return lambda points: np.asarray(factor * (points - origin) @ turn + destination)


def moved_sites(sites: Sites, move: Callable[[Floats], Floats], square: bool = False) -> Sites:
    """The same sites elsewhere. Boxes stay boxes only if the motion keeps them `square`."""
    positions = move(sites.centres(np.arange(sites.size)))
    if sites.table is not None:
        return Table(sites.table, sites.labels, positions)
    if square and isinstance(sites, Boxes):
        return Boxes(positions, sites.sides)
    return Sites(positions, sites.labels)


def align(result: AnyMap, target: Any, *, scale: bool = False) -> AnyMap:
    """The figures stay those of the map as solved; with `scale` its units become the target's."""
    known = as_map(target, result.labels, result.coordinates.shape[1], partial=True)
    if is_tiled(result):
        warnings.warn(
            "align takes tiles off their grid: the map becomes a tilted scatter, whose rows and "
            "columns are unchanged. To turn the tiles themselves, use orient(align=target).",
            stacklevel=3,
        )
    move, sites = _motion(result.coordinates, known, scale), result.sites
    coordinates = move(result.coordinates)
    # A table holds the map's costs, so it must stay. A grid cannot be tilted.
    stays = sites is not None and (sites.table is not None or not (sites.is_grid or scale))
    sites = moved_sites(sites, move) if sites is not None and stays else None
    apart = float(np.sqrt(np.nanmean(((coordinates - known) ** 2).sum(axis=1))))
    details = result.details | {"alignment_error": apart}
    if scale:
        before, after = (
            float(x.std(axis=0).dot(x.std(axis=0))) for x in (result.coordinates, coordinates)
        )
        earlier = result.details.get("alignment_scale", 1.0)
        details["alignment_scale"] = earlier * (after / before if before else 1.0) ** 0.5
    return replace(result, coordinates=coordinates, lattice=None, sites=sites, details=details)


def as_map(given: Any, labels: Labels, dimensions: int | None, partial: bool = False) -> Floats:
    """Coordinates in the order of the labels, from an array, Result, DataFrame or mapping.

    With `partial`, the objects that it does not place get NaN.
    """
    names, values = _named_rows(given)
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


def _named_rows(given: Any) -> tuple[Labels | None, Any]:
    if isinstance(given, Map):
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
