"""Cuts of few edges through a coarse graph, by moving one vertex at a time.

The method is that of Fiduccia and Mattheyses (1982). On a coarse graph the weight of the cut
edges measures a surface far better than the weight of the vertices along it does.
"""

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.compression import WeightedGraph

_PASSES = 4


@kernel
def improve_cut(graph: WeightedGraph, side: Array, patience: int, share: float) -> float:
    """Move vertices between sides 0 and 1, and return the cut over the product of their weights.

    A pass takes the best moves, even uphill, until `patience` of them have brought no gain, and
    then goes back to the best cut that it saw. A side with less than `share` of the weight
    grows first, so a single vertex will do for a start.
    """
    indptr, indices, weights, edge_weights = graph
    n = len(side)
    gain, degree = np.zeros(n, np.int64), np.zeros(n, np.int64)
    moves, moved_in = np.zeros(n, np.int32), np.zeros(n, np.int32)
    heaps, slot = np.zeros(2 * n, np.int32), np.zeros(n, np.int32)
    sizes, loads = np.zeros(2, np.int64), np.zeros(2, np.int64)
    cut = 0
    v: int | np.int64
    for v in range(n):
        across = around = 0
        for k in span(indptr[v], indptr[v + 1]):
            around += edge_weights[k]
            across += edge_weights[k] * (side[indices[k]] ^ side[v])
        gain[v], degree[v] = 2 * across - around, around
        loads[side[v]] += weights[v]
        cut += across * side[v]
    least = share * (loads[0] + loads[1])
    best = np.inf
    for sweep in range(1, _PASSES + 1):
        sizes[0] = sizes[1] = 0
        for v in range(n):
            slot[v] = -1
            if gain[v] > -degree[v]:
                _settle(heaps, slot, gain, side[v] * n, sizes[side[v]] + 1, sizes[side[v]], v)
                sizes[side[v]] += 1
        count = kept = 0
        while True:
            lack = max(least - min(loads[0], loads[1]), 0.0)
            cost = (cut + 1) / (float(loads[0]) * loads[1] + 1) * (1 + 20 * lack / least)
            if cost < best:
                best, kept = cost, count
            if lack > 0 or sizes[0] == 0 or sizes[1] == 0 or gain[heaps[0]] == gain[heaps[n]]:
                source = np.int64(loads[1] > loads[0])
            else:
                source = np.int64(gain[heaps[n]] > gain[heaps[0]])
            if sizes[source] == 0 or (count - kept > patience and lack == 0):
                break
            v = np.int64(heaps[source * n])
            sizes[source] -= 1
            last = np.int64(heaps[source * n + sizes[source]])
            _settle(heaps, slot, gain, source * n, sizes[source], np.int64(0), last)
            moves[count], moved_in[v] = v, sweep
            count += 1
            cut -= _move(graph, side, gain, loads, v)
            for k in span(indptr[v], indptr[v + 1]):
                u = np.int64(indices[k])
                if moved_in[u] != sweep:
                    place = np.int64(slot[u])
                    if place < 0:
                        place = sizes[side[u]]
                        sizes[side[u]] += 1
                    _settle(heaps, slot, gain, side[u] * n, sizes[side[u]], place, u)
        for undone in range(count - 1, kept - 1, -1):
            cut -= _move(graph, side, gain, loads, np.int64(moves[undone]))
        if kept == 0:
            break
    return best


@kernel
def _move(graph: WeightedGraph, side: Array, gain: Array, loads: Array, v: np.int64) -> int:
    """Take v to the other side, and return what the cut loses."""
    source = side[v]
    side[v], gain[v] = 1 - source, -gain[v]
    loads[source] -= graph.weights[v]
    loads[1 - source] += graph.weights[v]
    for k in span(graph.indptr[v], graph.indptr[v + 1]):
        u = graph.indices[k]
        gain[u] += (2 - 4 * (side[u] ^ source)) * graph.edge_weights[k]
    return -gain[v]


@kernel
def _settle(
    heaps: Array, slot: Array, gain: Array, base: int, size: int, place: int, v: int
) -> None:
    """Move v up or down from `place` in the heap at `base`, which has the greatest gain first."""
    key = gain[np.uintp(v)]
    while place > 0:
        above = np.uint32(heaps[np.uintp(base + ((place - 1) >> 1))])
        if gain[above] > key:
            break
        heaps[np.uintp(base + place)], slot[above] = above, place
        place = (place - 1) >> 1
    while 2 * place + 1 < size:
        child = 2 * place + 1
        below = np.uint32(heaps[np.uintp(base + child)])
        other = np.uint32(heaps[np.uintp(base + min(child + 1, size - 1))])
        if gain[other] > gain[below]:
            child, below = child + 1, other
        if gain[below] <= key:
            break
        heaps[np.uintp(base + place)], slot[below] = below, place
        place = child
    heaps[np.uintp(base + place)], slot[np.uintp(v)] = v, place
