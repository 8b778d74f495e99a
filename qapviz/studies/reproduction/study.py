"""A study is a list of claims. It runs what they need, and judges each."""

import warnings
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
        return bool(self.claim.rule.holds(self.ours, np.array(self.claim.published)))


@dataclass(frozen=True)
class Study:
    title: str
    claims: Sequence[Claim]

    def shrunk(self) -> "Study":
        return replace(self, claims=[claim.shrunk() for claim in self.claims if not claim.slow])

    def run(self, entrants: Entrants, compare: Compare) -> list[Finding]:
        findings = []
        for claim in self.claims:
            methods = {label: entrants[label] for label in claim.figure.methods}
            members = [one.problems() for one in claim.sets]
            runs = pd.DataFrame(columns=["instance", "method", "seed", "objective"])
            if methods and all(map(_has_solver, methods.values())):
                problems = [problem for some in members for problem in some]
                runs = compare(problems, methods, seeds=claim.seeds)
            findings.append(_judged(claim, members, ranked(runs)))
        return findings


def _has_solver(entrant: dict[str, Any]) -> bool:
    try:
        installed(entrant.get("solver", "highs"))
    except InputError as error:
        warnings.warn(f"A claim is not judged. {error}", stacklevel=2)
        return False
    return True


def _judged(claim: Claim, members: list[list[Problem]], runs: pd.DataFrame) -> Finding:
    ours, cut_short = [], []
    for one, problems in zip(claim.sets, members, strict=True):
        rows = runs[runs["instance"].isin([problem.name for problem in problems])]
        rows = rows.set_index(["instance", "seed"])
        tables = [rows[rows["method"] == method] for method in claim.figure.methods]
        known = not tables or (len(rows) and FAILED not in set(rows["status"]))
        ours.append(claim.figure.value(*tables or [one]) if known else np.nan)
        cut_short.append(Status.TIME_LIMIT in set(rows["status"]))
    return Finding(claim, np.array(ours, dtype=float), cut_short)
