"""Operators that stand for another one under a name of their own."""

import numpy as np
import scipy.sparse as sp

from operators.core.form import Form
from operators.runtime.ranks import require_undivided


class Wrapper(Form):
    """Hands every product and conversion on to `_inner`."""

    def _wrap(self, inner: Form) -> None:
        self._inner = inner
        self.shape, self.dtype, self.comm = inner.shape, inner.dtype, inner.comm

    def _apply(self, x: np.ndarray, out: np.ndarray) -> complex | None:
        return self._inner._apply(x, out)

    def _apply_dot(self, x: np.ndarray, out: np.ndarray) -> complex:
        return self._inner._apply_dot(x, out)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        self._inner._apply_adjoint(x, out)

    def _apply_block(self, X: np.ndarray, out: np.ndarray) -> None:
        self._inner._apply_block(X, out)

    def _apply_adjoint_block(self, X: np.ndarray, out: np.ndarray) -> None:
        self._inner._apply_adjoint_block(X, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        return self._inner._tuned(adjoint)

    def tocsr(self) -> sp.csr_array:
        require_undivided(self)
        return self._inner.tocsr()

    def toarray(self) -> np.ndarray:
        require_undivided(self)
        return self._inner.toarray()

    def diagonal(self) -> np.ndarray:
        return self._inner.diagonal()
