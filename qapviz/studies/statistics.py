"""The statistics of a report, from ranked runs. docs/comparing.md defines them."""

import itertools

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qapviz.budget import Status
from qapviz.common.arrays import Floats
from qapviz.studies.columns import FAILED, Course, parse_course
from qapviz.studies.ranking import CASE, CONTEST, TIE, above, fair_runs

Curves = dict[str, tuple[Floats, Floats]]  # by method: x and y, with a step at each x

NODES_SHIFT = 100
CONVERGENCE_POINTS = 200
TEST_COLUMNS = [
    *("division", "first", "second", "instances", "wins", "ties", "losses", "p", "p_adjusted")
]


def shifted_geometric_mean(values: ArrayLike, shift: float) -> float:
    known = pd.Series(values, dtype=float).dropna()
    return float(np.exp(np.log(np.maximum(1, known + shift)).mean()) - shift)


def holm(p: ArrayLike) -> Floats:
    values = np.asarray(p, dtype=float)
    order = np.argsort(values)
    adjusted = np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1)


def by_instance(runs: pd.DataFrame) -> pd.DataFrame:
    table = (
        _marked(runs)
        .groupby([*CASE, "method"], sort=False)
        .agg(
            runs=("method", "size"),
            failed=("failed", "sum"),
            proved=("proved", "sum"),
            wins=("won", "sum"),
            best=("objective", "min"),
            objective=("objective", "mean"),
            objective_sd=("objective", "std"),
            worst=("objective", "max"),
            stress=("stress", "mean"),
            above_best=("above_best", "mean"),
            above_optimum=("above_optimum", "mean"),
            recovery_error=("recovery_error", "mean"),
            nodes=("nodes", "mean"),
            seconds=("seconds", "mean"),
            seconds_sd=("seconds", "std"),
        )
    )
    table = table.reset_index()
    return table.iloc[np.argsort(pd.factorize(table["division"])[0], kind="stable")].reset_index(
        drop=True
    )


def by_method(runs: pd.DataFrame, shift: float) -> pd.DataFrame:
    """Within each division the best comes first. Objectives are averaged over one instance only."""
    keys, runs = ["division", "method"], _marked(runs)
    unsolved = runs["status"].isin([FAILED, Status.TIME_LIMIT]) & runs["time_limit"].notna()
    counts = runs.assign(charged=runs["seconds"].mask(unsolved, runs["time_limit"]))
    table = counts.groupby(keys, sort=False).agg(
        instances=("instance", "nunique"),
        runs=("method", "size"),
        failed=("failed", "sum"),
        proved=("proved", "sum"),
        seconds_sgm=("charged", lambda times: shifted_geometric_mean(times, shift)),
        nodes_sgm=("nodes", lambda nodes: shifted_geometric_mean(nodes, NODES_SHIFT)),
    )
    fair = fair_runs(runs)
    perfect = fair.groupby(CONTEST)["above_best"].transform("max") == np.inf
    one_unit = fair.groupby("division")["instance"].transform("nunique") == 1
    means = fair.assign(above_best=fair["above_best"].mask(perfect))
    means = (
        means.assign(objective=fair["value"].where(one_unit))
        .groupby(keys, sort=False)
        .agg(
            contests=("method", "size"),
            wins=("won", "sum"),
            objective=("objective", "mean"),
            stress=("stress", "mean"),
            stress_sd=("stress", "std"),
            above_best=("above_best", "mean"),
            above_best_sd=("above_best", "std"),
            above_best_max=("above_best", "max"),
            above_optimum=("above_optimum", "mean"),
            recovery_error=("recovery_error", "mean"),
            seconds=("seconds", "mean"),
        )
    )
    table = table.join(means).fillna({"contests": 0, "wins": 0}).reset_index()
    table = table.astype({"contests": int, "wins": int})
    last = ["seconds_sgm", "nodes_sgm"]
    # Where some best is 0 the percentages leave it out, and only the stress covers every contest.
    partial = table["division"].isin(fair["division"][perfect]) & table["stress"].notna()
    merit = table["above_best"].mask(partial, table["stress"]).round(12).fillna(np.inf)
    order = np.lexsort((-table["wins"], merit, pd.factorize(table["division"])[0]))
    return table.iloc[order][[*table.columns.drop(last), *last]].reset_index(drop=True)


def paired_tests(runs: pd.DataFrame) -> pd.DataFrame:
    """For each two methods of a division, on the instances and seeds that both finished."""
    from scipy.stats import wilcoxon

    rows = []
    for division, own in runs.groupby("division", sort=False):
        values = own.pivot(index=["instance", "seed"], columns="method", values="value")
        for first, second in itertools.combinations(own["method"].unique(), 2):
            means = values[[first, second]].dropna().groupby("instance").mean().to_numpy()
            differences = means[:, 0] - means[:, 1]
            differences[abs(differences) <= TIE * abs(means).max(axis=1)] = 0
            p = wilcoxon(differences).pvalue if differences.any() else 1.0
            tally = [int((np.sign(differences) == sign).sum()) for sign in (-1, 0, 1)]
            rows.append([division, first, second, len(means), *tally, float(p), np.nan])
    table = pd.DataFrame(rows, columns=TEST_COLUMNS)
    return table.assign(p_adjusted=holm(table["p"]))


def performance_profile(runs: pd.DataFrame, column: str) -> Curves:
    """The share of all instances on which a method is within each factor of the best.

    `runs` are those of one division. A failure is infinite, and so is the time of a run that met
    its limit.
    """
    unsolved = [FAILED, *[Status.TIME_LIMIT] * (column == "seconds")]
    values = runs[column].mask(runs["status"].isin(unsolved), np.inf)
    means = values.groupby([runs["instance"], runs["method"]], sort=False).mean().unstack()
    best = means.min(axis=1)
    return {
        method: _shares((1 + above(means[method], best)).where(means[method] < np.inf))
        for method in runs["method"].unique()
    }


def time_to_target(runs: pd.DataFrame, target: float) -> Curves:
    """The share of a method's runs that have come within `target` of the best by each time."""
    goals = runs.groupby("instance")["value"].transform("min")
    times = pd.Series(
        [
            next((t for t, x in course if x <= goal + abs(goal) * (target + TIE)), np.inf)
            for course, goal in zip(_courses(runs), goals, strict=True)
        ],
        runs.index,
    )
    return {method: _shares(own) for method, own in times.groupby(runs["method"], sort=False)}


def convergence(runs: pd.DataFrame) -> Curves:
    """The median, over a method's runs, of how far its best map so far is above the instance's."""
    best = runs.groupby("instance")["value"].transform("min")
    runs, best = runs[best > 0], best[best > 0]
    courses = [np.reshape(course, (-1, 2)) for course in _courses(runs)]
    moments = np.concatenate([course[:, 0] for course in courses] or [np.empty(0)])
    if not len(moments):
        return {}
    end = max(moments.max(), runs["seconds"].max())
    times = np.geomspace(max(moments.min(), 1e-9), max(end, 1e-9) * 1.001, CONVERGENCE_POINTS)
    levels = np.array(
        [
            np.append(np.inf, course[:, 1] / base - 1)[
                np.searchsorted(course[:, 0], times, "right")
            ]
            for course, base in zip(courses, best, strict=True)
        ]
    )
    return {
        method: (times, np.median(levels[(runs["method"] == method).to_numpy()], axis=0))
        for method in runs["method"].unique()
    }


def _marked(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.assign(
        failed=runs["status"] == FAILED,
        proved=runs["status"] == Status.OPTIMAL,
        won=runs["above_best"] == 0,
    )


def _courses(runs: pd.DataFrame) -> list[Course]:
    """Where no course was kept, a run has its map when it ends."""
    courses = []
    for run in runs.itertuples():
        course = [] if run.status == FAILED else parse_course(run.course) or [(run.seconds, 0)]
        course = [(seconds, objective) for seconds, objective in course if np.isfinite(seconds)]
        courses.append([*course[:-1], *((seconds, run.value) for seconds, _ in course[-1:])])
    return courses


def _shares(values: pd.Series) -> tuple[Floats, Floats]:
    """The distribution of the finite values, as a share of all."""
    reached = np.sort(values[np.isfinite(values)].to_numpy(float))
    return reached, np.arange(1, len(reached) + 1) / len(values)
