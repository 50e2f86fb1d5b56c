"""Diagonal matrices, the identity among them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_count, as_numbers, float_dtype, require_finite
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.kernels import vectors
from operators.types import DTypeLike, VectorLike


def reciprocals(diagonal: np.ndarray, owner: object) -> np.ndarray:
    """1/diagonal, or an error that says which entry makes `owner` singular."""
    with np.errstate(all="ignore"):
        inverse = 1 / diagonal
    if (bad := np.flatnonzero(~np.isfinite(inverse))).size:
        i = int(bad[0])
        raise SingularMatrixError(f"{owner} is singular: diagonal entry {i} is {diagonal[i]}", i)
    return inverse


class Diagonal(Form):
    """A diagonal matrix, from a vector of its entries, which it copies to `data`.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.Diagonal([1, 2]) @ [3, 4]
    array([3., 8.])
    """

    def __init__(self, diagonal: VectorLike) -> None:
        self.data = np.array(as_numbers(diagonal, "the diagonal"))
        if self.data.ndim != 1:
            raise ValueError(f"the diagonal must be a vector, got shape {self.data.shape}")
        require_finite(self.data, "the diagonal")
        self.shape, self.dtype = (len(self.data), len(self.data)), self.data.dtype

    def _apply(self, x: np.ndarray, out: np.ndarray) -> complex:
        return vectors.multiply(len(x), self.data, x, out)

    _apply_dot = _apply

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        if self.dtype.kind == "c":
            np.multiply(np.conjugate(self.data, out=out), x, out=out)
        else:
            self._apply(x, out)

    def _apply_block(self, X: np.ndarray, out: np.ndarray) -> None:
        np.multiply(self.data[:, None], X, out=out)

    def _inverse(self) -> Form:
        return Diagonal(reciprocals(self.data, self))

    def tocsr(self) -> sp.csr_array:
        places = np.arange(len(self.data) + 1)
        return sp.csr_array((self.data, places[:-1], places), shape=self.shape, copy=True)

    def diagonal(self) -> np.ndarray:
        return self.data.copy()


class Identity(Form):
    """The identity of order `n`.

    Examples
    --------
    >>> from krylov import operators
    >>> (operators.Diagonal([1, 2]) + 3 * operators.Identity(2)).diagonal()
    array([4., 5.])
    """

    def __init__(self, n: int, dtype: DTypeLike = np.float64) -> None:
        n = as_count(n, "n")
        self.shape, self.dtype = (n, n), float_dtype(dtype)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        out[...] = x

    _apply_adjoint = _apply_block = _apply_adjoint_block = _apply

    def _inverse(self) -> Form:
        return self

    def tocsr(self) -> sp.csr_array:
        return sp.eye_array(self.shape[0], dtype=self.dtype, format="csr")
