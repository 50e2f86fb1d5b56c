"""General sparse matrices, in compressed rows."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_dense_matrix, as_numbers, as_shape
from operators.core.form import Form
from operators.core.sparse_input import canonical_rows, rows_of_coordinates, rows_of_sparse
from operators.forms.compressed import CompressedRows
from operators.forms.linear_map import form_unless_array
from operators.forms.repacked import repack
from operators.runtime.ranks import require_undivided
from operators.types import MatrixLike, VectorLike


class CSR(CompressedRows):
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

    def __init__(self, A: MatrixLike, *, copy: bool = True) -> None:
        source = CSR._entries_of(A)
        arrays = (source.data, source.indices, source.indptr)
        data, indices, indptr = (array.copy() if copy else array for array in arrays)
        self._hold(data, indices, indptr, source.shape)

    @classmethod
    def _borrow(cls, A: sp.sparray, name: str = "A") -> CSR:
        return cls._trusted(*rows_of_sparse(A, name), A.shape)

    @staticmethod
    def _entries_of(A: MatrixLike, name: str = "A") -> CSR:
        if (form := form_unless_array(A, None, None, name)) is None:
            sparse = A if sp.issparse(A) else sp.csr_array(as_dense_matrix(A, name))
            return CSR._borrow(sparse, name)
        require_undivided(form)
        return form if isinstance(form, CSR) else CSR._borrow(form.tocsr(), name)

    @classmethod
    def from_arrays(
        cls, data: VectorLike, indices: ArrayLike, indptr: ArrayLike, shape: tuple[int, int]
    ) -> CSR:
        """Copy raw storage: row i has ``data[k]`` in column ``indices[k]``, for k from
        ``indptr[i]`` up to ``indptr[i + 1]``."""
        shape = as_shape(shape)
        arrays = canonical_rows(as_numbers(data, "data"), indices, indptr, shape, "the matrix")
        return cls(cls._trusted(*arrays, shape))

    @classmethod
    def from_coordinates(
        cls, data: VectorLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]
    ) -> CSR:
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
        return repack(self, adjoint)

    def tocsr(self) -> sp.csr_array:
        return self._view().copy()

    def toarray(self) -> np.ndarray:
        self._require_room_for_dense()
        return self._view().toarray()

    def diagonal(self) -> np.ndarray:
        return self._view().diagonal()

    def _details(self) -> str:
        return f"{self.nnz:,} stored entries"
