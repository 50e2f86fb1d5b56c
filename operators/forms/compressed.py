"""The storage and products of `CSR`, which are all that repacking needs of it."""

from typing import Self

import numpy as np
import scipy.sparse as sp

from operators.core.form import Form
from operators.kernels import csr_kernels

_ENTRIES_PER_CHUNK = 12_000


class CompressedRows(Form):
    """Sorted rows in three arrays, taken on trust."""

    def _hold(
        self, data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, shape: tuple[int, int]
    ) -> None:
        self.data, self.indices, self.indptr = data, indices, indptr
        self.shape, self.dtype = (int(shape[0]), int(shape[1])), data.dtype
        self._grain = max(8, _ENTRIES_PER_CHUNK * self.shape[0] // max(len(data), shape[0], 1))

    @classmethod
    def _trusted(
        cls, data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, shape: tuple[int, int]
    ) -> Self:
        """Wrap arrays of our own making, with sorted rows, unchecked."""
        form = cls.__new__(cls)
        form._hold(data, indices, indptr, shape)
        return form

    def _arrays(self) -> csr_kernels.SparseRows:
        return csr_kernels.SparseRows(self.indptr, self.indices, self.data, self.shape, self._grain)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> complex:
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

    def _transposed(self, conjugate: bool = False) -> Self:
        """The transpose, stored by its own rows."""
        columns = self._view().tocsc()
        data = columns.data.conj() if conjugate else columns.data
        return self._trusted(data, columns.indices, columns.indptr, (self.shape[1], self.shape[0]))
