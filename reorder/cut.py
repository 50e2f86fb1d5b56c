"""Orderings that split the rows in two, with many entries between the two sets."""

from dataclasses import dataclass

import numpy as np

from operators.core.checks import require_choice
from operators.runtime.jit import kernel, span
from operators.types import Array, MatrixLike
from reorder.cuthill_mckee import order_by_levels
from reorder.graph import Graph, adjacency, inverse_order
from reorder.heap import pop, rise


@dataclass(frozen=True, eq=False)
class Cut:
    """What `max_cut` returns.

    Attributes
    ----------
    order : ndarray
        The rows of the set, and then the others.
    members : ndarray
        The rows of the set, in increasing order.
    edges : int
        How many edges of the graph of A + Aᵀ join the set to the other rows.
    """

    order: Array
    members: Array
    edges: int


def max_cut(A: MatrixLike, *, method: str = "independent_set") -> Cut:
    """Put a large independent set of rows first, or one side of a large cut.

    The default is what Routh (2016, section 1.5) calls by this name: a maximal independent
    set, which makes the leading block of ``A[order][:, order]`` diagonal. Use it to eliminate
    those unknowns at once, leaving a smaller Schur complement. The maximum cut of graph theory
    is ``method="local_search"``. Both problems are NP-hard, and both methods are heuristics.
    Memory: the pattern of A + Aᵀ and a few indices a row.

    Parameters
    ----------
    A : square matrix with entries
        Only the pattern of A + Aᵀ counts.
    method : {"independent_set", "local_search"}, optional
        "independent_set" keeps taking the row with the fewest neighbours left, until no row
        can be added. "local_search" moves rows between two sides until no move would cut more
        edges. It cuts at least half of each row's edges, and all of a bipartite graph's, but
        its leading block need not be diagonal.

    Returns
    -------
    Cut
        With `order`, `members` and `edges`.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import operators, reorder
    >>> reorder.max_cut(operators.gallery.poisson((5,))).members
    array([0, 2, 4])
    >>> clique = np.ones((4, 4))
    >>> reorder.max_cut(clique).edges, reorder.max_cut(clique, method="local_search").edges
    (3, 4)
    """
    require_choice(method, _METHODS, "method")
    graph = adjacency(A, "max_cut")
    inside = _METHODS[method](graph)
    edges = np.count_nonzero(np.repeat(inside, graph.degrees) & ~inside[graph.indices])
    return Cut(np.argsort(~inside, kind="stable"), np.flatnonzero(inside), int(edges))


def _independent_set(graph: Graph) -> Array:
    n = graph.size
    key = graph.degrees * float(n) + np.arange(n)  # the row's number breaks ties
    heap, side = np.argsort(key), np.zeros(n, np.int8)
    _take_least_connected(*graph, heap, inverse_order(heap), key, side)
    return side > 0


def _local_search(graph: Graph) -> Array:
    n = graph.size
    side = np.zeros(n, np.int8)
    _oppose_neighbours(*graph, order_by_levels(graph), np.zeros(n, np.intp), side)
    return side > 0


_METHODS = {"independent_set": _independent_set, "local_search": _local_search}


@kernel
def _take_least_connected(
    indptr: Array,
    indices: Array,
    heap: Array,
    slot: Array,
    key: Array,
    side: Array,
) -> None:
    """Set `side` to 1 in the set and to -1 outside; it is 0 while a vertex is undecided."""
    n = len(side)
    for size in range(n, 0, -1):
        v = pop(heap, slot, key, size)
        if side[v]:
            continue
        side[v] = 1
        for k in span(indptr[v], indptr[v + 1]):
            w = indices[k]
            if side[w]:
                continue
            side[w] = -1
            for q in span(indptr[w], indptr[w + 1]):
                u = np.int64(indices[q])
                if side[u] == 0:
                    key[u] -= n
                    rise(heap, slot, key, u, slot[u])


@kernel
def _oppose_neighbours(
    indptr: Array, indices: Array, stack: Array, pull: Array, side: Array
) -> None:
    """Give each vertex the side, 1 or -1, that fewer of its neighbours have.

    `stack` starts with all vertices, breadth first from its end. A vertex goes back on it when
    its `pull`, the sum of its neighbours' sides, comes to agree with its own side.
    """
    top = len(stack)
    waiting = np.ones(top, np.bool_)
    while top:
        top -= 1
        v = stack[top]
        waiting[v] = False
        if side[v] and side[v] * pull[v] <= 0:
            continue
        change = (-1 if pull[v] > 0 else 1) - side[v]
        side[v] += change
        for k in span(indptr[v], indptr[v + 1]):
            w = indices[k]
            pull[w] += change
            if side[w] * pull[w] > 0 and not waiting[w]:
                stack[top], waiting[w] = w, True
                top += 1
