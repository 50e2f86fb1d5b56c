"""Band eliminations and sweeps in LAPACK's layouts, without its call to the BLAS for each column.

`data` is `Band.data`. `flat` holds the factors column after column, each with `stride` entries.
"""

import numpy as np

from decomp.scaling import modulus
from operators.kernels.scalars import abs1
from operators.runtime.jit import kernel, scalar_kernel, span
from operators.types import Array, Scalar

_STRIP = 512


@scalar_kernel
def quotient(value: Scalar, pivot: Scalar, one: Scalar) -> Scalar:
    """The quotient, by a reciprocal that need not wait for `value`, where that cannot overflow."""
    reciprocal = one / pivot
    return value * reciprocal if abs1(reciprocal) < np.inf else value / pivot


@kernel
def store_by_columns(data: Array, flat: Array, stride: int) -> None:
    """Copy the diagonals to the foot of each column, with zeros above them."""
    rows, n = data.shape
    for start in range(0, n, 32):
        stop = min(start + 32, n)
        for i in span(start * stride, stop * stride):
            flat[i] = 0
        for k in range(rows):
            for j in span(start, stop):
                flat[j * np.uintp(stride) + np.uintp(stride - rows + k)] = data[k, j]


@scalar_kernel
def factor_lu(flat: Array, lower: int, upper: int, pivots: Array) -> int:
    """LU with partial pivoting. Returns one more than the column that has no pivot, or 0."""
    n, stride, last, one = len(pivots), 2 * lower + upper + 1, 0, flat.dtype.type(1)
    for k in range(n):
        top, length, best = np.uintp(k * stride + lower + upper), min(lower, n - 1 - k), np.uintp(0)
        greatest = abs1(flat[top])
        for r in span(1, length + 1):
            if abs1(flat[top + r]) > greatest:
                best, greatest = r, abs1(flat[top + r])
        if greatest == 0:
            return k + 1
        pivots[k] = k + np.intp(best)
        last = max(last, min(k + int(best) + upper, n - 1))  # the last column with any fill
        pivot = flat[top + best]
        flat[top + best] = flat[top]
        flat[top] = pivot
        for r in span(1, length + 1):
            flat[top + r] = quotient(flat[top + r], pivot, one)
        row = top
        for _ in range(last - k):
            row += np.uintp(stride - 1)
            value = flat[row + best]
            flat[row + best] = flat[row]
            flat[row] = value
            for r in span(1, length + 1):
                flat[row + r] -= value * flat[top + r]
    return 0


@scalar_kernel
def solve_lu(flat: Array, lower: int, upper: int, pivots: Array, x: Array) -> None:
    """Overwrite x with the solution."""
    n, stride, fill, one = len(x), 2 * lower + upper + 1, 0, x.dtype.type(1)
    for k in range(n):
        here, there = np.uintp(k), np.uintp(pivots[k])
        top, value, fill = np.uintp(k * stride + lower + upper), x[there], max(fill, pivots[k] - k)
        x[there] = x[here]
        x[here] = value
        for r in span(1, min(lower, n - 1 - k) + 1):
            x[here + r] -= value * flat[top + r]
    for k in range(n - 1, -1, -1):
        pivot, length = k * stride + lower + upper, min(upper + fill, k)
        x[np.uintp(k)] = value = quotient(x[np.uintp(k)], flat[np.uintp(pivot)], one)
        first, top = np.uintp(k - length), np.uintp(pivot - length)
        for r in span(0, length):
            x[first + r] -= value * flat[top + r]


@scalar_kernel
def factor_cholesky(flat: Array, stride: int) -> int:
    """Returns one more than the row whose pivot is not positive, or 0."""
    n = len(flat) // stride
    for k in range(n):
        top, length = np.uintp(k * stride), min(stride, n - k)
        pivot = flat[top].real
        if not pivot > 0:
            return k + 1
        for c in range(1, length):  # before the root is taken, so as not to wait for it
            source, target = top + np.uintp(c), top + np.uintp(c * stride)
            value = np.conj(flat[source]) / pivot
            for r in span(0, length - c):
                flat[target + r] -= value * flat[source + r]
        flat[top] = root = np.sqrt(pivot)
        for r in span(1, length):
            flat[top + r] *= 1 / root
    return 0


@scalar_kernel
def solve_cholesky(flat: Array, stride: int, x: Array) -> None:
    """Overwrite x with the solution."""
    n = len(x)
    for k in range(n):
        here, top = np.uintp(k), np.uintp(k * stride)
        x[here] = value = x[here] * (1 / flat[top].real)
        for r in span(1, min(stride, n - k)):
            x[here + r] -= value * flat[top + r]
    for k in range(n - 1, -1, -1):
        here, top = np.uintp(k), np.uintp(k * stride)
        value = x[here]
        for r in range(min(stride, n - k) - 1, 0, -1):  # the newest unknown comes last
            value -= np.conj(flat[top + np.uintp(r)]) * x[here + np.uintp(r)]
        x[here] = value * (1 / flat[top].real)


@kernel
def greatest(x: Array, start: int, stop: int, so_far: float) -> float:
    """The largest modulus in a part of x, or `so_far`. NaN counts as infinity."""
    above = 0
    for i in span(start, stop):  # this loop vectorizes, and mostly spares the next
        above += not modulus(x[i]) <= so_far
    for i in span(start, stop if above else start):
        if not modulus(x[i]) <= so_far:
            so_far = modulus(x[i]) if x[i] == x[i] else np.inf
    return so_far


@kernel
def residual(
    data: Array, upper: int, b: Array, x: Array, r: Array, margin: float
) -> tuple[float, float, float, bool]:
    """Write b - A·x to r. Returns the ∞-norms of r, x and b, and whether each diagonal entry
    exceeds the rest of its row by `margin` times the whole row."""
    n, sums = len(x), np.empty(_STRIP)
    of_r, of_x, of_b, weak = 0.0, 0.0, 0.0, 0
    for start in range(0, n, _STRIP):
        count, first = min(_STRIP, n - start), np.uintp(start)
        for i in span(0, count):
            r[first + i], sums[i] = b[first + i], 0
        for k in range(len(data)):
            shift = start + upper - k
            for i in span(max(0, -shift), max(0, min(count, n - shift))):
                entry = data[k, np.uintp(shift) + i]
                r[first + i] -= entry * x[np.uintp(shift) + i]
                sums[i] += modulus(entry)
        for i in span(0, count):
            weak += not 2 * modulus(data[upper, first + i]) > (1 + margin) * sums[i]
        of_r = greatest(r, start, start + count, of_r)
        of_x = greatest(x, start, start + count, of_x)
        of_b = greatest(b, start, start + count, of_b)
    return of_r, of_x, of_b, weak == 0


@kernel
def add_noise(r: Array, noise: Array, size: float) -> None:
    """Add `size` times the noise, repeated as needed."""
    for start in range(0, len(r), len(noise)):
        for i in span(0, min(len(noise), len(r) - start)):
            r[np.uintp(start) + i] += size * noise[i]
