"""Reduction to bidiagonal form by reflections or rotations from both sides."""

import functools

import numpy as np

from decomp.dense import entries
from decomp.dense.base import DenseFactorization, determinant_sign
from decomp.dense.lapack import WORK, call
from decomp.dense.reduce.givens import bidiagonal_by_rotations
from decomp.dense.trapezoid import Trapezoid
from decomp.results import LogDeterminant, log_product
from operators.algebra.chain import Chain
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.convert import as_operator
from operators.forms.full import Full
from operators.types import MatrixLike


class Reflections:
    """A matrix with no more columns than rows as ``Q B Zᴴ``, with B real and upper bidiagonal."""

    def __init__(self, a: np.ndarray) -> None:
        self._packed = entries.fortran_copy(a)
        self._left, self._right = np.zeros((2, a.shape[1]), a.dtype)
        self.diagonal, above = np.zeros((2, a.shape[1]), a.real.dtype)
        if a.size:
            scalars = self.diagonal, above, self._left, self._right
            call("gebrd", *a.shape, self._packed, *scalars, WORK)
        self.above = above[:-1]

    def _times(self, which: str, tau: np.ndarray, rows: int, X: np.ndarray) -> np.ndarray:
        m, n = self._packed.shape
        Y = np.zeros((rows, X.shape[1]), self._packed.dtype, order="F")
        Y[:n] = X
        if Y.size:
            call("unmbr", which, "L", "N", *Y.shape, m + n - rows, self._packed, tau, Y, WORK)
        return Y

    def q_times(self, X: np.ndarray) -> np.ndarray:
        """Q X."""
        return self._times("Q", self._left, self._packed.shape[0], X)

    def z_times(self, X: np.ndarray) -> np.ndarray:
        """Z X."""
        return self._times("P", self._right, self._packed.shape[1], X)


class Bidiagonal(DenseFactorization, kind="dense.bidiagonal"):
    """``A = Q B Zᴴ``."""

    _instead = "krylov.svds for a few singular values, or krylov.lsqr"
    _arrays = 5
    method = "householder"  # of the factors that were stored before there was a choice

    def __init__(self, A: Form, method: str) -> None:
        self.method = method
        super().__init__(A)

    @property
    def _wide(self) -> bool:
        return self.shape[0] < self.shape[1]

    def _factor(self, A: Full) -> None:
        a = A.data.conj().T if self._wide else A.data
        if self.method == "givens":
            self._diagonal, self._beside, q, z = bidiagonal_by_rotations(a)
        else:
            reduced, identity = Reflections(a), np.eye(min(self.shape), dtype=np.int8)
            self._diagonal, self._beside = reduced.diagonal, reduced.above
            q, z = reduced.q_times(identity), reduced.z_times(identity)
        self._q, self._z = (z, q) if self._wide else (q, z)

    @functools.cached_property
    def Q(self) -> Form:
        """The left factor."""
        return entries.orthogonal(self._q)

    @functools.cached_property
    def B(self) -> Form:
        """The real bidiagonal factor."""
        offsets, order = [0, -1 if self._wide else 1], len(self._diagonal)
        return Band.from_diagonals([self._diagonal, self._beside], offsets, (order, order))

    @functools.cached_property
    def Z(self) -> Form:
        """The right factor."""
        return entries.orthogonal(self._z)

    def chain(self) -> Chain:
        return Chain(self.Q, self.B, self.Z.H)

    @property
    def nnz(self) -> int:
        return self._q.size + self._z.size + self._diagonal.size + self._beside.size

    @functools.cached_property
    def _upper(self) -> Trapezoid:
        upper = (self.B.T if self._wide else self.B).toarray()
        return Trapezoid(upper.astype(self.dtype), mixed=True)

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        if not self._invertible:
            self._upper.warn_if_deficient()
        first, last = (self.Z, self.Q) if adjoint else (self.Q, self.Z)
        return last.matvec(self._upper.solve(first.rmatvec(B), adjoint != self._wide))

    def _logdet(self) -> LogDeterminant:
        sign = determinant_sign(self._q) / determinant_sign(self._z)
        return log_product(self._diagonal, sign)


def bidiagonal(A: MatrixLike, *, method: str = "householder") -> Bidiagonal:
    """Reduce a matrix of any shape to ``Q B Zᴴ``, with B real and bidiagonal.

    Use it to solve regularized least-squares problems for many parameters; B has the singular
    values of A. It keeps three arrays of at most the size of A.

    Parameters
    ----------
    A : operator
    method : {"householder", "givens"}, optional
        Reflections are faster, unless most entries are zero already.

    Returns
    -------
    Factorization
        With the operators `Q`, `B` and `Z`. Q and Z have min(m, n) orthonormal columns. B is
        upper bidiagonal, or lower if A has more columns than rows.

    Examples
    --------
    >>> from krylov import decomp
    >>> abs(decomp.bidiagonal([[3, 0], [4, 5], [0, 4]]).B.toarray()).round(12)
    array([[5., 4.],
           [0., 5.]])
    """
    require_choice(method, ("householder", "givens"), "method")
    return Bidiagonal(as_operator(A), method)
