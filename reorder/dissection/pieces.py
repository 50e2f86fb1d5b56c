"""The subgraphs that separators leave: connected components, and leaves with their halos."""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.compression import WeightedGraph

_WAITING, _LEFT_OUT = -1, -2


class Components(NamedTuple):
    """Connected graphs stored end to end, each numbered from 0 and breadth first."""

    vertices: Array
    """Their numbers in the graph that they came from."""
    starts: Array
    indptr: Array
    indices: Array

    def graph(self, c: int, weights: Array) -> WeightedGraph:
        """Component c, given the weights of the graph that it came from."""
        start, stop = self.starts[c], self.starts[c + 1]
        indptr = self.indptr[start : stop + 1]
        indices = self.indices[indptr[0] : indptr[-1]]
        return WeightedGraph(indptr - indptr[0], indices, weights[self.vertices[start:stop]])


def components(graph: WeightedGraph, members: Array) -> Components:
    """The components among the vertices `members`."""
    n = len(members)
    number = np.full(graph.size, _LEFT_OUT, np.int32)
    number[members] = _WAITING
    indptr, indices = np.empty(n + 1, np.int64), np.empty(len(graph.indices) + 1, np.uint32)
    found = Components(np.empty(n, np.intp), np.empty(n + 1, np.int64), indptr, indices)
    count = _copy_components(graph, members, number, found)
    return found._replace(starts=found.starts[: count + 1])


def with_halo(graph: WeightedGraph, members: Array, number: Array) -> WeightedGraph:
    """The graph of `members`, followed by their other neighbours with only the edges to them.

    `number` is work space of the graph's size, which holds zeros before and after.
    """
    entries = int((graph.indptr[members + 1] - graph.indptr[members]).sum())
    room = min(len(members) + entries, graph.size)
    indptr, indices = np.zeros(room + 2, np.int64), np.empty(2 * entries, np.uint32)
    leaf = WeightedGraph(indptr, indices, np.empty(room, np.int32))
    n = _copy_with_halo(graph, members, number, np.empty(room, np.intp), leaf)
    return WeightedGraph(indptr[: n + 1], indices[: indptr[n]], leaf.weights[:n])


@kernel
def distances(graph: WeightedGraph, root: int, queue: Array, distance: Array) -> None:
    """Count edges from `root` in a connected graph. `distance` holds -1 at first."""
    queue[0], distance[root], size = root, 0, 1
    for i in range(len(queue)):
        v = queue[i]
        for k in span(graph.indptr[v], graph.indptr[v + 1]):
            u = graph.indices[k]
            if distance[u] < 0:
                queue[np.uintp(size)], distance[u] = u, distance[v] + 1
                size += 1


@kernel
def _copy_components(graph: WeightedGraph, members: Array, number: Array, found: Components) -> int:
    """Fill `found`, and return the number of components."""
    vertices, starts, indptr, indices = found
    count = size = used = starts[0] = indptr[0] = 0
    for root in members:
        if number[root] != _WAITING:
            continue
        done = start = size
        vertices[size], number[root] = root, 0
        size += 1
        while done < size:
            v = vertices[done]
            for k in span(graph.indptr[v], graph.indptr[v + 1]):
                u = graph.indices[k]
                if number[u] == _WAITING:
                    vertices[np.uintp(size)], number[u] = u, size - start
                    size += 1
                indices[np.uintp(used)] = number[u]
                used += number[u] >= 0
            done += 1
            indptr[done] = used
        count += 1
        starts[count] = size
    return count


@kernel
def _copy_with_halo(
    graph: WeightedGraph, members: Array, number: Array, vertices: Array, leaf: WeightedGraph
) -> int:
    """Fill `leaf`, and return its size. Meanwhile `number` counts its vertices from 1."""
    indptr, indices, weights, _ = leaf
    size = count = len(members)
    for i in range(count):
        vertices[i], number[members[i]] = members[i], i + 1
    used = 0
    for i in range(count):
        for k in span(graph.indptr[members[i]], graph.indptr[members[i] + 1]):
            u = graph.indices[k]
            if number[u] == 0:
                vertices[size], number[u] = u, size + 1
                size += 1
            indices[np.uintp(used)] = number[u] - 1
            used += 1
            if number[u] > count:
                indptr[np.uintp(number[u])] += 1
        indptr[i + 1] = used
    for j in range(count, size):  # each row's end stands at its start, and moves as it is filled
        indptr[j + 1], used = used, used + indptr[j + 1]
    for i in range(count):
        for k in span(indptr[i], indptr[i + 1]):
            if indices[k] >= count:
                indices[indptr[indices[k] + 1]] = i
                indptr[indices[k] + 1] += 1
    for i in range(size):
        weights[i], number[vertices[i]] = graph.weights[vertices[i]], 0
    return size
