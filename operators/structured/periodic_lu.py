"""Elimination with partial pivoting on a periodic matrix, folded to five diagonals.

In the natural order the last columns could grow exponentially. In the band, growth is at most 7.
"""

from typing import NamedTuple

import numpy as np

from operators.errors import SingularMatrixError
from operators.kernels.scalars import abs1
from operators.runtime.jit import scalar_kernel
from operators.types import Array

Row = tuple[complex, complex, complex, complex, complex]


def fold_order(n: int) -> Array:
    """The nodes 0, n - 1, 1, n - 2, ..., in which neighbours on the ring are at most 2 apart."""
    k = np.arange(n)
    return np.where(k % 2, n - 1 - k // 2, k // 2)


@scalar_kernel
def _node(k: int, n: int) -> np.uintp:
    """Entry k of `fold_order`."""
    return np.uintp(n - 1 - (k >> 1) if k & 1 else k >> 1)


@scalar_kernel
def _place(k: int, n: int, back: complex, middle: complex, ahead: complex, zero: complex) -> Row:
    """Columns k - 2 to k + 2 of row k. At the two folds, a neighbour is next to the diagonal."""
    return (
        back if k > 1 else zero,
        (back if k == 1 else zero) + (ahead if k == n - 1 else zero),
        middle,
        (back if k == 0 else zero) + (ahead if k == n - 2 else zero),
        ahead if k < n - 2 else zero,
    )


@scalar_kernel
def _advance(row: Row, zero: complex) -> Row:
    """The row as seen from the next column."""
    return row[1], row[2], row[3], row[4], zero


@scalar_kernel
def _eliminate(row: Row, pivot: Row, tiny: float, zero: complex) -> tuple[complex, Row]:
    """The multiplier that clears the row's first entry, and the rest of the row."""
    m = row[0] / pivot[0]
    if min(abs1(m), abs1(row[0])) < tiny:  # decaying fill would linger among the slow subnormals
        m = zero
    return m, (
        row[1] - m * pivot[1],
        row[2] - m * pivot[2],
        row[3] - m * pivot[3],
        row[4] - m * pivot[4],
        zero,
    )


@scalar_kernel
def _factor(
    diag: Array,
    lower: Array,
    upper: Array,
    floor: float,
    tiny: float,
    swaps: Array,
    L: Array,
    U: Array,
) -> int:
    """Fill a `FoldedLU`, with three rows in registers. Returns the step with no pivot, or -1."""
    n, zero = len(diag), diag.dtype.type(0)
    first = second = nothing = (zero, zero, zero, zero, zero)
    for k in range(-2, n):
        third = nothing
        if k + 2 < n:
            i = np.intp(_node(k + 2, n))
            back, ahead = (upper[i], lower[i - 1]) if k & 1 else (lower[i - 1], upper[i])
            third = _place(k + 2, n, back, diag[i], ahead, zero)
        if k < 0:
            first, second = _advance(second, zero), _advance(third, zero)
            continue
        swap = 0
        if abs1(third[0]) > max(abs1(first[0]), abs1(second[0])):
            first, third, swap = third, first, 2
        elif abs1(second[0]) > abs1(first[0]):
            first, second, swap = second, first, 1
        if abs1(first[0]) <= floor:
            if floor == 0:
                return k
            first = (diag.dtype.type(floor), first[1], first[2], first[3], first[4])
        swaps[k] = swap
        U[k, 0], U[k, 1], U[k, 2], U[k, 3], U[k, 4] = pivot = first
        L[k, 0], first = _eliminate(second, pivot, tiny, zero)
        L[k, 1], second = _eliminate(third, pivot, tiny, zero)
    return -1


@scalar_kernel
def _solve(swaps: Array, L: Array, U: Array, x: Array) -> None:
    """x = A⁻¹·x: forward through the swaps and L, then back through U."""
    n, zero, one = len(x), x.dtype.type(0), U.dtype.type(1)
    a, b = x[0], x[n - 1] if n > 1 else zero
    for k in range(n):
        c = x[_node(k + 2, n)] if k + 2 < n else zero
        swap = swaps[k]
        top = c if swap == 2 else b if swap == 1 else a
        x[_node(k, n)] = top
        a, b = (a if swap == 1 else b) - L[k, 0] * top, (a if swap == 2 else c) - L[k, 1] * top
    a = b = c = d = zero
    for step in range(n):
        k = n - 1 - step
        row, i = np.uintp(k), _node(k, n)
        rest = x[i] - U[row, 4] * d - U[row, 3] * c - U[row, 2] * b - U[row, 1] * a
        a, b, c, d = rest * (one / U[row, 0]), a, b, c
        x[i] = a


@scalar_kernel
def _solve_adjoint(swaps: Array, L: Array, U: Array, x: Array) -> None:
    """x = A⁻ᴴ·x, as the conjugate of a solve with the transpose."""
    n, zero = len(x), x.dtype.type(0)
    a = b = c = d = zero  # what the next four equations owe to the unknowns found so far
    for k in range(n):
        y = x[_node(k, n)] = (np.conj(x[_node(k, n)]) - a) / U[k, 0]
        a, b, c, d = b + U[k, 1] * y, c + U[k, 2] * y, d + U[k, 3] * y, U[k, 4] * y
    b = c = zero
    for k in range(n - 1, -1, -1):
        a = x[_node(k, n)] - L[k, 0] * b - L[k, 1] * c
        if swaps[k] == 1:
            a, b = b, a
        elif swaps[k] == 2:
            a, c = c, a
        if k + 2 < n:
            x[_node(k + 2, n)] = np.conj(c)
        b, c = a, b
    x[n - 1] = np.conj(c)
    x[0] = np.conj(b)


class FoldedLU(NamedTuple):
    """Step k swaps rows k and ``k + swaps[k]``, has multipliers ``L[k]``, and leaves ``U[k]``."""

    swaps: Array
    L: Array
    U: Array

    def solve(self, x: Array, adjoint: bool) -> None:
        """Overwrite a contiguous vector, in the natural order, with the solution."""
        (_solve_adjoint if adjoint else _solve)(*self, x)


def factor_folded(diag: Array, lower: Array, upper: Array, floor: float = 0.0) -> FoldedLU:
    """Factor the ring with these `Periodic._entries`. Pivots below `floor` are raised to it."""
    n, dtype = len(diag), diag.dtype
    factors = FoldedLU(np.empty(n, np.int8), np.empty((n, 2), dtype), np.empty((n, 5), dtype))
    if (k := _factor(diag, lower, upper, floor, float(np.finfo(dtype).tiny), *factors)) >= 0:
        column = int(fold_order(n)[k])
        raise SingularMatrixError(f"the matrix is singular: column {column} has no pivot", column)
    return factors
