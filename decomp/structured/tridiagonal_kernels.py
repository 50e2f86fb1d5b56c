"""Tridiagonal LU with partial pivoting, checked on the way.

Each row waits for the one before it, which leaves the processor time for the checks. `data` is
`Band.data`. The rows of `work` are two superdiagonals, the pivots and the multipliers; n > 2.
"""

import numpy as np

from decomp.scaling import modulus
from decomp.structured.band_kernels import quotient
from operators.kernels.scalars import abs1
from operators.runtime.jit import scalar_kernel, span
from operators.types import Array


@scalar_kernel
def factor(data: Array, work: Array, pivots: Array) -> tuple[int, tuple[float, ...]]:
    """Returns one more than the first column without a pivot, or 0, and the `Sizes` of A."""
    n, zero, one, two = data.shape[1], data.dtype.type(0), np.uintp(1), np.uintp(2)
    pivot, right, failed = data[1, 0], data[0, 1], 0
    work[0, 0] = work[0, 1] = work[1, 0] = work[3, n - 1] = zero
    least_row = greatest_row = total = modulus(pivot) + modulus(right)
    least_column = greatest_column = modulus(pivot) + modulus(data[2, 0])
    for k in span(0, n - 1):
        more = k + two < np.uintp(n)
        below, middle, ahead = data[2, k], data[1, k + one], data[0, k + two] if more else zero
        row = modulus(below) + modulus(middle) + modulus(ahead)
        column = modulus(data[0, k + one]) + modulus(middle) + modulus(data[2, k + one])
        least_row, greatest_row, total = min(least_row, row), max(greatest_row, row), total + row
        least_column, greatest_column = min(least_column, column), max(greatest_column, column)
        if abs1(pivot) >= abs1(below):
            if pivot == 0:  # go on, for the sizes
                pivot, failed = data.dtype.type(1), failed if failed else int(np.intp(k)) + 1
            pivots[k], work[2, k], work[1, k + one], fill = k, pivot, right, zero
            work[3, k] = multiplier = below / pivot
            pivot, right = middle - multiplier * right, ahead
        else:
            pivots[k], work[2, k], work[1, k + one], fill = k + one, below, middle, ahead
            work[3, k] = multiplier = pivot / below if below != 0 else pivot
            pivot, right = right - multiplier * middle, -multiplier * ahead
        if more:
            work[0, k + two] = fill
    pivots[n - 1], work[2, n - 1] = n - 1, pivot
    sizes = least_row, greatest_row, least_column, greatest_column if total == total else np.inf
    return n if pivot == 0 and not failed else failed, sizes


@scalar_kernel
def solve(work: Array, pivots: Array, x: Array) -> None:
    """Overwrite x with the solution."""
    n, one, unit = len(x), np.uintp(1), x.dtype.type(1)
    held = x[0]
    for k in span(0, n - 1):
        following = x[k + one]
        if np.uintp(pivots[k]) != k:
            held, following = following, held
        x[k], held = held, following - work[3, k] * held
    x[n - 1] = far = quotient(held, work[2, n - 1], unit)
    x[n - 2] = near = quotient(x[n - 2] - work[1, n - 1] * far, work[2, n - 2], unit)
    for step in range(n - 2):
        k = np.uintp(n - 3 - step)
        rest = x[k] - work[0, k + one + one] * far - work[1, k + one] * near
        near, far = quotient(rest, work[2, k], unit), near
        x[k] = near


@scalar_kernel
def solve_and_measure(
    data: Array, work: Array, pivots: Array, b: Array, x: Array, noise: Array, y: Array
) -> tuple[float, float, float, float]:
    """Solve A·x = b and A·y = noise together. Returns the ∞-norms of b - A·x, x, b and y.

    The noise is repeated as needed, and y is only work space. An overflow makes the first infinite.
    """
    n, one, two, unit, zero = len(x), np.uintp(1), np.uintp(2), x.dtype.type(1), x.dtype.type(0)
    held, probe, place = b[0], x.dtype.type(noise[0]), np.uintp(0)
    for k in span(0, n - 1):
        place = place + one if place + one < np.uintp(len(noise)) else np.uintp(0)
        following, sample = b[k + one], x.dtype.type(noise[place])
        if np.uintp(pivots[k]) != k:
            held, following, probe, sample = following, held, sample, probe
        x[k], held = held, following - work[3, k] * held
        y[k], probe = probe, sample - work[3, k] * probe
    x[n - 1] = near = quotient(held, work[2, n - 1], unit)
    y_near, y_far, far, second, above = (
        quotient(probe, work[2, n - 1], unit),
        zero,
        zero,
        zero,
        zero,
    )
    of_r, of_x, of_b, of_y = 0.0, modulus(near), modulus(b[0]), modulus(y_near)
    for step in range(n - 1):
        k = np.uintp(n - 2 - step)
        if step:
            second, above = work[0, k + two], data[0, k + two]
        first, pivot = work[1, k + one], work[2, k]
        x[k] = new = quotient(x[k] - second * far - first * near, pivot, unit)
        y_near, y_far = quotient(y[k] - second * y_far - first * y_near, pivot, unit), y_near
        gap = b[k + one] - data[2, k] * new - data[1, k + one] * near - above * far
        of_r, of_x = max(of_r, modulus(gap)), max(of_x, modulus(new))
        of_b, of_y = max(of_b, modulus(b[k + one])), max(of_y, modulus(y_near))
        near, far = new, near
    of_r = max(of_r, modulus(b[0] - data[1, 0] * near - data[0, 1] * far))
    # Whatever is not finite spreads to the last unknowns.
    return of_r if modulus(near) + modulus(y_near) < np.inf else np.inf, of_x, of_b, of_y
