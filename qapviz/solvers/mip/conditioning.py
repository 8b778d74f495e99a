"""Costs in a range where a solver's tolerances cannot spoil a proof."""

from dataclasses import dataclass, replace

import numpy as np

from qapviz.common.arrays import Bools, Floats, Ints
from qapviz.solvers.mip.program import ROUNDING, Program

TARGET = 1e3  # what a good solution's cost is scaled to
CAP = 16  # no cost need exceed this multiple of a good solution's
NOISE = 1e-9  # in a variable between 0 and 1 that need not be whole


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A Program whose constant holds all that no solution can avoid paying."""

    program: Program
    discrete: Bools  # the columns that are 0 or 1 in a solution

    @classmethod
    def of(cls, program: Program) -> "Conditioned":
        """Where some columns sum to 1, their least cost is paid anyway: move it to the constant."""
        groups = program.groups()
        discrete = program.binary
        discrete[: program.variables] |= groups >= 0
        groups = np.concatenate([groups, _product_groups(program, groups)])
        least = np.full(groups.max() + 2, np.inf)
        np.minimum.at(least, groups, program.cost)
        least[-1] = 0.0  # for the columns of no group
        constant = program.constant + float(least[np.isfinite(least)].sum())
        return cls(replace(program, cost=program.cost - least[groups], constant=constant), discrete)

    @property
    def floor(self) -> float:
        """The bound that the columns' own bounds give, above the constant."""
        cost, paid = self.program.cost, self.program.cost != 0
        return float(cost[paid] @ np.where(cost > 0, self.program.lower, self.program.upper)[paid])

    def magnitude(self, values: Floats | None) -> float:
        """The size of the costs that matter: those that a known solution pays, or else all."""
        sizes = abs(self.program.cost)
        if not sizes.any():
            return 1.0
        if values is None:
            return float(sizes.max())
        return float(sizes @ abs(values) or sizes[sizes > 0].min())

    def scaled(self, magnitude: float, capped: bool) -> Program:
        """The Program for a solver, in units of magnitude / TARGET and without the constant.

        A cap only lowers costs, so a bound stays valid, and an optimum that pays no capped cost is
        a true one.
        """
        cost = self.program.cost
        if capped:
            cost = np.where(self._cappable, np.minimum(cost, CAP * magnitude), cost)
        return replace(self.program, cost=cost / magnitude * TARGET, constant=0.0)

    def pays_capped(self, values: Floats | None, magnitude: float) -> bool:
        capped = self._cappable & (self.program.cost > CAP * magnitude)
        return values is not None and bool(self.cleaned(values)[capped].any())

    @property
    def _cappable(self) -> Bools:
        return self.discrete | ((self.program.lower >= 0) & (self.program.upper <= 1))

    def cleaned(self, values: Floats) -> Floats:
        """A solver's values without its rounding errors, which a large cost would magnify."""
        count = self.program.variables
        values, whole = values[:count], values[:count].round()
        near = (
            abs(values - whole)
            < np.where(self.discrete | self.program.integer, ROUNDING, NOISE)[:count]
        )
        integral = (self._cappable | self.program.integer)[:count] & near
        return self.program.with_products(np.where(integral, whole, values) + 0.0)


def _product_groups(program: Program, groups: Ints) -> Ints:
    """The products of two groups sum to 1 too, if none of them is left out."""
    first, second = np.sort(groups[program.products], axis=1).T
    _, pair, counts = np.unique(
        first * (program.rows + 1) + second, return_inverse=True, return_counts=True
    )
    sizes = np.bincount(groups + 1)
    whole = (
        (first >= 0) & (first != second) & (counts[pair] == sizes[first + 1] * sizes[second + 1])
    )
    return np.where(whole, program.rows + pair, -1)
