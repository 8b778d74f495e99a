"""A list of pairs -> a matrix, or a graph."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from qapviz.common import limits
from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError, counted
from qapviz.io.data.cells.spelling import folded
from qapviz.io.data.shapes.forms import Pairs
from qapviz.io.data.shapes.pairs import count_pairs
from qapviz.problem.validation import ROUNDING


def check_complete(pairs: Pairs) -> None:
    """What is not listed could be unknown, or to be found along paths: the user must say."""
    count = len(pairs.labels)
    listed = count_pairs(pairs.ends, count)
    if listed < math.comb(count, 2):
        raise InputError(
            f"The list has {listed:,} of the {math.comb(count, 2):,} pairs of "
            f"{counted(count, 'object')}.{near_duplicates(pairs.labels)} Give --kind distances if "
            "the rest are missing pairs, or --kind graph if these are edges, for shortest paths "
            "(or --kind points, if it is not a list of pairs)."
        )


def near_duplicates(labels: list[str]) -> str:
    """A sentence on two labels that differ only in case or punctuation, if there are any."""
    spellings = defaultdict(list)
    for label in labels:
        spellings[folded(label)].append(label)
    alike = next((same for same in spellings.values() if len(same) > 1), None)
    return (
        f" {alike[0]!r} and {alike[1]!r} count as two; if they are one, spell them alike."
        if alike
        else ""
    )


def as_matrix(pairs: Pairs) -> Floats:
    """The values, with a pair that is listed one way filled in both."""
    if pairs.values is None:
        raise InputError(
            "The pairs have no values. Add a column of them, or read edges with --kind graph."
        )
    count = len(pairs.labels)
    limits.check_matrix_size(count)
    _check_one_value(pairs, pairs.ends, pairs.values)
    known = ~np.isnan(pairs.values)
    (rows, columns), values = pairs.ends[known].T, pairs.values[known]
    matrix = np.full((count, count), np.nan)
    matrix[columns, rows] = values
    matrix[rows, columns] = values
    return matrix


def as_graph(pairs: Pairs, symmetrize: bool) -> Any:
    import networkx as nx

    limits.check_point_count(len(pairs.labels))
    graph = nx.Graph()
    graph.add_nodes_from(pairs.labels)
    undirected = np.sort(pairs.ends, axis=1)
    edges = ((pairs.labels[one], pairs.labels[other]) for one, other in undirected.tolist())
    if pairs.values is None:
        graph.add_edges_from(edges)
        return graph
    if (wrong := np.flatnonzero(~(np.isfinite(pairs.values) & (pairs.values >= 0)))).size:
        raise InputError(
            f"Line {pairs.lines[wrong[0]]}, column {pairs.value_name}: the length of the edge "
            f"{_spelt(pairs, wrong[0])} is missing, negative or infinite. Correct it, or count "
            "steps with --edge-length none."
        )
    _check_one_value(pairs, pairs.ends if symmetrize else undirected, pairs.values)
    _, edge = np.unique(_keys(undirected, len(pairs.labels)), return_inverse=True)
    lengths = (np.bincount(edge, pairs.values) / np.bincount(edge))[edge].tolist()
    weighted = ((*ends, length) for ends, length in zip(edges, lengths, strict=True))
    graph.add_weighted_edges_from(weighted, weight=pairs.value_name)
    return graph


def _keys(ends: Ints, count: int) -> Ints:
    return ends[:, 0] * count + ends[:, 1]


def _check_one_value(pairs: Pairs, ends: Ints, values: Floats) -> None:
    known = np.flatnonzero(~np.isnan(values))
    keys = _keys(ends[known], len(pairs.labels))
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    earlier, later = known[order[repeats]], known[order[repeats + 1]]
    differing = np.flatnonzero(~np.isclose(values[earlier], values[later], ROUNDING, 0))
    if differing.size:
        one, other = earlier[differing[0]], later[differing[0]]
        is_reversed = pairs.ends[one, 0] != pairs.ends[other, 0]
        raise InputError(
            f"Lines {pairs.lines[one]} and {pairs.lines[other]}, column {pairs.value_name}: "
            f"{_spelt(pairs, one)} is given as both {values[one]:.10g} and {values[other]:.10g}. "
            f"Keep one{', or average both directions with --symmetrize' * bool(is_reversed)}."
        )


def _spelt(pairs: Pairs, row: int) -> str:
    return " to ".join(pairs.labels[end] for end in pairs.ends[row])
