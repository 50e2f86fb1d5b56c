"""The reverse Cuthill-McKee ordering."""

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array, MatrixLike
from reorder.graph import Graph, adjacency

_MOST_SWEEPS = 8  # two or three is usual; the limit keeps the time linear


def rcm(A: MatrixLike) -> Array:
    """The reverse Cuthill-McKee ordering, which gathers the entries near the diagonal.

    Use it before a band solver or an incomplete factorization, or to make products with a
    badly numbered mesh faster. Each connected component is swept breadth first from a
    pseudo-peripheral vertex (George and Liu, 1979), and of the sweeps made in search of that
    vertex the narrowest is kept. Memory: the pattern of A + Aᵀ and four indices a row.

    Parameters
    ----------
    A : square matrix with entries
        Only the pattern of A + Aᵀ counts.

    Returns
    -------
    order : ndarray
        The reordered matrix is ``A[order][:, order]``.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import reorder
    >>> ring = np.roll(np.eye(100), 1, axis=0)
    >>> reorder.bandwidth(ring), reorder.bandwidth(ring, reorder.rcm(ring))
    (99, 2)
    """
    return order_by_levels(adjacency(A, "rcm"))


def order_by_levels(graph: Graph) -> Array:
    """`rcm` of a graph."""
    order = np.empty(graph.size, np.intp)
    queue, swept = np.empty(graph.size, graph.indices.dtype), np.zeros(graph.size, np.uint8)
    _order_components(*graph, queue, swept, order)
    return order


@kernel
def _order_components(
    indptr: Array, indices: Array, queue: Array, swept: Array, order: Array
) -> None:
    """Fill `order` from its end with the narrowest sweep of each component."""
    left = len(order)
    for seed in range(len(order)):
        if swept[seed]:
            continue
        root, deepest, narrowest, size = seed, 0, len(order), 0
        for number in range(1, _MOST_SWEEPS + 1):
            size, depth, last_level, width = _sweep(indptr, indices, root, number, queue, swept)
            if width <= narrowest:
                narrowest = width
                for k in range(size):
                    order[np.uintp(left - 1 - k)] = queue[k]
            if depth <= deepest or width <= 1:
                break
            deepest, root = depth, queue[last_level]
            for k in range(last_level, size):
                if _degree(indptr, queue[k]) < _degree(indptr, root):
                    root = queue[k]
        left -= size


@kernel
def _degree(indptr: Array, v: int) -> int:
    return indptr[np.uintp(v + 1)] - indptr[np.uintp(v)]


@kernel
def _sweep(
    indptr: Array,
    indices: Array,
    root: int,
    number: int,
    queue: Array,
    swept: Array,
) -> tuple[int, int, int, int]:
    """Queue the component of `root` in Cuthill-McKee order.

    Returns its size, the number of levels, the start of the last level, and the bandwidth.
    """
    queue[0], swept[root] = root, number
    head, tail, depth, level, width = 0, 1, 0, 0, 0
    while head < tail:
        level, depth = head, depth + 1
        for _ in range(tail - level):
            v, first = queue[np.uintp(head)], tail
            for k in span(indptr[np.uintp(v)], indptr[np.uintp(v + 1)]):
                w = np.uintp(indices[k])
                if swept[w] != number:
                    swept[w] = number
                    queue[np.uintp(tail)] = w
                    tail += 1
            if tail - first > 1:
                _sort_by_degree(indptr, queue, first, tail)
            width = max(width, tail - 1 - head)
            head += 1
    return tail, depth, level, width


@kernel
def _sort_by_degree(indptr: Array, queue: Array, start: int, stop: int) -> None:
    """Shell's sort: plain insertion for the usual few, but not quadratic for a hub's many."""
    gap = 1
    while 9 * gap < stop - start:
        gap = 3 * gap + 1
    while gap:
        for k in range(start + gap, stop):
            v, place = queue[k], k
            while place - gap >= start and _degree(indptr, queue[place - gap]) > _degree(indptr, v):
                queue[place] = queue[place - gap]
                place -= gap
            queue[place] = v
        gap //= 3
