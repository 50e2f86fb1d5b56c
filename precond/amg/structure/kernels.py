"""Kernels that compare rows, label components and regroup a matrix by node.

None is compiled for a scalar matrix of the lowest order.
"""

import heapq

import numpy as np

from operators.runtime.jit import scalar_kernel, span
from operators.runtime.threads import Parallel
from operators.types import Array
from precond.amg.block_kernels import at

Rows = tuple[Array, Array]
"""`indptr` and `indices`."""


@Parallel
@scalar_kernel
def mark_contained(start: int, stop: int, rows: Rows, slack: float, contained: Array) -> None:
    """Mark the entry (i, j) if row i has all the columns of row j.

    A share `slack` of them may be missing, if row j is much the shorter.
    """
    indptr, indices = rows
    present = np.empty(len(indptr), np.uint8)
    for j in range(len(present)):
        present[j] = 0
    for i in range(start, stop):
        row, length = span(indptr[i], indptr[i + 1]), indptr[i + 1] - indptr[i]
        for k in row:
            present[at(indices[k])] = 1
        for k in row:
            first, last = indptr[at(indices[k])], indptr[at(indices[k] + 1)]
            spare: int | np.int64 = -1
            if last - first <= length and indices[k] != i:
                spare = int(slack * (last - first)) if 4 * (last - first) <= 3 * length else 0
                for m in span(first, last):
                    spare -= 1 - np.int64(present[at(indices[m])])
                    if spare < 0:
                        break
            contained[k] = spare >= 0
        for k in row:
            present[at(indices[k])] = 0


@Parallel
@scalar_kernel
def most_alike(start: int, stop: int, rows: Rows, chosen: Array, place: Array, best: Array) -> None:
    """For each `chosen` row, the other chosen rows that share most of its columns.

    `place` is a row's position among the chosen, or -1, and `best` receives such positions.
    """
    indptr, indices = rows
    shared, met = np.zeros(len(chosen) + 1, np.int32), np.empty(len(chosen) + 2, np.int32)
    likeness = np.empty(best.shape[1])
    for p in range(start, stop):
        i, count = chosen[p], 0
        for k in span(indptr[i], indptr[i + 1]):
            for m in span(indptr[at(indices[k])], indptr[at(indices[k] + 1)]):
                q = at(place[at(indices[m])] + 1)
                met[at(count)] = q
                count += shared[q] == 0
                shared[q] += 1
        for rank in range(len(likeness)):
            likeness[rank], best[p, rank] = 0.3, p
        for m in range(count):
            q, common = met[m] - 1, shared[met[m]]
            shared[q + 1] = 0
            if q >= 0 and q != p:
                j = chosen[q]
                value = common / (indptr[i + 1] - indptr[i] + indptr[j + 1] - indptr[j] - common)
                for rank in range(len(likeness)):
                    if value > likeness[rank]:
                        value, likeness[rank] = likeness[rank], value
                        q, best[p, rank] = best[p, rank], q


@scalar_kernel
def spread_components(
    A: tuple[Array, Array, Array],
    weights: Array,
    groups: tuple[Array, Array, Array],
    seeds: Array,
    caution: float,
    pull: Array,
    labels: Array,
) -> None:
    """Label the unknowns so that a constant in each component has little energy.

    ``pull[i, c]`` sums minus the entries that tie unknown i to those with the label c. The group
    with the clearest pull, times `weights`, is labelled next, with no label more often than the
    others. A group waits if its best label leads by less than `caution` times that pull. Each
    connected part starts from its first group in `seeds`.
    """
    indptr, indices, data = A
    starts, members, group_of = groups
    size = pull.shape[1]
    urgency, room = np.zeros(len(seeds)), np.empty(size, np.int64)
    for seed in seeds:
        heap = [(0.0, np.int64(seed))]
        while heap:
            key, group = heapq.heappop(heap)
            first, last = starts[group], starts[group + 1]
            if labels[members[first]] >= 0:
                continue
            margin = np.inf
            for m in range(first, last):
                best = second = 0.0
                for value in pull[members[m]]:
                    best, second = max(best, value), max(second, min(best, value))
                margin = min(margin, (best - second) * weights[members[m]])
            if margin < -caution * key:  # a member is in doubt, so let surer groups go first
                urgency[group] = margin
                heapq.heappush(heap, (-margin, group))
                continue
            urgency[group] = np.inf
            for c in range(size):
                room[c] = (last - first + size - 1) // size
            for _ in range(first, last):
                strongest, unknown, label = -np.inf, 0, 0
                for m in range(first, last):
                    for c in range(size):
                        i = members[m]
                        if labels[i] < 0 and room[c] and pull[i, c] > strongest:
                            strongest, unknown, label = pull[i, c], i, c
                labels[unknown] = label
                room[label] -= 1
            for m in range(first, last):
                i = members[m]
                for k in span(indptr[i], indptr[i + 1]):
                    j = at(indices[k])
                    pull[j, labels[i]] -= data[k]
                    other = group_of[j]
                    value = pull[j, labels[i]] * weights[j]
                    if value > 1.5 * urgency[other]:
                        urgency[other] = value
                        heapq.heappush(heap, (-value, np.int64(other)))


@Parallel
@scalar_kernel
def count_blocks(
    start: int, stop: int, rows: Rows, nodes: Array, node_of: Array, counts: Array
) -> None:
    """The number of nodes that each node is coupled to, itself included."""
    indptr, indices = rows
    last_row = np.empty(len(nodes), np.int32)
    for j in range(len(nodes)):
        last_row[j] = -1
    for node in range(start, stop):
        count, last_row[node] = 1, node
        for r in range(nodes.shape[1]):
            i = nodes[node, r]
            if i >= 0:
                for k in span(indptr[i], indptr[i + 1]):
                    j = at(node_of[at(indices[k])])
                    count += last_row[j] != node
                    last_row[j] = node
        counts[node] = count


@Parallel
@scalar_kernel
def fill_blocks(
    start: int,
    stop: int,
    A: tuple[Array, Array, Array],
    nodes: Array,
    places: tuple[Array, Array],
    unit: float,
    out: tuple[Array, Array, Array],
) -> None:
    """Copy ``A / unit`` into zeroed blocks. A removed component gets a diagonal entry alone.

    `places` gives the node and the component of each unknown.
    """
    indptr, indices, data = A
    node_of, component_of = places
    out_indptr, out_indices, out_data = out
    size = nodes.shape[1]
    block_of = np.empty(len(nodes), out_indptr.dtype)
    for j in range(len(nodes)):
        block_of[j] = -1
    for node in range(start, stop):
        first = end = out_indptr[node]
        for r in range(size):
            i = nodes[node, r]
            if i >= 0:
                for k in span(indptr[i], indptr[i + 1]):
                    column = at(indices[k])
                    j = at(node_of[column])
                    if block_of[j] < first:
                        block_of[j], out_indices[at(end)], end = end, j, end + 1
                    place = (block_of[j] * size + r) * size + component_of[column]
                    out_data[at(place)] = data[k] / unit
        if block_of[node] < first:
            block_of[node], out_indices[at(end)] = end, node
        own, trace = block_of[node] * size * size, out_data.dtype.type(0)
        for r in range(size):
            trace += out_data[at(own + r * (size + 1))]
        for r in range(size):
            if nodes[node, r] < 0:
                out_data[at(own + r * (size + 1))] = trace
