"""Classical scaling, as a source of starts."""

from collections.abc import Callable
from contextlib import suppress
from itertools import chain

import numpy as np

from qapviz.budget import Budget
from qapviz.common.arrays import Bools, Floats, Singles, bands
from qapviz.methods.pairs import ScaledPairs
from qapviz.problem.sources import KnownPaths, OutOfTime, paced

SPARE_AXES = 6  # beyond a map's dimensions, for other views of the data
BLOCK = 12  # columns beyond the axes, from which the eigenvectors are grown
LANDMARKS = 60  # beyond the axes


def classical_axes(
    pairs: ScaledPairs, count: int, rng: np.random.Generator, budget: Budget | None = None
) -> Floats:
    """The leading axes, a column each; zeros where the data has fewer. Two passes over D."""
    given, weights, objects = pairs.dissimilarities, pairs.weights, len(pairs)
    # Duplicates have no weight under Sammon's criterion, but a few zeros do no harm.
    if weights is not None and weights.size - np.count_nonzero(weights) > objects + objects // 4:

        def rows(band: slice) -> tuple[Singles, Bools]:
            return given[band], weights[band] > 0

        with suppress(OutOfTime):
            return landmark_axes(KnownPaths(rows, objects, budget).row, objects, count, rng, budget)

    def products(centred: Floats) -> Floats:
        vectors = centred.astype(np.float32)
        rows = [np.square(given[band]) @ vectors for band in bands(objects, objects, 1 << 16)]
        return -0.5 * _centred(np.concatenate(rows).astype(np.float64))

    if objects <= 5 * (count + BLOCK):
        basis = _centred(np.eye(objects))
        images = products(basis)
    else:
        squares = given[rng.choice(objects, count + BLOCK, replace=False)].T.astype(np.float64) ** 2
        first = _orthonormal(_centred(squares))
        basis = _orthonormal(np.hstack([first, products(first)]))
        images = products(basis)
    values, vectors = np.linalg.eigh(basis.T @ images)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    axes = np.zeros((objects, count))
    axes[:, : len(values)] = (
        basis @ vectors * np.sqrt(np.where(values > 1e-6 * values[0], values, 0))
    )
    return axes


def landmark_axes(
    row_of: Callable[[int], Floats],
    objects: int,
    count: int,
    rng: np.random.Generator,
    budget: Budget | None = None,
) -> Floats:
    """The same from a few rows: the classical map of some landmarks, and the rest by their rows.

    Each landmark is the farthest from those before it. After a stop there are fewer.
    """
    landmarks, rows = [int(rng.integers(objects))], []
    nearest = np.full(objects, np.inf)
    with suppress(OutOfTime):
        numbers = range(min(objects, count + LANDMARKS))
        for _ in chain(numbers[:3], paced(numbers[3:], budget)):
            rows.append(row_of(landmarks[-1]))
            nearest = np.minimum(nearest, rows[-1])
            nearest[landmarks[-1]] = -1
            landmarks.append(int(nearest.argmax()))
    squares = np.square(rows)
    among = squares[:, landmarks[: len(rows)]]
    values, vectors = np.linalg.eigh(-0.25 * _centred(_centred(among + among.T).T))
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    roots = np.sqrt(np.where(values > 1e-6 * abs(values[0]), values, np.inf))
    axes = np.zeros((objects, count))
    axes[:, : len(values)] = _centred(-0.5 * squares.T @ (vectors / roots))
    return axes


def _centred(columns: Floats) -> Floats:
    return np.asarray(columns - columns.mean(axis=0))


def _orthonormal(columns: Floats) -> Floats:
    """A basis of their span, without the directions that are only rounding."""
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
    values, vectors = np.linalg.eigh(columns.T @ columns)
    kept = values >= 1e-10 * values[-1]
    return np.asarray(columns @ vectors[:, kept] / np.sqrt(np.maximum(values[kept], 1e-100)))
