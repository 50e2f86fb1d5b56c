"""What the sparse factorizations share."""

from typing import Any

import numpy as np

from decomp.factorization import Factorization
from decomp.sparse.analysis import Analysis, analysis_for
from operators.core.checks import require_square
from operators.core.form import Form
from operators.forms.csr import CSR


class SparseFactorization(Factorization):
    """A factorization of compressed rows, which keeps the analysis of their pattern."""

    def __init__(self, A: Form, ordering: Any) -> None:
        self._analysis = ordering
        super().__init__(A)

    def _own(self, A: Form) -> Form:
        return CSR(A)

    def _analyse(self, A: CSR, kind: str) -> Analysis:
        if kind != "qr":
            require_square(A.shape, kind)
        self._analysis = analysis_for(A, kind, self._analysis)
        self._analysis._require_room(kind, A.dtype)
        return self._analysis


def gather(B: np.ndarray, order: np.ndarray) -> np.ndarray:
    """``B[order]`` in C order."""
    return np.ascontiguousarray(B.take(order, axis=0))


def scatter(X: np.ndarray, order: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The inverse of `gather`."""
    if X.shape[1] == 1:
        out[:, 0][order] = X[:, 0]  # several times as fast as indexing rows
    else:
        out[order] = X
    return out
