"""Permutation matrices."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import float_dtype
from operators.core.form import Form
from operators.core.sparse_input import as_indices, require_in_range
from operators.types import DTypeLike


class Permutation(Form):
    """The matrix P with ``P @ x == x[order]``, so that ``P @ A @ P.T`` is ``A[order][:, order]``.

    Its dtype is float32 by default, which widens nothing that it is combined with.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.Permutation([2, 0, 1]) @ [10.0, 20.0, 30.0]
    array([30., 10., 20.])
    """

    def __init__(self, order: ArrayLike, dtype: DTypeLike = np.float32) -> None:
        self.order = as_indices(order, "order").astype(np.intp)
        n = len(self.order)
        require_in_range(self.order, n, "in the permutation, index")
        if (repeated := np.flatnonzero(np.bincount(self.order, minlength=n) > 1)).size:
            raise ValueError(f"order is not a permutation: {repeated[0]} appears more than once")
        self.shape, self.dtype = (n, n), float_dtype(dtype)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        np.take(x, self.order, axis=0, out=out, mode="clip")  # the default mode buffers

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        out[self.order] = x

    _apply_block = _apply
    _apply_adjoint_block = _apply_adjoint

    def _inverse(self) -> Form:
        return self.H

    def tocsr(self) -> sp.csr_array:
        n = self.shape[0]
        arrays = (np.ones(n, self.dtype), self.order.copy(), np.arange(n + 1))
        return sp.csr_array(arrays, shape=self.shape)
