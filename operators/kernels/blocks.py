"""Storage in dense 2x2 or 3x3 blocks, for finite elements with several unknowns a node."""

import numpy as np

from operators.kernels.csr_kernels import SparseRows
from operators.runtime.jit import scalar_kernel, span, strict_kernel
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel
from operators.types import Array


@Parallel
@strict_kernel
def _merge_rows(
    start: int, stop: int, rows: tuple, size: int, first: Array, columns: Array, blocks: Array
) -> int:
    """Count the blocks of each block row; or, given room in `blocks`, fill them."""
    indptr, indices, data = rows
    cursor, total = np.empty(size, np.int64), 0
    for node in range(start, stop):
        for r in range(size):
            cursor[r] = indptr[node * size + r]
        count = 0
        while True:
            lowest = -1
            for r in range(size):
                if (
                    cursor[r] < indptr[node * size + r + 1]
                    and not 0 <= lowest <= indices[cursor[r]]
                ):
                    lowest = indices[cursor[r]]
            if lowest < 0:
                break
            lowest = lowest // 3 * 3 if size == 3 else lowest // 2 * 2
            for r in range(size):
                k = cursor[r]
                while k < indptr[node * size + r + 1] and indices[k] < lowest + size:
                    if len(blocks):
                        blocks[first[node] + count, r, indices[k] - lowest] = data[k]
                    k += 1
                cursor[r] = k
            if len(blocks):
                columns[first[node] + count] = lowest
            count += 1
        if not len(blocks):
            first[node + 1] = count
        total += count
    return total


@Parallel
@scalar_kernel
def _multiply_2x2(
    start: int, stop: int, first: Array, columns: Array, a: Array, x: Array, y: Array
) -> complex:
    """y = A·x for the 2x2 blocks `a`, returning xᴴ·y."""
    total, one = 0.0, np.uintp(1)
    for node in span(start, stop):
        y0 = y1 = y.dtype.type(0)
        for k in span(first[node], first[node + one]):
            j = np.uintp(columns[k])
            x0, x1 = x[j], x[j + one]
            y0 += a[k, 0, 0] * x0 + a[k, 0, 1] * x1
            y1 += a[k, 1, 0] * x0 + a[k, 1, 1] * x1
        y[2 * node], y[2 * node + 1] = y0, y1
        total += inner(x[2 * node], y0) + inner(x[2 * node + 1], y1)
    return total


@Parallel
@scalar_kernel
def _multiply_3x3(
    start: int, stop: int, first: Array, columns: Array, a: Array, x: Array, y: Array
) -> complex:
    """The same for 3x3 blocks."""
    total, one, two = 0.0, np.uintp(1), np.uintp(2)
    for node in span(start, stop):
        y0 = y1 = y2 = y.dtype.type(0)
        for k in span(first[node], first[node + one]):
            j = np.uintp(columns[k])
            x0, x1, x2 = x[j], x[j + one], x[j + two]
            y0 += a[k, 0, 0] * x0 + a[k, 0, 1] * x1 + a[k, 0, 2] * x2
            y1 += a[k, 1, 0] * x0 + a[k, 1, 1] * x1 + a[k, 1, 2] * x2
            y2 += a[k, 2, 0] * x0 + a[k, 2, 1] * x1 + a[k, 2, 2] * x2
        i = 3 * node
        y[i], y[i + 1], y[i + 2] = y0, y1, y2
        total += inner(x[i], y0) + inner(x[i + 1], y1) + inner(x[i + 2], y2)
    return total


class Blocks:
    """A square matrix in block rows."""

    def __init__(self, first: Array, columns: Array, blocks: Array, grain: int) -> None:
        self._arrays, self._nodes, self._grain = (first, columns, blocks), len(first) - 1, grain
        self._size = blocks.shape[1]

    def multiply(self, x: Array, y: Array) -> complex:
        """Write the product to `y`, and return xᴴ·y."""
        product = _multiply_3x3 if self._size == 3 else _multiply_2x2
        return product.chunked(self._nodes, self._grain, *self._arrays, x, y)


def in_blocks(A: SparseRows) -> Blocks | None:
    """`A` in blocks, if they are full enough to save a tenth of the bytes."""
    n, rows = A.shape[0], (A.indptr, A.indices, A.data)
    for size in (3, 2):
        if n != A.shape[1] or n % size:
            continue
        nodes, grain = n // size, max(4, A.grain // size)
        first, columns = np.zeros(nodes + 1, A.indptr.dtype), A.indices[:0]
        counting = (rows, size, first, columns, np.empty((0, size, size), A.data.dtype))
        worth = 0.9 * (A.data.dtype.itemsize + 4) / (size * size * A.data.dtype.itemsize + 4)
        low, high = nodes // 2, min(nodes, nodes // 2 + 64)
        sampled = A.indptr[size * high] - A.indptr[size * low]
        if _merge_rows.body(low, high, *counting) > worth * sampled:
            continue
        if (count := _merge_rows.chunked(nodes, grain, *counting)) > worth * len(A.data):
            continue
        np.cumsum(first, out=first)
        columns, blocks = (
            np.empty(count, A.indices.dtype),
            np.zeros((count, size, size), A.data.dtype),
        )
        _merge_rows.chunked(nodes, grain, rows, size, first, columns, blocks)
        return Blocks(first, columns, blocks, grain)
    return None
