"""Dense matrices, applied by BLAS."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_dense_matrix
from operators.core.form import Form
from operators.forms.csr import CSR
from operators.forms.linear_map import form_unless_array
from operators.types import MatrixLike


class Full(Form):
    """A dense matrix.

    Parameters
    ----------
    A : matrix with entries
    copy : bool, optional
        With False, share the memory of a NumPy array where that is possible.

    Attributes
    ----------
    data : ndarray
        The entries, in C or Fortran order.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.Full([[1, 2], [3, 4]]) @ [1, 1]
    array([3., 7.])
    """

    def __init__(self, A: MatrixLike, *, copy: bool = True) -> None:
        if (form := form_unless_array(A, None, None, "A")) is None:
            form = CSR._borrow(A) if sp.issparse(A) else Full._borrow(A)
        self._hold(form.data if isinstance(form, Full) and not copy else form.toarray())

    def _hold(self, data: np.ndarray) -> None:
        self.data = data if data.flags.forc else np.ascontiguousarray(data)
        self.shape, self.dtype = (data.shape[0], data.shape[1]), data.dtype

    @classmethod
    def _borrow(cls, A: MatrixLike, name: str = "A") -> Full:
        form = cls.__new__(cls)
        form._hold(as_dense_matrix(A, name))
        return form

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        _multiply(self.data, x, out)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        if self.dtype.kind == "c":
            _multiply(self.data.T, x.conj(), out)
            np.conjugate(out, out=out)
        else:
            _multiply(self.data.T, x, out)

    _apply_block = _apply
    _apply_adjoint_block = _apply_adjoint

    def toarray(self) -> np.ndarray:
        return self.data.copy(order="K")

    def tocsr(self) -> sp.csr_array:
        return sp.csr_array(self.data)

    def diagonal(self) -> np.ndarray:
        return self.data.diagonal().copy()


def _multiply(A: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    if A.dtype.kind == "f" and x.dtype.kind == "c" and A.size:
        # Real and imaginary parts as columns, or NumPy would make a complex copy of A.
        x, out = (v.reshape(len(v), -1).view(v.real.dtype) for v in (x, out))
    with np.errstate(all="ignore"):  # the solver reports a non-finite value itself
        np.matmul(A, x, out=out)
