"""The dense work on one front: a panel of pivots, and then the update of the rest.

A front is an m×m matrix by columns in the flat array F, followed by room for `PANEL` + 1 more
columns. Its first p variables are fully summed, and k of them have been eliminated. A panel
function takes further pivots and returns the new k; the same k means that it found none. Those
that choose their pivots try the columns from a given one on, and also return the next one to try.
"""

from typing import Any

import numpy as np

from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel, span
from operators.types import Array

PANEL = 64
THRESHOLD = 0.05
"""The least ratio of a pivot to the largest entry in its column."""


@kernel
def _size(value: Any) -> float:
    return abs(value.real) + abs(value.imag)


@kernel
def _mirror(value: Any, hermitian: bool) -> Any:
    return value.conjugate() if hermitian else value


@kernel
def _largest(F: Array, column: int, start: int, stop: int, skip: int) -> tuple[float, int]:
    """The size and the row of the largest entry in part of a column, leaving out one row."""
    best, where = 0.0, -1
    for i in range(start, stop):
        size = _size(F[np.uintp(column + i)])
        if size > best and i != skip:
            best, where = size, i
    return best, where


@kernel
def _swap(F: Array, a: int, b: int, count: int, stride: int) -> None:
    for i in range(count):
        F[a + i * stride], F[b + i * stride] = F[b + i * stride], F[a + i * stride]


@kernel
def cholesky_panel(F: Array, m: int, p: int, k: int) -> int:
    """Take the pivots in order, as far as they are positive."""
    start, stop = k, min(p, k + 2 * PANEL)
    while k < stop:
        width, corner = min(stop - k, 8), k + k * m
        if k > start:
            done = at(F, k + start * m)
            rest = at(F, corner)
            lapack("gemm", "N", "C", m - k, width, k - start, -1.0, done, m, done, m, 1.0, rest, m)
        for j in range(k, k + width):
            column = F[j + j * m : m + j * m]
            for t in range(k, j):
                earlier = F[j + t * m : m + t * m]
                weight = earlier[0].conjugate()
                for i in range(m - j):
                    column[i] -= earlier[i] * weight
            pivot = column[0].real
            if not pivot > 0:
                return -1 - j
            root = np.sqrt(pivot)
            for i in range(m - j):
                column[i] *= 1 / root
            column[0] = root
        k += width
    return k


@kernel
def _current_column(F: Array, m: int, start: int, k: int, c: int, w: int, hermitian: bool) -> None:
    """Write column c of a symmetric front, less the panel's pivots so far, at offset w."""
    for i in range(k, c):
        F[w + i] = _mirror(F[c + i * m], hermitian)
    source, target = F[c + c * m : m + c * m], F[w + c : w + m]
    for i in range(m - c):
        target[i] = source[i]
    if k > start:
        L, row = at(F, k + start * m), at(F, m * m + c)
        lapack("gemv", "N", m - k, k - start, -1.0, L, m, row, m, 1.0, at(F, w + k), 1)
    if hermitian:
        F[w + c] = F[w + c].real


@kernel
def _interchange(
    F: Array, m: int, a: int, b: int, used: int, labels: Array, hermitian: bool
) -> None:
    """Swap variables a ≤ b in the lower triangle, and in `used` of the columns after it."""
    if a == b:
        return
    labels[a], labels[b] = labels[b], labels[a]
    _swap(F, a, b, a, m)
    _swap(F, m * m + a, m * m + b, used, m)
    _swap(F, b + 1 + a * m, b + 1 + b * m, m - b - 1, np.intp(1))
    F[a + a * m], F[b + b * m] = F[b + b * m], F[a + a * m]
    F[b + a * m] = _mirror(F[b + a * m], hermitian)
    for i in range(a + 1, b):
        below, beside = F[i + a * m], F[b + i * m]
        F[i + a * m], F[b + i * m] = _mirror(beside, hermitian), _mirror(below, hermitian)


@kernel
def _is_stable_pair(F: Array, m: int, k: int, c: int, r: int, w: int, hermitian: bool) -> bool:
    """The test of Duff and Reid (1983), for columns c and r at offsets w and w + m."""
    scale = _size(F[w + r])
    a, b, e = F[w + c] / scale, F[w + r] / scale, F[w + m + r] / scale
    determinant = _size(a * e - b * _mirror(b, hermitian))
    low, high = min(c, r), max(c, r)
    first = max(_largest(F, w, k, high, low)[0], _largest(F, w, high + 1, m, low)[0])
    second = max(_largest(F, w + m, k, high, low)[0], _largest(F, w + m, high + 1, m, low)[0])
    growth = max(_size(e) * first + second, first + _size(a) * second)
    return (
        determinant >= 0.25 * max(1.0, _size(a * e)) and THRESHOLD * growth <= determinant * scale
    )


@kernel
def ldl_panel(
    F: Array, m: int, p: int, k: int, c: int, labels: Array, D: Array, hermitian: bool
) -> tuple[int, int]:
    """Take the pivots of order 1 and 2 that pass the threshold, and keep L·D after the front.

    Row v of `D` gets the diagonal entry of variable v, and the entry below that.
    """
    start = k
    while c < p and k < start + PANEL:
        used = k - start
        w = (m + used) * m
        _current_column(F, m, start, k, c, w, hermitian)
        pivot, partner = c, -1
        if not _size(F[w + c]) >= THRESHOLD * _largest(F, w, k, m, c)[0]:
            pivot, r = -1, _largest(F, w, k, p, c)[1]
            if r >= 0:
                _current_column(F, m, start, k, r, w + m, hermitian)
                if _is_stable_pair(F, m, k, c, r, w, hermitian):
                    pivot, partner = c, c if r == k else r
                elif _size(F[w + m + r]) >= THRESHOLD * _largest(F, w + m, k, m, r)[0]:
                    pivot = r
                    _swap(F, w + k, w + m + k, m - k, np.intp(1))
        if pivot >= 0:
            _interchange(F, m, k, pivot, used + 2, labels, hermitian)
            column, work = F[k + k * m : m + k * m], F[w + k : w + m]
            a = D[labels[k], 0] = work[0]
            if partner < 0:
                inverse = a if a == 0 else F.dtype.type(1) / a  # a zero pivot has a zero column
                for i in range(m - k):
                    column[i], work[i] = work[i] * inverse, _mirror(work[i], hermitian)
                column[0] = 1
                k += 1
            else:
                _interchange(F, m, k + 1, partner, used + 2, labels, hermitian)
                column2, work2 = F[k + (k + 1) * m : (k + 2) * m], F[w + m + k : w + 2 * m]
                D[labels[k], 1], D[labels[k + 1], 0] = b, e = work[1], work2[1]
                above = _mirror(b, hermitian)
                x, y = e / b, a / above
                z = F.dtype.type(1) / (x * y - F.dtype.type(1))
                z1, z2 = z / above, z / b
                for i in range(m - k):
                    u, v = work[i], work2[i]
                    column[i], column2[i] = z1 * (x * u - v), z2 * (y * v - u)
                    work[i], work2[i] = _mirror(u, hermitian), _mirror(v, hermitian)
                column[0], column[1], column2[1] = 1, 0, 1
                k += 2
        c = max(c + 1, k)
    return k, c


@kernel
def lu_panel(
    F: Array, m: int, p: int, k: int, first: int, rows: Array, columns: Array
) -> tuple[int, int]:
    """Take the pivots that pass the threshold, on the diagonal where possible."""
    start, w, work = k, m * m, F[m * m : m * m + m]
    for c in range(first, p):
        candidate = F[c * m : m + c * m]
        for i in range(m):
            work[i] = candidate[i]
        if k > start:
            top, L = at(F, w + start), at(F, k + start * m)
            lapack("trsv", "L", "N", "U", k - start, at(F, start + start * m), m, top, 1)
            lapack("gemv", "N", m - k, k - start, -1.0, L, m, top, 1, 1.0, at(F, w + k), 1)
        best, r = _largest(F, w, k, p, m)
        least = THRESHOLD * max(best, _largest(F, w, p, m, m)[0])
        if r < 0 or best < least:
            continue
        if _size(work[c]) >= least and work[c] != 0:
            r = c
        column = F[k * m : m + k * m]
        for i in range(m):
            candidate[i] = column[i]
        for i in range(m):
            column[i] = work[i]
        columns[k], columns[c] = columns[c], columns[k]
        if r != k:
            rows[k], rows[r] = rows[r], rows[k]
            _swap(F, k, r, m, m)
        pivot = column[k]
        for i in span(k + 1, m):
            column[i] /= pivot
        k += 1
        if k == start + PANEL:
            return k, c + 1
    return k, p


@kernel
def tile_width(m: int) -> int:
    """Columns in one call of gemm: few enough to waste little above the diagonal."""
    return min(max(m // 64, 3), 16) * 8


@kernel
def update(first: int, last: int, F: Array, m: int, start: int, k: int, D: Any, upper: Any) -> None:
    """Subtract pivots `start` to `k` from the columns k + `first` to k + `last`."""
    depth, tile = k - start, tile_width(m)
    for j in range(k + first, k + last, tile):
        width = min(tile, k + last - j)
        if upper is not None:
            L, U, rest = at(F, k + start * m), at(F, start + j * m), at(F, k + j * m)
            lapack("trsm", "L", "L", "N", "U", depth, width, 1.0, at(F, start + start * m), m, U, m)
            lapack("gemm", "N", "N", m - k, width, depth, -1.0, L, m, U, m, 1.0, rest, m)
        else:
            L, rest = at(F, j + start * m), at(F, j + j * m)
            if D is None:
                lapack("gemm", "N", "C", m - j, width, depth, -1.0, L, m, L, m, 1.0, rest, m)
            else:
                W = at(F, m * m + j)
                lapack("gemm", "N", "T", m - j, width, depth, -1.0, L, m, W, m, 1.0, rest, m)
