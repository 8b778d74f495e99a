"""A study is a list of claims. It runs what they need, and judges each."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qapviz import instances
from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.errors import InputError
from qapviz.problem import Problem
from qapviz.solvers.mip.catalogue import installed
from qapviz.studies.columns import FAILED
from qapviz.studies.ranking import ranked
from qapviz.studies.reproduction.figures import Figure
from qapviz.studies.reproduction.rules import Rule

QUICK_SETS, QUICK_INSTANCES = 2, 3

Entrants = dict[str, dict[str, Any]]  # a label -> a method and its options
Compare = Callable[..., pd.DataFrame]  # it raises unless every run has ended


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


Runs = dict[tuple[Set, int], pd.DataFrame]  # by set and number of seeds


@dataclass(frozen=True)
class Claim:
    text: str
    source: str  # where the dissertation makes it
    figure: Figure
    rule: Rule
    sets: Sequence[Set]
    published: Sequence[float]  # one for each set; NaN where only words were published
    seeds: int = 1  # with which each method runs on each instance
    slow: bool = False  # left out of a quick run

    def shrunk(self) -> "Claim":
        sets = [s._replace(instances=min(s.instances, QUICK_INSTANCES)) for s in self.sets]
        published = self.published[:QUICK_SETS]
        return replace(self, sets=sets[:QUICK_SETS], published=published, seeds=1)


@dataclass(frozen=True, eq=False)
class Finding:
    claim: Claim
    ours: Floats  # NaN for a set with a run that failed
    cut_short: list[bool]  # whether a run on that set met its time limit

    @property
    def holds(self) -> bool | None:
        if np.isnan(self.ours).any():
            return None
        holds = bool(self.claim.rule.holds(self.ours, np.array(self.claim.published)))
        return None if any(self.cut_short) and not holds else holds  # our limit refutes nothing


@dataclass(frozen=True)
class Study:
    title: str
    claims: Sequence[Claim]

    def shrunk(self) -> "Study":
        return replace(self, claims=[claim.shrunk() for claim in self.claims if not claim.slow])

    def run(self, entrants: Entrants, compare: Compare) -> list[Finding]:
        """The methods of a set take turns, so that a change in the machine's load hits all."""
        needs: dict[tuple[Set, int], dict[str, None]] = defaultdict(dict)
        for claim in self.claims:
            if all(_has_solver(entrants[label]) for label in claim.figure.methods):
                for one in claim.sets:
                    needs[one, claim.seeds] |= dict.fromkeys(claim.figure.methods)
        runs: Runs = {}
        for (one, seeds), labels in needs.items():
            if labels:
                rows = compare(
                    one.problems(), {name: entrants[name] for name in labels}, seeds=seeds
                )
                runs[one, seeds] = ranked(rows).set_index(["instance", "seed"])
        return [_judged(claim, runs) for claim in self.claims]


def _has_solver(entrant: dict[str, Any]) -> bool:
    try:
        installed(entrant.get("solver", "highs"))
    except InputError as error:
        warnings.warn(f"A claim is not judged. {error}", stacklevel=2)
        return False
    return True


def _judged(claim: Claim, runs: Runs) -> Finding:
    ours, cut_short = [], []
    for one in claim.sets:
        rows = runs.get((one, claim.seeds), pd.DataFrame(columns=["method", "status"]))
        tables = [rows[rows["method"] == method] for method in claim.figure.methods]
        statuses = {status for table in tables for status in table["status"]}
        known = FAILED not in statuses and all(map(len, tables))
        ours.append(claim.figure.value(*tables or [one]) if known else np.nan)
        cut_short.append(Status.TIME_LIMIT in statuses)
    return Finding(claim, np.array(ours, dtype=float), cut_short)
