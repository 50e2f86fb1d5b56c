"""The shape of a Cholesky factor, found in nearly linear time without forming it.

The kernels take a graph in the user's numbering, along with an `order` and its inverse
`position`. Their results are in the new numbering.
"""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.compression import Compressed, WeightedGraph, uncompressed
from reorder.graph import Graph, inverse_order


class Elimination(NamedTuple):
    """An order in which each subtree is contiguous, with the tree and the factor's counts."""

    order: Array
    parent: Array
    """The row of the first entry below the diagonal in each column, or -1."""
    counts: Array
    """The number of entries in each column, with the diagonal."""


def analyze(graph: Graph, order: Array) -> Elimination:
    """Postorder `order`, which changes no fill, and describe the factor that it gives."""
    return analyze_weighted(uncompressed(graph), order)


def analyze_compressed(compressed: Compressed, order: Array) -> Elimination:
    """`analyze` for an order of the vertices of a compressed graph; the result is of the rows."""
    tree, n = analyze_weighted(compressed.graph, order), len(compressed.vertex_of)
    if len(order) == n:
        return tree
    weights = compressed.graph.weights[tree.order]
    ends = np.cumsum(weights)
    starts = ends - weights
    parent = np.arange(1, n + 1)
    parent[ends - 1] = np.append(starts, -1)[tree.parent]
    counts = np.repeat(tree.counts + starts, weights) - np.arange(n)
    return Elimination(compressed.expand(tree.order), parent, counts)


def analyze_weighted(graph: WeightedGraph, order: Array) -> Elimination:
    """`analyze` by vertices: each count is that of the first row that the vertex stands for."""
    parent = elimination_tree(graph, order, inverse_order(order))
    visits = postorder(parent)
    order = order[visits]
    parent = np.append(inverse_order(visits), -1)[parent[visits]]
    return Elimination(order, parent, column_counts(graph, order, inverse_order(order), parent))


@kernel
def elimination_tree(graph: WeightedGraph, order: Array, position: Array) -> Array:
    """The parent of each column, or -1 for a root (Liu, 1986)."""
    indptr, indices, n = graph.indptr, graph.indices, len(order)
    parent, shortcut, earlier = np.empty(n, np.intp), np.empty(n, np.intp), np.empty(n, np.intp)
    for i in range(n):
        parent[i], shortcut[i] = -1, i
        count = 0
        for k in span(indptr[order[i]], indptr[order[i] + 1]):  # no branch to mispredict
            earlier[np.uintp(count)] = j = position[indices[k]]
            count += j < i
        for k in range(count):
            j = earlier[k]
            while j < i:
                above = shortcut[np.uintp(j)]
                shortcut[np.uintp(j)] = i
                if above == j:
                    parent[j] = above = i
                j = above
    return parent


@kernel
def postorder(parent: Array) -> Array:
    """The nodes of a forest with ``parent[j] > j``, each right after its descendants."""
    n = len(parent)
    size, visits = np.empty(n + 1, np.intp), np.empty(n, np.intp)
    for j in range(n + 1):
        size[j] = 1
    for j in range(n):
        size[parent[j]] += size[j]
    # From the roots down, each subtree takes the last free places in its parent's range.
    end = size  # a node's size is not needed once it has its place
    end[-1] = n
    for j in range(n - 1, -1, -1):
        place = end[parent[j]] - 1
        end[parent[j]] -= size[j]
        visits[place], end[j] = j, place
    return visits


@kernel
def column_counts(graph: WeightedGraph, order: Array, position: Array, parent: Array) -> Array:
    """The entries in each column of the factor, for a postordered tree.

    Row i of the factor is a union of paths up to i. Put +1 at the foot of each path, and -1
    where it joins the one before and above i: the sum over the subtree of j is then 1 if the
    row has an entry in column j, and 0 if not (Gilbert, Ng and Peyton, 1994). A row counts as many
    times as its weight.
    """
    indptr, indices, weights, _ = graph
    n = len(order)
    counts, rows, joints = np.empty(n, np.intp), np.empty(n, np.intp), np.empty(n, np.intp)
    last_foot, shortcut, first = np.empty(n, np.intp), np.empty(n, np.intp), np.empty(n, np.intp)
    for j in range(n):
        counts[j], last_foot[j], shortcut[j], first[j] = 0, -1, j, j
    for j in range(n):
        own = weights[order[j]]
        counts[j] += own * (first[j] == j)  # a leaf's own row is the path of that one node
        count, lowest = 0, first[j]
        for k in span(indptr[order[j]], indptr[order[j] + 1]):
            # A later row starts a new path here, unless it has an entry in the subtree of j.
            u = indices[k]
            rows[np.uintp(count)], joints[np.uintp(count)] = u, last_foot[u]
            count += (position[u] > j) & (last_foot[u] < lowest)
            last_foot[u] = j
        for k in range(count):
            joint, weight = joints[k], weights[np.uintp(rows[k])]
            counts[j] += weight
            if joint >= 0:
                while shortcut[joint] != joint:
                    shortcut[joint] = shortcut[shortcut[joint]]
                    joint = shortcut[joint]
                counts[joint] -= weight
        if parent[j] >= 0:
            shortcut[j] = parent[j]
            first[parent[j]] = min(first[parent[j]], first[j])
            counts[parent[j]] += counts[j] - own
    return counts
