"""Dissimilarities between points, under a metric."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.common import limits
from qapviz.common.arrays import Floats, Index, read_only
from qapviz.errors import InputError
from qapviz.problem.conversion import Labels, as_floats, as_labels, is_frame

Metric = str | Callable[[Floats, Floats], float]

UNDEFINED_ON_ZEROS = ("braycurtis", "cosine", "dice", "jensenshannon", "sokalsneath")


def as_points(points: Any, labels: Iterable[object] | None) -> tuple[Floats, Labels]:
    """A copy of the table, with a finite number in every cell, and its rows' labels."""
    limits.check_point_count((getattr(points, "shape", None) or (0,))[0])
    table = as_floats(points, "points")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.size == 0:
        raise InputError(
            f"The points must be a table with a row for each object, not of shape {table.shape}."
        )
    limits.check_point_count(len(table))
    names = as_labels(points.index if labels is None and is_frame(points) else labels, len(table))
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        heading = points.columns[column] if is_frame(points) else column + 1
        fault = "missing" if np.isnan(table[row, column]) else "infinite"
        raise InputError(
            f"Row {names[row]}, column {heading} is {fault}. "
            "Fill it in, or remove the row or the column."
        )
    return np.array(table, order="C"), names


def standardized(table: Floats) -> Floats:
    """Each column with mean 0 and sample variance 1, as R's scale() gives; a constant one is 0."""
    centred = table - table.mean(axis=0)
    spread = centred.std(axis=0, ddof=min(1, len(table) - 1))
    return np.asarray(centred / np.where(np.ptp(table, axis=0) > 0, spread, np.inf))


class PointSource:
    def __init__(self, points: Floats, metric: Metric, labels: Labels) -> None:
        self.points, self.labels = read_only(points), labels
        self.metric = metric.lower() if isinstance(metric, str) else metric
        self._settings = _metric_settings(points, self.metric)
        self._check_defined()
        limits.check_scale("dissimilarity", float(self.block(slice(0, 1), slice(None)).max()))

    def between(self, these: Floats, those: Floats) -> Floats:
        """The metric between any two sets of points."""
        try:
            return np.asarray(cdist(these, those, self.metric, **self._settings))
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The metric {self.metric!r} cannot be used ({error}). Name one of SciPy's, "
                "such as euclidean, cityblock, cosine, correlation or braycurtis."
            ) from None

    def block(self, rows: Index, columns: Index) -> Floats:
        block = self.between(self.points[rows], self.points[columns])
        if block.size and not (block.min() > -1e-9 and block.max() < np.inf):
            i, j = np.argwhere(~((block > -1e-9) & (block < np.inf)))[0]
            numbers = np.arange(len(self.points))
            raise InputError(
                f"The metric {self.metric!r} gives {block[i, j]} between rows "
                f"{self.labels[numbers[rows][i]]} and {self.labels[numbers[columns][j]]}. "
                "Correct those rows, or choose another metric."
            )
        if self.metric != "euclidean":  # rounding, or the metric, can put a row off itself
            numbers = np.arange(len(self.points))
            block[(numbers[rows][:, None] == numbers[columns]) | (block < 0)] = 0
        return block

    def _check_defined(self) -> None:
        if self.metric in UNDEFINED_ON_ZEROS:
            undefined, reason = ~self.points.any(axis=1), "is all zeros"
        elif self.metric == "correlation":
            undefined, reason = np.ptp(self.points, axis=1) == 0, "has one value throughout"
        else:
            return
        if undefined.any():
            raise InputError(
                f"Row {self.labels[undefined.argmax()]} {reason}, for which the metric "
                f"{self.metric!r} is undefined. Remove the row, or choose another metric."
            )


def _metric_settings(points: Floats, metric: Metric) -> dict[str, Any]:
    """SciPy would estimate these anew from each block; they must come from all the points."""
    if metric in ("seuclidean", "se", "s"):
        variance = points.var(axis=0, ddof=min(1, len(points) - 1))
        return {"V": np.where(variance > 0, variance, 1.0)}
    if metric in ("mahalanobis", "mahal", "mah"):
        if np.linalg.matrix_rank(points - points.mean(axis=0)) < points.shape[1]:
            raise InputError(
                "The metric 'mahalanobis' needs columns that vary independently, and more rows "
                "than columns. Remove the redundant columns, or choose another metric."
            )
        return {"VI": np.linalg.inv(np.atleast_2d(np.cov(points.T)))}
    return {}
