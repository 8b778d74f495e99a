"""How far a map can be trusted, in numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from qapviz.common import checks
from qapviz.common.arrays import Floats, Ints, bands
from qapviz.errors import InputError, counted, some
from qapviz.maps.alignment import as_map, superposed
from qapviz.maps.map import Map
from qapviz.maps.scoring import SAMPLED_PAIRS, is_large
from qapviz.problem import Problem, as_problem

if TYPE_CHECKING:
    import pandas as pd

SHEPARD_PAIRS = 50_000
FEWEST_PARTNERS = 64  # of each object, where pairs are sampled


class Pairs(NamedTuple):
    """Pairs of object numbers, with what was given and drawn, and their part of the objective."""

    first: Ints
    second: Ints
    dissimilarity: Floats
    distance: Floats
    cost: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Where a map's stress lies.

    `stress_per_object` adds up to the stress; each pair gives half of its part to either end.
    `worst_pairs` add most to the objective, and come worst first. `shepard` holds the pairs that
    count, or a random sample of about 50,000. Where `estimated` is true, all three come from
    sampled pairs. `shifts` is how far each object lies from its place in the other map, if one
    was given, once the two are aligned.
    """

    labels: tuple[str, ...]
    stress_per_object: Floats
    worst_pairs: Pairs
    shepard: Pairs
    estimated: bool
    shifts: Floats | None = None

    @property
    def shares(self) -> Floats:
        """Each object's part of the stress; they add up to 1, unless there is none."""
        return self.stress_per_object / (self.stress_per_object.sum() or 1.0)

    def to_frame(self) -> pd.DataFrame:
        """A row an object, indexed by label."""
        import pandas as pd

        columns = {"stress": self.stress_per_object, "share": self.shares}
        columns |= {} if self.shifts is None else {"shift": self.shifts}
        return pd.DataFrame(columns, index=pd.Index(self.labels, name="label"))

    def __repr__(self) -> str:
        names, shares = self.labels, self.shares
        lines = [f"Share of the stress{', from sampled pairs' * self.estimated}"]
        lines += [f"  {shares[i]:6.1%}  {names[i]}" for i in np.argsort(-shares)[:5]]
        lines += ["Worst-drawn pairs"]
        lines += [
            f"  {names[i]} to {names[j]}: given {given:.5g}, drawn {drawn:.5g}"
            for i, j, given, drawn, _ in zip(*self.worst_pairs, strict=True)
        ]
        return "\n".join(lines)


def diagnose(
    result: Map, problem: Any = None, *, pairs: int = 10, against: Any = None
) -> Diagnostics:
    """Stress per object, the `pairs` worst-drawn pairs, and the data of a Shepard diagram.

    A loaded result needs its `problem` again. `against` is another map of the same objects.
    """
    problem = problem_of(result, problem)
    pairs = checks.whole_number("pairs", pairs, 0)
    count, random = len(problem), np.random.default_rng(0)
    estimated = is_large(problem)
    origins = np.arange(count)
    if estimated:
        chosen = max(FEWEST_PARTNERS, SAMPLED_PAIRS // count)
        origins = np.sort(random.choice(count, chosen, replace=False))
    seen_pairs = math.comb(count, 2) - math.comb(count - len(origins), 2)
    chance = SHEPARD_PAIRS / max(seen_pairs, SHEPARD_PAIRS)
    costs, squares = np.zeros(count), 0.0
    worst: list[Pairs] = []
    shepard: list[Pairs] = []
    for block in _blocks(problem, result.coordinates, origins):
        costs += block.costs.sum(axis=0)
        squares += block.squares
        worst = [_worst([*worst, block.worst(pairs)], pairs)]
        shepard.append(block.sample(chance, random))
    shifts = None
    if against is not None:
        shifts = np.linalg.norm(np.subtract(*aligned_maps(result, against)), axis=1)
    stresses = costs / (squares or costs.sum() or 1.0)
    return Diagnostics(result.labels, stresses, worst[0], _joined(shepard), estimated, shifts)


def problem_of(result: Map, problem: Any) -> Problem:
    """The data that this result maps, under the result's criterion."""
    if problem is None and result.problem is None:
        raise InputError(
            "A saved result does not hold the dissimilarities, which this needs. "
            "Give them again: problem=qv.read(FILE), or --data FILE."
        )
    given = result.problem if problem is None else problem
    found = as_problem(given)
    if len(found) != len(result.labels) or (found is given and found.labels != result.labels):
        raise InputError(
            f"The data have {counted(len(found), 'object')} ({some(found.labels, 3)}), the map "
            f"{len(result.labels):,} ({some(result.labels, 3)}). Give the data that were mapped, "
            "in the same order."
        )
    return found.replace(criterion=result.criterion)


def aligned_maps(result: Map, other: Any) -> tuple[Floats, Floats]:
    """This map's coordinates, turned onto the other's; and the other's, in this map's order.

    An object that the other map lacks has NaN there.
    """
    target = as_map(other, result.labels, result.coordinates.shape[1], partial=True)
    return superposed(result.coordinates, target), target


class _Block:
    """Some objects against all. A pair of two `origins` is listed only from its lower end."""

    def __init__(self, problem: Problem, coordinates: Floats, rows: Ints, origins: Ints) -> None:
        self.rows = rows
        self.given, weights = problem.block(rows)
        self.drawn = cdist(coordinates[rows], coordinates)
        self.costs = np.square(self.given - self.drawn)
        self.listed = np.ones(self.given.shape, bool)
        self.listed[:, origins] = origins > rows[:, None]
        weighted = self.given
        if weights is not None:
            self.costs *= weights
            self.listed &= weights > 0
            weighted = weights * self.given
        self.squares = float(np.einsum("ij,ij->", weighted, self.given))

    def worst(self, most: int) -> Pairs:
        costs = np.where(self.listed, self.costs, -1).ravel()
        most = min(most, len(costs))
        return self._pairs(np.argpartition(-costs, most - 1)[:most])

    def sample(self, chance: float, random: np.random.Generator) -> Pairs:
        size = self.given.size
        return self._pairs(np.sort(random.choice(size, random.binomial(size, chance), False)))

    def _pairs(self, entries: Ints) -> Pairs:
        at = np.unravel_index(entries[self.listed.ravel()[entries]], self.given.shape)
        return Pairs(self.rows[at[0]], at[1], self.given[at], self.drawn[at], self.costs[at])


def _blocks(problem: Problem, coordinates: Floats, origins: Ints) -> Iterator[_Block]:
    for band in bands(len(origins), len(problem)):
        yield _Block(problem, coordinates, origins[band], origins)


def _joined(parts: list[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def _worst(parts: list[Pairs], most: int) -> Pairs:
    pairs = _joined(parts)
    order = np.argsort(-pairs.cost, kind="stable")[:most]
    return Pairs._make(column[order] for column in pairs)
