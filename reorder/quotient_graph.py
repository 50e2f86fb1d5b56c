"""Symmetric elimination on a quotient graph (Amestoy, Davis and Duff, 1996).

A node is a variable until it is eliminated, and then an element: the clique of the variables
that were its neighbours. A variable lists its elements and then the variables that it still
touches directly. An element lists its variables. The lists never outgrow the original graph.
"""

import numpy as np

from operators.runtime.jit import kernel, span

NODE = np.dtype(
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


@kernel
def eliminate(
    indptr: np.ndarray,
    nodes: np.ndarray,
    lists: np.ndarray,
    spare: np.ndarray,
    buckets: np.ndarray,
    table: np.ndarray,
    by_fill: bool,
    order: np.ndarray,
) -> None:
    """Fill `order` with pivots of least approximate degree, or of least approximate fill.

    `lists` starts with the graph's neighbours and has room for n more, and `spare` is as
    long. `buckets` (n + 1) and `table` (a power of two above n) hold -1 throughout.
    """
    n = len(order)
    for i in range(n):
        node = nodes[i]
        node.start, node.mark, node.elements, node.weight = indptr[i], 1, 0, 1
        node.length = node.degree = indptr[i + 1] - indptr[i]
        _enqueue(nodes, buckets, i, node.degree)
    free, done, lowest, stamp = np.int64(indptr[n]), np.int64(0), 0, np.int64(2)
    while done < n:
        while buckets[lowest] < 0:
            lowest += 1
        p = np.int64(buckets[lowest])
        pivot = nodes[p]
        _dequeue(nodes, buckets, p)
        if free + pivot.degree > len(lists):
            free = _compact(nodes, lists, spare)
            lists, spare = spare, lists
        weight = pivot.weight
        _form_element(nodes, lists, buckets, p, free)
        _measure_overlaps(nodes, lists, p, stamp)
        weight += _update_variables(nodes, lists, p, stamp)
        stamp = _merge_twins(nodes, lists, table, p, stamp + n + 1)
        pivot.next = done  # where its variables go in the order
        done += weight
        lowest = min(lowest, _requeue(nodes, lists, buckets, p, n - done, by_fill))
        free += pivot.length
    _read_order(nodes, order)


@kernel
def _enqueue(nodes: np.ndarray, buckets: np.ndarray, i: int, score: int) -> None:
    first = buckets[score]
    nodes[i].next, nodes[i].previous = first, ~score
    nodes[first].previous = i  # nodes has a spare at the end, which takes writes to -1
    buckets[score] = i


@kernel
def _dequeue(nodes: np.ndarray, buckets: np.ndarray, i: int) -> None:
    before, after = nodes[i].previous, nodes[i].next
    nodes[after].previous = before
    if before < 0:
        buckets[~before] = after
    else:
        nodes[before].next = after


@kernel
def _compact(nodes: np.ndarray, lists: np.ndarray, packed: np.ndarray) -> int:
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
def _form_element(
    nodes: np.ndarray, lists: np.ndarray, buckets: np.ndarray, p: int, free: int
) -> None:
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
                _dequeue(nodes, buckets, i)
    pivot.start, pivot.length, pivot.degree = free, end - free, degree


@kernel
def _measure_overlaps(nodes: np.ndarray, lists: np.ndarray, p: int, stamp: int) -> None:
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
def _update_variables(nodes: np.ndarray, lists: np.ndarray, p: int, stamp: int) -> int:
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
        if end == start:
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
def _merge_twins(
    nodes: np.ndarray, lists: np.ndarray, table: np.ndarray, p: int, stamp: int
) -> int:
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
                if shared == twin.length:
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
    nodes: np.ndarray, lists: np.ndarray, buckets: np.ndarray, p: int, left: int, by_fill: bool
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
def _read_order(nodes: np.ndarray, order: np.ndarray) -> None:
    """Give every variable a place beside the pivot that it was eliminated with."""
    for i in range(len(order)):
        p = i
        while nodes[p].elements == _MERGED:
            leader = nodes[p].start
            if nodes[leader].elements == _MERGED:
                nodes[p].start = nodes[leader].start
            p = nodes[p].start
        order[nodes[p].next] = i
        nodes[p].next += 1
