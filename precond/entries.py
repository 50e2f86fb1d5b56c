"""Small jobs on the entries of a sparse matrix, which several preconditioners need."""

import math
from typing import Any

import numpy as np

from operators.csr import CSR
from operators.jit import kernel, span

Array = np.ndarray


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


def selected(A: CSR, keep: Array) -> CSR:
    """The stored entries where `keep` is true."""
    places = np.flatnonzero(keep)
    indptr = np.concatenate([[0], np.cumsum(keep, dtype=A.indptr.dtype)])[A.indptr]
    return compressed(A.data[places], A.indices[places], indptr, A.shape[1])


def strict_triangles(A: CSR) -> tuple[CSR, CSR]:
    """Copies of the parts below and above the diagonal."""
    rows = by_entry(A, np.arange(A.shape[0], dtype=A.indices.dtype))
    return selected(A, A.indices < rows), selected(A, A.indices > rows)


def submatrix(A: CSR, rows: Any, columns: Any) -> CSR:
    """``A[rows][:, columns]``, for slices or index arrays."""
    part = A._view()[rows][:, columns]
    part.sort_indices()
    return compressed(part.data, part.indices, part.indptr, part.shape[1])


class Pattern:
    """A copy of a pattern, to tell whether a later matrix has the same."""

    def __init__(self, A: CSR) -> None:
        self._indptr, self._indices = A.indptr.copy(), A.indices.copy()

    def matches(self, A: CSR) -> bool:
        """Whether `A` stores entries in just these places."""
        return np.array_equal(self._indptr, A.indptr) and np.array_equal(self._indices, A.indices)


@kernel
def _first_asymmetry(
    indptr: Array, indices: Array, data: Array, allowed: Array, cursor: Array
) -> tuple[int, int]:
    # Rows are visited in order, so the search for each mirror image goes on where it stopped.
    for i in range(len(allowed)):
        for k in span(indptr[i], indptr[i + 1]):
            j = indices[k]
            place, end = cursor[j], indptr[j + 1]
            while place < end and indices[place] < i:
                place += 1
            cursor[j] = place
            gap = data[k]
            if place < end and indices[place] == i:
                gap -= np.conj(data[place])
            if abs(gap) > allowed[i] * allowed[j]:
                return i, np.int64(j)
    return -1, -1


def first_asymmetry(A: CSR, sizes: Array) -> tuple[int, int] | None:
    """A place where `A` differs from Aᴴ by more than rounding in rows of these sizes explains."""
    allowed = np.sqrt(sizes) * np.finfo(A.dtype).eps ** 0.25
    place = _first_asymmetry(A.indptr, A.indices, A.data, allowed, A.indptr.copy())
    return place if place[0] >= 0 else None


def require_hermitian(A: CSR, sizes: Array, who: str, instead: str) -> None:
    """Raise an error that locates an entry which its mirror image does not match."""
    if place := first_asymmetry(A, sizes):
        i, j = place
        raise ValueError(
            f"{who} needs a symmetric (Hermitian) matrix with both triangles stored, but "
            f"A[{i}, {j}] is {A._view()[i, j]:.6g} and A[{j}, {i}] is {A._view()[j, i]:.6g}; "
            f"use {instead}"
        )
