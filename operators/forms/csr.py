"""General sparse matrices, in compressed rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_numbers, as_shape
from operators.core.form import Form
from operators.core.sparse_input import canonical_rows, rows_of_coordinates, rows_of_sparse
from operators.kernels import csr_kernels

_ENTRIES_PER_CHUNK = 12_000


class CSR(Form):
    """A sparse matrix in compressed rows, with threaded products.

    Unsorted and duplicate indices are put in order, and explicit zeros stay in the pattern.

    Parameters
    ----------
    A : matrix with entries
    copy : bool, optional
        With False, share the arrays of a CSR matrix where that is possible.

    Attributes
    ----------
    data : ndarray
        The stored values, which may be changed in place.
    indices, indptr : ndarray
        The pattern, as in SciPy. Kernels trust it, so it must not be changed.

    Examples
    --------
    >>> from krylov import operators
    >>> A = operators.CSR.from_coordinates([1, 2, 3], [0, 1, 1], [1, 0, 0], shape=(2, 2))
    >>> A
    <CSR 2x2 float64, 2 stored entries>
    >>> A @ [1, 1]
    array([1., 5.])
    """

    def __init__(self, A: Any, *, copy: bool = True) -> None:
        from operators.forms.convert import as_csr

        source = as_csr(A)
        arrays = (source.data, source.indices, source.indptr)
        data, indices, indptr = (array.copy() if copy else array for array in arrays)
        self._hold(data, indices, indptr, source.shape)

    def _hold(
        self, data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, shape: tuple[int, int]
    ) -> None:
        self.data, self.indices, self.indptr = data, indices, indptr
        self.shape, self.dtype = (int(shape[0]), int(shape[1])), data.dtype
        self._grain = max(8, _ENTRIES_PER_CHUNK * self.shape[0] // max(len(data), shape[0], 1))

    @classmethod
    def _trusted(
        cls, data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, shape: tuple[int, int]
    ) -> CSR:
        """Wrap arrays of our own making, with sorted rows, unchecked."""
        form = cls.__new__(cls)
        form._hold(data, indices, indptr, shape)
        return form

    @classmethod
    def _borrow(cls, A: Any, name: str = "A") -> CSR:
        return cls._trusted(*rows_of_sparse(A, name), A.shape)

    @classmethod
    def from_arrays(cls, data: Any, indices: Any, indptr: Any, shape: tuple[int, int]) -> CSR:
        """Copy raw storage: row i has ``data[k]`` in column ``indices[k]``, for k from
        ``indptr[i]`` up to ``indptr[i + 1]``."""
        shape = as_shape(shape)
        arrays = canonical_rows(as_numbers(data, "data"), indices, indptr, shape, "the matrix")
        return cls(cls._trusted(*arrays, shape))

    @classmethod
    def from_coordinates(cls, data: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> CSR:
        """Assemble from triplets, summing the values that share a place."""
        values, name = as_numbers(data, "data"), "the matrix"
        return cls._borrow(rows_of_coordinates(values, rows, columns, as_shape(shape), name), name)

    @property
    def nnz(self) -> int:
        """The number of stored entries."""
        return len(self.data)

    def repacked(self) -> Form:
        """This matrix in the storage that multiplies fastest, for products in a loop of yours.

        Repacking costs a few products, and solvers do it themselves. The result need not see
        later changes to `data`.
        """
        return self._tuned()

    def _tuned(self, adjoint: bool = False) -> Form:
        from operators.forms.repacked import repack

        return repack(self, adjoint)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> Any:
        return csr_kernels.multiply.chunked(
            len(out), self._grain, self.indptr, self.indices, self.data, x, out
        )

    _apply_dot = _apply

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        csr_kernels.multiply_adjoint(self.indptr, self.indices, self.data, x, out)

    def _apply_block(self, X: np.ndarray, out: np.ndarray) -> None:
        csr_kernels.multiply_block.chunked(
            len(out), self._grain, self.indptr, self.indices, self.data, X, out
        )

    def _view(self) -> sp.csr_array:
        """A SciPy array on the same memory, for reading only."""
        view = sp.csr_array((self.data, self.indices, self.indptr), shape=self.shape)
        view.has_canonical_format = True
        return view

    def _transposed(self, conjugate: bool = False) -> CSR:
        """The transpose, stored by its own rows."""
        columns = self._view().tocsc()
        data = columns.data.conj() if conjugate else columns.data
        return CSR._trusted(data, columns.indices, columns.indptr, (self.shape[1], self.shape[0]))

    def tocsr(self) -> sp.csr_array:
        return self._view().copy()

    def toarray(self) -> np.ndarray:
        self._require_room_for_dense()
        return self._view().toarray()

    def diagonal(self) -> np.ndarray:
        return self._view().diagonal()

    def _details(self) -> str:
        return f"{self.nnz:,} stored entries"
