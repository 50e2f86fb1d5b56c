"""Lazy adjoints and conjugates."""

import numpy as np
import scipy.sparse as sp

from operators.core.form import Form
from operators.types import Product


class Adjoint(Form):
    """The conjugate transpose of another operator."""

    def __init__(self, A: Form) -> None:
        self.base = A
        self.shape, self.dtype, self.comm = (A.shape[1], A.shape[0]), A.dtype, A.comm

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        self.base._apply_adjoint(x, out)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        self.base._apply(x, out)

    def _apply_block(self, X: np.ndarray, out: np.ndarray) -> None:
        self.base._apply_adjoint_block(X, out)

    def _apply_adjoint_block(self, X: np.ndarray, out: np.ndarray) -> None:
        self.base._apply_block(X, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        return Adjoint(self.base._tuned(adjoint=True))

    def _inverse(self) -> Form:
        return self.base._inverse().H

    @property
    def H(self) -> Form:
        return self.base

    def tocsr(self) -> sp.csr_array:
        return self.base.tocsr().conj(copy=False).T.tocsr()

    def toarray(self) -> np.ndarray:
        return self.base.toarray().conj().T

    def diagonal(self) -> np.ndarray:
        return self.base.diagonal().conj()

    def _details(self) -> str:
        return f"of {self.base!r}"


def _conjugated(product: Product, x: np.ndarray, out: np.ndarray) -> None:
    product(x.conj(), out)
    np.conjugate(out, out=out)


class Conjugate(Form):
    """The entrywise conjugate of another operator."""

    def __init__(self, A: Form) -> None:
        self.base = A
        self.shape, self.dtype, self.comm = A.shape, A.dtype, A.comm

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        _conjugated(self.base._apply, x, out)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        _conjugated(self.base._apply_adjoint, x, out)

    def _apply_block(self, X: np.ndarray, out: np.ndarray) -> None:
        _conjugated(self.base._apply_block, X, out)

    def _apply_adjoint_block(self, X: np.ndarray, out: np.ndarray) -> None:
        _conjugated(self.base._apply_adjoint_block, X, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        return Conjugate(self.base._tuned(adjoint))

    def _inverse(self) -> Form:
        return self.base._inverse().conj()

    def conj(self) -> Form:
        return self.base

    def tocsr(self) -> sp.csr_array:
        return self.base.tocsr().conj(copy=False)

    def toarray(self) -> np.ndarray:
        return self.base.toarray().conj()

    def _details(self) -> str:
        return f"of {self.base!r}"
