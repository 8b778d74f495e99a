"""A file, as people really save it -> Problem.

There are three stages, so that each habit is handled once: bytes to cells (`cells`), cells to a
shape (`shapes`; `formats` have rules of their own), and a shape to a Problem (`problems`).
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qapviz.common import checks
from qapviz.errors import InputError
from qapviz.io.data import companions
from qapviz.io.data.contents import read_shape
from qapviz.io.data.options import Column, Options
from qapviz.io.data.problems import as_problem
from qapviz.io.sources import STANDARD_INPUT, opened
from qapviz.io.writing import PathLike
from qapviz.problem import CRITERIA, Problem
from qapviz.problem.points import Metric


def read(
    path: PathLike,
    kind: str = "auto",
    *,
    criterion: str = "raw",
    weights: Any = None,
    groups: Any = None,
    symmetrize: bool = False,
    metric: Metric | None = None,
    standardize: bool = False,
    columns: Iterable[Column] | Column | None = None,
    label_column: Column | None = None,
    edge_length: str | None = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Problem:
    """Read a matrix, a pair list, a table of points or a graph; "-" is standard input.

    The format and its habits are recognised from the content, and the Problem's `description`
    says what was read. An option that does not apply to it is an error.

    kind: "auto", "distances", "similarities", "points" or "graph".
    criterion: "raw" or "sammon".
    weights: a weight for each pair, as a file or an array.
    groups: columns to colour by, as a file with a column of labels, or as for `Problem`.
    symmetrize: average the two directions of each pair.
    metric, standardize: for points, a SciPy metric, and whether to give each column variance 1.
    columns: the measurements of a table; of a pair list, the value, or two labels and the value.
    label_column: the column of labels. Columns and sheets go by name, or by number from 1.
    edge_length: the attribute or column with the length of each edge, or "none" to count steps.
    header, separator, decimal, sheet, encoding: for a file that leaves them in doubt.
    """
    criterion = checks.choice("criterion", criterion, CRITERIA)
    options = Options(
        kind=kind,
        symmetrize=symmetrize,
        metric=metric,
        standardize=standardize,
        columns=columns,
        label_column=label_column,
        edge_length=edge_length,
        header=header,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    if sum(isinstance(one, str) and one == STANDARD_INPUT for one in (path, weights, groups)) > 1:
        raise InputError("Standard input can be read only once. Put the rest in files.")
    with opened(path) as source:
        problem = as_problem(read_shape(source, options), options)
    name = "" if path == STANDARD_INPUT else Path(path).stem
    return with_companions(problem.replace(name=name, criterion=criterion), weights, groups)


def with_companions(problem: Problem, weights: Any, groups: Any) -> Problem:
    """The problem with these weights and groups, each a file or data."""
    if isinstance(groups, str | os.PathLike):
        groups = companions.read_groups(groups, problem.labels)
    if isinstance(weights, str | os.PathLike):
        problem, weights = companions.with_weights(problem, weights), None
    return problem.replace(weights=weights, groups=groups)
