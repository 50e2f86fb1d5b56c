"""Matrix norms: exact where the entries are stored, and estimated from products elsewhere."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.csr import CSR
from operators.forms.full import Full

Map = Callable[[np.ndarray], np.ndarray]


def infinity_norm(A: Form, adjoint: bool = False) -> float:
    """The largest sum of moduli in a row of `A`, or of its adjoint."""
    if 0 in A.shape:
        return 0.0
    if isinstance(A, Full):
        flipped = not A.data.flags.f_contiguous
        lange = get_lapack_funcs("lange", (A.data,))
        return float(lange("1" if adjoint != flipped else "I", A.data.T if flipped else A.data))
    moduli: Form
    if isinstance(A, CSR):
        moduli = CSR._trusted(np.abs(A.data), A.indices, A.indptr, A.shape)
    elif isinstance(A, Band):
        moduli = Band._trusted(np.abs(A.data), A.lower, A.upper, A.shape)
    else:
        B = A if adjoint else A.H
        return estimate_one_norm(B.matvec, B.rmatvec, B.shape[1], B.dtype)
    moduli = moduli.H if adjoint else moduli
    return float(moduli.matvec(np.ones(moduli.shape[1], moduli.dtype)).max())


def estimate_one_norm(apply: Map, apply_adjoint: Map, columns: int, dtype: np.dtype) -> float:
    """A lower bound on the 1-norm of a linear map that is seldom off by a factor of 3.

    This is the ascent of Hager (1984), with the extra trial vector of Higham (1988).
    """
    x = np.full(columns, 1 / columns, dtype)
    best = 0.0
    for step in range(5):
        y = apply(x)
        size = float(np.abs(y).sum())
        if not size < np.inf:
            return np.inf
        if step and size <= best:
            break
        best = size
        slope = np.abs(apply_adjoint(np.where(y == 0, 1, np.sign(y))))
        x = np.zeros(columns, dtype)
        x[slope.argmax()] = 1
    x = np.linspace(1, 2, columns).astype(dtype)
    x[1::2] *= -1
    return max(best, float(np.abs(apply(x)).sum() / np.abs(x).sum()))
