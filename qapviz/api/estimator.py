"""qv.LatticeMDS: `solve` as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
except ImportError as error:
    raise ImportError("qv.LatticeMDS needs scikit-learn: pip install scikit-learn") from error

from qapviz.api.solving import solve
from qapviz.common import checks, limits
from qapviz.common.arrays import Floats, bands
from qapviz.methods.run import available_cores
from qapviz.methods.table import MethodFunction
from qapviz.problem import Problem
from qapviz.problem.metrics import Metric
from qapviz.problem.points import NamedTable
from qapviz.sites import Lattice


class LatticeMDS(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Multidimensional scaling, as a scikit-learn transformer.

    Parameters
    ----------
    n_components : int
        The dimensions of the map: up to 50, or up to 3 on a lattice.
    metric : str or function
        Any metric of `Problem.from_points`, or "precomputed" for a square matrix, in which NaN is
        a missing pair. "haversine" takes degrees, where scikit-learn's takes radians, and gives
        kilometres. The latitude comes first, unless the columns are named.
    method : str or function
        As for `solve`.
    lattice : int, sequence of int or Lattice, optional
        The grid to put the objects on. By default "auto" makes a continuous map.
    criterion : {"raw", "sammon", "kamada-kawai"}
        As for `Problem`.
    scaling : {"ratio", "interval", "ordinal"}
        As for `Problem`. "ordinal" is nonmetric scaling.
    ties : {"primary", "secondary"}, optional
        As for `Problem`. scikit-learn's own nonmetric MDS uses "secondary".
    time_limit : float, optional
        In seconds.
    random_state : int or RandomState, optional
        The source of the seed.
    n_jobs : int, optional
        The number of threads; by default, all cores. It does not change the map.

    Attributes
    ----------
    embedding_ : ndarray
        The map, with a row for each object.
    stress_ : float
        Under ratio scaling, the objective over the weighted sum of squared dissimilarities. Under
        the other scalings, Kruskal's stress-1.
    result_ : Result
        All that `solve` returned.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((30, 4))
    >>> model = qv.LatticeMDS(scaling="ordinal", random_state=0).fit(points[:25])
    >>> model.embedding_.shape, model.transform(points[25:]).shape
    ((25, 2), (5, 2))
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        metric: Metric = "euclidean",
        method: str | MethodFunction = "auto",
        lattice: int | Sequence[int] | Lattice | None = None,
        criterion: str = "raw",
        scaling: str = "ratio",
        ties: str | None = None,
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.method = method
        self.lattice = lattice
        self.criterion = criterion
        self.scaling = scaling
        self.ties = ties
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: object = None) -> LatticeMDS:
        """Find the map.

        Parameters
        ----------
        X : array_like
            A row of measurements for each object or, if precomputed, a square matrix.
        y : None
            Ignored.

        Returns
        -------
        LatticeMDS
            This estimator.
        """
        dimensions = checks.whole_number("n_components", self.n_components, 1, limits.DIMENSIONS)
        X = self._validated(X, reset=True)
        how = {name: getattr(self, name) for name in ("criterion", "scaling", "ties")}
        if self.metric == "precomputed":
            problem = Problem(X, **how)
        else:
            names = getattr(self, "feature_names_in_", None)
            table: Any = X if names is None else NamedTable(X, tuple(names))
            problem = Problem.from_points(table, self.metric, **how)
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        threads = self.n_jobs
        if threads is not None and threads < 0:
            threads = max(available_cores() + 1 + threads, 1)
        self.result_ = solve(
            problem,
            self.method,
            lattice=self.lattice,
            dimensions=dimensions,
            seed=int(seed),
            threads=threads,
            time_limit=self.time_limit,
        )
        self.embedding_ = np.array(self.result_.coordinates)
        self.stress_ = problem.objective.quoted_stress(self.result_.stress, self.result_.stress1)
        self._n_features_out = dimensions
        return self

    def fit_transform(self, X: ArrayLike, y: object = None) -> Floats:
        """Find the map, and return it.

        Parameters
        ----------
        X, y
            As for `fit`.

        Returns
        -------
        ndarray
            A row of coordinates for each object.
        """
        return np.array(self.fit(X).embedding_)

    def transform(self, X: ArrayLike) -> Floats:
        """Place new objects on the map, which stays as it is.

        Parameters
        ----------
        X : array_like
            For each new object, its measurements or, if precomputed, its dissimilarities to the
            fitted objects.

        Returns
        -------
        ndarray
            A row of coordinates for each new object.
        """
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        if self.metric == "precomputed":
            return self.result_.place(X)
        source: Any = getattr(self.result_.problem, "source", None)
        if (names := getattr(self, "feature_names_in_", None)) is not None:
            X = X[:, [list(names).index(name) for name in source.columns]]  # the latitude first
        rows = bands(len(X), len(self.embedding_), 1 << 22)
        blocks = (np.abs(source.between(X[band], source.points)) for band in rows)
        return np.concatenate([self.result_.place(block) for block in blocks])

    def _validated(self, X: ArrayLike, reset: bool) -> Floats:
        precomputed = self.metric == "precomputed"
        finite = "allow-nan" if precomputed else True
        X = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=finite)
        if precomputed:
            check_non_negative(X, "LatticeMDS")
        return np.asarray(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.pairwise = inputs.positive_only = inputs.allow_nan = self.metric == "precomputed"
        return tags
