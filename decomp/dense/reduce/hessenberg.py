"""Reduction to upper Hessenberg form by a similarity."""

import numpy as np

from decomp.dense import entries
from decomp.dense.elimination import check_growth
from decomp.dense.lapack import WORK, call
from decomp.dense.reduce.gauss_similarity import hessenberg_by_gauss
from decomp.dense.reduce.givens import hessenberg_by_rotations
from decomp.dense.reduce.similarity import Similarity
from operators.core.checks import require_choice, require_square
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.forms.full import Full
from operators.types import MatrixLike


def unitary_hessenberg(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """H and Q, by reflections."""
    n, q, tau = len(a), entries.fortran_copy(a), np.zeros(len(a), a.dtype)
    call("gehrd", n, 1, n, q, tau, WORK)
    h = np.tril(q.T, 1).T  # quicker than triu, in Fortran order
    call("unghr", n, 1, n, q, tau, WORK)
    return h, q


class Hessenberg(Similarity, kind="dense.hessenberg"):
    """``A = Q H Q⁻¹``."""

    def __init__(self, A: Form, method: str) -> None:
        self.method = method
        super().__init__(A)

    def _factor(self, A: Full) -> None:
        if self.method == "householder":
            h, self._q = unitary_hessenberg(A.data)
        elif self.method == "givens":
            h, self._q = hessenberg_by_rotations(A.data)
        else:
            with np.errstate(all="ignore"):
                h, self._q, self._q_inverse = hessenberg_by_gauss(A.data)
            growth = entries.largest(h) * entries.largest(self._q_inverse)
            check_growth(growth, entries.largest(A.data), A.dtype, "method='householder'")
        self._middle = entries.full(h)

    @property
    def H(self) -> Form:
        """The upper Hessenberg factor."""
        return self._middle


def hessenberg(A: MatrixLike, *, method: str = "householder") -> Hessenberg:
    """Reduce a square matrix to ``Q H Q⁻¹``, with H zero below its first subdiagonal.

    Use it to solve with many shifts of one matrix, each in O(n²) by ``lu(H - s I,
    method="hessenberg")``. It keeps three arrays of the size of A, or four for "gauss".

    Parameters
    ----------
    A : operator
    method : {"householder", "givens", "gauss"}, optional
        Reflections and rotations give a unitary Q. Elimination gives a permuted triangle, and may
        let the entries grow as `lu` may.

    Returns
    -------
    Factorization
        With the operators `Q`, `H` and `Q_inverse`.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.hessenberg([[1, 2, 3], [2, 0, 1], [2, 1, 1]], method="gauss").H.toarray()
    array([[1., 5., 3.],
           [2., 1., 1.],
           [0., 1., 0.]])
    """
    require_choice(method, ("householder", "givens", "gauss"), "method")
    A = as_operator(A)
    require_square(A.shape, "hessenberg")
    return Hessenberg(A, method)
