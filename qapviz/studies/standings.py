"""The rows of a comparison, summed up by method. A contest is one instance with one seed."""

import textwrap

import numpy as np
import pandas as pd

from qapviz.budget import Status
from qapviz.errors import counted, some
from qapviz.methods.table import METHODS
from qapviz.studies.jobs import FAILED

CONTEST = ["instance", "seed"]
TIE = 1e-9  # objectives this close, relative to their size, are equal
PERFECT = 1e-12  # a stress below this is zero but for rounding
LINE_WIDTH = 96


def above_best(runs: pd.DataFrame) -> pd.Series:
    """Each objective over the best of its contest, less 1; infinite above a perfect map."""
    objective = runs["objective"].mask(runs["stress"] < PERFECT, 0.0)
    best = objective.groupby([runs[name] for name in CONTEST]).transform("min")
    return (objective / best - 1).mask(objective <= best * (1 + TIE), 0.0)


def fair_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of those contests that every method finished, so that means compare."""
    runs = runs[runs["status"] != FAILED]
    whole = runs.groupby(CONTEST)["method"].transform("size") == runs["method"].nunique()
    return runs[whole] if whole.any() else runs


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """A row a method, the best first: mean objective, stress, distance from the best and time."""
    fair = fair_runs(runs)
    perfect = fair.groupby(CONTEST)["above_best"].transform("max") == np.inf
    table = (
        fair.assign(won=fair["above_best"] == 0, above_best=fair["above_best"].mask(perfect))
        .groupby("method", sort=False)
        .agg(
            objective=("objective", "mean"),
            stress=("stress", "mean"),
            above_best=("above_best", "mean"),
            wins=("won", "sum"),
            runs=("won", "size"),
            seconds=("seconds", "mean"),
        )
    )
    return table.loc[table["stress"].round(12).sort_values(kind="stable").index]


def title(runs: pd.DataFrame) -> str:
    instances = list(runs["instance"].unique())
    where = some(instances) if len(instances) <= 3 else counted(len(instances), "instance")
    methods, seeds = runs["method"].nunique(), runs["seed"].nunique()
    return f"{counted(methods, 'method')} on {where}, with {counted(seeds, 'seed')}"


def report(runs: pd.DataFrame) -> str:
    """The standings as text that explains itself."""
    table = standings(runs)
    if table.empty:
        return "No run finished."
    lines = [["method", "stress", "objective", "above best", "wins", "seconds", ""]]
    lines += [
        [
            str(label),
            f"{row.stress:.5f}" if not PERFECT < row.stress < 1e-4 else f"{row.stress:.1e}",
            _objective(row.objective if row.stress > PERFECT else 0, table["objective"].max()),
            "-" if np.isnan(row.above_best) else f"{row.above_best:,.2%}",
            f"{row.wins:.0f} of {row.runs:.0f}",
            f"{row.seconds:,.3f}",
            method.summary if (method := METHODS.get(str(label))) else "",
        ]
        for label, row in table.iterrows()
    ]
    notes = [textwrap.fill(note, LINE_WIDTH, subsequent_indent=" " * 12) for note in _notes(runs)]
    return "\n".join([f"{title(runs)}; the best first", "", *aligned(lines), "", *notes])


def aligned(lines: list[list[str]]) -> list[str]:
    """Columns of text: the first and the last to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, middle, widths[1:]), last]).rstrip()
        for first, *middle, last in lines
    ]


def _objective(value: float, largest: float) -> str:
    if not 1e-3 < largest < 1e13:
        return f"{value:.5g}"
    return f"{value:,.{max(0, 5 - int(np.log10(largest)))}f}"


def _notes(runs: pd.DataFrame) -> list[str]:
    fair = fair_runs(runs)
    notes = [
        "stress      The share of the dissimilarities that the map gets wrong: 0 is a perfect map.",
        "objective   The squared errors of the map's distances, summed over all pairs.",
        "above best  How far the objective is above the best on the same instance and seed.",
        "wins        How often the method found that best; a tie counts for each.",
        "seconds     The time of one run, on one core.",
    ]
    if len(fair) > fair["method"].nunique():
        notes.append("Figures are means over each method's runs.")
    if perfect := fair[fair["above_best"] == np.inf].groupby(CONTEST).ngroups:
        notes.append(f"Above best leaves out {counted(perfect, 'case')} in which the best is 0.")
    if unfair := (runs["status"] != FAILED).sum() - len(fair):
        notes.append(f"Left out: {counted(unfair, 'run')} on cases that not every method finished.")
    for what, which in {
        "Proved optimal": runs["status"] == Status.OPTIMAL,
        "Stopped at the time limit": runs["status"] == Status.TIME_LIMIT,
        "Had blocks that were not proved optimal": runs["unproved_blocks"] > 0,
        "Failed": runs["status"] == FAILED,
    }.items():
        counts = runs[which].groupby("method", sort=False).size()
        if len(counts):
            listed = ", ".join(f"{label} ({counted(n, 'run')})" for label, n in counts.items())
            notes.append(f"{what}: {listed}.")
    return notes
