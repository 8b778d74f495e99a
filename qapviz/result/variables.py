"""What a map is read with: variables that are fitted to it, and the positions of features."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import orth

from qapviz.common import checks
from qapviz.common.arrays import Floats, Ints, bands
from qapviz.errors import InputError, counted, some, unknown
from qapviz.problem import Problem
from qapviz.problem.conversion import (
    Groups,
    Labels,
    as_floats,
    as_groups,
    as_labels,
    by_label,
    frame_parts,
    is_frame,
)
from qapviz.problem.points import PointSource
from qapviz.result.result import Result

if TYPE_CHECKING:
    import pandas as pd

MOST_PERMUTATIONS = 10_000_000
FEWEST_VALUES = 3
DATE = r"\d{4}-\d\d-\d\d([ T].*)?"
DURATION = r"(-?\d+ days?,? )?\+?\d+:\d\d:\d\d(\.\d+)?|-?\d+ (days|hours|minutes|\w*seconds)"

Shares = Callable[[Ints], Floats]  # rows of orders of the objects -> r2 for each


def fit_variables(
    result: Result, table: Any, factors: str | Iterable[str], permutations: int, seed: int
) -> pd.DataFrame:
    import pandas as pd

    permutations = checks.whole_number("permutations", permutations, 0, MOST_PERMUTATIONS)
    seed = checks.whole_number("seed", seed, 0)
    columns = as_variables(result.groups if table is None else table, result.labels)
    named = [factors] if isinstance(factors, str) else list(map(str, factors))
    if absent := [name for name in named if name not in columns]:
        raise unknown("variable in factors", absent[0], columns)
    named += _categorical(table)
    rows: dict[str, dict[str, Any]] = {}
    centroids = {}
    for name, column in columns.items():
        values = [value for value in column if value is not None]
        values = values if name in named else _times_in_days(values)
        places = result.coordinates[[value is not None for value in column]]
        is_factor = name in named or any(isinstance(value, str) for value in values)
        row = rows[name] = {"kind": "factor" if is_factor else "vector", "objects": len(values)}
        if len(values) < FEWEST_VALUES or len(set(values)) < 2 or not np.ptp(places, axis=0).any():
            continue
        if is_factor:
            shares, centroids[name] = _factor(places, values)
        else:
            shares, direction = _vector(places, np.array(values))
            row |= dict(zip(result.axes, direction, strict=True))
        row["r2"], row["p"] = _tested(shares, len(values), permutations, seed)
    names = ["kind", *result.axes, "r2", "p", "objects"]
    frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="variable"), names)
    frame.attrs["centroids"] = centroids
    return frame


def feature_positions(result: Result, table: Any, expand: bool) -> pd.DataFrame:
    import pandas as pd

    amounts, names = feature_amounts(table, result.problem, result.labels)
    totals = amounts.sum(axis=0)
    present = totals > 0
    positions = amounts.T @ result.coordinates / np.where(present, totals, np.nan)[:, None]
    if checks.flag("expand", expand) and present.any():
        centre = np.average(result.coordinates, 0, amounts.sum(axis=1))
        wanted = np.average((result.coordinates - centre) ** 2, 0, amounts.sum(axis=1))
        spread = np.average((positions[present] - centre) ** 2, 0, totals[present])
        stretch = np.sqrt(wanted / np.where(spread > 1e-20 * wanted, spread, np.inf))
        positions = centre + (positions - centre) * stretch
    frame = pd.DataFrame(positions, pd.Index(names, name="feature"), list(result.axes))
    frame.attrs["totals"] = totals.tolist()
    return frame


def as_variables(table: Any, labels: Labels) -> Groups:
    if isinstance(table, np.ndarray | list) and np.ndim(table) == 2:
        numbered = enumerate(np.asarray(table, dtype=object).T, 1)
        columns = as_groups({str(number): column for number, column in numbered}, labels)
    else:
        columns = as_groups(table, labels)
    if not columns:
        raise InputError("There are no variables to fit. Give a table with a row for each object.")
    for name, column in columns.items():
        texts = [value for value in column if isinstance(value, str)]
        if 0 < len(texts) < sum(isinstance(value, float) for value in column):
            raise InputError(
                f"The variable {name!r} has {some(map(repr, dict.fromkeys(texts)), 3)} among its "
                "numbers. Correct that, or leave unknown values empty."
            )
    return columns


def _times_in_days(values: list[Any]) -> list[Any]:
    """Dates and durations, which groups hold as text, are numbers. Any other values stay."""
    import pandas as pd

    def all_match(pattern: str) -> bool:
        return all(isinstance(x, str) and re.fullmatch(pattern, x) for x in values)

    with suppress(ValueError, OverflowError):
        if all_match(DATE):
            dates = pd.to_datetime(values, format="ISO8601", utc=True)
            return list((dates - dates.min()) / pd.Timedelta(days=1))
        if all_match(DURATION):
            return list(pd.to_timedelta(values) / pd.Timedelta(days=1))
    return values


def _categorical(table: Any) -> list[str]:
    """The columns that pandas holds as categories, which may be coded by numbers."""
    if not hasattr(table, "iloc"):
        return []
    columns = table.items() if is_frame(table) else [(table.name or "group", table)]
    return [str(name) for name, column in columns if column.dtype.name == "category"]


def _vector(places: Floats, values: Floats) -> tuple[Shares, Floats]:
    """The least-squares plane of the values over the map, and the direction in which it rises."""
    centred, deviations = places - places.mean(axis=0), values - values.mean()
    deviations /= np.abs(deviations).max()
    deviations /= np.linalg.norm(deviations)
    basis = orth(centred, rcond=1e-9)
    slopes = np.linalg.lstsq(centred, deviations, rcond=1e-9)[0]
    direction = slopes / (np.linalg.norm(slopes) or 1)
    return lambda orders: ((deviations[orders] @ basis) ** 2).sum(axis=1), direction


def _factor(places: Floats, values: list[Any]) -> tuple[Shares, dict[str, tuple[float, ...]]]:
    """The share of the map's sum of squares that lies between the levels, and their centroids."""
    texts = [value if isinstance(value, str) else f"{value:.15g}" for value in values]
    levels, codes, sizes = np.unique(texts, return_inverse=True, return_counts=True)
    centred = places - places.mean(axis=0)

    def sums(orders: Ints) -> Floats:
        """By axis, order and level."""
        bins = (codes[orders] + len(levels) * np.arange(len(orders))[:, None]).ravel()
        totals = [np.bincount(bins, np.tile(axis, len(orders))) for axis in centred.T]
        return np.reshape(totals, (-1, len(orders), len(levels)))

    means = (sums(np.arange(len(codes))[None])[:, 0] / sizes).T + places.mean(axis=0)
    centroids = dict(zip(levels.tolist(), map(tuple, means.tolist()), strict=True))
    total = (centred**2).sum()
    return lambda orders: (sums(orders) ** 2 / sizes).sum(axis=(0, 2)) / total, centroids


def _tested(shares: Shares, count: int, permutations: int, seed: int) -> tuple[float, float]:
    """r2, and the share of orders that do as well, counting the true one."""
    rng, in_order = np.random.default_rng(seed), np.arange(count)
    observed, reached = float(shares(in_order[None])[0]), 1
    for band in bands(permutations, count):
        orders = rng.permuted(np.tile(in_order, (band.stop - band.start, 1)), axis=1)
        reached += int(np.count_nonzero(shares(orders) >= observed - 1e-9))
    return min(observed, 1.0), reached / (permutations + 1) if permutations else np.nan


def feature_amounts(
    table: Any, problem: Problem | None, labels: Labels
) -> tuple[Floats, tuple[str, ...]]:
    """A row for each object, in the map's order, and the names of the columns."""
    source, rows, names = getattr(problem, "source", None), None, None
    if table is None:
        if not isinstance(source, PointSource):
            raise InputError(
                "This result does not hold a table of features. Give the table, with a row for "
                "each object and a column for each feature; to `qapviz plot`, as --data FILE."
            )
        table, names = source.table, source.columns
    elif is_frame(table):
        table, rows, names = frame_parts(table)
    amounts = by_label(as_floats(table, "features"), rows, labels)
    if amounts.ndim != 2 or len(amounts) != len(labels):
        raise InputError(
            f"The features need a row for each of {counted(len(labels), 'object')}, not "
            f"the shape {amounts.shape}."
        )
    names = as_labels(names, amounts.shape[1])
    if (wrong := np.argwhere(~((amounts >= 0) & (amounts < np.inf)))).size:
        row, column = wrong[0]
        value = "missing" if np.isnan(amounts[row, column]) else f"{amounts[row, column]:g}"
        raise InputError(
            f"The feature {names[column]} of {labels[row]} is {value}, but positions are "
            "averages weighted by amounts, such as counts. Fit other variables as vectors "
            "(fit_variables, --vectors)."
        )
    return amounts, names
