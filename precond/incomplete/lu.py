"""Incomplete LU factorization at zero fill."""

from typing import Any

import numpy as np

from operators.convert import as_csr
from operators.errors import NotPositiveDefiniteError
from operators.form import Form
from precond.entries import row_sizes, strict_triangles
from precond.factors import Factors
from precond.incomplete.level_kernels import eliminate
from precond.preconditioner import Preconditioner


class ILU(Preconditioner):
    """What `ilu` returns."""

    _definite = False

    def _build(self, A: Form) -> Form:
        A = as_csr(A)
        n, sizes = A.shape[0], row_sizes(A)
        L, U = strict_triangles(A)
        rows = [(T.indptr, T.indices, T.data) for T in (A, L, U)]
        reciprocals, tiny = np.empty(n, A.dtype), 100 * float(np.finfo(A.dtype).eps)
        for shift in (0, *2.0 ** np.arange(-10, 30)):
            diagonal = (A.diagonal() + shift * sizes).astype(A.dtype)
            work = np.zeros(n, bool), np.zeros(n, A.dtype), np.full(n, -1, A.indices.dtype)
            rule = (diagonal, sizes, tiny, 0.0, self._definite)
            if eliminate(0, n, rows[0], *rule, rows[1], reciprocals, rows[2], *work) == n:
                return Factors(L, reciprocals, U)
        raise NotPositiveDefiniteError("no shift gives an incomplete factorization")


def ilu(A: Any) -> Preconditioner:
    """Incomplete LU factorization on the pattern of `A`."""
    return ILU(A)
