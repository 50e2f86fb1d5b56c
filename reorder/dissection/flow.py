"""The lightest separator in a band around a given one, by a maximum flow across the band.

Vertex v is split into an entrance, node 2v, and an exit, node 2v + 1. Its weight bounds the flow
between the two, and edges carry any amount from an exit to an entrance. The flow is found by
pushing and relabelling (Goldberg and Tarjan, 1988), and only edges that carry some are stored.
"""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.compression import WeightedGraph

SEPARATOR = 2
"""The `side` of a vertex that is on neither side 0 nor side 1."""

_IN_BAND = 4  # in `role`, beside bit s for a vertex where the band ends on side s
_CUT_OFF = (1 << 31) - 2  # the height of a node with no path to the sink
_OUTSIDE = _CUT_OFF + 1  # of a node outside the band, or merged with the source

_ARC = np.dtype(
    [
        ("tail", np.uint32),
        ("head", np.uint32),
        ("flow", np.int32),
        ("next_out", np.int32),  # of the same tail; arcs are numbered from 1
        ("next_in", np.int32),
    ]
)


class _Network(NamedTuple):
    """A flow in progress."""

    height: Array
    """For each node, a lower bound on its distance from the sink."""
    excess: Array
    first_arc: Array
    """Of those into an entrance, or out of an exit."""
    through: Array
    """The flow through each vertex."""
    arcs: Array
    queue: Array


def lightest_separator(
    graph: WeightedGraph, side: Array, room: Array, depth: int, sink: int
) -> Array:
    """The sides that the lightest separator within `depth` edges of the present one gives.

    Side s loses a weight of at most ``room[s]``. Of equal separators, one near the middle is
    chosen. The flow runs towards side `sink`.
    """
    n = graph.size
    band, role = np.empty(n, np.uint32), np.zeros(n, np.uint8)
    band = band[: _find_band(graph, side, room, depth, band, role)]
    network = _Network(
        np.full(2 * n, _OUTSIDE, np.int32),
        np.zeros(2 * n, np.int32),
        np.zeros(2 * n, np.int32),
        np.zeros(n, np.int32),
        np.empty(len(graph.indices) + 1, _ARC),
        np.empty(2 * len(band) + 1, np.uint32),
    )
    sources = band[role[band] & (2 >> sink) > 0]
    network.excess[2 * sources + 1] = graph.weights[sources]
    used = 0
    while active := _measure_heights(graph, network, band, role, sink):
        used = _push(graph, network, active, len(band) // 2 + 1, used)
    side = side.copy()
    _read_cut(graph, network, band, sink, side)
    return side


@kernel
def _find_band(
    graph: WeightedGraph, side: Array, room: Array, depth: int, band: Array, role: Array
) -> int:
    """List the band breadth first from the separator, and mark its two ends. Returns its size."""
    size = 0
    for v in range(len(side)):
        if side[v] == SEPARATOR:
            band[size], role[v] = v, _IN_BAND
            size += 1
    done = 0
    for _ in range(depth):
        for i in range(done, size):
            v = band[i]
            done += 1
            if side[v] != SEPARATOR and room[side[v]] <= 0:
                role[v] |= 1 << side[v]
                continue
            for k in span(graph.indptr[v], graph.indptr[v + 1]):
                u = graph.indices[k]
                if role[u]:
                    continue
                if room[side[u]] < graph.weights[u]:
                    role[v] |= 1 << side[u]
                else:
                    room[side[u]] -= graph.weights[u]
                    band[size], role[u] = u, _IN_BAND
                    size += 1
    for i in range(done, size):
        role[band[i]] |= 1 << side[band[i]]
    return size


@kernel
def _read_cut(graph: WeightedGraph, network: _Network, band: Array, sink: int, side: Array) -> None:
    """Set `side` from a maximum flow whose heights are exact.

    Any set of nodes that holds the stranded excess, and that no more flow can leave, gives a
    lightest separator (Picard and Queyranne, 1980). This one grows from the source's end of the
    band, until it has half of the weight or only the sink's part is left.
    """
    height, excess, first_arc, through, arcs, queue = network
    lacking = size = 0  # twice the weight that the source's side lacks
    for i in range(len(side)):
        lacking += graph.weights[i] * (1 - 2 * (side[i] == 1 - sink))
    for v in band:
        lacking += 2 * graph.weights[v] * (side[v] == 1 - sink)
        for end in range(2 * v, 2 * v + 2):
            if height[end] == 0:
                lacking -= excess[end]
            elif excess[end] > 0:
                height[end], queue[size] = _OUTSIDE, end
                size += 1
    done, turn = 0, -len(band)
    while True:
        before, lacked = done, lacking
        while done < size:
            node = np.int64(queue[done])
            lacking -= 2 * graph.weights[node >> 1] * (node & 1)
            done += 1
            v = np.uint32(node >> 1)
            spare = through[v] if node & 1 else graph.weights[v] - through[v]
            if spare > 0 and height[node ^ 1] == _CUT_OFF:
                height[node ^ 1], queue[size] = _OUTSIDE, node ^ 1
                size += 1
            if node & 1:
                for k in span(graph.indptr[v], graph.indptr[v + 1]):
                    other = np.uint32(2 * graph.indices[k])
                    if height[other] == _CUT_OFF:
                        height[other], queue[size] = _OUTSIDE, other
                        size += 1
            else:
                a = first_arc[node]
                while a:
                    if arcs[a].flow > 0 and height[arcs[a].tail] == _CUT_OFF:
                        height[arcs[a].tail], queue[size] = _OUTSIDE, arcs[a].tail
                        size += 1
                    a = arcs[a].next_in
        if turn > -len(band) and -lacking > lacked:
            for i in range(before, size):
                height[queue[i]] = _CUT_OFF
        if lacking <= 0 or turn == len(band):
            break
        # Inwards on the source's side, and then outwards on the sink's.
        v = band[~turn if turn < 0 else turn]
        if (side[v] == 1 - sink) == (turn < 0) and height[2 * v + 1] == _CUT_OFF:
            height[2 * v + 1], queue[size] = _OUTSIDE, 2 * v + 1
            size += 1
        turn += 1
    for v in band:
        if height[2 * v + 1] == _OUTSIDE:
            side[v] = 1 - sink
        else:
            side[v] = SEPARATOR if height[2 * v] == _OUTSIDE else sink


@kernel
def _measure_heights(
    graph: WeightedGraph, network: _Network, band: Array, role: Array, sink: int
) -> int:
    """Make the heights exact. Queue the nodes whose excess can reach the sink, and count them."""
    height, excess, first_arc, through, arcs, queue = network
    size = 0
    for v in band:
        # An entrance at the source's end is part of the source.
        height[2 * v] = _OUTSIDE if role[v] >> (1 - sink) & 1 else _CUT_OFF
        height[2 * v + 1] = _CUT_OFF
        if role[v] >> sink & 1:
            height[2 * v + 1], queue[size] = 0, 2 * v + 1
            size += 1
    done = active = 0
    while done < size:
        node = queue[done]
        done += 1
        v, partner, above = np.uint32(node >> 1), np.uint32(node ^ 1), height[node] + 1
        if excess[node] > 0 and above > 1:
            queue[active] = node
            active += 1
        open_to_partner = through[v] < graph.weights[v] if node & 1 else through[v] > 0
        if open_to_partner and height[partner] == _CUT_OFF:
            height[partner], queue[size] = above, partner
            size += 1
        if node & 1:
            a = first_arc[node]
            while a:
                arc = arcs[np.uintp(a)]
                if arc.flow > 0 and height[arc.head] == _CUT_OFF:
                    height[arc.head], queue[size] = above, arc.head
                    size += 1
                a = arc.next_out
        else:
            for k in span(graph.indptr[v], graph.indptr[v + 1]):
                other = np.uint32(2 * graph.indices[k] + 1)
                if height[other] == _CUT_OFF:
                    height[other], queue[np.uintp(size)] = above, other
                    size += 1
    return active


@kernel
def _push(graph: WeightedGraph, network: _Network, active: int, budget: int, used: int) -> int:
    """Pass the excess of the queued nodes downhill, first in first out, for `budget` turns.

    `used` is the number of arcs so far, and the new number is returned.
    """
    height, excess, first_arc, through, arcs, queue = network
    front, back = 0, active
    while front != back and budget > 0:
        node = queue[front]
        front = front + 1 if front + 1 < len(queue) else 0
        budget -= 1
        v, partner = np.uint32(node >> 1), np.uint32(node ^ 1)
        while excess[node] > 0:
            space = through[v] if node & 1 else graph.weights[v] - through[v]
            lowest, target, a = height[partner] if space > 0 else _OUTSIDE, partner, 0
            if node & 1:
                for k in span(graph.indptr[v], graph.indptr[v + 1]):
                    other = np.uint32(2 * graph.indices[k])
                    if height[other] < lowest:
                        lowest, target = height[other], other
                        if lowest < height[node]:
                            break
            else:
                b = first_arc[node]
                while b:
                    arc = arcs[np.uintp(b)]
                    if arc.flow > 0 and height[arc.tail] < lowest:
                        lowest, target, a, space = height[arc.tail], arc.tail, b, arc.flow
                    b = arc.next_in
            if lowest >= len(queue):
                height[node] = _CUT_OFF
                break
            height[node] = lowest + 1
            amount = min(excess[node], space)
            if target == partner:
                through[v] += -amount if node & 1 else amount
            elif a:
                arcs[a].flow -= amount
            else:
                amount, a = excess[node], first_arc[node]
                while a and arcs[a].head != target:
                    a = arcs[a].next_out
                if not a:
                    a = used = used + 1
                    arc = arcs[a]
                    arc.tail, arc.head, arc.flow = node, target, 0
                    arc.next_out, arc.next_in = first_arc[node], first_arc[target]
                    first_arc[node] = first_arc[target] = a
                arcs[a].flow += amount
            if excess[target] == 0 and lowest > 0:
                queue[back] = target
                back = back + 1 if back + 1 < len(queue) else 0
            excess[node] -= amount
            excess[target] += amount
    return used
