"""Figures that sum up the runs on one set of instances."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from qapviz.api.modelling import model_size
from qapviz.studies.ranking import PERFECT, TIE

SHARE, EXCESS, RATIO = "{:.0%}", "{:.2%}", "{:,.1f}"
FORMS = {"objective": "{:,.0f}", "stress": "{:.4f}", "frequency": "{:.1f}", "seconds": "{:,.2f}"}


@dataclass(frozen=True)
class Figure:
    """`value` takes a table for each of `methods`, with a row a run, in the same order.

    Without methods, it takes the set itself.
    """

    methods: tuple[str, ...]
    value: Callable[..., Any]
    form: str


def mean(column: str, method: str) -> Figure:
    return Figure((method,), lambda runs: runs[column].mean(), FORMS[column])


def solved_to_zero(method: str) -> Figure:
    return Figure((method,), lambda runs: (runs["stress"] < PERFECT).mean(), SHARE)


def excess(method: str, over: str, form: str = EXCESS) -> Figure:
    """The mean of each instance's relative excess."""
    return Figure((method, over), lambda a, b: (a["objective"] / b["objective"]).mean() - 1, form)


def ratio(column: str, method: str, over: str, form: str = RATIO) -> Figure:
    """The ratio of the means."""
    return Figure((method, over), lambda a, b: a[column].mean() / b[column].mean(), form)


def descent_ratio(method: str, combined: str) -> Figure:
    """A descent's mean time, over that of a combined method without its DACN run."""
    return Figure(
        (method, combined), lambda a, b: a["seconds"].mean() / b["descent_seconds"].mean(), RATIO
    )


def beats(method: str, *others: str) -> Figure:
    """The share of runs in which a method is strictly better than all the others."""

    def share(own: pd.DataFrame, *rest: pd.DataFrame) -> Any:
        return pd.concat([_better(own, other) for other in rest], axis=1).all(axis=1).mean()

    return Figure((method, *others), share, SHARE)


def ties(method: str, other: str) -> Figure:
    """The share of runs in which two methods have the same objective."""
    return Figure((method, other), lambda a, b: (~_better(a, b) & ~_better(b, a)).mean(), SHARE)


def ip_size(what: str, cells: int) -> Figure:
    """The IP's variables or rows for a set's number of objects. It needs no runs."""
    return Figure(
        (), lambda one: getattr(model_size(m=one.m, n=cells, model="ip"), what), "{:,.0f}"
    )


def _better(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    return (one["objective"] * (1 + TIE) < other["objective"]) & (other["stress"] >= PERFECT)
