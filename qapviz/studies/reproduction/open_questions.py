"""The four questions that section 9.2 of the dissertation leaves open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from qapviz import instances
from qapviz.problem import Problem
from qapviz.studies.ranking import TIE
from qapviz.studies.reproduction import variants
from qapviz.studies.reproduction.study import Compare, Entrants

NAME = "open-questions"
INSTANCES, SEEDS = 5, 3
REAL = ("eurodist", "lesmis", "iris")
NOISES = (0, 0.05, 0.1, 0.2, 0.4, 0.8)
EQUAL_SECONDS = 0.25

Data = dict[str, list[Problem]]  # by the heading of a row
Cell = Callable[[pd.DataFrame, pd.DataFrame], str]  # from a method's runs and the baseline's


@dataclass(frozen=True)
class Question:
    """A table with a row for each kind of data, and a column for each entrant."""

    title: str
    caption: str
    entrants: Entrants
    data: Callable[[bool], Data]
    cell: Cell
    baseline: str | None = None  # an entrant that has no column
    seeds: int = SEEDS
    options: dict[str, Any] = field(default_factory=dict)

    def answer(self, compare: Compare, quick: bool) -> list[list[str]]:
        """The table's lines, the heading first."""
        data, seeds = self.data(quick), 1 if quick else self.seeds
        problems = [problem for some in data.values() for problem in some]
        runs = compare(problems, self.entrants, seeds=seeds, **self.options)
        shown = [label for label in self.entrants if label != self.baseline]
        lines = [["data", *shown]]
        for heading, some in data.items():
            rows = runs[runs["instance"].isin([problem.name for problem in some])]
            by_label = dict(list(rows.set_index(["instance", "seed"]).groupby("method")))
            base = by_label[self.baseline or shown[0]]
            lines.append([heading, *(self.cell(by_label[label], base) for label in shown)])
        return lines


def change(own: pd.DataFrame, base: pd.DataFrame) -> str:
    ratios = own["objective"] / base["objective"]
    if ratios.isna().any():
        return "failed"
    return f"{ratios.mean() - 1:+.2%} ({(ratios < 1 - TIE).sum()}/{len(ratios)})"


def recovery(own: pd.DataFrame, _: pd.DataFrame) -> str:
    errors = own["recovery_error"]
    return "failed" if errors.isna().any() else f"{errors.mean():.3f}"


def _usual(quick: bool) -> Data:
    sets: Sequence[str] = ("set1",) if quick else ("set1", "set7", "set8")
    data = {name: instances.load_set(name)[: 1 if quick else INSTANCES] for name in sets}
    return data | {name: [instances.load(name)] for name in REAL[: 1 if quick else None]}


def _planted(quick: bool) -> Data:
    seeds = range(1 if quick else 2 * INSTANCES)
    return {
        f"noise {noise:g}": [instances.planted(100, 5, noise, seed) for seed in seeds]
        for noise in NOISES[:: 2 if quick else 1]
    }


AUTO = {"auto 16x16": {"method": "auto", "lattice": 16}}
CELLS = "In brackets: in how many of the runs it is lower."
SEARCHES = ("anneal", "tabu")
QUESTIONS = [
    Question(
        "Does an uneven lattice give better maps?",
        f"The mean change in the objective against 256 even cells, with `auto` on both. {CELLS}",
        AUTO | {"256 adaptive sites": {"method": variants.on_adaptive_sites, "size": 256}},
        _usual,
        change,
        "auto 16x16",
        seeds=1,
    ),
    Question(
        "Does it help to keep the parent point?",
        "The mean change in the objective against 16 x 16 cells, when the centres of their 64 "
        f"parents are added, and on a plain lattice of about as many sites. {CELLS}",
        AUTO
        | {"with parents (320)": {"method": variants.with_parents, "side": 16}}
        | {"18x18 (324)": {"method": "auto", "lattice": 18}},
        _usual,
        change,
        "auto 16x16",
        seeds=1,
    ),
    Question(
        "Do simulated annealing and tabu search beat DACN?",
        "The mean change in the objective against DACN's best of 100 starts, on 16 x 16 cells. "
        f"They start from eight of DACN's maps, or from a random map. {CELLS}",
        {name: {} for name in ("dacn", *SEARCHES)}
        | {f"{n}, random": {"method": variants.from_random_maps, "search": n} for n in SEARCHES},
        _usual,
        change,
        "dacn",
    ),
    Question(
        "Do they beat it in equal time?",
        f"The same, when each method is started again and again for {EQUAL_SECONDS} seconds.",
        {f"{name}, equal time": {"method": name} for name in ("dacn", *SEARCHES)},
        _usual,
        change,
        "dacn, equal time",
        seeds=1,
        options={"time_limit": EQUAL_SECONDS, "equal_time": True},
    ),
    Question(
        "Is a planted map recovered?",
        "The mean recovery error on 100 points of a plane, hidden in 5 dimensions: 0 is exact, and "
        "1 is unrelated. The noise is a share of the spread of a coordinate in the plane.",
        {
            "dacn": {},
            "dacn5": {"method": "dacn", "lattice": 32},
            "nlim": {},
            "comb": {},
            "auto": {},
        },
        _planted,
        recovery,
        seeds=1,
    ),
]
