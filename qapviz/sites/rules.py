"""Rules on pairs of objects: how far apart, or how near, they must stand."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qapviz.common.arrays import Bools
from qapviz.errors import InputError, unknown
from qapviz.sites.sites import Sites

Distances = Mapping[tuple[Any, Any], float]  # two objects' labels -> a distance
ROUNDING = 1e-9  # the share by which a computed distance may miss a rule's


class Rule(NamedTuple):
    """Two objects' sites are at least `least` and at most `most` apart, in both directions."""

    first: int
    second: int
    least: float = -math.inf
    most: float = math.inf

    def allows(self, distances: ArrayLike) -> Bools:
        apart = np.asarray(distances)
        far_enough = apart >= self.least * (1 - ROUNDING)
        return np.asarray(far_enough & (apart <= self.most * (1 + ROUNDING)))

    def allowed(self, sites: Sites, here: ArrayLike, there: ArrayLike) -> Bools:
        """For one object on each site `here` (rows) and the other on each site `there`."""
        apart, back = sites.there_and_back(here, there)
        return self.allows(apart) & self.allows(back)

    def describe(self, labels: Sequence[str]) -> str:
        ends = {"at least": self.least, "at most": self.most}
        span = " and ".join(f"{words} {x:g}" for words, x in ends.items() if math.isfinite(x))
        return f"{labels[self.first]} and {labels[self.second]} {span} apart"


def as_rules(
    apart: Distances | None, near: Distances | None, labels: Sequence[str]
) -> tuple[Rule, ...]:
    """One rule for each pair that is named, with the lower object number first."""
    rules: dict[tuple[int, int], Rule] = {}
    for name, given in (("apart", apart), ("near", near)):
        for pair, distance in _checked(name, given).items():
            i, j = sorted(object_number(key, labels, name) for key in pair)
            if i == j:
                raise InputError(f"{name} names {labels[i]} twice. Name two objects.")
            rule = rules.get((i, j), Rule(i, j))
            if name == "apart":
                rules[i, j] = rule._replace(least=max(rule.least, float(distance)))
            else:
                rules[i, j] = rule._replace(most=min(rule.most, float(distance)))
    return tuple(rules.values())


def as_arguments(rules: Sequence[Rule], labels: Sequence[str]) -> dict[str, Distances]:
    """`apart` and `near`, as a user gives them."""
    pairs = {(labels[rule.first], labels[rule.second]): rule for rule in rules}
    return {
        "apart": {pair: rule.least for pair, rule in pairs.items() if math.isfinite(rule.least)},
        "near": {pair: rule.most for pair, rule in pairs.items() if math.isfinite(rule.most)},
    }


def _checked(name: str, given: Any) -> Distances:
    form = f"{name} must map pairs of labels to distances, as in {{('Paint', 'Welding'): 3}}"
    if not isinstance(given, Mapping | None):
        raise InputError(f"{form}.")
    for pair, distance in (given or {}).items():
        if not (isinstance(pair, tuple | frozenset) and len(pair) == 2):
            raise InputError(f"{form}, but has the key {pair!r}.")
        is_number = isinstance(distance, Real) and not isinstance(distance, bool)
        if not (is_number and 0 <= float(distance) < math.inf):
            raise InputError(f"{form}, but gives {distance!r} for {pair!r}. Give 0 or more.")
    return given or {}


def object_number(key: object, labels: Sequence[str], argument: str) -> int:
    """The object that a label names. A number that could also be a position is refused."""
    label = str(key)
    if (
        isinstance(key, int | np.integer)
        and 0 <= (at := int(key)) < len(labels)
        and labels[at] != label
    ):
        as_label = f", or {label!r} for the object of that label" if label in labels else ""
        raise InputError(
            f"The key {key} in {argument} could be a label or a position. Give the label as "
            f"text: {labels[at]!r} for the object at position {key}{as_label}."
        )
    if label not in labels:
        raise unknown(f"label in {argument}", key, labels)
    if labels.count(label) > 1:
        raise InputError(
            f"Several objects are called {label!r}. To name one in {argument}, rename it."
        )
    return labels.index(label)
