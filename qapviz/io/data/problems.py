"""The last stage of reading: a shape -> a Problem, and the line that says what was read."""

import warnings
from numbers import Real
from typing import Any

import numpy as np

from qapviz.common.arrays import Floats
from qapviz.errors import InputError, counted, some, unknown
from qapviz.io.data import pairing
from qapviz.io.data.options import Options
from qapviz.io.data.shapes import triangles
from qapviz.io.data.shapes.forms import Matrix, Network, Pairs, Points, Shape
from qapviz.problem import Problem
from qapviz.problem.conversion import as_labels, check_distinct

UNEVEN_SCALES = 10  # the ratio of standard deviations at which standardising is suggested

_SCALE_BOUND_METRICS = (None, "euclidean", "sqeuclidean", "cityblock", "chebyshev", "minkowski")
_OR_POINTS = "read a table of measurements with --kind points"


def as_problem(shape: Shape, options: Options) -> Problem:
    if isinstance(shape, Points):
        problem = _of_points(shape, options)
    elif isinstance(shape, Network):
        options.require_kind("a graph", "graph")
        options.refuse("a graph", "metric", "standardize", "symmetrize")
        problem = _of_graph(shape.graph, options)
    elif isinstance(shape, Pairs):
        problem = _of_pairs(shape, options)
    else:
        problem = _of_matrix(shape, options)
    return problem.replace(description=", ".join([problem.description, *shape.notes]))


def _of_matrix(matrix: Matrix, options: Options) -> Problem:
    options.require_kind("a matrix", "distances", "similarities", "graph")
    options.refuse("a matrix", "metric", "standardize", otherwise=_OR_POINTS)
    if options.kind == "graph":
        return _of_graph(_adjacency_graph(matrix), options).replace(groups=matrix.groups or None)
    options.refuse("a matrix", "edge_length")
    triangle = triangles.filled_triangle(matrix.values)
    form = (
        [f"{triangle} triangle"]
        if triangle
        else ["square matrix"] * ("condensed vector" not in matrix.notes)
    )
    return _of_values(matrix.values, matrix.labels, form, options, matrix.groups)


def _of_pairs(pairs: Pairs, options: Options) -> Problem:
    options.refuse("a pair list", "metric", "standardize", otherwise=_OR_POINTS)
    is_graph = options.kind == "graph" or (
        options.kind == "auto" and (pairs.values is None or options.edge_length is not None)
    )
    if options.kind == "auto" and not is_graph:
        pairing.check_complete(pairs)
    elif doubt := pairing.near_duplicates(pairs.labels):
        warnings.warn(doubt.strip(), stacklevel=2)
    if is_graph:
        graph = pairing.as_graph(pairs, options.symmetrize)
        return Problem.from_graph(graph, None if pairs.values is None else pairs.value_name)
    options.refuse(f"a list of {options.kind}", "edge_length")
    return _of_values(pairing.as_matrix(pairs), pairs.labels, ["pair list"], options)


def _of_values(
    values: Floats, labels: list[str] | None, form: list[str], options: Options, groups: Any = None
) -> Problem:
    what = "distances"
    if options.kind == "similarities":
        values, top = _dissimilarities(values)
        what = f"similarities s as distances {top:.10g} - s"
    try:
        problem = Problem(values, labels, symmetrize=options.symmetrize, groups=groups or None)
    except InputError as error:
        if options.kind != "similarities":
            raise
        raise InputError(f"With {what}: {error}") from None
    missing = [counted(problem.missing_pairs, "missing pair")] * bool(problem.missing_pairs)
    parts = [counted(len(problem), "object"), what, *form, *missing]
    return problem.replace(description=", ".join(parts + ["symmetrised"] * options.symmetrize))


def _dissimilarities(similarities: Floats) -> tuple[Floats, float]:
    """top - s, where top is 1 or, if any is larger, the largest similarity."""
    if triangle := triangles.filled_triangle(similarities):
        unfilled = np.tri(len(similarities), k=-1, dtype=bool)
        similarities = np.where(
            unfilled.T if triangle == "lower" else unfilled, np.nan, similarities
        )
    top = float(similarities.max(where=np.isfinite(similarities), initial=1.0))
    values = top - similarities
    np.fill_diagonal(values, 0)
    return values, top


def _of_points(points: Points, options: Options) -> Problem:
    options.refuse("a table of points", "symmetrize", "edge_length")
    problem = Problem.from_points(
        points.values,
        "euclidean" if options.metric is None else options.metric,
        labels=points.labels,
        standardize=options.standardize,
        groups=points.groups or None,
    )
    if not options.standardize and options.metric in _SCALE_BOUND_METRICS:
        _suggest_standardising(points)
    used = f"column{'s' * (len(points.names) > 1)} {some(points.names, 20)}"
    return problem.replace(description=f"{problem.description}, {used}")


def _suggest_standardising(points: Points) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        spread = np.where(np.ptp(points.values, axis=0) > 0, points.values.std(axis=0), 0)
    # Among many columns, such as pixels, a few are bound to be nearly constant.
    varying = np.flatnonzero(spread > 0)
    if len(varying) < 2:
        return
    ranked = varying[np.argsort(spread[varying])]
    least, most = ranked[len(ranked) // 2 if len(ranked) > 30 else 0], ranked[-1]
    if spread[most] > UNEVEN_SCALES * spread[least]:
        warnings.warn(
            f"The columns are on very different scales: {points.names[most]} varies "
            f"{spread[most] / spread[least]:,.0f} times as much as {points.names[least]}, and will "
            "rule the map. To make them count alike, give --standardize (standardize=True).",
            stacklevel=2,
        )


def _of_graph(graph: Any, options: Options) -> Problem:
    length = None if options.counts_steps else options.edge_length or "weight"
    attributes = dict.fromkeys(name for *_, facts in graph.edges(data=True) for name in facts)
    if length not in (None, *attributes) and options.edge_length:
        raise unknown("edge attribute", length, [*attributes, "none"])
    nodes = [facts for _, facts in graph.nodes(data=True)]
    names = dict.fromkeys(
        name for facts in nodes for name, fact in facts.items() if isinstance(fact, str | Real)
    )
    groups = {name: [facts.get(name) for facts in nodes] for name in names}
    return Problem.from_graph(graph, length, groups=groups or None)


def _adjacency_graph(matrix: Matrix) -> Any:
    """An edge for each entry that is not zero or empty, with that length."""
    import networkx as nx

    labels = as_labels(matrix.labels, len(matrix.values))
    check_distinct(labels)
    graph = nx.DiGraph()
    graph.add_nodes_from(labels)
    for row, column in np.argwhere(np.abs(matrix.values) > 0).tolist():
        graph.add_edge(labels[row], labels[column], weight=matrix.values[row, column])
    return graph
