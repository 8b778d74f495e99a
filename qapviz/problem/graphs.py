"""Dissimilarities between the nodes of a graph: shortest paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qapviz.common import limits
from qapviz.common.arrays import Floats, Index, Ints, bands, read_only
from qapviz.errors import InputError
from qapviz.problem.conversion import Labels, as_floats, as_labels, check_distinct
from qapviz.problem.validation import check_one_component


@dataclass(frozen=True, eq=False)
class EdgeList:
    """A graph as a file gives it, which needs no NetworkX."""

    labels: Labels
    ends: Ints
    lengths: Floats


def as_edges(graph: Any, weight: str | None) -> tuple[Ints, Floats, Labels]:
    """A graph's edges as pairs of node numbers, their lengths, and the nodes' labels."""
    if isinstance(graph, EdgeList):
        if not graph.labels:
            raise InputError("The graph has no nodes: there are no objects to map.")
        limits.check_point_count(len(graph.labels))
        check_distinct(graph.labels, "nodes")
        return graph.ends, graph.lengths, graph.labels
    if sparse.issparse(graph):
        return _stored_entries(graph, weight)
    if not (hasattr(graph, "nodes") and hasattr(graph, "edges")):
        raise InputError(
            f"from_graph needs a NetworkX graph or a sparse matrix, not {type(graph).__name__}."
        )
    limits.check_point_count(len(graph))
    number = {node: i for i, node in enumerate(graph.nodes)}
    links = list(graph.edges(data=True))
    if links and weight not in (None, "weight") and not any(weight in data for *_, data in links):
        raise InputError(f"No edge has an attribute {weight!r}. Name one, or give weight=None.")
    edges = np.array([(number[u], number[v]) for u, v, _ in links], np.int64).reshape(-1, 2)
    lengths = as_floats([data.get(weight, 1) for *_, data in links], "edge lengths")
    return as_edges(EdgeList(as_labels(graph.nodes, len(graph)), edges, lengths), weight)


def _stored_entries(matrix: Any, weight: str | None) -> tuple[Ints, Floats, Labels]:
    """Each stored entry of a sparse matrix is an edge, as in scipy.sparse.csgraph."""
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 0:
        raise InputError(f"The matrix of a graph must be square, not of shape {matrix.shape}.")
    limits.check_point_count(matrix.shape[0])
    entries = sparse.csr_array(matrix).tocoo()
    lengths = np.ones(entries.nnz) if weight is None else as_floats(entries.data, "edge lengths")
    edges = np.column_stack([entries.row, entries.col]).astype(np.int64)
    return edges, lengths, as_labels(None, matrix.shape[0])


class GraphSource:
    """Shortest paths. Each row costs a search of the whole graph, so ask for few rows."""

    def __init__(self, edges: Ints, lengths: Floats, labels: Labels) -> None:
        wrong = np.flatnonzero(~((lengths >= 0) & (lengths < np.inf)))
        if wrong.size:
            one, other = edges[wrong[0]]
            raise InputError(
                f"The edge from {labels[one]} to {labels[other]} has length {lengths[wrong[0]]:g}; "
                "it must be finite and not negative. Correct it, or count steps with weight=None."
            )
        limits.check_scale("edge length", float(lengths.max(initial=0)))
        # Of parallel edges only the shortest matters; a sparse matrix would add them up.
        by_length = np.argsort(lengths, kind="stable")
        ends, first = np.unique(np.sort(edges, axis=1)[by_length], axis=0, return_index=True)
        proper = ends[:, 0] != ends[:, 1]
        self.edges: Ints = read_only(ends[proper])
        both_ways = np.concatenate([self.edges, self.edges[:, ::-1]]).astype(np.int32)
        self.adjacency = sparse.csr_array(
            (np.tile(lengths[by_length][first][proper], 2), tuple(both_ways.T)),
            shape=(len(labels), len(labels)),
        )
        check_one_component(csgraph.connected_components(self.adjacency)[1], labels, "path")

    def block(self, rows: Index, columns: Index) -> Floats:
        numbers = np.arange(self.adjacency.shape[0])
        origins, targets = numbers[rows], numbers[columns]
        if len(targets) < len(origins):
            return np.ascontiguousarray(self.block(targets, origins).T)
        block = np.empty((len(origins), len(targets)))
        for band in bands(len(origins), len(numbers), 1 << 22):
            block[band] = csgraph.dijkstra(self.adjacency, indices=origins[band])[:, columns]
        return block
