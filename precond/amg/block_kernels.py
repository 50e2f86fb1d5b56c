"""Kernels on compressed rows of small dense blocks.

A matrix arrives as ``(indptr, indices, data, height, width)``, with flat data. The last two are
tuples whose lengths give the shape of a block: a tuple's length is part of its type, so each
shape is compiled with its loops unrolled, and a 1x1 block costs no more than a number.
"""

from typing import Any, TypeAlias

import numpy as np

from operators.runtime.jit import scalar_kernel, span
from operators.runtime.registers import registers
from operators.runtime.threads import Parallel
from operators.types import Array

BlockArrays: TypeAlias = tuple[Array, Array, Array, tuple[int, ...], tuple[int, ...]]

at: Any = np.uintp  # an unsigned index skips the wraparound test


@Parallel
@scalar_kernel
def multiply(
    start: int, stop: int, A: BlockArrays, x: Array, sign: int, base: Array, y: Array
) -> None:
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
def count_product(
    start: int,
    stop: int,
    A: tuple[Array, Array],
    B: tuple[Array, Array],
    columns: int,
    stride: int,
    counts: Array,
) -> None:
    """The length of every `stride`-th row in the product of two patterns."""
    (a_indptr, a_indices), (b_indptr, b_indices) = A, B
    last_row = np.empty(columns, np.int32)
    for j in range(columns):
        last_row[j] = -1
    for i in range(start, stop, stride):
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
def fill_product(
    start: int,
    stop: int,
    A: BlockArrays,
    B: BlockArrays,
    columns: int,
    grain: int,
    out: tuple[Array, Array, Array, Array],
) -> int:
    """The rows of A·B, unsorted, and their lengths (Gustavson, 1978).

    Each chunk writes between two of the `bounds`, and returns 1 if it runs out of room.
    """
    a_indptr, a_indices, a_data, height, inner = A
    b_indptr, b_indices, b_data, _, width = B
    bounds, counts, indices, data = out
    R, Q, C = len(height), len(inner), len(width)
    end, limit = bounds[start // grain], bounds[start // grain + 1]
    places = np.empty(columns, bounds.dtype)
    for j in range(columns):
        places[j] = -1
    for i in range(start, stop):
        first = end
        for k in span(a_indptr[i], a_indptr[i + 1]):
            middle = at(a_indices[k])
            for m in span(b_indptr[middle], b_indptr[middle + at(1)]):
                place = places[at(b_indices[m])]
                new = place < first
                if new:
                    if end == limit:
                        return 1
                    place, end = end, end + 1
                    places[at(b_indices[m])], indices[at(place)] = place, b_indices[m]
                for r in range(R):
                    row = registers(data, width)
                    if not new:
                        for c in range(C):
                            row[c] = data[at((place * R + r) * C + c)]
                    for q in range(Q):
                        a = a_data[at((k * R + r) * Q + q)]
                        for c in range(C):
                            row[c] += a * b_data[at((m * Q + q) * C + c)]
                    for c in range(C):
                        data[at((place * R + r) * C + c)] = row[c]
        counts[i] = end - first
    return 0


@Parallel
@scalar_kernel
def transpose(
    start: int, stop: int, A: BlockArrays, grain: int, ends: Array, out: tuple[Array, Array]
) -> None:
    """Move blocks to their rows in Aᴴ, advancing the chunk's own `ends` of those rows.

    With no room for output, this only counts.
    """
    indptr, indices, data, height, width = A
    out_indices, out_data = out
    R, C, chunk = len(height), len(width), at(start // grain)
    if not len(out_indices):
        for k in span(indptr[start], indptr[stop]):
            ends[chunk, at(indices[k])] += 1
        return
    for i in range(start, stop):
        for k in span(indptr[i], indptr[i + 1]):
            place = ends[chunk, at(indices[k])]
            ends[chunk, at(indices[k])], out_indices[at(place)] = place + 1, i
            for r in range(R):
                for c in range(C):
                    value = data[at((k * R + r) * C + c)]
                    out_data[at((place * C + c) * R + r)] = value.conjugate()


@Parallel
@scalar_kernel
def copy_diagonal(start: int, stop: int, A: BlockArrays, blocks: Array) -> None:
    """Copy the diagonal blocks that are stored."""
    indptr, indices, data, height, _ = A
    size = len(height) ** 2
    for i in range(start, stop):
        for k in span(indptr[i], indptr[i + 1]):
            if indices[k] == i:
                for e in range(size):
                    blocks[at(i * size + e)] = data[at(k * size + e)]
