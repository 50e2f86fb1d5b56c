"""Reduction of a symmetric matrix to tridiagonal form by a triangular congruence."""

import numpy as np

from decomp.dense.elimination import position_of_largest, swap, update
from decomp.dense.factor.congruence import Congruence, Parts, mirrored
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.types import MatrixLike


def _aasen(a: np.ndarray, hermitian: bool) -> Parts:
    """Equate columns in A = L H, where H = T Lᴴ is upper Hessenberg."""
    n = len(a)
    L, order = np.eye(n, dtype=a.dtype), np.arange(n)
    diagonal, below = np.zeros(n, a.dtype), np.zeros(n, a.dtype)
    for k in range(n):
        row = mirrored(L[k, : k + 1], hermitian)
        h = diagonal[: k + 1] * row
        h[1:] += below[:k] * row[:-1]
        h[:-1] += mirrored(below[:k], hermitian) * row[1:]
        v = a[order[k:], order[k]] - L[k:, : k + 1] @ h
        diagonal[k] = v[0].real if hermitian else v[0]
        v = v[1:] - L[k + 1 :, k] * diagonal[k]
        if v.any():
            swap(0, position_of_largest(v), v, L[k + 1 :, : k + 1], order[k + 1 :])
            below[k] = v[0]
            L[k + 2 :, k + 1] = v[1:] / v[0]
    return Parts(np.asfortranarray(L), order, diagonal, below[:-1])


def _parlett_reid(a: np.ndarray, hermitian: bool) -> Parts:
    """Eliminate below the subdiagonal, from both sides."""
    n = len(a)
    a, L, order = np.array(a, order="C"), np.eye(n, dtype=a.dtype), np.arange(n)
    for k in range(1, n):
        swap(k, k + position_of_largest(a[k:, k - 1]), a, a.T, L[:, :k], order)
        if a[k, k - 1] != 0:
            L[k + 1 :, k] = multipliers = a[k + 1 :, k - 1] / a[k, k - 1]
            update(a, k + 1, k, multipliers, a[k, k:])
            update(a, k, k + 1, a[k:, k], mirrored(multipliers, hermitian))
    return Parts(np.asfortranarray(L), order, a.diagonal(), a.diagonal(-1).copy())


_METHODS = {"aasen": _aasen, "parlett_reid": _parlett_reid}


class LTL(Congruence, kind="dense.ltl"):
    """``A = P L T Lᴴ Pᵀ``, or with Lᵀ if A is complex symmetric."""

    _arrays = 4

    def _reduce(self, a: np.ndarray) -> Parts:
        return _METHODS[self.method](a, self.hermitian)

    @property
    def T(self) -> Form:
        """The tridiagonal factor."""
        return self._middle


def ltl(A: MatrixLike, *, method: str = "aasen", hermitian: bool | None = None) -> LTL:
    """Factor a Hermitian or complex symmetric matrix as ``P L T Lᴴ Pᵀ``, with T tridiagonal.

    Use it in place of `ldl` when L must be tame: no entry of it exceeds 1 in modulus. It keeps
    two arrays of the size of A.

    Parameters
    ----------
    A : operator
    method : {"aasen", "parlett_reid"}, optional
        Aasen's (1971) does a quarter of the arithmetic of the elimination from both sides by
        Parlett and Reid (1970), whose factors differ by rounding.
    hermitian : bool, optional
        Which symmetry a complex matrix has. By default it is found from the entries.

    Returns
    -------
    Factorization
        With the operators `P`, `L` and `T`, and with `inertia` if A is Hermitian.

    Examples
    --------
    >>> from krylov import decomp
    >>> factor = decomp.ltl([[0, 1, 2], [1, 0, 1], [2, 1, 0]])
    >>> factor.inertia
    Inertia(positive=1, negative=2, zero=0)
    """
    require_choice(method, _METHODS, "method")
    return LTL(as_operator(A), method, hermitian)
