"""Kernels that find each row of an approximate inverse from a small Hermitian system."""

import numpy as np

from operators.runtime.jit import abs2, kernel, span
from operators.runtime.threads import Parallel
from operators.types import Array
from precond.entries import Rows, find_column


@kernel
def _solve_small(G: Array, y: Array, m: int, tiny: float) -> None:
    """Overwrite y with G⁻¹·y, by L·D·Lᴴ in the lower triangle. A lost pivot gives a zero."""
    for i in range(m):
        pivot = G[i, i].real
        for j in range(i):
            value = G[i, j]
            for k in range(j):
                value -= G[i, k] * np.conj(G[j, k])  # row j is divided by the pivots
            G[i, j] = value
        floor = tiny * pivot
        for j in range(i):  # the diagonal holds the reciprocals of the pivots
            pivot -= abs2(G[i, j]) * G[j, j].real
            G[i, j] *= G[j, j].real
            y[i] -= G[i, j] * y[j]
        G[i, i] = 1 / pivot if pivot > max(floor, 0.0) else 0.0
    for i in range(m):
        y[i] *= G[i, i].real
    for i in range(m - 1, 0, -1):
        for j in range(i):
            y[j] -= np.conj(G[i, j]) * y[i]


@Parallel
@kernel
def factor_rows(start: int, stop: int, offset: int, A: Rows, G: Rows, longest: int) -> None:
    """Solve ``A[J][:, J]·y = e`` on the pattern J of each row, which ends on the diagonal."""
    (ap, ai, ax), (gp, gi, gx) = A, G
    small, y = np.empty((longest, longest), gx.dtype), np.empty(longest, gx.dtype)
    for i in range(offset + start, offset + stop):
        first, m = gp[i], np.int64(gp[i + 1] - gp[i])
        for s in range(m):
            row = gi[first + s]
            place, end = np.int64(ap[row]), np.int64(ap[row + 1])
            for t in range(s + 1):
                place = find_column(ai, place, end, gi[first + t])
                small[s, t] = ax[place] if place < end and ai[place] == gi[first + t] else 0
            y[s] = s == m - 1
        _solve_small(small, y, m, 1e-13)
        for s in range(m):
            gx[first + s] = np.conj(y[s])


@Parallel
@kernel
def least_squares_rows(
    start: int, stop: int, offset: int, A: Rows, M: Rows, longest: int, squares: Array
) -> None:
    """Minimize each row of M·A − I on the pattern of M; `squares` are A's squared row norms."""
    (ap, ai, ax), (mp, mi, mx) = A, M
    small, y = np.empty((longest, longest), mx.dtype), np.empty(longest, mx.dtype)
    one = mx.dtype.type(1)
    for i in range(offset + start, offset + stop):
        first, m = mp[i], np.int64(mp[i + 1] - mp[i])
        for s in range(m):
            row = mi[first + s]
            begin, end = np.int64(ap[row]), np.int64(ap[row + 1])
            for t in range(s):
                total, place, other = 0 * one, begin, mi[first + t]
                for k in span(ap[other], ap[other + 1]):
                    place = find_column(ai, place, end, ai[k])
                    if place < end and ai[place] == ai[k]:
                        total += np.conj(one * ax[place]) * ax[k]
                small[s, t] = total
            place = find_column(ai, begin, end, ai.dtype.type(i))
            small[s, s] = squares[row]
            y[s] = np.conj(ax[place]) if place < end and ai[place] == i else 0
        _solve_small(small, y, m, 1e-14)
        for s in range(m):
            mx[first + s] = y[s]
