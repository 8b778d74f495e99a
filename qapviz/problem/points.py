"""Dissimilarities between the rows of a table, which may be transformed first."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapviz.common import checks, limits
from qapviz.common.arrays import Floats, Index, read_only
from qapviz.errors import InputError, counted
from qapviz.problem import metrics
from qapviz.problem.conversion import Labels, as_floats, as_labels, frame_parts, is_frame
from qapviz.problem.metrics import Metric

Transform = str | Iterable[str] | None

UNEVEN_SCALES = 10  # the ratio of standard deviations at which one column rules the map


@dataclass(frozen=True, eq=False)
class NamedTable:
    """Measurements and their names as a file gives them, which needs no DataFrame."""

    values: Floats
    names: Labels

    def __array__(self) -> Floats:
        return self.values


def as_points(points: Any, labels: Iterable[object] | None) -> tuple[Floats, Labels]:
    """A copy of the table, with a finite number in every cell, and its rows' labels."""
    return _table(points, labels)[:2]


def _table(points: Any, labels: Iterable[object] | None) -> tuple[Floats, Labels, Labels]:
    """A copy of the table with a finite number in every cell, its labels, its columns' names."""
    limits.check_point_count((getattr(points, "shape", None) or (0,))[0])
    points, rows, columns = frame_parts(points) if is_frame(points) else (points, None, None)
    if isinstance(points, NamedTable):
        points, columns = points.values, points.names
    table = as_floats(points, "points")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.size == 0:
        raise InputError(
            f"The points must be a table with a row for each object, not of shape {table.shape}."
        )
    limits.check_point_count(len(table))
    names = as_labels(rows if labels is None else labels, len(table))
    columns = as_labels(columns, table.shape[1])
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        fault = "missing" if np.isnan(table[row, column]) else "infinite"
        raise InputError(
            f"Row {names[row]}, column {columns[column]} is {fault}. "
            "Fill it in, or remove the row or the column."
        )
    return np.array(table, order="C"), names, columns


def standardized(table: Floats) -> Floats:
    """Each column with mean 0 and sample variance 1, as R's scale() gives; a constant one is 0."""
    centred = table - table.mean(axis=0)
    spread = centred.std(axis=0, ddof=min(1, len(table) - 1))
    return np.asarray(centred / np.where(np.ptp(table, axis=0) > 0, spread, np.inf))


def _wisconsin(table: Floats) -> Floats:
    largest = table.max(axis=0)
    return metrics.shares(table / np.where(largest > 0, largest, 1))


TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "hellinger": metrics.root_shares,
    "wisconsin": _wisconsin,
}


def transform_names(transform: Transform) -> list[str]:
    """The steps in order, from a name, names between commas, or a list."""
    if transform is None:
        return []
    if isinstance(transform, set | frozenset):
        raise InputError("Transforms are applied in order, which a set lacks. Give a list.")
    steps: Iterable[object] = transform if isinstance(transform, Iterable) else [transform]
    if isinstance(transform, str):
        steps = [step.strip() for step in transform.split(",")]
    return [checks.choice("transform", step, TRANSFORMS) for step in steps]


def _prepared(
    table: Floats, labels: Labels, metric: Metric, standardize: bool, steps: list[str]
) -> Floats:
    """The table that the metric is to measure: transformed, then standardised."""
    if metric == "haversine":
        if steps or standardize:
            raise InputError(
                "The metric 'haversine' needs degrees as they are. Leave out --standardize and "
                "--transform."
            )
        _check_degrees(table, labels)
    if metric in metrics.NEED_AMOUNTS:
        if standardize:
            raise InputError(
                f"Standardising makes values negative, and the metric {metric!r} is for amounts. "
                "Leave out --standardize; --transform wisconsin makes the columns count alike."
            )
        _check_amounts(table, labels, f"the metric {metric!r}")
    for step in steps:
        _check_amounts(table, labels, f"the transform {step!r}")
        table = TRANSFORMS[step](table)
    if metric in metrics.OF_PRESENCE:
        _check_presences(table, metric)
    return standardized(table) if standardize else table


def _default_metric(table: Floats, columns: Labels) -> str:
    """Degrees are no plane: one of longitude shrinks towards the poles, and 180 is -180."""
    found = metrics.geographic_columns(columns)
    if found is None or metrics.beyond_degrees(table[:, list(found)]).any():
        return "euclidean"
    if len(columns) == 2:
        return "haversine"
    warnings.warn(
        f"The columns {columns[found[0]]} and {columns[found[1]]} count as measurements like the "
        "others. To map the places, give metric='haversine'; to map the rest, drop these two; or "
        "give metric='euclidean' to use all.",
        stacklevel=4,
    )
    return "euclidean"


def uneven_scales(table: Floats, names: Labels) -> str:
    """A sentence on the column that would rule the map, or "" if there is none."""
    with np.errstate(over="ignore", invalid="ignore"):
        spread = np.where(np.ptp(table, axis=0) > 0, table.std(axis=0), 0)
    ranked = np.argsort(spread)[np.count_nonzero(spread == 0) :]
    if len(ranked) < 2:
        return ""
    # Among many columns, such as pixels, a few are bound to be nearly constant.
    least, most = ranked[len(ranked) // 2 if len(ranked) > 30 else 0], ranked[-1]
    if not UNEVEN_SCALES * spread[least] < spread[most] < np.inf:
        return ""
    return (
        f"The columns are on very different scales: {names[most]} varies "
        f"{spread[most] / spread[least]:,.0f} times as much as {names[least]}, and would rule the "
        "map. To make them count alike, give --standardize (standardize=True); to keep them as "
        "they are, --no-standardize (standardize=False)."
    )


def _check_presences(table: Floats, metric: Metric) -> None:
    if len(table) > 1 and table.all() and (table != table[0]).any():
        raise InputError(
            f"The metric {metric!r} only asks whether a value is above zero, and every value is, "
            "so it cannot tell the rows apart. For amounts, use 'ruzicka' (vegan's 'jaccard') or "
            "'braycurtis'."
        )


def _check_amounts(table: Floats, labels: Labels, user: str) -> None:
    if table.min() < 0:
        row = int(table.min(axis=1).argmin())
        raise InputError(
            f"Row {labels[row]} has the negative value {table[row].min():g}, but {user} is for "
            "amounts, such as counts. Correct the data, or choose another."
        )


def _check_defined(table: Floats, labels: Labels, metric: Metric) -> None:
    if metric in metrics.UNDEFINED_ON_ZEROS:
        undefined, reason = ~table.any(axis=1), "is all zeros"
    elif metric == "correlation":
        undefined, reason = np.ptp(table, axis=1) == 0, "has one value throughout"
    else:
        return
    if undefined.any():
        raise InputError(
            f"Row {labels[undefined.argmax()]} {reason}, for which the metric {metric!r} is "
            "undefined. Remove the row, or choose another metric."
        )


def _check_degrees(table: Floats, labels: Labels) -> None:
    if table.shape[1] != 2:
        raise InputError(
            f"The metric 'haversine' needs a latitude and a longitude, not "
            f"{counted(table.shape[1], 'column')}. Choose the two with --columns."
        )
    if (wrong := np.argwhere(metrics.beyond_degrees(table))).size:
        row, column = wrong[0]
        raise InputError(
            f"Row {labels[row]} has the {('latitude', 'longitude')[column]} "
            f"{table[row, column]:g}, which is no place on the earth. Give degrees, with the "
            "latitude first or with the columns named lat and lon."
        )


@dataclass(frozen=True, eq=False)
class PointSource:
    """`points` are what the metric measures; `table` is what the user gave."""

    points: Floats
    metric: Metric
    labels: Labels
    table: Floats
    columns: Labels
    description: str
    settings: dict[str, Any]  # of the metric

    @classmethod
    def of(
        cls,
        points: Any,
        labels: Iterable[object] | None,
        metric: Metric | None,
        standardize: bool | None,
        transform: Transform,
    ) -> PointSource:
        """From an array or a DataFrame as a user gives it."""
        table, names, columns = _table(points, labels)
        steps = transform_names(transform)
        if metric is None:
            metric = "euclidean" if steps or standardize else _default_metric(table, columns)
        metric = metrics.canonical(metric)
        is_east_first = [name.lower() for name in columns] == ["x", "y"]
        found = (1, 0) if is_east_first else metrics.geographic_columns(columns)
        if metric == "haversine" and found:
            table, columns = table[:, list(found)].copy(), (columns[found[0]], columns[found[1]])
        may_be_ruled = standardize is None and metric in metrics.SCALE_BOUND and not steps
        if may_be_ruled and (remark := uneven_scales(table, columns)):
            warnings.warn(remark, stacklevel=3)
        standardize = standardize is not None and checks.flag("standardize", standardize)
        measured = read_only(_prepared(table, names, metric, standardize, steps))
        settings = metrics.settings_for(measured, metric)
        _check_defined(measured, names, metric)
        how = [*steps, "standardised"] if standardize else steps
        how = [*how, str(getattr(metric, "__name__", metric))]
        description = f"points in {counted(len(columns), 'dimension')}, {', '.join(how)}"
        source = cls(measured, metric, names, read_only(table), columns, description, settings)
        limits.check_scale("dissimilarity", float(source.block(slice(0, 1), slice(None)).max()))
        return source

    @property
    def plane(self) -> Floats | None:
        """Positions with y up, where the only two columns are named as a plane's x and y."""
        found = metrics.plane_columns(self.columns)
        if found is None or len(self.columns) != 2 or self.metric == "haversine":
            return None
        return self.table[:, list(found)]

    @property
    def places(self) -> Floats | None:
        """Longitudes and latitudes, where the metric or the columns' names say that it has them."""
        named = metrics.geographic_columns(self.columns)
        found = (0, 1) if self.metric == "haversine" else named
        if found is None or metrics.beyond_degrees(self.table[:, list(found)]).any():
            return None
        return self.table[:, [found[1], found[0]]]

    def between(self, these: Floats, those: Floats) -> Floats:
        """The metric between any two sets of points."""
        return metrics.between(these, those, self.metric, self.settings)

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
