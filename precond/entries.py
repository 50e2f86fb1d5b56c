"""Small jobs on the entries of a sparse matrix, which several preconditioners need."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.runtime.jit import kernel, span
from operators.types import Array


class Rows(NamedTuple):
    """Compressed rows, as a kernel takes them."""

    indptr: Array
    indices: Array
    data: Array


def rows_of(A: CSR) -> Rows:
    """The arrays of `A`, which are shared."""
    return Rows(A.indptr, A.indices, A.data)


def compressed(data: Array, indices: Array, indptr: Array, columns: int | None = None) -> CSR:
    """Wrap rows of our own making, with the narrowest indices that hold them."""
    rows = len(indptr) - 1
    shape = (rows, rows if columns is None else columns)
    width = np.int32 if max(len(data), *shape) < np.iinfo(np.int32).max else np.int64
    return CSR._trusted(data, np.asarray(indices, width), np.asarray(indptr, width), shape)


def with_values(A: CSR, data: Array) -> CSR:
    """Other values on the pattern of `A`, which is shared."""
    return CSR._trusted(data, A.indices, A.indptr, A.shape)


def by_entry(A: CSR, per_row: Array) -> Array:
    """The value that `per_row` has for the row of each stored entry."""
    return np.repeat(per_row, np.diff(A.indptr))


def row_sizes(A: CSR) -> Array:
    """The largest modulus in each row; a row of zeros gets the largest of all, or 1."""
    sizes = np.zeros(A.shape[0], A.data.real.dtype)
    filled = A.indptr[1:] > A.indptr[:-1]
    if A.nnz:
        sizes[filled] = np.maximum.reduceat(abs(A.data), A.indptr[:-1][filled])
    empty = sizes < np.finfo(sizes.dtype).tiny
    sizes[empty] = 1 if empty.all() else sizes.max()
    return sizes


def unit_of(values: Array) -> float:
    """A power of two near the largest modulus.

    Dividing by it before any square root or logarithm makes the rounding errors, and so all
    later choices, the same for every power-of-two multiple of a matrix.
    """
    largest = float(abs(values).max(initial=0))
    return math.ldexp(0.5, math.frexp(largest)[1]) if largest else 1.0


def phases(values: Array) -> Array:
    """The signs of `values`, with 1 for a zero."""
    return np.where(values == 0, 1, np.sign(values))


@kernel
def find_column(indices: Array, start: int, stop: int, column: int) -> int:
    """The first place from `start` that holds `column` or a later one."""
    while stop - start > 16:
        middle = (start + stop) // 2
        start, stop = (middle + 1, stop) if indices[middle] < column else (start, middle)
    while start < stop and indices[start] < column:
        start += 1
    return start


@kernel
def _copy_diagonal(indptr: Array, indices: Array, data: Array, out: Array) -> None:
    for i in range(len(out)):
        k = find_column(indices, np.int64(indptr[i]), np.int64(indptr[i + 1]), i)
        out[i] = data[k] if k < indptr[i + 1] and indices[k] == i else 0


def diagonal_of(A: CSR) -> Array:
    """The diagonal of a square matrix, found without reading whole rows."""
    diagonal = np.empty(A.shape[0], A.dtype)
    _copy_diagonal(A.indptr, A.indices, A.data, diagonal)
    return diagonal


@kernel
def _rescale(
    indptr: Array, indices: Array, data: Array, left: Array, right: Array, out: Array
) -> None:
    for i in range(len(left)):
        for k in span(indptr[i], indptr[i + 1]):
            out[k] = (data[k] * left[i]) * right[np.uintp(indices[k])]


def rescaled(A: CSR, left: Array, right: Array, overwrite: bool = False) -> CSR:
    """``diag(left)·A·diag(right)`` for real scales, on the pattern of `A`, which is shared."""
    data = A.data if overwrite else np.empty_like(A.data)
    _rescale(A.indptr, A.indices, A.data, np.asarray(left, float), np.asarray(right, float), data)
    return with_values(A, data)


def selected(A: CSR, keep: Array) -> CSR:
    """The stored entries where `keep` is true."""
    kept = np.zeros(A.nnz + 1, A.indptr.dtype)
    np.cumsum(keep, dtype=kept.dtype, out=kept[1:])
    return compressed(A.data[keep], A.indices[keep], kept[A.indptr], A.shape[1])


def row_numbers(A: CSR) -> Array:
    """The row of each stored entry."""
    return by_entry(A, np.arange(A.shape[0], dtype=A.indices.dtype))


def sorted_rows(matrix: sp.sparray) -> CSR:
    """Wrap a SciPy matrix of our own making, whose rows may be out of order."""
    matrix = matrix.tocsr()
    matrix.sum_duplicates()
    return compressed(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])


def submatrix(A: CSR, rows: Array | slice, columns: Array | slice) -> CSR:
    """``A[rows][:, columns]``, for slices or index arrays."""
    return sorted_rows(A._view()[rows][:, columns])


def neighbours(A: CSR) -> sp.csr_array:
    """The pattern of A + Aᵀ + I, as booleans."""
    pattern = with_values(A, np.ones(A.nnz, bool))._view()
    return (pattern + pattern.T + sp.eye_array(A.shape[0], dtype=bool)).tocsr()


def snapshot(A: Form) -> Form:
    """`A` for many products; if it stores its entries, then safe from later changes to them."""
    return (type(A)(A) if isinstance(A, CSR | Full | Band) else A)._tuned()


class Pattern:
    """A copy of a pattern, to tell whether a later matrix has the same."""

    def __init__(self, A: CSR) -> None:
        self._indptr, self._indices = A.indptr.copy(), A.indices.copy()

    def matches(self, A: CSR) -> bool:
        """Whether `A` stores entries in just these places."""
        return np.array_equal(self._indptr, A.indptr) and np.array_equal(self._indices, A.indices)
