"""The metrics between points: SciPy's, under R's names too, and a few that SciPy lacks."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.common.arrays import Bools, Floats
from qapviz.errors import InputError

Metric = str | Callable[[Floats, Floats], float]

EARTH_RADIUS = 6371.0  # km

# SciPy's short names are here too, where they would slip past the checks of their metric.
_OTHER_NAMES = {
    "braycurtis": ("bray", "bray-curtis", "bray_curtis"),
    "chebyshev": ("maximum",),
    "cityblock": ("manhattan",),
    "dice": ("sorensen",),
    "jaccard": ("binary", "jacc", "ja", "j"),
    "jensenshannon": ("js",),
    "mahalanobis": ("mahal", "mah"),
    "seuclidean": ("se", "s"),
}
_ALIASES = {other: name for name, others in _OTHER_NAMES.items() for other in others}
_OF_AMOUNTS = ("braycurtis", "hellinger", "horn", "jensenshannon", "kulczynski", "ruzicka")
OF_PRESENCE = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
NEED_AMOUNTS = (*_OF_AMOUNTS, *OF_PRESENCE)  # they mean nothing for negative values
SCALE_BOUND = ("euclidean", "sqeuclidean", "cityblock", "chebyshev", "minkowski")
UNDEFINED_ON_ZEROS = (*_OF_AMOUNTS, "chord", "cosine", "dice", "sokalsneath")

_DEGREES = r"(?i:(?:.*[ _.]|decimal|intpt)?(?:{})(?:[ _.]?(?:dd|deg|degrees|wgs84|\(.*\)))?)"
_LATITUDE = re.compile(_DEGREES.format("lat|latitude|latitud|breitengrad"))
_LONGITUDE = re.compile(_DEGREES.format("lon|long|lng|longitude|longitud|längengrad"))
_AXIS = r"(?i:(?:.*[ _.])?(?:{})(?:[ _.]?(?:coord|coordinate|m|km|utm|\(.*\)))?)"
_X, _Y = re.compile(_AXIS.format("x|easting|east")), re.compile(_AXIS.format("y|northing|north"))


def canonical(metric: Metric) -> Metric:
    """The one name under which a metric is stored."""
    return _ALIASES.get(metric.lower(), metric.lower()) if isinstance(metric, str) else metric


def geographic_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Which column is named as the latitude and which as the longitude, if one is of each."""
    return _named(names, _LATITUDE, _LONGITUDE)


def beyond_degrees(places: Floats) -> Bools:
    """Which values cannot be degrees, in rows of a latitude and a longitude."""
    return np.asarray(np.abs(places) > (90, 360))


def plane_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Which column is named as x or the easting and which as y or the northing, likewise."""
    return _named(names, _X, _Y)


def _named(names: Sequence[str], *patterns: re.Pattern[str]) -> tuple[int, int] | None:
    one, other = ([at for at, name in enumerate(names) if p.fullmatch(name)] for p in patterns)
    return (one[0], other[0]) if len(one) == len(other) == 1 else None


def between(these: Floats, those: Floats, metric: Metric, settings: dict[str, Any]) -> Floats:
    if isinstance(metric, str) and metric in _OWN:
        return _OWN[metric](these, those)
    if metric in OF_PRESENCE:  # some of SciPy's would multiply the amounts
        these, those = (these != 0).astype(float), (those != 0).astype(float)
    try:
        return np.asarray(cdist(these, those, metric, **settings))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The metric {metric!r} cannot be used ({error}). Name one of SciPy's, such as "
            f"euclidean, cityblock, cosine, correlation or braycurtis, or one of {', '.join(_OWN)}."
        ) from None


def settings_for(points: Floats, metric: Metric) -> dict[str, Any]:
    """SciPy would estimate these anew from each block; they must come from all the points."""
    if metric == "seuclidean":
        variance = points.var(axis=0, ddof=min(1, len(points) - 1))
        return {"V": np.where(variance > 0, variance, 1.0)}
    if metric == "mahalanobis":
        if np.linalg.matrix_rank(points - points.mean(axis=0)) < points.shape[1]:
            raise InputError(
                "The metric 'mahalanobis' needs columns that vary independently, and more rows "
                "than columns. Remove the redundant columns, or choose another metric."
            )
        return {"VI": np.linalg.inv(np.atleast_2d(np.cov(points.T)))}
    return {}


def shares(table: Floats) -> Floats:
    """Each row divided by its total. An empty row stays zero, as in vegan."""
    totals = table.sum(axis=1, keepdims=True)
    return np.asarray(table / np.where(totals > 0, totals, 1))


def root_shares(table: Floats) -> Floats:
    """Hellinger's transform."""
    return np.sqrt(shares(table))


def _haversine(these: Floats, those: Floats) -> Floats:
    """Kilometres along great circles, between rows of latitude and longitude in degrees."""
    (north, east), (other_north, other_east) = np.radians(these).T[..., None], np.radians(those).T
    across = np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    half_chord = np.sqrt(np.clip(np.sin((north - other_north) / 2) ** 2 + across, 0, 1))
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(half_chord))


def _ruzicka(these: Floats, those: Floats) -> Floats:
    """Jaccard's index for amounts, which vegan calls jaccard."""
    bray = cdist(these, those, "braycurtis")
    return np.asarray(2 * bray / (1 + bray))


def _kulczynski(these: Floats, those: Floats) -> Floats:
    total, other_total = these.sum(axis=1, keepdims=True), those.sum(axis=1)
    shared = (total + other_total - cdist(these, those, "cityblock")) / 2
    return np.asarray(1 - (shared / total + shared / other_total) / 2)


def _horn(these: Floats, those: Floats) -> Floats:
    """Horn's form of Morisita's index."""
    p, q = shares(these), shares(those)
    return np.asarray(cdist(p, q, "sqeuclidean") / np.add.outer((p**2).sum(1), (q**2).sum(1)))


def _chord(these: Floats, those: Floats) -> Floats:
    units = (rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (these, those))
    return np.asarray(cdist(*units))


_OWN: dict[str, Callable[[Floats, Floats], Floats]] = {
    "chord": _chord,
    "haversine": _haversine,
    "hellinger": lambda these, those: cdist(root_shares(these), root_shares(those)),
    "horn": _horn,
    "kulczynski": _kulczynski,
    "ruzicka": _ruzicka,
}
