"""The sparse assignment problem, by shortest augmenting paths (Duff and Koster, 2001).

Prices u of the rows and v of the columns keep ``cost - u - v`` at least zero everywhere, and
zero on the matched entries, which proves that the matching is the cheapest.
"""

import numpy as np

from operators.errors import SingularMatrixError
from operators.jit import span, strict_kernel
from reorder.heap import pop, rise


def require_no_empty_line(indptr: np.ndarray, indices: np.ndarray) -> None:
    """Raise an error that names the first empty row or column of a square pattern."""
    in_columns = np.bincount(indices, minlength=len(indptr) - 1)
    for line, counts in (("row", np.diff(indptr)), ("column", in_columns)):
        if not counts.all():
            k = int(counts.argmin())
            raise SingularMatrixError(f"the matrix is singular: {line} {k} is all zeros", k)


def assign(
    indptr: np.ndarray, indices: np.ndarray, cost: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row matched to each column, u and v, for a pattern with no empty line."""
    n = len(indptr) - 1
    u, v = np.empty(n), np.full(n, np.inf)
    row_of, column_of = np.full(n, -1), np.full(n, -1)
    np.minimum.at(v, indices, cost)
    _match_tight(indptr, indices, cost, u, v, row_of, column_of)
    if (rows := np.flatnonzero(column_of < 0)).size:
        distance, work = np.full(n, np.inf), np.full((4, n), -1)
        stuck = _augment(indptr, indices, cost, u, v, row_of, column_of, rows, distance, *work)
        if stuck >= 0:
            columns = np.isfinite(distance).sum()
            raise SingularMatrixError(
                f"the matrix is structurally singular: a set of {columns + 1} rows, among them "
                f"row {stuck}, has all its nonzeros in {columns} of the columns",
                stuck,
            )
    return row_of, u, v


@strict_kernel
def _match_tight(
    indptr: np.ndarray,
    indices: np.ndarray,
    cost: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    row_of: np.ndarray,
    column_of: np.ndarray,
) -> None:
    """Price the rows, and match entries of reduced cost zero: the diagonal first."""
    for i in range(len(u)):
        least = diagonal = np.inf
        for k in span(indptr[i], indptr[i + 1]):
            reduced = cost[k] - v[indices[k]]
            least = min(least, reduced)
            if indices[k] == i:
                diagonal = reduced
        u[i] = least
        if diagonal == least:
            row_of[i] = column_of[i] = i
    for i in range(len(u)):
        for k in span(indptr[i], indptr[i + 1]):
            if column_of[i] >= 0:
                break
            j = indices[k]
            if row_of[j] < 0 and cost[k] - v[j] == u[i]:
                row_of[j], column_of[i] = i, j


@strict_kernel
def _augment(
    indptr: np.ndarray,
    indices: np.ndarray,
    cost: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    row_of: np.ndarray,
    column_of: np.ndarray,
    rows: np.ndarray,
    distance: np.ndarray,
    via: np.ndarray,
    reached: np.ndarray,
    heap: np.ndarray,
    slot: np.ndarray,
) -> int:
    """Match each of `rows` along the shortest path to a free column, by Dijkstra's method.

    Returns the first row that has no such path, or -1.
    """
    for root in rows:
        i, so_far, shortest, end = root, 0.0, np.inf, -1
        size = count = np.int64(0)
        while True:
            for k in span(indptr[i], indptr[i + 1]):
                j = np.int64(indices[k])
                length = so_far + max(cost[k] - v[j] - u[i], 0.0)
                if length >= shortest or length >= distance[j]:
                    continue
                via[j] = i
                if row_of[j] < 0:
                    shortest, end = length, j
                    continue
                if distance[j] == np.inf:
                    reached[count], slot[j] = j, size
                    count, size = count + 1, size + 1
                distance[j] = length
                rise(heap, slot, distance, j, slot[j])
            if size == 0 or distance[heap[0]] >= shortest:
                break
            j = pop(heap, slot, distance, size)
            i, so_far, size = row_of[j], distance[j], size - 1
        if end < 0:
            return root
        u[root] += shortest
        for k in range(count):
            j = reached[k]
            gain = max(shortest - distance[j], 0.0)
            u[row_of[j]] += gain
            v[j] -= gain
            distance[j] = np.inf
        while end >= 0:
            i = row_of[end] = via[end]
            column_of[i], end = end, column_of[i]
    return -1
