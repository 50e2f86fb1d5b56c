"""Triangles that grow row by row, and the loop that feeds them to a kernel."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from operators.forms.csr import CSR
from operators.runtime.memory import require_memory
from operators.types import Array, DTypeLike
from precond.entries import Rows, compressed, with_values

_CALLS = 256  # Ctrl-C is only seen between calls
_FEWEST_ROWS, _MOST_ROWS = 256, 2048


FillPattern: TypeAlias = tuple[CSR, CSR]
"""The strict triangles of the factors, without values."""


class PivotRule(NamedTuple):
    """Where the pivots start, and what becomes of small ones and of dropped entries."""

    diagonal: Array  # stands in for that of A, which may have been shifted
    tiny: float  # a pivot this near to zero is replaced by 1
    relaxation: float  # the share of what is dropped that goes to the pivot
    weights: Array  # with a relaxation of 1, the product with this vector is kept exact


class FactorArrays(NamedTuple):
    """Where a kernel writes (I + L)·D·(I + U)."""

    L: Rows
    reciprocals: Array  # of D
    U: Rows
    replaced: Array  # whether each pivot was


class Triangles(NamedTuple):
    """(I + lower)·D·(I + upper), close to a matrix whose `columns` pivoting may have permuted."""

    lower: CSR
    reciprocals: Array
    upper: CSR
    replaced: int
    columns: Array | None = None


class GrowingRows:
    """Compressed rows with room to spare."""

    def __init__(self, A: CSR, dtype: DTypeLike) -> None:
        n = A.shape[0]
        self.indptr = np.zeros(n + 1, np.int64)
        self.indices = np.empty(A.nnz + 2 * n, A.indices.dtype)
        self.data = np.empty(len(self.indices), dtype)

    @property
    def rows(self) -> Rows:
        """The arrays, until `make_room` replaces them."""
        return Rows(self.indptr, self.indices, self.data)

    def make_room(self, row: int) -> None:
        """See that `row` fits, however full it is."""
        used = int(self.indptr[row])
        if used + len(self.indptr) > len(self.data):
            size = 2 * len(self.data)
            require_memory(
                2 * size * (self.data.itemsize + self.indices.itemsize),
                "the incomplete factors",
                "allow less fill",
            )
            old = self.indices, self.data
            self.indices, self.data = (np.empty(size, array.dtype) for array in old)
            self.indices[:used], self.data[:used] = (array[:used] for array in old)

    def pattern(self) -> CSR:
        """The places of the entries, with values that take no memory."""
        used = self.indptr[-1]
        return compressed(np.broadcast_to(1.0, used), self.indices[:used].copy(), self.indptr)

    def finished(self) -> CSR:
        """The rows, in arrays of just their size."""
        return with_values(self.pattern(), self.data[: self.indptr[-1]].copy())


def in_batches(n: int, work: Callable[[int, int], int], *growing: GrowingRows) -> bool:
    """Call ``work(start, stop)`` until all rows are done, or it fails; tell which.

    It returns the first row for which it had no room, or -1 if it broke down.
    """
    row, batch = 0, min(max(n // _CALLS, _FEWEST_ROWS), _MOST_ROWS)
    while 0 <= row < n:
        for rows in growing:
            rows.make_room(row)
        row = work(row, min(n, row + batch))
    return row == n
