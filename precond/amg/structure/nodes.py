"""Finds the unknowns of each node in any numbering, and regroups the matrix by node.

A table of nodes has a row for each node and a column for each component. It holds the number of
the unknown, or -1 where a boundary condition has removed that component.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from operators.types import Array
from precond.amg.blocks import BlockRows, members, pointers, stored_in
from precond.amg.structure import kernels
from precond.amg.structure.components import components, matched
from precond.amg.structure.survey import Survey, drawn, misfit

CHUNKS = 16  # of a kernel that clears a table as long as the matrix in each
_CACHED = 100_000  # entries, below which the order of the nodes hardly matters
NULL = 0.05  # the misfit below which a vector counts as nearly annihilated


def consecutive(n: int, size: int) -> Array:
    """The table for unknowns that are numbered node by node."""
    return np.arange(n, dtype=np.int32).reshape(-1, size)


def find_nodes(A: sp.csr_array, found: Survey, points: Array | None = None) -> Array:
    """The table of nodes, in the order of their first unknowns.

    `points` are the coordinates of each unknown, if known.
    """
    n, size = A.shape[0], found.size
    if found.stride == 1:
        return consecutive(n, size)
    if found.stride:
        return np.ascontiguousarray(consecutive(n, found.stride).T)
    groups = surer = None if points is None else _groups_at(points, size)
    if groups is None or surer is None:
        surer = _joined(A, _equal_rows(A), size)
        groups = _joined(A, _joined(A, surer, size), size)
    if misfit(A[drawn(n)], np.ones(n)) >= NULL:
        copies, labels = np.divmod(_ranks(groups), size)
        return _table(groups, labels, copies, size)
    labels = components(A, groups, surer, size)
    copies = matched(A, groups, labels, _ranks(groups * size + labels), size)
    return _table(groups, labels, copies, size)


def splits_a_field(A: sp.csr_array, nodes: Array) -> bool:
    """Whether A annihilates a constant, but not one in a single component: then it is scalar."""
    rows, first = A[drawn(A.shape[0], 500)], places_in(nodes) % nodes.shape[1] == 0
    return misfit(rows, np.ones(len(first))) < NULL and misfit(rows, first * 1.0) > 4 * NULL


def _groups_at(points: Array, size: int) -> Array | None:
    """Unknowns at the same point, unless that makes groups too large to be nodes."""
    order = np.lexsort(points.T)
    groups = np.empty(len(points), np.intp)
    groups[order] = np.cumsum(np.r_[False, np.diff(points[order], axis=0).any(axis=1)])
    counts = np.bincount(groups)
    return groups if counts.max() == size == np.median(counts) else None


def _equal_rows(A: sp.csr_array) -> Array:
    """Groups of rows with equal patterns."""
    n, lengths = A.shape[0], np.diff(A.indptr)
    codes = np.random.default_rng(0).integers(2**32, size=n).astype(float)  # so sums are exact
    sums = sp.csr_array((np.ones(A.nnz), A.indices, A.indptr), shape=A.shape) @ codes
    return np.unique(np.where(lengths > 1, sums, -1 - np.arange(n)), return_inverse=True)[1]


def _joined(A: sp.csr_array, groups: Array, size: int) -> Array:
    """Join the incomplete groups that hold rows each of which is among the most like the other."""
    n, lengths, counts = A.shape[0], np.diff(A.indptr), np.bincount(groups)
    chosen = np.flatnonzero((counts[groups] % size > 0) & (lengths > 1)).astype(np.int32)
    if not chosen.size:
        return groups
    own = np.arange(len(chosen), dtype=np.int32)
    place, best = np.full(n, -1, np.int32), np.empty((len(chosen), size - 1), np.int32)
    place[chosen] = own
    kernels.most_alike.chunked(
        len(chosen), len(chosen) // CHUNKS + 64, (A.indptr, A.indices), chosen, place, best
    )
    first, second = np.repeat(groups[chosen], size - 1), groups[chosen[best]].ravel()
    mutual = (best[best] == own[:, None, None]).any(axis=2).ravel()
    mutual &= counts[first] % size + counts[second] % size <= size
    links = sp.coo_array((mutual[mutual], (first[mutual], second[mutual])), (len(counts),) * 2)
    return csgraph.connected_components(links, directed=False)[1][groups]


def _ranks(keys: Array) -> Array:
    """How many earlier places hold the same key."""
    order = np.argsort(keys, kind="stable")
    ranks = np.empty(len(keys), np.intp)
    ranks[order] = np.arange(len(keys)) - pointers(np.bincount(keys))[keys[order]]
    return ranks


def _table(groups: Array, labels: Array, copies: Array, size: int) -> Array:
    """The table for unknowns in `groups`, each of which is one node or several at one place."""
    n = len(groups)
    keys = groups.astype(np.int64) * n + copies
    _, first, node_of = np.unique(keys, return_index=True, return_inverse=True)
    nodes = np.full((len(first), size), -1, np.int32)
    nodes[node_of, labels] = np.arange(n)
    return nodes[np.argsort(first)]


def places_in(nodes: Array) -> Array:
    """The position of each unknown in the flattened table."""
    flat = nodes.ravel()
    present = np.flatnonzero(flat >= 0)
    places = np.empty(len(present), np.int32)
    places[flat[present]] = present
    return places


def by_node(values: Array, nodes: Array) -> Array:
    """Rows of `values` in the order of the table, with zeros for the removed components."""
    arranged = values[nodes.ravel()]
    arranged[nodes.ravel() < 0] = 0
    return arranged


def neighbours_together(A: sp.csr_array, nodes: Array) -> Array:
    """The table, reordered if many neighbours are far apart: the smoother cuts it into chunks."""
    if A.nnz < _CACHED:
        return nodes
    node_of, rows = places_in(nodes) // nodes.shape[1], drawn(A.shape[0], 500)
    stored, lengths = stored_in(A.indptr, rows)
    ends = node_of[np.repeat(rows, lengths)], node_of[A.indices[stored]]

    def near(places: Array) -> bool:
        return bool(np.mean(abs(places[ends[0]] - places[ends[1]]) > len(nodes) / 8) <= 0.1)

    if near(np.arange(len(nodes))):
        return nodes
    # Assemblers often number the vertices well, and then the edges: let each follow a vertex.
    firsts = node_of[A.indices.take(A.indptr[nodes.max(axis=1)], mode="clip")]
    if near(places_in(order := members(firsts, len(nodes))[1])):
        return nodes[order]
    graph = A
    if nodes.shape[1] > 1:
        leading = A[nodes.max(axis=1)]
        graph = sp.csr_array(
            (leading.data, node_of[leading.indices], leading.indptr), (len(nodes),) * 2
        )
    return nodes[csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)]


def regrouped(A: sp.csr_array, nodes: Array, unit: float, count: int) -> BlockRows:
    """``A / unit`` in blocks and in double precision. A removed component is coupled to nothing.

    The first `count` nodes have rows, and any others only columns.
    """
    size = nodes.shape[1]
    places, grain = np.divmod(places_in(nodes), np.int32(size)), count // CHUNKS + 256
    counts = np.empty(count, np.int32)
    kernels.count_blocks.chunked(count, grain, (A.indptr, A.indices), nodes, places[0], counts)
    indptr = pointers(counts)
    indices = np.empty(indptr[-1], indptr.dtype)
    data = np.zeros((indptr[-1], size, size), np.promote_types(A.dtype, float))
    kernels.fill_blocks.chunked(
        count,
        grain,
        (A.indptr, A.indices, A.data),
        nodes,
        places,
        unit,
        (indptr, indices, data.ravel()),
    )
    return BlockRows(indptr, indices, data, len(nodes))
