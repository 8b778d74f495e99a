"""Classical scaling, as a source of starts."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from qapviz.common.arrays import Floats, Singles, bands
from qapviz.methods.pairs import ScaledPairs

BLOCK = 20  # columns from which the eigenvectors are grown
PATH_WORK = 30_000_000  # known pairs times objects, up to which shortest paths fill the gaps


def classical_axes(pairs: ScaledPairs, count: int, rng: np.random.Generator) -> Floats:
    """The leading axes, a column each; zeros where the data has fewer. Two passes over D."""
    complete, objects = _complete(pairs), len(pairs)

    def products(centred: Floats) -> Floats:
        vectors = centred.astype(np.float32)
        rows = [np.square(complete[band]) @ vectors for band in bands(objects, objects, 1 << 16)]
        return -0.5 * _centred(np.concatenate(rows).astype(np.float64))

    if objects <= 5 * BLOCK:
        basis = _centred(np.eye(objects))
        images = products(basis)
    else:
        squares = complete[rng.choice(objects, BLOCK, replace=False)].T.astype(np.float64) ** 2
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


def _centred(columns: Floats) -> Floats:
    return np.asarray(columns - columns.mean(axis=0))


def _orthonormal(columns: Floats) -> Floats:
    """A basis of their span, without the directions that are only rounding."""
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
    values, vectors = np.linalg.eigh(columns.T @ columns)
    kept = values >= 1e-10 * values[-1]
    return np.asarray(columns @ vectors[:, kept] / np.sqrt(np.maximum(values[kept], 1e-100)))


def _complete(pairs: ScaledPairs) -> Singles:
    """The dissimilarities, with a guess for each pair that does not count."""
    given = pairs.dissimilarities
    if pairs.weights is None:
        return given
    gaps = pairs.weights == 0
    np.fill_diagonal(gaps, False)
    known = np.count_nonzero(pairs.weights)
    # Duplicates have no weight under Sammon's criterion, but a few zeros do no harm.
    if np.count_nonzero(gaps) <= len(pairs) // 4 or not known:
        return given
    guess = np.asarray(given.mean(where=pairs.weights > 0), np.float32)
    if known * len(pairs) <= PATH_WORK:
        ends = np.nonzero(pairs.weights)
        paths = dijkstra(sparse.csr_array((given[ends], ends), shape=given.shape))
        guess = np.where(np.isfinite(paths), paths, guess).astype(np.float32)
    return np.where(gaps, guess, given)
