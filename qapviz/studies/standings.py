"""What `qapviz compare` prints: a table of the methods, and what its columns mean."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qapviz.budget import Status
from qapviz.errors import counted, some
from qapviz.studies import statistics
from qapviz.studies.columns import FAILED
from qapviz.studies.entrants import NAMED
from qapviz.studies.ranking import CONTEST, PERFECT, fair_runs

LINE_WIDTH = 96
MEANINGS = {
    "stress": "The share of the dissimilarities that the map gets wrong: 0 is a perfect map.",
    "objective": "What the methods minimise; under raw stress, the sum of the squared errors.",
    "above best": "How far the objective is above the best on the same instance and seed.",
    "above optimum": "At most how far it is above the optimum, by the best bound that was proved.",
    "recovery": "How far the map is from the planted points: 0 is exact, and 1 is unrelated.",
    "wins": "How often the method found the best objective; a tie counts for each.",
    "seconds": "The time of one run, on one core.",
}
INDENT = max(map(len, MEANINGS)) + 2


def title(runs: pd.DataFrame) -> str:
    instances = list(runs["instance"].unique())
    where = some(instances) if len(instances) <= 3 else counted(len(instances), "instance")
    methods, seeds = runs["method"].nunique(), runs["seed"].nunique()
    return f"{counted(methods, 'method')} on {where}, with {counted(seeds, 'seed')}"


def standings(runs: pd.DataFrame) -> str:
    """From ranked runs, a table for each division."""
    if (runs["status"] == FAILED).all():
        return "No run finished."
    table = statistics.by_method(runs, 0)
    divisions = list(table[table["contests"] > 0].groupby("division", sort=False))
    text, headings = [f"{title(runs)}; the best first", ""], set()
    for division, own in divisions:
        lines = _lines(own, runs)
        headings |= set(lines[0])
        text += [f"Maps: {division or 'not stated'}"] * (len(divisions) > 1) + [*aligned(lines), ""]
    explained = [
        name.ljust(INDENT) + meaning for name, meaning in MEANINGS.items() if name in headings
    ]
    text += [textwrap.fill(one, LINE_WIDTH, subsequent_indent=" " * INDENT) for one in explained]
    where = [f"Maps: {divisions[0][0]}."] * (len(divisions) == 1 and bool(divisions[0][0]))
    return "\n".join(text + [textwrap.fill(note, LINE_WIDTH) for note in where + notes(runs)])


def aligned(lines: list[list[str]]) -> list[str]:
    """Columns of text: the first and the last to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, middle, widths[1:]), last]).rstrip()
        for first, *middle, last in lines
    ]


def notes(runs: pd.DataFrame) -> list[str]:
    """What a reader must know before trusting the means."""
    fair, found = fair_runs(runs), []
    if fair["division"].nunique() > 1:
        found.append(
            "Methods are ranked only against those that choose among the same maps. A finer "
            "lattice, or none, allows a lower stress."
        )
    if len(fair) > fair["method"].nunique():
        found.append("Figures are means over each method's runs.")
    if perfect := fair[fair["above_best"] == np.inf].groupby(CONTEST).ngroups:
        found.append(f"Above best leaves out {counted(perfect, 'case')} in which the best is 0.")
    if unfair := (runs["status"] != FAILED).sum() - len(fair):
        found.append(f"Left out: {counted(unfair, 'run')} on cases that not every method finished.")
    proved, equal = runs["status"] == Status.OPTIMAL, runs["restarts"].notna()
    kinds = {
        "Proved optimal": proved & (runs["conditions"] == ""),
        **{
            f"Proved optimal with {conditions}": proved & (runs["conditions"] == conditions)
            for conditions in filter(None, runs["conditions"].unique())
        },
        "Stopped at the time limit": (runs["status"] == Status.TIME_LIMIT) & ~equal,
        "Started again until the time was up": runs["restarts"] > 0,
        "Had blocks that were not proved optimal": runs["unproved_blocks"] > 0,
        "Failed": runs["status"] == FAILED,
    }
    for what, which in kinds.items():
        counts = runs[which].groupby("method", sort=False).size()
        if len(counts):
            listed = ", ".join(f"{label} ({counted(n, 'run')})" for label, n in counts.items())
            found.append(f"{what}: {listed}.")
    return found


def _lines(table: pd.DataFrame, runs: pd.DataFrame) -> list[list[str]]:
    largest = table["objective"].max()
    forms: dict[str, tuple[str, Callable[[Any], str]]] = {
        "stress": ("stress", lambda x: f"{x:.1e}" if PERFECT < x < 1e-4 else f"{x:.5f}"),
        "objective": ("objective", lambda x: _objective(x, largest)),
        "above best": ("above_best", "{:,.2%}".format),
        "above optimum": ("above_optimum", "{:,.2%}".format),
        "recovery": ("recovery_error", "{:.4f}".format),
    }
    columns = {"method": list(table["method"])}
    for heading, (name, spell) in forms.items():
        if np.isfinite(table[name]).any() or name == "above_best":
            columns[heading] = [spell(x) if np.isfinite(x) else "-" for x in table[name]]
    columns["wins"] = [f"{row.wins} of {row.contests}" for row in table.itertuples()]
    columns["seconds"] = [f"{x:,.3f}" if np.isfinite(x) else "-" for x in table["seconds"]]
    named = runs["settings"].str.partition(" ")[0] == "method=" + runs["method"]
    ours = set(runs["method"][named])  # and not another method under a built-in one's name
    columns[""] = [NAMED[label].summary if label in ours else "" for label in table["method"]]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _objective(value: float, largest: float) -> str:
    if not 1e-3 < largest < 1e13:
        return f"{value:.5g}"
    return f"{value:,.{max(0, 5 - int(np.log10(largest)))}f}"
