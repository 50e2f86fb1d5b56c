"""Coarser graphs of the same shape, whose vertices are groups of the finer graph's."""

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.compression import Compressed, WeightedGraph

_NEARLY_ALL = 0.8


def contract(graph: WeightedGraph, group: Array, count: int) -> WeightedGraph:
    """The graph of `count` groups, given as int32. Weights of vertices and of edges add up."""
    room = min(len(graph.indices), count * count) + 1
    indptr, weights = np.empty(count + 1, np.int64), np.empty(count, np.int32)
    indices, edge_weights = np.empty(room, np.uint32), np.empty(room, np.int32)
    used = _contract(graph, group, WeightedGraph(indptr, indices, weights, edge_weights))
    return WeightedGraph(indptr, indices[:used], weights, edge_weights[:used])


def merged(graph: WeightedGraph, group: Array, count: int) -> Compressed:
    """`contract`, for groups that are to be ordered as single vertices."""
    indptr, indices, weights, _ = contract(graph, group, count)
    return Compressed(WeightedGraph(indptr, indices, weights), group.astype(np.intp))


def merge_near_twins(graph: WeightedGraph) -> Compressed:
    """Merge runs of adjacent vertices that share most of their neighbours, if there are many.

    The unknowns of one node are no longer twins once assembly has dropped entries that cancel.
    """
    group = np.empty(graph.size, np.int32)
    count = _group_near_twins(graph, group)
    if count > 0.9 * graph.size:
        return Compressed(graph, np.arange(graph.size))
    return merged(graph, group, count)


@kernel
def _group_near_twins(graph: WeightedGraph, group: Array) -> int:
    """Compare each vertex with the first of the run before it. Returns the number of runs."""
    indptr, indices = graph.indptr, graph.indices
    seen = np.zeros(len(group), np.int32)
    count = leader = size = 0
    for v in range(len(group)):
        degree, shared = indptr[v + 1] - indptr[v], 0
        if v > 0 and seen[v] == leader + 1:
            for k in span(indptr[v], indptr[v + 1]):
                shared += seen[indices[k]] == leader + 1
        if shared <= _NEARLY_ALL * max(degree, size):
            count, leader, size = count + 1, v, degree
            seen[v] = v + 1
            for k in span(indptr[v], indptr[v + 1]):
                seen[indices[k]] = v + 1
        group[v] = count - 1
    return count


@kernel
def group_in_patches(graph: WeightedGraph, largest: int, group: Array) -> int:
    """Group vertices with up to `largest` of their neighbours. Returns the number of groups."""
    indptr, indices = graph.indptr, graph.indices
    for v in range(len(group)):
        group[v] = -1
    count = 0
    for v in range(len(group)):
        if group[v] >= 0:
            continue
        free = 0
        for k in span(indptr[v], indptr[v + 1]):
            free += group[indices[k]] < 0
        if 2 * free >= indptr[v + 1] - indptr[v] or free >= largest:
            group[v], size = count, 0
            for k in span(indptr[v], indptr[v + 1]):
                if group[indices[k]] < 0 and size < largest:
                    group[indices[k]] = count
                    size += 1
            count += 1
    # The rest join the patch that most of their neighbours are in.
    votes = np.zeros(count + 1, np.int32)
    for v in range(len(group)):
        if group[v] >= 0:
            continue
        most = 0
        for k in span(indptr[v], indptr[v + 1]):
            patch = group[indices[k]]
            votes[np.uintp(patch + 1)] += patch >= 0
            if votes[np.uintp(patch + 1)] > most:
                most, group[v] = votes[np.uintp(patch + 1)], patch
        for k in span(indptr[v], indptr[v + 1]):
            votes[np.uintp(group[indices[k]] + 1)] = 0
    return count


@kernel
def group_in_pairs(graph: WeightedGraph, heaviest: int, first: int, group: Array) -> int:
    """Match vertices along heavy edges, from `first` on. Returns the number of groups.

    A vertex whose neighbours are all taken joins one of their groups, or else the leaves of a
    hub would stall the coarsening. No group grows beyond the weight `heaviest`.
    """
    indptr, indices, weights, edge_weights = graph
    n = len(group)
    for v in range(n):
        group[v] = -1
    loads, count = np.zeros(n, np.int32), 0
    for turn in range(first, first + n):
        v = turn - n if turn >= n else turn
        if group[v] >= 0:
            continue
        best, mate = 0.0, np.int64(v)
        for k in span(indptr[v], indptr[v + 1]):
            u = indices[k]
            load = weights[u] if group[u] < 0 else loads[np.uintp(group[u])]
            rating = np.float64(edge_weights[k]) ** 2 / load
            if rating > best and load + weights[v] <= heaviest:
                best, mate = rating, np.int64(u)
        if group[mate] < 0:
            group[mate], loads[count] = count, weights[mate]
            count += 1
        if mate != v:
            group[v] = group[mate]
            loads[group[v]] += weights[v]
    return count


@kernel
def _contract(fine: WeightedGraph, group: Array, coarse: WeightedGraph) -> int:
    """Fill `coarse`, and return the length of its lists."""
    indptr, indices, weights, edge_weights = fine
    count, weighted = len(coarse.weights), len(edge_weights) > 0
    first, following = np.zeros(count, np.int32), np.zeros(len(group), np.int32)
    for v in range(len(group) - 1, -1, -1):  # linked lists of members, numbered from 1
        following[v], first[group[v]] = first[group[v]], v + 1
    sums = np.zeros(count, np.int32)
    used = coarse.indptr[0] = 0
    for c in range(count):
        start, weight, v = used, 0, first[c] - 1
        sums[c] = 1  # as if listed already, which leaves out the loop
        while v >= 0:
            weight += weights[v]
            for k in span(indptr[v], indptr[v + 1]):
                other = np.uint32(group[indices[k]])
                coarse.indices[np.uintp(used)] = other
                used += sums[other] == 0
                sums[other] = min(sums[other] + (edge_weights[k] if weighted else 1), 1 << 30)
            v = following[v] - 1
        for k in span(start, used):
            coarse.edge_weights[k] = sums[coarse.indices[k]]
            sums[coarse.indices[k]] = 0
        sums[c], coarse.weights[c], coarse.indptr[c + 1] = 0, weight, used
    return used
