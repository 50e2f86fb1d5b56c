"""Storage by diagonals, for stencils: no indices, and half the values if symmetric."""

import numpy as np

from operators.kernels.csr_kernels import SparseRows
from operators.kernels.stencil import Stencil
from operators.runtime.jit import kernel, span, strict_kernel
from operators.runtime.threads import Parallel
from operators.types import Array

_MOST_DIAGONALS = 32  # spreading over more costs dozens of products, in cache misses


@strict_kernel
def _find_offsets(indptr: Array, indices: Array, stride: int, offsets: Array) -> int:
    """List in order the diagonals that every `stride`-th row meets; -1 if they are too many."""
    count = 0
    for i in range(0, len(indptr) - 1, stride):
        t = 0
        for k in span(indptr[i], indptr[i + 1]):
            offset = indices[k] - i
            while t < count and offsets[t] < offset:
                t += 1
            if t == count or offsets[t] != offset:
                if count == len(offsets):
                    return -1
                for later in range(count, t, -1):
                    offsets[later] = offsets[later - 1]
                offsets[t] = offset
                count += 1
    return count


@Parallel
@strict_kernel
def _spread(
    start: int, stop: int, indptr: Array, indices: Array, data: Array, offsets: Array, rows: Array
) -> int:
    """Copy entry (i, i + offsets[t]) to rows[t, i], and count the rows with entries left over."""
    missed = 0
    for i in range(start, stop):
        k, end = np.uintp(indptr[i]), np.uintp(indptr[i + 1])
        for t in range(len(offsets)):
            if k < end and indices[k] - i == offsets[t]:
                rows[t, np.uintp(i)] = data[k]
                k += np.uintp(1)
            else:
                rows[t, np.uintp(i)] = 0
        missed += 1 if k < end else 0
    return missed


@Parallel
@kernel
def _count_unmirrored(start: int, stop: int, offsets: Array, rows: Array) -> int:
    """How many entries below the diagonal differ from their mirror images."""
    count = 0
    for t in range(len(offsets) // 2):
        below, above, distance = rows[t], rows[len(offsets) - 1 - t], np.uintp(-offsets[t])
        for i in span(min(stop, max(start, -offsets[t])), stop):
            count += below[i] != above[i - distance]
    return count


def diagonal_offsets(A: SparseRows, stride: int | None = None) -> Array | None:
    """The diagonals that a sample of rows meets; None if they would take more bytes than CSR."""
    n, size = A.shape[0], A.data.dtype.itemsize
    affordable = len(A.data) * (size + A.indices.itemsize) // (n * size or 1)
    found = np.empty(min(_MOST_DIAGONALS, affordable), np.int64)
    count = _find_offsets(A.indptr, A.indices, stride or 1 + 6 * (n // 1500), found)
    return None if count < 0 else found[:count]


def by_diagonals(A: SparseRows) -> Stencil | None:
    """`A` by diagonals, if that pays."""
    n, size = A.shape[0], A.data.dtype.itemsize
    for stride in (None, 1):  # the sample nearly always finds them all
        if (found := diagonal_offsets(A, stride)) is None:
            return None
        offsets, count = found, len(found)
        # An odd number of cache lines between diagonals keeps them out of each other's sets.
        rows = np.empty((count, (n // 16 | 1) * 16 + 16 + 64 // size), A.data.dtype)
        if not _spread.chunked(n, A.grain, A.indptr, A.indices, A.data, offsets, rows):
            break
    bases = np.arange(count) * rows.shape[1]
    mirrored = A.shape[0] == A.shape[1] and (offsets == -offsets[::-1]).all()
    if mirrored and not _count_unmirrored(n, offsets, rows):
        bases = np.where(offsets < 0, bases[::-1] + offsets, bases)
    return Stencil(rows, bases, offsets, A.shape)
