"""The Domain: which maps on some sites are allowed, by pins, mask, capacity and rules on pairs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qapviz.common import checks, limits
from qapviz.common.arrays import Bools, Floats, Ints, read_only
from qapviz.errors import InputError, counted, some, unknown
from qapviz.problem import Problem
from qapviz.problem.conversion import positions
from qapviz.sites.sites import Sites

Distances = Mapping[tuple[Any, Any], float]  # two objects' labels -> a distance
ROUNDING = 1e-9  # the share by which a computed distance may miss a rule's

Pins = Mapping[Any, Any]  # an object's label -> a cell, or a site's number or label
RESTRICTIONS = ("pins", "mask", "capacity", "apart", "near")  # as `Domain.of` takes them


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


@dataclass(frozen=True, eq=False)
class Domain:
    """The maps that are allowed. A bound or a proof holds among these.

    Attributes
    ----------
    sites : Sites
        Where objects may stand.
    pinned : dict
        From an object's number to the number of the site that it must take.
    mask : ndarray or None
        In the sites' shape, true where a site may be used. None if all may.
    capacity : int or None
        The most objects that a site may hold, pinned ones included.
    free_scale : bool
        Whether the grid takes the width at which the map fits best.
    free_shape : bool
        Whether the search chooses the numbers of rows and columns too.
    rules : tuple of Rule
        For some pairs of objects, the `least` and `most` distance between their sites.

    Examples
    --------
    >>> cities = qv.instances.load("UScitiesD")
    >>> qv.solve(cities, lattice=4, pins={"Miami": (3, 3)}).domain.pinned
    {5: 15}
    """

    sites: Sites
    pinned: dict[int, int] = field(default_factory=dict)
    mask: Bools | None = None
    capacity: int | None = None
    free_scale: bool = False
    free_shape: bool = False
    rules: tuple[Rule, ...] = ()

    @classmethod
    def of(
        cls,
        problem: Problem,
        sites: Sites,
        pins: Pins | None = None,
        mask: ArrayLike | None = None,
        capacity: int | None = None,
        apart: Distances | None = None,
        near: Distances | None = None,
    ) -> Domain:
        """From a user's arguments, once it is certain that the objects fit."""
        if not isinstance(sites, Sites):
            raise InputError(f"Expected Sites or a Lattice, such as qv.Lattice(8), not {sites!r}.")
        if capacity is not None:
            capacity = checks.whole_number("capacity", capacity)
        sites = problem.objective.measured(problem, sites, None)
        domain = cls(
            sites,
            {} if pins is None else pinned_sites(pins, problem.labels, sites),
            None if mask is None else as_mask(mask, sites),
            problem.objective.capacity(capacity),
            rules=as_rules(apart, near, problem.labels),
        )
        domain._check_pins(problem.labels)
        domain._check_room(len(problem))
        if impossible := [rule for rule in domain.rules if rule.least > rule.most]:
            raise domain.unmet(problem.labels, impossible[:1])
        return domain

    @property
    def restricted(self) -> bool:
        """Whether any way to put the objects on the sites is ruled out."""
        return bool(self.pinned or self.rules) or self.mask is not None or self.capacity is not None

    @property
    def open_sites(self) -> int:
        """How many sites may be used."""
        return self.sites.size if self.mask is None else int(self.mask.sum())

    @cached_property
    def usable(self) -> Ints:
        """The numbers of the sites that may be used."""
        if self.sites.size > limits.LISTED_CELLS:
            raise InputError(
                f"There are {self.sites.size:,} cells in {self.sites.title}; this method takes at "
                f"most {limits.LISTED_CELLS:,}. Use a smaller lattice, or the method 'dacn'."
            )
        return np.arange(self.sites.size) if self.mask is None else np.flatnonzero(self.mask)

    def candidates(self, objects: int) -> tuple[Ints, ...]:
        """For each object, the sites that it may take."""
        pinned = self.pinned
        return tuple(np.array([pinned[i]]) if i in pinned else self.usable for i in range(objects))

    def pins(self, labels: Sequence[str]) -> dict[str, tuple[int, ...] | int]:
        """The pins as a user gives them."""
        return {labels[i]: self.sites.address(site) for i, site in self.pinned.items()}

    def arguments(self, labels: Sequence[str]) -> dict[str, Any]:
        """The restrictions as `solve` takes them, with None for those that are absent."""
        given = {"pins": self.pins(labels), **as_arguments(self.rules, labels)}
        given = {name: value or None for name, value in given.items()}
        return given | {"mask": self.mask, "capacity": self.capacity}

    def on(self, sites: Sites) -> Domain:
        """The same restrictions on sites of another scale or position, or on a larger grid."""
        old = self.sites
        pinned = {i: int(sites.numbers(old.cells(site))) for i, site in self.pinned.items()}
        return replace(self, sites=sites, pinned=pinned, free_shape=False)

    def turned(self, turn: Floats) -> Domain:
        """The pins and the mask after one of the sites' turns."""
        sites, mask = self.sites, self.mask
        if mask is not None:
            mask = mask.flat[sites.turned(np.arange(sites.size), turn.T)].reshape(sites.shape)
        pinned = {i: int(sites.turned(site, turn)) for i, site in self.pinned.items()}
        return replace(self, pinned=pinned, mask=mask)

    def own_turns(self) -> list[Floats]:
        """The turns that leave the sites, the pins and the mask as they are."""
        images = ((turn, self.turned(turn)) for turn in self.sites.own_turns())
        return [
            turn
            for turn, image in images
            if image.pinned == self.pinned and np.all(image.mask == self.mask)
        ]

    def breaches(self, labels: Sequence[str], assignment: Ints) -> list[str]:
        """A sentence for each kind of restriction that this assignment breaks."""
        sites, found = self.sites, []
        if moved := [i for i, site in self.pinned.items() if assignment[i] != site]:
            i = moved[0]
            found.append(
                f"{labels[i]} is pinned to {sites.name(self.pinned[i])}, but stands on "
                f"{sites.name(assignment[i])}."
            )
        if self.mask is not None and not (is_open := self.mask.flat[assignment]).all():
            i = int(is_open.argmin())
            found.append(f"{labels[i]} is on {sites.name(assignment[i])}, which the mask closes.")
        taken, loads = np.unique(assignment, return_counts=True)
        if self.capacity is not None and loads.max() > self.capacity:
            site = taken[loads.argmax()]
            sharing = some(labels[i] for i in np.flatnonzero(assignment == site).tolist())
            found.append(f"{sharing} share {sites.name(site)}, whose capacity is {self.capacity}.")
        for rule in self.rules:
            here, there = assignment[[rule.first]], assignment[[rule.second]]
            if not rule.allowed(sites, here, there).all():
                apart = sites.distances(here, there).item()
                found.append(f"A rule keeps {rule.describe(labels)}, but they are {apart:g} apart.")
        return found

    def describe(self, labels: Sequence[str]) -> list[str]:
        """A phrase for each restriction, as a claim names it."""
        sites, phrases = self.sites, []
        if self.pinned:
            places = (
                f"{labels[i]} at {sites.name(site).removeprefix('cell ')}"
                for i, site in self.pinned.items()
            )
            phrases.append(f"{counted(len(self.pinned), 'pin')} ({some(places, 4)})")
        if self.mask is not None:
            phrases.append(
                f"a mask that closes {counted(sites.size - self.open_sites, sites.noun)}"
            )
        if self.capacity is not None:
            phrases.append(f"capacity {self.capacity}")
        return [*phrases, *(rule.describe(labels) for rule in self.rules)]

    def unmet(self, labels: Sequence[str], rules: Sequence[Rule] | None = None) -> InputError:
        """The error for rules that no map can meet; by default, all of them together."""
        named = [rule.describe(labels) for rule in (self.rules if rules is None else rules)]
        others = replace(self, rules=()).describe(labels)
        return InputError(
            f"No layout on {self.sites.title}{f' with {some(others)}' if others else ''} keeps "
            f"{'; and '.join(named)}. Loosen or drop a rule, or allow more room."
        )

    def _check_pins(self, labels: Sequence[str]) -> None:
        sharing: dict[int, list[str]] = {}
        for i, site in self.pinned.items():
            sharing.setdefault(site, []).append(labels[i])
        for site, names in sharing.items():
            if self.mask is not None and not self.mask.flat[site]:
                raise InputError(
                    f"{names[0]} is pinned to {self.sites.name(site)}, which the mask closes. "
                    f"Move the pin, or open the {self.sites.noun}."
                )
            if self.capacity is not None and len(names) > self.capacity:
                raise InputError(
                    f"{some(names)} are all pinned to {self.sites.name(site)}, which holds "
                    f"{self.capacity}. Move a pin, or raise the capacity."
                )

    def _check_room(self, objects: int) -> None:
        if self.capacity is None or objects <= (places := self.open_sites * self.capacity):
            return
        noun = self.sites.noun
        raise InputError(
            f"There are {objects:,} objects but only {counted(places, 'place')} "
            f"({counted(self.open_sites, f'usable {noun}')} of capacity {self.capacity}). "
            f"Add {noun}s, open more of them, or raise the capacity."
        )


def pinned_sites(pins: Pins, labels: Sequence[str], sites: Sites) -> dict[int, int]:
    """Object number -> site number."""
    if not isinstance(pins, Mapping):
        raise InputError("pins must map labels to cells, as in {'Maine': (0, 9)}.")
    return {
        object_number(key, labels, "pins"): sites.locate(address, str(key))
        for key, address in pins.items()
    }


def as_mask(mask: Any, sites: Sites) -> Bools | None:
    """In the sites' shape, or None if it closes nothing."""
    if hasattr(mask, "items") and np.ndim(mask) < 2:  # a Series or a mapping
        mask = _by_site_label({str(key): value for key, value in mask.items()}, sites)
    try:
        array = np.asarray(mask)
    except ValueError:
        raise InputError("The rows of the mask differ in length. Give a value a cell.") from None
    if len(sites.shape) == 1 and array.size == sites.size:
        array = array.ravel()
    if array.shape != sites.shape:
        raise InputError(
            f"The mask has shape {array.shape}, but the {sites.noun}s {sites.shape}. "
            "Make them agree."
        )
    if array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise InputError("The mask must hold only booleans: true where a cell is usable.")
    if not array.any():
        raise InputError("The mask closes every cell. It must be true where a cell is usable.")
    return None if array.all() else read_only(array.astype(bool))


def _by_site_label(mask: dict[str, Any], sites: Sites) -> list[Any]:
    names = sites.labels or tuple(map(str, range(sites.size)))
    if positions(tuple(mask), names) is None:
        return list(mask.values())
    if absent := [name for name in names if name not in mask]:
        raise InputError(f"The mask says nothing of the site {some(absent)}. Name every site.")
    return [mask[name] for name in names]


def as_assignment(given: ArrayLike, count: int, sites: Sites) -> Ints:
    """A site number for each of `count` objects."""
    try:
        numbers = np.asarray(given)
    except ValueError:
        numbers = np.empty(0)
    if numbers.shape != (count,):
        cure = " Turn cells into numbers with sites.numbers(cells)." if numbers.ndim == 2 else ""
        raise InputError(
            f"An assignment needs a site number for each of {counted(count, 'object')}, but this "
            f"one has the shape {numbers.shape}.{cure}"
        )
    kind = numbers.dtype.kind
    if kind not in "iu" and not (kind == "f" and (numbers == numbers.round()).all()):
        raise InputError(f"An assignment holds whole site numbers, not {some(map(str, numbers))}.")
    if numbers.min() < 0 or numbers.max() >= sites.size:
        wrong = int(((numbers < 0) | (numbers >= sites.size)).argmax())
        raise InputError(
            f"The assignment puts object {wrong} on site {numbers[wrong]}, but the sites of "
            f"{sites.title} are numbered 0 to {sites.size - 1:,}."
        )
    return numbers.astype(np.int64, copy=False)
