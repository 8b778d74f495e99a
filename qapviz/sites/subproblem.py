"""The one type that every formulation is built from and every solver takes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from qapviz.common.arrays import Bools, Floats, Ints, bands
from qapviz.errors import InputError
from qapviz.problem import Problem
from qapviz.problem.objectives import PairCosts, SquaredErrors, squared_errors
from qapviz.sites.domain import Domain, Pins, Rule, as_assignment
from qapviz.sites.grid import Lattice
from qapviz.sites.sites import Sites


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Put each free object on one of its candidate sites, at the least cost.

    The free objects are numbered from 0, and an assignment is an array with a site number for
    each. Its cost is the objects' unary costs plus the cost of every pair, in the data's units.
    With object i on site k and object j on site l, a pair costs w_ij (D_ij - N_kl)^2, or in a
    flow problem F_ij N_kl + F_ji N_lk, where N holds the distances between sites.

    Attributes
    ----------
    sites : Sites
        With their width settled.
    objects : ndarray
        Which of the problem's objects are free.
    candidates : tuple of ndarray
        For each free object, the numbers of the sites that it may take, in rising order.
    unary : tuple of ndarray
        For each free object, what each of its candidates costs against all that is held fixed.
    capacity : int or None
        The most free objects that one site may hold.
    rules : tuple of Rule
        How far apart some pairs of the free objects must stand. `allowed` says what they permit.
    dissimilarities, weights : ndarray
        D and w among the free objects. A missing pair has the weight 0. The diagonal of w is
        arbitrary. A flow problem has neither.
    flows : ndarray or None
        F among the free objects. Its diagonal is 0, since the unary costs hold that part.

    Examples
    --------
    >>> sub = qv.Subproblem.whole(qv.Problem([[0, 3], [3, 0]]), qv.Sites([[0], [2]]))
    >>> sub.cost([0, 1]), sub.pair_terms()[0, 1, 0, 0]
    (1.0, 9.0)
    """

    sites: Sites
    objects: Ints
    candidates: tuple[Ints, ...]
    unary: tuple[Floats, ...]
    pairs: PairCosts
    capacity: int | None = None
    rules: tuple[Rule, ...] = ()

    @classmethod
    def of(cls, problem: Problem, domain: Domain) -> Subproblem:
        """Every object is free within the domain; a pinned one has a single candidate."""
        pairs, candidates = problem.objective.pair_costs(problem), domain.candidates(len(problem))
        sites = domain.sites.fitted(problem)
        unary = problem.objective.unary_costs(problem, sites, candidates)
        everyone = np.arange(len(problem))
        return cls(sites, everyone, candidates, unary, pairs, domain.capacity, domain.rules)

    @classmethod
    def whole(
        cls,
        problem: Problem,
        lattice: Sites,
        pins: Pins | None = None,
        mask: ArrayLike | None = None,
        capacity: int | None = None,
    ) -> Subproblem:
        """Every object is free on these sites; a pinned one has a single candidate."""
        return cls.of(problem, Domain.of(problem, lattice, pins, mask, capacity))

    @classmethod
    def free(cls, sites: Sites, pairs: SquaredErrors) -> Subproblem:
        """Only the pairs cost anything, and any object may take any site."""
        count, nothing = len(pairs.weights), np.broadcast_to(0.0, sites.size)
        candidates = (np.arange(sites.size),) * count
        return cls(sites, np.arange(count), candidates, (nothing,) * count, pairs)

    @classmethod
    def block(
        cls,
        problem: Problem,
        lattice: Lattice,
        free: Ints,
        candidates: Sequence[Ints],
        fixed: Ints,
        positions: Floats,
    ) -> Subproblem:
        """Some objects are free, the `fixed` ones stand at these offsets, and the rest are out."""
        among, weights = problem.block(free, free)
        against, weights_against = problem.block(free, fixed)
        owners = np.repeat(np.arange(len(free)), [len(sites) for sites in candidates])
        centres, costs = lattice.offsets(np.concatenate(candidates)), np.empty(len(owners))
        for band in bands(len(owners), len(fixed)):
            rows, apart = owners[band], cdist(centres[band], positions)
            own_weights = None if weights_against is None else weights_against[rows]
            costs[band] = squared_errors(against[rows], own_weights, apart).sum(axis=1)
        unary = np.split(costs, np.flatnonzero(np.diff(owners)) + 1)
        weights = np.ones(among.shape) if weights is None else weights
        return cls(lattice, free, tuple(candidates), tuple(unary), SquaredErrors(among, weights))

    def __len__(self) -> int:
        return len(self.objects)

    @property
    def dissimilarities(self) -> Floats:
        return self.pairs.dissimilarities

    @property
    def weights(self) -> Floats:
        return self.pairs.weights

    @property
    def flows(self) -> Floats | None:
        return self.pairs.flows

    @property
    def grid(self) -> Lattice:
        """The sites, for code that needs them to be a square lattice."""
        return self.sites.as_lattice()

    @property
    def symmetric(self) -> bool:
        """Whether the sites are a lattice, all of whose symmetries keep the cost of every map."""
        is_whole = self.sites.is_whole_lattice(self.candidates)
        return is_whole and not any(costs.any() for costs in self.unary)

    @cached_property
    def linked(self) -> Bools:
        """For each two objects, whether they can cost anything: they have a weight or a flow."""
        return self.pairs.linked & ~np.eye(len(self), dtype=bool)

    def costs(self, i: int | Ints, j: int | Ints, here: ArrayLike, there: ArrayLike) -> Floats:
        """What objects i and j cost with i on each site `here` (rows) and j on each site `there`.

        j may be an array with an object for each site `there`, and i a column of them for `here`.
        """
        return self.pairs.at(i, j, *self.sites.there_and_back(here, there))

    def pair_costs(self, i: int, j: int) -> Floats:
        """The cost of objects i and j, for each candidate of i (rows) and of j (columns)."""
        return self.costs(i, j, self.candidates[i], self.candidates[j])

    def allowed(self, i: int, j: int) -> Bools | None:
        """Which candidates of i (rows) and of j (columns) go together; None if no rule binds."""
        rule = next((rule for rule in self.rules if {rule.first, rule.second} == {i, j}), None)
        return rule and rule.allowed(self.sites, self.candidates[i], self.candidates[j])

    def pair_terms(self) -> dict[tuple[int, int, int, int], float]:
        """{(i, j, k, l): the cost of i on site k with j on site l}, for all i < j."""
        terms: dict[tuple[int, int, int, int], float] = {}
        sites = [own.tolist() for own in self.candidates]
        for i, j in itertools.combinations(range(len(self)), 2):
            placings = itertools.product([i], [j], sites[i], sites[j])
            terms.update(zip(placings, self.pair_costs(i, j).ravel().tolist(), strict=True))
        return terms

    def costs_against(self, i: int, held: Ints, assignment: Ints) -> Floats:
        """For each candidate of i, its unary cost plus its cost with the held objects."""
        pairs = self.costs(i, held, self.candidates[i], assignment[held])
        return np.asarray(self.unary[i] + pairs.sum(axis=1))

    def cost(self, assignment: ArrayLike) -> float:
        """The cost of an assignment. It is infinite off the candidates, or if a rule is broken."""
        chosen, total = as_assignment(assignment, len(self), self.sites), 0.0
        for sites, costs, site in zip(self.candidates, self.unary, chosen.tolist(), strict=True):
            at = sites.searchsorted(site)
            if at == len(sites) or sites[at] != site:
                return math.inf
            total += float(costs[at])
        for rule in self.rules:
            if not rule.allowed(self.sites, chosen[[rule.first]], chosen[[rule.second]]).all():
                return math.inf
        everyone = np.arange(len(self))
        for band in bands(len(self), len(self)):
            pairs = self.costs(everyone[band, None], everyone, chosen[band], chosen)
            total += float(pairs.sum()) / 2
        return total

    def part(self, free: Ints, assignment: Ints) -> Subproblem:
        """Only these objects stay free; the others are held where the assignment has them."""
        held = np.setdiff1d(np.arange(len(self)), free)
        is_open = {i: np.ones(len(self.candidates[i]), bool) for i in free.tolist()}
        if self.capacity is not None and held.size:
            if self.capacity > 1:
                raise InputError("A part needs a capacity of 1, since its sites must hold alike.")
            is_open = {i: ~np.isin(self.candidates[i], assignment[held]) for i in is_open}
        numbers, rules = {i: number for number, i in enumerate(is_open)}, []
        for rule in self.rules:
            if rule.first in numbers and rule.second in numbers:
                i, j = sorted((numbers[rule.first], numbers[rule.second]))
                rules.append(rule._replace(first=i, second=j))
                continue
            i, j = rule[:2] if rule.first in numbers else rule[1::-1]
            if i in numbers:
                is_open[i] &= rule.allowed(self.sites, self.candidates[i], assignment[[j]])[:, 0]
        return replace(
            self,
            objects=self.objects[free],
            candidates=tuple(self.candidates[i][keep] for i, keep in is_open.items()),
            unary=tuple(self.costs_against(i, held, assignment)[x] for i, x in is_open.items()),
            pairs=self.pairs.among(free),
            rules=tuple(rules),
        )
