"""Kernels on compressed rows of small dense blocks.

A matrix arrives as ``(indptr, indices, data, height, width)``, with flat data. The last two are
tuples whose lengths give the shape of a block: a tuple's length is part of its type, so each
shape is compiled with its loops unrolled, and a 1x1 block costs no more than a number.
"""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from operators.jit import scalar_kernel, span
from operators.threads import Parallel

Array = np.ndarray
at: Any = np.uintp  # an unsigned index skips the wraparound test


@intrinsic
def registers(typing_context: Any, like: Any, size: Any) -> Any:
    """``len(size)`` zeros of the dtype of `like`, on the stack, where they become registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.get_data_type(like.dtype)
        first = cgutils.alloca_once(builder, number, size=len(size))
        for place in range(len(size)):
            builder.store(number(None), cgutils.gep(builder, first, place))
        return first

    return numba.types.CPointer(like.dtype)(like, size), generate


@Parallel
@scalar_kernel
def multiply(start: int, stop: int, A: tuple, x: Array, sign: int, base: Array, y: Array) -> None:
    """y = base ± A·x, where an empty base stands for zero."""
    indptr, indices, data, height, width = A
    R, C = len(height), len(width)
    for i in span(start, stop):
        sums = registers(y, height)
        for k in span(indptr[i], indptr[i + at(1)]):
            for r in range(R):
                for c in range(C):
                    sums[r] += data[at((k * R + r) * C + c)] * x[at(indices[k] * C + c)]
        for r in range(R):
            value = sums[r] if sign > 0 else -sums[r]
            y[at(i * R + r)] = base[at(i * R + r)] + value if len(base) else value


@Parallel
@scalar_kernel
def count_product(start: int, stop: int, A: tuple, B: tuple, columns: int, counts: Array) -> None:
    """The length of each row in the product of two patterns."""
    (a_indptr, a_indices), (b_indptr, b_indices) = A, B
    last_row = np.empty(columns, np.int32)
    for j in range(columns):
        last_row[j] = -1
    for i in range(start, stop):
        count = 0
        for k in span(a_indptr[i], a_indptr[i + 1]):
            middle = at(a_indices[k])
            for m in span(b_indptr[middle], b_indptr[middle + at(1)]):
                j = at(b_indices[m])
                count += last_row[j] != i
                last_row[j] = i
        counts[i] = count


@Parallel
@scalar_kernel
def fill_product(start: int, stop: int, A: tuple, B: tuple, columns: int, out: tuple) -> None:
    """The rows of A·B, unsorted, by Gustavson's (1978) dense accumulator."""
    a_indptr, a_indices, a_data, height, inner = A
    b_indptr, b_indices, b_data, _, width = B
    indptr, indices, data, _, _ = out
    R, Q, C = len(height), len(inner), len(width)
    last_row, found = np.empty(columns, np.int32), np.empty(columns + 1, np.int32)
    sums = np.empty(columns * R * C, data.dtype)
    for j in range(columns):
        last_row[j] = -1
    for e in range(len(sums)):
        sums[e] = 0
    for i in range(start, stop):
        count = at(0)
        for k in span(a_indptr[i], a_indptr[i + 1]):
            middle = at(a_indices[k])
            for m in span(b_indptr[middle], b_indptr[middle + at(1)]):
                j = at(b_indices[m])
                found[count] = j  # kept only if it is new; a branch would be mispredicted
                count += at(last_row[j] != i)
                last_row[j] = i
                for r in range(R):
                    row = registers(data, width)
                    for c in range(C):
                        row[c] = sums[at((j * R + r) * C + c)]
                    for q in range(Q):
                        a = a_data[at((k * R + r) * Q + q)]
                        for c in range(C):
                            row[c] += a * b_data[at((m * Q + q) * C + c)]
                    for c in range(C):
                        sums[at((j * R + r) * C + c)] = row[c]
        for t in range(count):
            k, j = at(indptr[i] + t), at(found[t])
            indices[k] = j
            for e in range(R * C):
                data[at(k * R * C + e)] = sums[at(j * R * C + e)]
                sums[at(j * R * C + e)] = 0


@Parallel
@scalar_kernel
def copy_diagonal(start: int, stop: int, A: tuple, blocks: Array) -> None:
    """Copy the diagonal blocks that are stored."""
    indptr, indices, data, height, _ = A
    size = len(height) ** 2
    for i in range(start, stop):
        for k in span(indptr[i], indptr[i + 1]):
            if indices[k] == i:
                for e in range(size):
                    blocks[at(i * size + e)] = data[at(k * size + e)]
