"""The inner loops that the eliminations share. All matrices are in C order."""

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array

_TILE = 32


@kernel
def subtract_outer(a: Array, row: int, column: int, x: Array, y: Array) -> None:
    """Subtract ``x yᵀ`` from the block whose first entry is ``a[row, column]``."""
    for i in range(len(x)):
        multiplier, target = x[i], a[row + i, column:]
        if multiplier != 0:
            for j in span(0, len(y)):
                target[j] -= multiplier * y[j]


@kernel
def eliminate_subdiagonal(a: Array, rows: Array, negligible: float) -> int:
    """LU of a Hessenberg matrix with partial pivoting, up to the first negligible pivot."""
    m, n = a.shape
    for k in range(min(m, n)):
        if k + 1 < m and abs(a[k + 1, k]) > abs(a[k, k]):
            rows[k], rows[k + 1] = rows[k + 1], rows[k]
            for j in span(0, n):
                a[k, j], a[k + 1, j] = a[k + 1, j], a[k, j]
        if abs(a[k, k]) <= negligible:
            return k
        if k + 1 < m:
            a[k + 1, k] = multiplier = a[k + 1, k] / a[k, k]
            for j in span(k + 1, n):
                a[k + 1, j] -= multiplier * a[k, j]
    return min(m, n)


@kernel
def transpose_into(a: Array, out: Array) -> None:
    """Transpose in strips that stay in cache."""
    for top in range(0, len(a), _TILE):
        for j in span(0, len(out)):
            for i in span(top, min(top + _TILE, len(a))):
                out[j, i] = a[i, j]


@kernel
def count_asymmetric(a: Array, conjugate: bool, tolerance: float) -> int:
    """The number of entries that differ from their mirror images by more than `tolerance`."""
    count = 0
    for top in range(0, len(a), _TILE):
        for j in span(top, len(a)):
            for i in span(top, min(top + _TILE, len(a))):
                gap = a[j, i] - (np.conj(a[i, j]) if conjugate else a[i, j])
                count += abs(gap.real) + abs(gap.imag) > tolerance
    return count
