"""qv.LatticeMDS: `solve` as a scikit-learn estimator."""

from __future__ import annotations

from typing import Any

import numpy as np

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
except ImportError as error:
    raise ImportError("qv.LatticeMDS needs scikit-learn: pip install scikit-learn") from error

from qapviz.api.arguments import available_cores
from qapviz.api.solving import solve
from qapviz.common import checks
from qapviz.common.arrays import Floats, bands
from qapviz.problem import Problem


class LatticeMDS(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Metric multidimensional scaling in 1 to 3 dimensions.

    `metric` is any of SciPy's, or "precomputed" for a matrix, in which NaN is a missing pair.
    `method`, `lattice` and `time_limit` are those of `qv.solve`, and `criterion` that of
    `qv.Problem`. `n_jobs` counts threads; None uses all cores, and does not change the map.

    After fitting, `embedding_` is the map, `stress_` its objective over the weighted sum of
    squared dissimilarities, and `result_` the whole `Result`.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        metric: Any = "euclidean",
        method: str = "auto",
        lattice: Any = None,
        criterion: str = "raw",
        time_limit: float | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.method = method
        self.lattice = lattice
        self.criterion = criterion
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> LatticeMDS:
        dimensions = checks.whole_number("n_components", self.n_components, 1, 3)
        X = self._validated(X, reset=True)
        if self.metric == "precomputed":
            problem = Problem(X, criterion=self.criterion)
        else:
            problem = Problem.from_points(X, self.metric, criterion=self.criterion)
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
        self.embedding_, self.stress_ = np.array(self.result_.coordinates), self.result_.stress
        self._n_features_out = dimensions
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Floats:
        return np.array(self.fit(X).embedding_)

    def transform(self, X: Any) -> Floats:
        """Place new points or, if precomputed, rows of dissimilarities to the fitted objects."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        if self.metric == "precomputed":
            return self.result_.place(X)
        source: Any = getattr(self.result_.problem, "source", None)
        rows = bands(len(X), len(self.embedding_), 1 << 22)
        blocks = (np.abs(source.between(X[band], source.points)) for band in rows)
        return np.concatenate([self.result_.place(block) for block in blocks])

    def _validated(self, X: Any, reset: bool) -> Floats:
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
