"""The sparse assignment problem, by shortest augmenting paths (Duff and Koster, 2001).

Prices u of the rows and v of the columns keep ``cost - u - v`` at least zero everywhere, and
zero on the matched entries, which proves that the matching is the cheapest.
"""

import itertools
import sys
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from operators.errors import SingularMatrixError
from operators.runtime.jit import span, strict_kernel
from operators.types import Array
from reorder.heap import pop, rise

_PASSES = 8  # over the entries, for searches from one row at a time


class _Assignment(NamedTuple):
    """The costs in compressed rows, with the prices and the matching so far."""

    indptr: Array
    indices: Array
    cost: Array
    u: Array
    v: Array
    row_of: Array
    """The row matched to each column, or -1."""
    column_of: Array


class _Search(NamedTuple):
    """The work space of a search for shortest paths to the columns."""

    distance: Array
    via: Array
    """The row before each column on its path."""
    heap: Array
    slot: Array
    ties: Array


def require_no_empty_line(indptr: Array, indices: Array) -> None:
    """Raise an error that names the first empty row or column of a square pattern."""
    in_columns = np.bincount(indices, minlength=len(indptr) - 1)
    for line, counts in (("row", np.diff(indptr)), ("column", in_columns)):
        if not counts.all():
            k = int(counts.argmin())
            raise SingularMatrixError(f"the matrix is singular: {line} {k} is all zeros", k)


def assign(indptr: Array, indices: Array, cost: Array) -> tuple[Array, Array, Array]:
    """The row matched to each column, u and v, for a pattern with no empty line."""
    n = len(indptr) - 1
    u, v = np.empty(n), np.full(n, np.inf)
    row_of, column_of = np.full(n, -1), np.full(n, -1)
    np.minimum.at(v, indices, cost)
    forward = _Assignment(indptr, indices, cost, u, v, row_of, column_of)
    _match_tight(forward)
    if column_of.min() >= 0:
        return row_of, u, v
    search, spare = _Search(np.full(n, np.inf), *np.full((4, n), -1)), np.full(n, -1)
    stuck = _augment(forward, search, _PASSES * len(cost), spare)
    if stuck < 0 and column_of.min() < 0:
        # Searches from one row have grown wide, so it is cheaper to make them all at once.
        T = sp.csr_array((cost, indices, indptr), shape=(n, n)).tocsc()
        backward = _Assignment(T.indptr, T.indices, T.data, v, u, column_of, row_of)
        for problem in itertools.cycle([backward, forward]):
            if _augment_together(problem, search, np.full(n, -1), spare) <= 1:
                break
        stuck = _augment(forward, search, sys.maxsize, spare)
    if stuck >= 0:
        columns = np.isfinite(search.distance).sum()
        raise SingularMatrixError(
            f"the matrix is structurally singular: a set of {columns + 1} rows, among them "
            f"row {stuck}, has all its nonzeros in {columns} of the columns",
            stuck,
        )
    return row_of, u, v


@strict_kernel
def _match_tight(problem: _Assignment) -> None:
    """Price the rows, and match entries of reduced cost zero: the diagonal first."""
    indptr, indices, cost, u, v, row_of, column_of = problem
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
def _augment(problem: _Assignment, search: _Search, budget: int, reached: Array) -> int:
    """Match each free row along the shortest path to a free column, by Dijkstra's method.

    Stops after `budget` entries. Returns the first row that has no such path, or -1.
    """
    indptr, indices, cost, u, v, row_of, column_of = problem
    distance, via, heap, slot, ties = search
    end: int | np.int64
    for root in range(len(u)):
        if column_of[root] >= 0 or budget < 0:
            continue
        i, so_far, shortest, end = root, 0.0, np.inf, -1
        size = count = head = tail = np.int64(0)
        while True:
            budget -= indptr[i + 1] - indptr[i]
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
                    reached[count], count = j, count + 1
                size, tail = _offer(search, size, tail, j, length, so_far)
            if head < tail:
                j, head = ties[head], head + 1
            elif size:
                j, size = pop(heap, slot, distance, size), size - 1
            else:
                break
            i, so_far = row_of[j], distance[j]
            if so_far >= shortest:
                break
        if end < 0:
            return root
        u[root] += shortest
        for k in range(count):
            j = reached[k]
            gain = max(shortest - distance[j], 0.0)
            u[row_of[j]] += gain
            v[j] -= gain
            distance[j] = np.inf
        _flip_path(row_of, column_of, via, end)
    return -1


@strict_kernel
def _augment_together(problem: _Assignment, search: _Search, end: Array, root: Array) -> int:
    """Grow shortest paths from all free rows, and match each whose tree has a free column.

    The trees are disjoint, so their paths are too. Returns the number of rows matched.
    """
    indptr, indices, cost, u, v, row_of, column_of = problem
    distance, via, heap, slot, ties = search
    n = len(u)
    size = head = tail = np.int64(0)
    seeded, gained, radius = 0, 0, 0.0
    while seeded < n or head < tail or size:
        if seeded < n:
            i, so_far, seeded = seeded, 0.0, seeded + 1
            if column_of[i] >= 0:
                continue
            root[i] = i
        else:
            if head < tail:
                j, head = ties[head], head + 1
            else:
                j, size = pop(heap, slot, distance, size), size - 1
            i, so_far, tree = row_of[j], distance[j], root[via[j]]
            if i < 0:
                if end[tree] < 0:
                    end[tree], radius, gained = j, so_far, gained + 1
                continue
            root[i] = tree
        for k in span(indptr[i], indptr[i + 1]):
            j = np.int64(indices[k])
            length = so_far + max(cost[k] - v[j] - u[i], 0.0)
            if length < distance[j]:
                via[j] = i
                size, tail = _offer(search, size, tail, j, length, so_far)
    for i in range(n):
        u[i] += radius if column_of[i] < 0 else max(radius - distance[column_of[i]], 0.0)
    for j in range(n):
        v[j] -= max(radius - distance[j], 0.0)
        distance[j] = np.inf
    for i in range(n):
        _flip_path(row_of, column_of, via, end[i])
    return gained


@strict_kernel
def _offer(
    search: _Search, size: int, tail: int, j: int, length: float, so_far: float
) -> tuple[int, int]:
    """Note a shorter path to column j. Returns the new lengths of the heap and of `ties`.

    Columns as near as the present one wait their turn in `ties`. The heap would give them
    back depth first, and among equal entries one tree would take them all.
    """
    distance, _, heap, slot, ties = search
    new, distance[j] = distance[j] == np.inf, length
    if new and length == so_far:
        ties[tail] = j
        return size, tail + 1
    rise(heap, slot, distance, j, size if new else slot[j])
    return size + new, tail


@strict_kernel
def _flip_path(row_of: Array, column_of: Array, via: Array, end: int) -> None:
    """Match the free column `end`, by moving each row on the path to it along by one."""
    while end >= 0:
        i = row_of[end] = via[end]
        column_of[i], end = end, column_of[i]
