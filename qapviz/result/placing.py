"""New objects on a finished map."""

from typing import Any

import numpy as np

from qapviz._core import continuous as kernels
from qapviz.common.arrays import Floats, Ints, bands
from qapviz.errors import InputError, some
from qapviz.problem import criterion_weights
from qapviz.problem.conversion import Labels, as_floats, by_label, is_frame, positions
from qapviz.result.result import Result
from qapviz.sites import Sites

HEAVIEST = 1e5  # times a row's middling weight; single precision cannot follow more


def place(result: Result, dissimilarities: Any, weights: Any = None) -> Floats:
    """A row of coordinates for each new object; on a map on sites, those of a site."""
    result.objective_function.require_stress("Placing new objects")
    given = _rows(dissimilarities, result.labels, "dissimilarities")
    if weights is not None:
        weights = np.nan_to_num(_rows(weights, result.labels, "weights"))
        if weights.shape != given.shape:
            raise InputError(f"The weights have shape {weights.shape}, not {given.shape}.")
    counts = ~np.isnan(given) if weights is None else ~np.isnan(given) & (weights > 0)
    if not counts.any(axis=1).all():
        raise InputError(
            f"New object {counts.any(axis=1).argmin() + 1} has no known dissimilarity to an old "
            "one, so it cannot be placed. Give it at least one."
        )
    unit = 1.0 if result.alignment is None else result.alignment.scale
    placed = np.empty((len(given), result.coordinates.shape[1]))
    for band in bands(len(given), len(result.labels), 1 << 21):
        own_weights = None if weights is None else weights[band]
        targets, own_weights = criterion_weights(given[band], own_weights, result.criterion)
        targets = result.objective_function.targets(targets, result.stress)
        placed[band] = located(result.coordinates, targets * unit, own_weights)
        if result.sites is not None:
            placed[band] = _on_sites(result, result.sites, placed[band], targets, own_weights)
    return placed


def _on_sites(
    result: Result, sites: Sites, guesses: Floats, given: Floats, weights: Floats | None
) -> Floats:
    weights = np.ones(given.shape) if weights is None else weights
    pulls, assignment = weights * given, np.asarray(result.assignment)

    def costs(objects: slice, tried: Ints) -> Floats:
        apart = sites.distances(tried, assignment).T
        return np.asarray(weights[objects] @ apart**2 - 2 * pulls[objects] @ apart)

    return sites.centres(sites.cheapest(costs, guesses, result.mask))


def located(
    anchors: Floats, given: Floats, weights: Floats | None, threads: int = 1, basins: int = 6
) -> Floats:
    """The place of least cost for each row of dissimilarities to the anchors."""
    centre = anchors.mean(axis=0)
    length = float(np.abs(anchors - centre).max()) or float(given.max()) or 1.0
    singles = np.empty(given.shape, np.float32)
    np.multiply(given, 1 / length, out=singles, casting="same_kind")
    if weights is not None:
        weights = np.where(weights.any(axis=1, keepdims=True), weights, given == 0)
        logs = np.log(weights, out=np.zeros(weights.shape), where=weights > 0)
        middling = np.exp(logs.sum(axis=1) / np.maximum(np.count_nonzero(weights, axis=1), 1))
        weights = np.minimum(weights / middling[:, None], HEAVIEST)
    capped = None if weights is None else np.ascontiguousarray(weights, np.float32)
    found = kernels.place((anchors - centre) / length, singles, capped, basins, threads)
    return np.asarray(found * length + centre)


def _rows(data: Any, labels: Labels, what: str) -> Floats:
    """A row for each new object and a column for each old one, matched by label if it has any."""
    names = None
    if is_frame(data):
        names = tuple(map(str, data.columns))
    elif hasattr(data, "items"):  # one new object, as a mapping or a Series
        names, data = tuple(str(key) for key, _ in data.items()), [x for _, x in data.items()]
    rows = np.atleast_2d(as_floats(data, what))
    if positions(names, labels) is not None:
        if strangers := sorted(set(names or ()) - set(labels)):
            raise InputError(f"The {what} name {some(strangers)}, which the map does not hold.")
        rows = by_label(rows.T, names, labels).T
    if rows.ndim != 2 or rows.shape[1] != len(labels):
        raise InputError(
            f"The {what} must have a row for each new object and a column for each of the "
            f"{len(labels):,} old ones, not the shape {rows.shape}."
        )
    if (wrong := np.argwhere((rows < 0) | np.isinf(rows))).size:
        row, old = wrong[0]
        raise InputError(
            f"The {what} hold {rows[row, old]:g} for new object {row + 1} and {labels[old]}; they "
            "must be finite and not negative. Put NaN for what is unknown."
        )
    return rows
