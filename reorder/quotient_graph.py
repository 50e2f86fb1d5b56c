"""Symmetric elimination on a quotient graph (Amestoy, Davis and Duff, 1996).

A node is a variable until it is eliminated, and then an element: the clique of the variables
that were its neighbours. A variable lists its elements and then the variables that it still
touches directly. An element lists its variables. The lists never outgrow the original graph.

The last vertices may form a halo, which counts in the degrees but is never eliminated
(Pellegrini, Roman and Amestoy, 2000).
"""

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.compression import WeightedGraph

_NODE = np.dtype(
    [
        ("start", np.int64),  # of its list; for a merged variable, the one that stands for it
        ("mark", np.int64),  # 0 once absorbed; see _measure_overlaps
        ("length", np.int32),
        ("elements", np.int32),  # how many of the list's entries are elements
        ("weight", np.int32),  # variables that it stands for; negated within the pivot's clique
        ("degree", np.int32),  # weight of a variable's neighbours (a bound), or of a clique
        ("next", np.int32),  # in its bucket of the queue, or of the hash table
        ("previous", np.int32),  # ~bucket for the first in a bucket; the hash when out of queue
    ],
    align=True,
)
"""All that is known of a node lies together, so that a visit costs one cache miss."""

_MERGED = -1  # the value of `elements` for a variable that another stands for


def eliminate(graph: WeightedGraph, count: int, by_fill: bool) -> Array:
    """The first `count` vertices, in the order of least approximate degree or fill."""
    n, entries = graph.size, len(graph.indices)
    lists = np.empty(entries + entries // 2 + 2 * n, np.uint32)
    lists[:entries] = graph.indices
    nodes, order = np.empty(n + 1, _NODE), np.empty(count, np.intp)
    buckets = np.full(graph.weights.sum() + 1, -1, np.int32)
    table = np.full(1 << n.bit_length(), -1, np.int32)
    _eliminate(graph, nodes, lists, np.empty_like(lists), buckets, table, by_fill, order)
    return order


@kernel
def _eliminate(
    graph: WeightedGraph,
    nodes: Array,
    lists: Array,
    spare: Array,
    buckets: Array,
    table: Array,
    by_fill: bool,
    order: Array,
) -> None:
    """Fill `order` with the pivots.

    `lists` starts with the graph's neighbours and has room for n more, and `spare` is as long.
    `buckets` (one for each degree) and `table` (a power of two above n) hold -1 throughout.
    """
    indptr, indices, weights, _ = graph
    halo, total = len(order), len(buckets) - 1
    left, in_halo = total, 0
    for i in range(len(weights)):
        node = nodes[i]
        node.start, node.mark, node.elements, node.weight = indptr[i], 1, 0, weights[i]
        node.length = node.degree = indptr[i + 1] - indptr[i]
        if total > len(weights):
            node.degree = 0
            for k in span(indptr[i], indptr[i + 1]):
                node.degree += weights[indices[k]]
        if i < halo:
            _enqueue(nodes, buckets, i, node.degree)
        else:
            in_halo += weights[i]
    free, lowest, stamp = indptr[len(weights)], 0, np.int64(2)
    while left > in_halo:
        while buckets[lowest] < 0:
            lowest += 1
        p = np.int64(buckets[lowest])
        pivot = nodes[p]
        _dequeue(nodes, buckets, p)
        if free + min(pivot.degree, len(weights)) > len(lists):
            free = _compact(nodes, lists, spare)
            lists, spare = spare, lists
        weight = pivot.weight
        _form_element(nodes, lists, buckets, p, free, halo)
        _measure_overlaps(nodes, lists, p, stamp)
        weight += _update_variables(nodes, lists, p, stamp, halo)
        stamp = _merge_twins(nodes, lists, table, p, stamp + total + 1, halo)
        pivot.next = total - left  # the weight that went before it
        left -= weight
        lowest = min(lowest, _requeue(nodes, lists, buckets, p, left, by_fill, halo))
        free += pivot.length
    _read_order(nodes, buckets, order)


@kernel
def _enqueue(nodes: Array, buckets: Array, i: int, score: int) -> None:
    first = buckets[score]
    nodes[i].next, nodes[i].previous = first, ~score
    nodes[first].previous = i  # nodes has a spare at the end, which takes writes to -1
    buckets[score] = i


@kernel
def _dequeue(nodes: Array, buckets: Array, i: int) -> None:
    before, after = nodes[i].previous, nodes[i].next
    nodes[after].previous = before
    if before < 0:
        buckets[~before] = after
    else:
        nodes[before].next = after


@kernel
def _compact(nodes: Array, lists: Array, packed: Array) -> int:
    """Copy the lists that are still in use, and return the length that they take."""
    free = 0
    for i in range(len(nodes) - 1):
        node = nodes[i]
        if node.length > 0:
            for k in range(node.length):
                packed[np.uintp(free + k)] = lists[np.uintp(node.start + k)]
            node.start = free
            free += node.length
    return free


@kernel
def _form_element(nodes: Array, lists: Array, buckets: Array, p: int, free: int, halo: int) -> None:
    """Gather the neighbours of p at `free`, and absorb the elements that they came from."""
    pivot = nodes[p]
    pivot.weight = 0
    end, degree = free, 0
    for source in range(pivot.elements + 1):
        if source < pivot.elements:
            element = nodes[lists[pivot.start + source]]
            start, stop = element.start, element.start + element.length
            element.mark = element.length = 0
        else:
            start, stop = pivot.start + source, pivot.start + pivot.length
        for k in span(start, stop):
            i = np.int64(lists[k])
            weight = nodes[i].weight
            if weight > 0:
                nodes[i].weight = -weight
                degree += weight
                lists[np.uintp(end)] = i
                end += 1
                if i < halo:
                    _dequeue(nodes, buckets, i)
    pivot.start, pivot.length, pivot.degree = free, end - free, degree


@kernel
def _measure_overlaps(nodes: Array, lists: Array, p: int, stamp: int) -> None:
    """Set the mark of each element that meets p to `stamp` plus its weight outside of p."""
    for k in span(nodes[p].start, nodes[p].start + nodes[p].length):
        variable = nodes[lists[k]]
        weight = -variable.weight
        for q in span(variable.start, variable.start + variable.elements):
            element = nodes[lists[q]]
            mark = element.mark
            untouched = stamp + element.degree if mark else weight
            element.mark = (mark if mark >= stamp else untouched) - weight


@kernel
def _update_variables(nodes: Array, lists: Array, p: int, stamp: int, halo: int) -> int:
    """Prune the lists of p's variables, and bound their degrees outside of p.

    Those with no neighbour outside are eliminated along with p. Returns their weight.
    """
    pivot = nodes[p]
    eliminated = 0
    for k in span(pivot.start, pivot.start + pivot.length):
        variable = nodes[lists[k]]
        start = end = variable.start
        degree = checksum = 0
        for q in span(start, start + variable.elements):
            e = lists[q]
            outside = nodes[e].mark - stamp
            if outside > 0:
                degree += outside
                checksum += e
                lists[np.uintp(end)] = e
                end += 1
            else:  # absorbed before, or now because it lies wholly within p
                nodes[e].mark = nodes[e].length = 0
        middle = end
        for q in span(start + variable.elements, start + variable.length):
            j = lists[q]
            if nodes[j].weight > 0:
                degree += nodes[j].weight
                checksum += j
                lists[np.uintp(end)] = j
                end += 1
        if end == start and lists[k] < halo:
            eliminated -= variable.weight
            variable.start, variable.elements = p, _MERGED
            variable.weight = variable.length = 0
            continue
        # There is room for p: the list has lost either p itself or an element of p.
        lists[np.uintp(end)] = lists[np.uintp(middle)]
        lists[np.uintp(middle)] = lists[np.uintp(start)]
        lists[np.uintp(start)] = p
        variable.elements, variable.length = middle - start + 1, end - start + 1
        variable.degree = min(variable.degree, degree)
        variable.previous = checksum & 0x7FFFFFFF
    pivot.degree -= eliminated
    return eliminated


@kernel
def _merge_twins(nodes: Array, lists: Array, table: Array, p: int, stamp: int, halo: int) -> int:
    """Merge the variables of p that have equal lists. Returns a stamp above all marks."""
    start, stop = nodes[p].start, nodes[p].start + nodes[p].length
    mask = 63
    while mask < 4 * (stop - start):  # a small table stays in cache
        mask = 2 * mask + 1
    mask &= len(table) - 1
    for k in range(stop - 1, start - 1, -1):
        i = lists[np.uintp(k)]
        variable = nodes[i]
        if variable.weight == 0:
            continue
        slot = np.uintp(variable.previous & mask)
        j = table[slot]
        while j >= 0:
            twin = nodes[j]
            if twin.previous == variable.previous and twin.length == variable.length:
                stamp += 1
                for q in span(twin.start + 1, twin.start + twin.length):
                    nodes[lists[q]].mark = stamp
                shared = 1
                for q in span(variable.start + 1, variable.start + variable.length):
                    shared += nodes[lists[q]].mark == stamp
                if shared == twin.length and (i < halo) == (j < halo):
                    twin.weight += variable.weight
                    variable.start, variable.elements = j, _MERGED
                    variable.weight = variable.length = 0
                    break
            j = twin.next
        if j < 0:
            variable.next, table[slot] = table[slot], i
    for k in span(start, stop):
        table[np.uintp(nodes[lists[k]].previous & mask)] = -1
    return stamp + 1


@kernel
def _requeue(
    nodes: Array, lists: Array, buckets: Array, p: int, left: int, by_fill: bool, halo: int
) -> int:
    """Finish the degrees of p's variables and queue them again. Returns the lowest score."""
    pivot = nodes[p]
    end, lowest = pivot.start, len(buckets) - 1
    for k in span(pivot.start, pivot.start + pivot.length):
        i = np.int64(lists[k])
        variable = nodes[i]
        weight = -variable.weight
        if weight > 0:
            score = degree = min(variable.degree + pivot.degree, left) - weight
            variable.weight, variable.degree = weight, degree
            if i < halo:
                if by_fill:
                    # Pairs of neighbours that p has not joined already, per variable eliminated
                    # (Rothberg and Eisenstat, 1998). The root brings it to the scale of a degree.
                    joined = pivot.degree - weight
                    score = int(np.sqrt((degree * degree - joined * joined) / weight))
                _enqueue(nodes, buckets, i, score)
                lowest = min(lowest, score)
            lists[np.uintp(end)] = i
            end += 1
    pivot.length = end - pivot.start
    return lowest


@kernel
def _read_order(nodes: Array, places: Array, order: Array) -> None:
    """Give every variable a place beside the pivot that it was eliminated with."""
    for k in range(len(places)):
        places[k] = 0
    for i in range(len(order)):
        p = i
        while nodes[p].elements == _MERGED:
            leader = nodes[p].start
            if nodes[leader].elements == _MERGED:
                nodes[p].start = nodes[leader].start
            p = nodes[p].start
        nodes[i].next = nodes[p].next
        places[nodes[i].next + 1] += 1
    for k in range(1, len(places)):
        places[k] += places[k - 1]
    for i in range(len(order)):
        order[places[nodes[i].next]] = i
        places[nodes[i].next] += 1
