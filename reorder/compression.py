"""The smaller graph that the fill-reducing orderings work on (Ashcraft, 1995).

Twins, such as the unknowns of one node of a mesh, are neighbours that share all their other
neighbours. They stay together in a good order, so one weighted vertex stands for them all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.graph import Graph

_FEW_EDGES = 20_000


class WeightedGraph(NamedTuple):
    """A graph whose vertices stand for several rows. Lists of neighbours are in no order.

    The types are fixed, so that each kernel is compiled once: int64 for `indptr`, uint32 for
    `indices` and int32 for the weights.
    """

    indptr: Array
    indices: Array
    weights: Array
    edge_weights: Array = np.empty(0, np.int32)
    """Empty if all are 1."""

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.weights)


class Compressed(NamedTuple):
    """A weighted graph, and the rows that its vertices stand for."""

    graph: WeightedGraph
    vertex_of: Array
    """The vertex of each row."""

    def expand(self, order: Array) -> Array:
        """The order of the rows that an order of the vertices gives."""
        if len(order) == len(self.vertex_of):
            return order
        rows = np.empty(len(self.vertex_of), np.intp)
        _list_rows(self.vertex_of, order, np.zeros_like(order), rows)
        return rows


def uncompressed(graph: Graph) -> WeightedGraph:
    """`graph` with a weight of 1 on each vertex."""
    if graph.size >= 1 << 31:
        raise ValueError("a fill-reducing ordering takes fewer than 2³¹ rows")
    narrow = graph.indices.itemsize == 4
    indices = graph.indices.view(np.uint32) if narrow else graph.indices.astype(np.uint32)
    return WeightedGraph(graph.indptr.astype(np.int64), indices, np.ones(graph.size, np.int32))


def compress(graph: WeightedGraph) -> Compressed:
    """Merge the twins of a graph, unless it is too small to repay the search."""
    n = graph.size
    leader, checksums, seen = np.arange(n), np.empty(n, np.uint32), np.full(n, -1, np.int32)
    if len(graph.indices) < _FEW_EDGES or not _find_twins(graph, checksums, seen, leader):
        return Compressed(graph, leader)
    leads = leader == np.arange(n)
    vertex_of = (np.cumsum(leads) - 1)[leader]
    weights = np.bincount(vertex_of, graph.weights).astype(np.int32)
    return Compressed(subgraph(graph, leads)._replace(weights=weights), vertex_of)


def subgraph(graph: WeightedGraph, kept: Array) -> WeightedGraph:
    """The graph among the vertices where `kept` is true."""
    vertices = np.flatnonzero(kept)
    number = np.full(graph.size, -1, np.int32)
    number[vertices] = np.arange(len(vertices))
    indptr, indices = np.zeros(len(vertices) + 1, np.int64), np.empty(len(graph.indices), np.uint32)
    _copy_kept(graph, vertices, number, indptr, indices)
    return WeightedGraph(indptr, indices[: indptr[-1]], graph.weights[vertices])


def dense_vertices(graph: WeightedGraph) -> Array:
    """Marks those with over 10·√n neighbours, which an ordering would scan at every step."""
    return np.diff(graph.indptr) > 10 * np.sqrt(graph.size)


def with_dense_last(graph: WeightedGraph, ordering: Callable[[WeightedGraph], Array]) -> Array:
    """Apply `ordering` to all but the dense vertices, which follow by rising degree."""
    dense = dense_vertices(graph)
    if not dense.any():
        return ordering(graph)
    first, last = np.flatnonzero(~dense)[ordering(subgraph(graph, ~dense))], np.flatnonzero(dense)
    return np.concatenate([first, last[np.argsort(np.diff(graph.indptr)[last], kind="stable")]])


@kernel
def _find_twins(graph: WeightedGraph, checksums: Array, seen: Array, leader: Array) -> int:
    """Point each vertex to the first of its twins. Returns how many follow another."""
    indptr, indices = graph.indptr, graph.indices
    for v in range(len(leader)):
        checksum = np.uint32(v * (v + 40503))
        for k in span(indptr[v], indptr[v + 1]):
            checksum = np.uint32(checksum + indices[k] * np.uint32(indices[k] + 40503))
        checksums[v] = checksum
    followers = 0
    for v in range(len(leader)):
        if leader[v] != v:
            continue
        start, stop, checksum = indptr[v], indptr[v + 1], checksums[v]
        for k in span(start, stop):
            u = indices[k]
            if checksums[u] != checksum or u < v or indptr[u + 1] - indptr[u] != stop - start:
                continue
            if seen[v] != v:
                seen[v] = v
                for q in span(start, stop):
                    seen[indices[q]] = v
            shared = 0
            for q in span(indptr[u], indptr[u + 1]):
                shared += seen[indices[q]] == v
            if shared == stop - start:
                leader[u] = v
                followers += 1
    return followers


@kernel
def _copy_kept(
    graph: WeightedGraph, vertices: Array, number: Array, indptr: Array, indices: Array
) -> None:
    count = 0
    for i in range(len(vertices)):
        for k in span(graph.indptr[vertices[i]], graph.indptr[vertices[i] + 1]):
            u = number[graph.indices[k]]
            indices[np.uintp(count)] = u
            count += u >= 0
        indptr[i + 1] = count


@kernel
def _list_rows(vertex_of: Array, order: Array, place: Array, rows: Array) -> None:
    for v in vertex_of:
        place[v] += 1
    count = 0
    for v in order:
        place[v], count = count, count + place[v]
    for row in range(len(rows)):
        rows[place[vertex_of[row]]] = row
        place[vertex_of[row]] += 1
