"""Kernels on compressed sparse rows."""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel, scalar_kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel
from operators.types import Array, Shape


class SparseRows(NamedTuple):
    """The arrays of a CSR matrix with sorted rows, and how many rows make a thread's chunk."""

    indptr: Array
    indices: Array
    data: Array
    shape: Shape
    grain: int


@Parallel
@scalar_kernel
def multiply(
    start: int, stop: int, indptr: Array, indices: Array, data: Array, x: Array, y: Array
) -> complex:
    """y = A·x, returning xᴴ·y if A is square."""
    total = 0.0
    square = len(x) == len(y)
    zero = y.dtype.type(0)
    for i in span(start, stop):
        value = zero
        for k in span(indptr[i], indptr[i + np.uintp(1)]):
            value += data[k] * x[np.uintp(indices[k])]
        y[i] = value
        if square:
            total += inner(x[i], value)
    return total


@scalar_kernel
def multiply_adjoint(indptr: Array, indices: Array, data: Array, x: Array, y: Array) -> None:
    """y = Aᴴ·x."""
    for j in range(len(y)):
        y[j] = 0
    for i in range(len(x)):
        value = x[i]
        for k in span(indptr[i], indptr[i + 1]):
            y[np.uintp(indices[k])] += np.conj(data[k]) * value


@Parallel
@scalar_kernel
def multiply_block(
    start: int, stop: int, indptr: Array, indices: Array, data: Array, X: Array, Y: Array
) -> None:
    """Y = A·X in one pass over A, with four columns at a time in registers."""
    width = X.shape[1]
    grouped = width - width % 4
    zero = Y.dtype.type(0)
    for i in span(start, stop):
        first, last = indptr[i], indptr[i + np.uintp(1)]
        for group in range(grouped // 4):
            c0 = np.uintp(4 * group)
            c1, c2, c3 = c0 + np.uintp(1), c0 + np.uintp(2), c0 + np.uintp(3)
            s0 = s1 = s2 = s3 = zero
            for k in span(first, last):
                a, j = data[k], np.uintp(indices[k])
                s0 += a * X[j, c0]
                s1 += a * X[j, c1]
                s2 += a * X[j, c2]
                s3 += a * X[j, c3]
            Y[i, c0], Y[i, c1], Y[i, c2], Y[i, c3] = s0, s1, s2, s3
        for c in span(grouped, width):
            s0 = zero
            for k in span(first, last):
                s0 += data[k] * X[np.uintp(indices[k]), c]
            Y[i, c] = s0


@Parallel
@kernel
def count_faults(start: int, stop: int, indptr: Array, indices: Array, limit: int) -> tuple:
    """How many indices lie outside ``range(limit)``, and how many fail to ascend in a row."""
    first, last = indptr[start], indptr[stop]
    outside = descents = 0
    for k in span(first, last):
        outside += int(np.uintp(indices[k]) >= np.uintp(limit))
    for k in span(first + 1, last):
        descents += indices[k] <= indices[k - np.uintp(1)]
    for i in span(start, stop):
        k = indptr[i]
        if first < k < indptr[i + np.uintp(1)]:  # a descent into a new row is in order
            descents -= indices[k] <= indices[k - 1]
    return outside, descents
