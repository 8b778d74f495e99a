"""What makes a square matrix one of dissimilarities, or of weights."""

from typing import Any

import numpy as np

from qapviz.common import checks, limits
from qapviz.common.arrays import Floats, Ints, bands, read_only
from qapviz.errors import InputError, counted, some
from qapviz.problem.conversion import Labels, as_square, positions

ROUNDING = 1e-6  # relative; covers data that has been through single precision


class AsymmetryError(InputError):
    """The two directions of a pair differ. A reader of files has more cures to offer."""


class NegativeError(InputError):
    """A value is below zero. A reader of files has more cures to offer."""


def clean_dissimilarities(matrix: Floats, labels: Labels, symmetrize: bool) -> Floats:
    """A symmetric, read-only copy with a zero diagonal and NaN for missing pairs."""
    symmetrize, typical = checks.flag("symmetrize", symmetrize), _typical(matrix)
    _check_diagonal(matrix, labels, typical)
    _check_entries(matrix, labels, "dissimilarity", typical)
    cure = "Correct the data, or average both directions with --symmetrize (symmetrize=True)."
    return _symmetric(matrix, labels, typical, None if symmetrize else cure)


def clean_weights(weights: Any, labels: Labels, symmetrize: bool = False) -> Floats:
    """A symmetric, read-only copy in the order of the labels; NaN becomes 0."""
    matrix, names = as_square(weights, "weights")
    if len(matrix) != len(labels):
        raise InputError(
            f"The weights are for {counted(len(matrix), 'object')}, the dissimilarities for "
            f"{len(labels):,}. Give a weight for each pair."
        )
    if (order := positions(names, labels)) is not None:
        if absent := [labels[i] for i in np.flatnonzero(order < 0)]:
            raise InputError(f"The weights have no row for {some(absent)}. Use the same labels.")
        matrix = matrix[np.ix_(order, order)]
    matrix = matrix.copy()
    np.fill_diagonal(matrix, 0)  # weights such as 1 / D are infinite there
    _check_entries(matrix, labels, "weight", 0.0)
    cure = None if symmetrize else "Weights must be the same in both directions."
    return _symmetric(matrix, labels, 0.0, cure, "the weight of ")


def check_connected(matrix: Floats | None, weights: Floats | None, labels: Labels) -> None:
    """Every object must be tied to the rest by pairs that count."""
    component = np.full(len(labels), -1)
    for root in range(len(labels)):
        if component[root] >= 0:
            continue
        component[root], waiting = root, [root]
        while waiting:
            row, reached = waiting.pop(), component < 0
            if matrix is not None:
                reached &= ~np.isnan(matrix[row])
            if weights is not None:
                reached &= weights[row] > 0
            component[reached] = root
            waiting.extend(np.flatnonzero(reached))
    known = "known distance" if weights is None else "known distance of weight above 0"
    check_one_component(component, labels, known)


def check_one_component(component: Ints, labels: Labels, link: str) -> None:
    apart = np.flatnonzero(component != np.bincount(component).argmax())
    if apart.size:
        raise InputError(
            f"No {link} ties {some(labels[i] for i in apart)} to the rest, so they cannot be "
            "placed on the same map. Add one, or map the groups separately."
        )


def _typical(matrix: Floats) -> float:
    """A usual size of the entries, which one huge value does not move."""
    sample = np.abs(matrix[:: max(1, len(matrix) // 16)])
    sample = sample[(sample > 0) & (sample < np.inf)]
    return float(np.median(sample)) if sample.size else 0.0


def _check_diagonal(matrix: Floats, labels: Labels, typical: float) -> None:
    diagonal = np.diagonal(matrix)
    wrong = np.flatnonzero(np.abs(diagonal) > ROUNDING * typical)
    if not wrong.size:
        return
    first = wrong[0]
    cure = "Set the diagonal to 0 or, for a table of measurements, use the kind 'points'."
    if (diagonal[wrong] >= np.fmax.reduce(matrix, axis=1)[wrong]).all() and wrong.size > 1:
        cure = (
            "The diagonal holds the largest values, so these look like similarities: "
            "read them with --kind similarities (kind='similarities')."
        )
    raise InputError(f"{labels[first]} to {labels[first]} is {diagonal[first]:g}, not 0. {cure}")


def _check_entries(matrix: Floats, labels: Labels, what: str, typical: float) -> None:
    lowest, highest = np.fmin.reduce(matrix, axis=None), np.fmax.reduce(matrix, axis=None)
    if lowest < -ROUNDING * typical or highest == np.inf:
        value = highest if highest == np.inf else lowest
        row, column = np.unravel_index((matrix == value).argmax(), matrix.shape)
        raise (InputError if highest == np.inf else NegativeError)(
            f"The {what} in row {labels[row]}, column {labels[column]} is {value:g}; it must be "
            "finite and not negative. Correct it, or leave it empty (NaN) if it is unknown."
        )
    limits.check_scale(what, float(np.nan_to_num(max(highest, 0))))


def _unfilled_below(matrix: Floats) -> bool:
    """Whether the lower triangle holds only zeros and gaps."""
    return not any((matrix[i, :i] > 0).any() for i in range(1, len(matrix)))


def _symmetric(
    matrix: Floats, labels: Labels, typical: float, cure: str | None, prefix: str = ""
) -> Floats:
    """Both triangles merged. With a `cure` to suggest, real asymmetry is an error."""
    upper, lower = matrix, matrix.T
    if _unfilled_below(matrix) != _unfilled_below(matrix.T):
        upper = lower = matrix if _unfilled_below(matrix) else matrix.T
    count = len(matrix)
    merged = np.empty((count, count))
    differing, worst = 0, (0.0, 0, 0)
    tiles = list(bands(count, 1, 256))
    for first, rows in enumerate(tiles):
        for columns in tiles[first:]:
            there, back = upper[rows, columns], lower[rows, columns]
            if rows == columns:
                there, back = np.triu(there, 1), np.triu(back, 1)
            if not np.array_equal(there, back):
                gap = np.abs(there - back)
                real = gap > ROUNDING * (np.fmax(there, back) + typical)
                if cure and real.any():
                    differing += int(real.sum())
                    i, j = np.unravel_index(np.where(real, gap, 0).argmax(), gap.shape)
                    worst = max(worst, (gap[i, j], rows.start + int(i), columns.start + int(j)))
                there = (np.fmin(there, back) + np.fmax(there, back)) / 2
            tile = np.maximum(there + there.T if rows == columns else there, 0)
            merged[rows, columns], merged[columns, rows] = tile, tile.T
    if differing:
        _, row, column = worst
        more = f" ({counted(differing - 1, 'more pair')} also asymmetric)" if differing > 1 else ""
        raise AsymmetryError(
            f"{prefix.capitalize()}{labels[row]} to {labels[column]} is "
            f"{matrix[row, column]:.10g}, but {prefix}{labels[column]} to {labels[row]} is "
            f"{matrix[column, row]:.10g}{more}. {cure}"
        )
    return read_only(np.nan_to_num(merged, copy=False) if prefix else merged)
