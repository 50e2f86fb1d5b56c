"""The choice and the elimination of up to `PANEL` pivots in the panel of a front.

Each function starts from k pivots and returns the new k; the same k means that it found none.
Those that choose try the columns from c on, and also return the next one to try. They work on
copies of the candidates, so that a column that fails is left as it was.
"""

import numpy as np

from decomp.sparse.fronts.job import BATCH, PANEL, Front
from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel
from operators.types import Array, Scalar

THRESHOLD = 0.05
"""The least ratio of a pivot to the largest entry in its column."""


@kernel
def _abs1(value: Scalar) -> float:
    return abs(value.real) + abs(value.imag)


@kernel
def mirror(value: Scalar, hermitian: bool) -> Scalar:
    """The entry across the diagonal."""
    return value.conjugate() if hermitian else value


@kernel
def subtract_multiple(column: Array, other: Array, weight: Scalar, start: int, stop: int) -> None:
    for i in range(start, stop):
        column[i] -= other[i] * weight


@kernel
def _copy(target: Array, source: Array, start: int, stop: int) -> None:
    for i in range(start, stop):
        target[i] = source[i]


@kernel
def _largest(column: Array, start: int, stop: int, skip: int, other: int) -> tuple[float, int]:
    """The size and the row of the largest entry in part of a column, leaving out two rows."""
    best, where = 0.0, -1
    for i in range(start, stop):
        size = _abs1(column[i])
        if size > best and i != skip and i != other:
            best, where = size, i
    return best, where


@kernel
def _passes(column: Array, start: int, stop: int, row: int) -> bool:
    """Whether the entry in `row` meets the threshold; unlike a search, this vectorizes."""
    limit, within = _abs1(column[row]) / THRESHOLD, True
    for i in range(start, stop):
        within &= _abs1(column[i]) <= limit
    return within


@kernel
def _swap(a: Array, b: Array, count: int, stride: int) -> None:
    for i in range(count):
        a[i * stride], b[i * stride] = b[i * stride], a[i * stride]


@kernel
def cholesky_panel(front: Front, start: int, least: float) -> int:
    """Take the pivots in order; the result is −1 − j if pivot j is not above `least`."""
    P, m, stop = front.P, front.m, min(front.p, start + PANEL)
    for k in range(start, stop, BATCH):
        width = min(stop - k, BATCH)
        if k > start:
            L, rest = at(P, k + start * m), at(P, k + k * m)
            lapack("gemm", "N", "C", m - k, width, k - start, -1.0, L, m, L, m, 1.0, rest, m)
        for j in range(k, k + width):
            column = at(P, j * m)
            for t in range(k, j):
                subtract_multiple(column, at(P, t * m), P[j + t * m].conjugate(), j, m)
            pivot = column[j].real
            if not pivot > least:
                return -1 - j
            column[j] = np.sqrt(pivot)
            inverse = column[j].real ** -1
            for i in range(j + 1, m):
                column[i] *= inverse
    return stop


@kernel
def _fetch(front: Front, start: int, k: int, columns: range, W: Array, hermitian: bool) -> None:
    """Write columns of a symmetric front to W, less the pivots `start` to `k`."""
    P, m, first = front.P, front.m, columns.start
    for c in columns:
        copy = at(W, (c - first) * m)
        for i in range(k, c):
            copy[i] = mirror(P[c + i * m], hermitian)
        _copy(copy, at(P, c * m), c, m)
    if k > start:
        L, rows, count = at(P, k + start * m), at(front.W, first), columns.stop - first
        lapack("gemm", "N", "T", m - k, count, k - start, -1.0, L, m, rows, m, 1.0, at(W, k), m)


@kernel
def _interchange(front: Front, a: int, b: int, used: int, labels: Array, hermitian: bool) -> None:
    """Swap variables a < b in the lower triangle, and in `used` columns of the work space.

    The column that arrives at a is not written: its current values are in the work space.
    """
    P, W, m = front.P, front.W, front.m
    labels[a], labels[b] = labels[b], labels[a]
    _swap(at(P, a), at(P, b), a, m)
    _swap(at(W, a), at(W, b), used, m)
    _copy(at(P, b * m), at(P, a * m), b + 1, m)
    P[b + b * m] = P[a + a * m]
    for i in range(a + 1, b):
        P[b + i * m] = mirror(P[i + a * m], hermitian)


@kernel
def _is_stable_pair(W: Array, m: int, k: int, c: int, r: int, hermitian: bool) -> bool:
    """The test of Duff and Reid (1983), for columns c and r, which are the first two of W."""
    scale = _abs1(W[r])
    a, b, e = W[c] / scale, W[r] / scale, W[m + r] / scale
    determinant = _abs1(a * e - b * mirror(b, hermitian))
    first, second = _largest(W, k, m, c, r)[0], _largest(at(W, m), k, m, c, r)[0]
    growth = max(_abs1(e) * first + second, first + _abs1(a) * second)
    return (
        determinant >= 0.25 * max(1.0, _abs1(a * e)) and THRESHOLD * growth <= determinant * scale
    )


@kernel
def ldl_panel(
    front: Front, k: int, c: int, labels: Array, D: Array, hermitian: bool
) -> tuple[int, int]:
    """Take the pivots of order 1 and 2 that pass the threshold, and keep L·D in the work space.

    Row v of `D` gets the diagonal entry of variable v, and the entry below that.
    """
    P, m, p = front.P, front.m, front.p
    start, fetched, ready, batch = k, k, 0, BATCH
    while c < p and k < start + PANEL:
        W, second = at(front.W, (k - start) * m), at(front.W, (k - start + 1) * m)
        if ready == 0:
            fetched, ready = k, min(batch, p - c, start + PANEL - k)
            _fetch(front, start, k, range(c, c + ready), W, hermitian)
            batch = min(2 * batch, BATCH)
        for t in range(fetched, k):
            subtract_multiple(W, at(P, t * m), front.W[c + (t - start) * m], k, m)
        if hermitian:
            W[c] = W[c].real
        pivot, partner, used, ready = c, -1, k - start + ready, ready - 1
        if not _passes(W, k, m, c):
            pivot, r, used, ready, batch = -1, _largest(W, k, p, c, c)[1], k - start + 2, 0, 1
            if r >= 0:
                _fetch(front, start, k, range(r, r + 1), second, hermitian)
                if hermitian:
                    second[r] = second[r].real
                if _is_stable_pair(W, m, k, c, r, hermitian):
                    pivot, partner = c, c if r == k else r
                elif _passes(second, k, m, r):
                    pivot = r
                    _copy(W, second, k, m)
        if pivot > k:
            _interchange(front, k, pivot, used, labels, hermitian)
        if partner > k + 1:
            _interchange(front, k + 1, partner, used, labels, hermitian)
        column, beside, a = at(P, k * m), at(P, (k + 1) * m), W[k]
        if partner >= 0:
            b, e = W[k + 1], second[k + 1]
            D[2 * labels[k]], D[2 * labels[k] + 1], D[2 * labels[k + 1]] = a, b, e
            above, column[k] = mirror(b, hermitian), 1
            x, y = e / b, a / above
            z = column[k] / (x * y - column[k])
            z1, z2 = z / above, z / b
            for i in range(k + 2, m):
                u, v = W[i], second[i]
                column[i], beside[i] = z1 * (x * u - v), z2 * (y * v - u)
                W[i], second[i] = mirror(u, hermitian), mirror(v, hermitian)
            column[k + 1], beside[k + 1] = 0, 1
            k += 2
        elif pivot >= 0:
            D[2 * labels[k]], column[k] = a, 1
            inverse = a if a == 0 else column[k] / a  # a zero pivot has a zero column
            for i in range(k + 1, m):
                column[i], W[i] = W[i] * inverse, mirror(W[i], hermitian)
            k += 1
        c = max(c + 1, k)
    return k, c


@kernel
def lu_panel(front: Front, k: int, c: int, rows: Array, columns: Array) -> tuple[int, int]:
    """Take the pivots that pass the threshold, on the diagonal where possible."""
    P, W, border, m, p = front
    start = k
    while c < p and k < start + PANEL:
        fetched, count = k, min(BATCH, p - c, start + PANEL - k)
        for j in range(count):
            copy = at(W, j * m)
            _copy(copy, at(P, (c + j) * m), start, m)
            for t in range(start, k):
                subtract_multiple(copy, at(P, t * m), copy[t], t + 1, k)
        if k > start:
            L, U = at(P, k + start * m), at(W, start)
            lapack("gemm", "N", "N", m - k, count, k - start, -1.0, L, m, U, m, 1.0, at(W, k), m)
        for j in range(count):
            copy, column, r = at(W, j * m), at(P, k * m), c + j
            for t in range(fetched, k):
                subtract_multiple(copy, at(P, t * m), copy[t], t + 1, m)
            if copy[r] == 0 or not _passes(copy, k, m, r):
                r = _largest(copy, k, p, m, m)[1]
                if r < 0 or not _passes(copy, p, m, r):
                    continue
            if c + j != k:
                _swap(column, at(P, (c + j) * m), m, np.intp(1))
                columns[k], columns[c + j] = columns[c + j], columns[k]
            if r != k:
                rows[k], rows[r] = rows[r], rows[k]
                _swap(at(P, k), at(P, r), p + count, m)  # the work space follows the panel
                _swap(at(border, k * (m - p)), at(border, r * (m - p)), m - p, np.intp(1))
            _copy(column, copy, start, k + 1)
            pivot = copy[k]
            for i in range(k + 1, m):
                column[i] = copy[i] / pivot
            k += 1
        c += count
    return k, c
