"""Products that read a sparse matrix once for four or eight vectors.

A block has a column for each vector, so that one of its rows is one SIMD value and, if the block
is aligned, lies in one cache line. Eight products then cost about as much as two.
"""

import numpy as np

from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.forms.csr import CSR
from operators.runtime.jit import kernel, scalar_kernel, span
from operators.runtime.lanes import add_row, store, zero_row
from operators.runtime.threads import Parallel
from operators.types import Array

Weights = tuple[float, float, float]

WIDTHS = (8, 4)
_LEAST_ENTRIES = 500_000  # a smaller matrix stays in the cache, where reading it again is cheap


def is_large_and_real(A: Form) -> bool:
    """Whether `multiply` takes `A`, and would repay its compilation."""
    return isinstance(A, CSR) and A.dtype.kind == "f" and A.nnz >= _LEAST_ENTRIES


class Room:
    """Aligned blocks that an operator keeps, since fresh memory costs more than a product."""

    def __init__(self) -> None:
        self._buffers: dict[tuple[int, np.dtype], Array] = {}

    def block(self, key: int, length: int, width: int, dtype: np.dtype) -> Array:
        """Room for `width` columns, valid until the next call with this `key`."""
        size, buffer = length * width, self._buffers.get((key, dtype))
        if buffer is None or len(buffer) < size:
            buffer = self._buffers[key, dtype] = VectorSpace(size, dtype).empty()
        return buffer[:size].reshape(length, width)


@Parallel
@kernel
def copy_across(start: int, stop: int, rows: Array, block: Array, back: bool) -> None:
    """Copy 4 or 8 vectors from `rows` to the columns of `block`, or `back`."""
    for j in span(0, len(rows) // 4):
        p = np.uintp(4) * j
        q, r, s = p + np.uintp(1), p + np.uintp(2), p + np.uintp(3)
        a, b, c, d = rows[p], rows[q], rows[r], rows[s]
        if back:
            for i in span(start, stop):
                a[i], b[i], c[i], d[i] = block[i, p], block[i, q], block[i, r], block[i, s]
        else:
            for i in span(start, stop):
                block[i, p], block[i, q], block[i, r], block[i, s] = a[i], b[i], c[i], d[i]


@Parallel
@scalar_kernel
def _multiply(
    start: int,
    stop: int,
    A: tuple[Array, Array, Array],
    weights: Array,
    width: tuple[int, ...],
    blocks: tuple[Array, Array, Array],
) -> None:
    (indptr, indices, data), (X, Z, Y) = A, blocks
    a, b, c = weights[0], weights[1], weights[2]
    for i in span(start, stop):
        total = zero_row(X, width)
        if b != 0:
            total = add_row(total, b, X, i)
        if c != 0:
            total = add_row(total, c, Z, i)
        for k in span(indptr[i], indptr[i + np.uintp(1)]):
            total = add_row(total, a * data[k], X, indices[k])
        store(Y, i, total)


def multiply(
    A: CSR, X: Array, Y: Array, weights: Weights = (1, 0, 0), Z: Array | None = None
) -> None:
    """``Y = a·A·X + b·X + c·Z``, where Z may be Y; a term whose weight is 0 is not read."""
    rows, width = (A.indptr, A.indices, A.data), (0,) * X.shape[1]
    blocks = X, Y if Z is None else Z, Y
    _multiply.chunked(len(Y), A._grain, rows, np.array(weights, X.dtype), width, blocks)
