"""A study is a list of claims. It runs what they need, and judges each."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qapviz import instances
from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.problem import Problem
from qapviz.studies.columns import FAILED
from qapviz.studies.reproduction.figures import Figure
from qapviz.studies.reproduction.rules import Rule

QUICK_SETS, QUICK_INSTANCES = 2, 3

Entrants = dict[str, dict[str, Any]]  # a label -> a method and its options
Compare = Callable[[list[Problem], Entrants], pd.DataFrame]


class Set(NamedTuple):
    """Generated instances of m points in r dimensions, with seeds from 0."""

    m: int
    r: int
    instances: int = 10
    criterion: str = "raw"

    def problems(self) -> list[Problem]:
        made = [instances.generate(self.m, self.r, seed) for seed in range(self.instances)]
        suffix = "" if self.criterion == "raw" else f"-{self.criterion}"
        return [one.replace(criterion=self.criterion, name=one.name + suffix) for one in made]


@dataclass(frozen=True)
class Claim:
    text: str
    source: str  # where the dissertation makes it
    figure: Figure
    rule: Rule
    sets: Sequence[Set]
    published: Sequence[float]  # one for each set
    slow: bool = False  # left out of a quick run

    def shrunk(self) -> "Claim":
        sets = [s._replace(instances=min(s.instances, QUICK_INSTANCES)) for s in self.sets]
        return replace(self, sets=sets[:QUICK_SETS], published=self.published[:QUICK_SETS])


@dataclass(frozen=True, eq=False)
class Finding:
    claim: Claim
    ours: Floats  # NaN for a set with a run that failed
    cut_short: list[bool]  # whether a run on that set met its time limit

    @property
    def holds(self) -> bool | None:
        if np.isnan(self.ours).any():
            return None
        return bool(self.claim.rule.holds(self.ours, np.array(self.claim.published)))


@dataclass(frozen=True)
class Study:
    title: str
    claims: Sequence[Claim]

    def shrunk(self) -> "Study":
        return replace(self, claims=[claim.shrunk() for claim in self.claims if not claim.slow])

    def run(self, entrants: Entrants, compare: Compare) -> list[Finding] | None:
        """The finding for each claim, or None if a comparison was interrupted."""
        needs: dict[Set, dict[str, None]] = defaultdict(dict)
        for claim in self.claims:
            for one in claim.sets:
                needs[one] |= dict.fromkeys(claim.figure.methods)
        together: dict[tuple[str, ...], list[Set]] = defaultdict(list)
        for one, needed in needs.items():
            together[tuple(needed)].append(one)
        runs: dict[Set, pd.DataFrame] = {}
        for methods, sets in together.items():
            members = {one: one.problems() for one in sets}
            problems = {problem.name: problem for one in sets for problem in members[one]}
            rows = compare(list(problems.values()), {name: entrants[name] for name in methods})
            if len(rows) < len(problems) * len(methods):
                return None
            for one in sets:
                runs[one] = rows[rows["instance"].isin([p.name for p in members[one]])]
        return [_judged(claim, runs) for claim in self.claims]


def _judged(claim: Claim, runs: dict[Set, pd.DataFrame]) -> Finding:
    ours, cut_short = [], []
    for one in claim.sets:
        rows = runs[one].set_index("instance")
        tables = [rows[rows["method"] == method] for method in claim.figure.methods]
        statuses = {status for table in tables for status in table["status"]}
        ours.append(np.nan if FAILED in statuses else claim.figure.value(*tables or [one]))
        cut_short.append(Status.TIME_LIMIT in statuses)
    return Finding(claim, np.array(ours, dtype=float), cut_short)
