"""The few entries of a rank's rows that lie in the columns of other ranks."""

import numpy as np
import scipy.sparse as sp

from operators.forms.csr import CSR
from operators.runtime.jit import scalar_kernel, span
from operators.runtime.overloads import inner
from operators.types import Array


@scalar_kernel
def _add_product(
    rows: Array, indptr: Array, indices: Array, data: Array, ghosts: Array, x: Array, y: Array
) -> complex:
    """y[rows] += B·ghosts, returning xᴴ times what was added."""
    total = 0.0
    for t in range(len(rows)):
        value = y.dtype.type(0)
        for k in span(indptr[t], indptr[t + 1]):
            value += data[k] * ghosts[np.uintp(indices[k])]
        y[rows[t]] += value
        if len(x) == len(y):
            total += inner(x[rows[t]], value)
    return total


def narrowed(data: Array, indices: Array, indptr: Array, columns: int) -> CSR:
    """Sorted rows of our own making, with the narrowest indices that hold them."""
    shape = (len(indptr) - 1, columns)
    width = np.int32 if max(len(data), *shape) < np.iinfo(np.int32).max else np.int64
    return CSR._trusted(data, np.asarray(indices, width), np.asarray(indptr, width), shape)


class Border:
    """A compact `matrix` whose rows are the local `rows`, and columns the global `ghosts`."""

    def __init__(self, data: Array, rows: Array, columns: Array) -> None:
        self.rows, firsts = np.unique(rows, return_index=True)
        self.ghosts, places = np.unique(columns.astype(np.int64), return_inverse=True)
        self.matrix = narrowed(data, places, np.append(firsts, len(data)), len(self.ghosts))

    def add_product(self, ghosts: Array, x: Array, y: Array) -> complex:
        """y += border·ghosts, returning for vectors xᴴ times what was added."""
        B = self.matrix
        if x.ndim == 1:
            return _add_product(self.rows, B.indptr, B.indices, B.data, ghosts, x, y)
        y[self.rows] += B.matvec(ghosts)
        return 0.0

    def spread(self, shape: tuple[int, int]) -> sp.coo_array:
        """The entries by local row and global column."""
        B = self.matrix._view().tocoo()
        return sp.coo_array((B.data, (self.rows[B.row], self.ghosts[B.col])), shape=shape)


def split(A: CSR, columns: range, dtype: np.dtype) -> tuple[CSR, Border]:
    """Copies of the block of `A` in `columns`, numbered from 0, and of the rest."""
    inside = A.indices >= columns.start
    inside &= A.indices < columns.stop
    outside = np.flatnonzero(~inside)
    rows = np.searchsorted(A.indptr, outside, side="right") - 1
    data = A.data.astype(dtype, copy=False) if A.nnz else np.empty(0, dtype)
    indices = A.indices[inside]
    indices -= columns.start
    indptr = A.indptr - np.searchsorted(outside, A.indptr)
    own = narrowed(data[inside], indices, indptr, len(columns))
    return own, Border(data[outside], rows, A.indices[outside])
