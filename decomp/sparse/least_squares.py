"""Sparse QR, and shortest least-squares solutions for any shape and rank."""

import functools

import numpy as np
import scipy.sparse as sp

from decomp.factorization import Solving
from decomp.results import LogDeterminant, log_product, permutation_sign
from decomp.sparse.analysis import Ordering
from decomp.sparse.base import SparseFactorization
from decomp.sparse.qr.reflections import ThinQ
from decomp.sparse.rank import (
    column_norms,
    is_uneven,
    leading_columns,
    null_space,
    pivot_inverse,
    reveal_rank,
    with_known_rank,
)
from decomp.sparse.scaling import inverse_power
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.errors import AccuracyWarning, warn
from operators.forms.csr import CSR
from operators.forms.diagonal import Identity
from operators.forms.full import Full
from operators.forms.orthogonal import Orthogonal
from operators.forms.permutation import Permutation
from operators.forms.triangular import Triangular
from operators.types import Array


class SparseQR(SparseFactorization, kind="sparse.qr"):
    """``A[:, order] = Q R``, from `qr`; for a wide matrix these are the factors of Aᴴ.

    Whatever the rank, `solve` gives the shortest least-squares solution.

    Attributes
    ----------
    order : ndarray
    rank : int
    Q : Orthogonal
        As many columns as the rank, applied as reflections.
    R : Triangular
        As many rows as the rank.
    """

    def __init__(
        self, A: Form, ordering: Ordering, rtol: float | None, progress: bool = False
    ) -> None:
        self._rtol = rtol
        super().__init__(A, ordering, progress)

    @property
    def _wide(self) -> bool:
        return self.shape[0] < self.shape[1]

    def _factor(self, A: CSR) -> None:
        tall = A._transposed(conjugate=True) if self._wide else A
        analysis = self._analyse(tall, "qr")
        self._unit = float(inverse_power(np.abs(A.data).max(initial=0), A.dtype))
        data, eps = tall.data * self._unit, float(np.finfo(A.dtype).eps)
        rtol = eps * min(10 * sum(A.shape), eps ** (-1 / 3)) if self._rtol is None else self._rtol
        # The columns of a wide matrix are rows here. Scaling those changes Q, so it serves only
        # to find the rank.
        balanced = data
        if self._wide and self._rtol is None and is_uneven(norms := column_norms(A, A.data)):
            balanced = tall.data * np.repeat(inverse_power(norms, A.dtype), np.diff(tall.indptr))
        scale = np.ones(tall.shape[1], data.real.dtype)
        if self._rtol is None:
            scale = inverse_power(column_norms(tall, balanced), A.dtype)
        found = reveal_rank(tall, balanced * scale[tall.indices], analysis, rtol, self._progress)
        if balanced is not data:
            scale = inverse_power(column_norms(tall, data), A.dtype)
            found = with_known_rank(
                found, data * scale[tall.indices], tall.shape[0], self._progress
            )
        self._reflections, R, analysis, self._uncertain = found
        self.order, self.rank = analysis._supernodes.order, R.shape[0]
        scale = scale[self.order]
        self._triangle = CSR._trusted(R.data / scale[R.indices], R.indices, R.indptr, R.shape)
        self._null_space = self._second = None
        if 0 < self.rank < R.shape[1]:
            self._null_space = null_space(R, scale, rtol)
            if self._null_space is None:  # then complete the orthogonal decomposition
                self._second = SparseQR(self._triangle, None, self._rtol)
                self.rank, self._uncertain = self._second.rank, self._second._uncertain

    @functools.cached_property
    def _pseudoinverse(self) -> Form:
        R = self._triangle
        rank, n = R.shape
        inverse = pivot_inverse(R) if self._second is None else Solving(self._second, 0)
        if self._null_space is not None:
            places = leading_columns(R), np.arange(rank)
            spread = sp.csr_array((np.ones(rank, R.dtype), places), shape=(n, rank))
            N = Full._borrow(self._null_space)
            inverse = Chain(Identity(n, R.dtype) - N @ N.H, spread, inverse)
        tall = Chain(Permutation(self.order).T, inverse, self.Q.H)
        return tall.H if self._wide else tall

    def _solve(self, B: Array, adjoint: bool) -> Array:
        if self.rank == 0:
            return np.zeros((self.shape[not adjoint], B.shape[1]), self.dtype)
        B *= self._unit
        return self._pseudoinverse.rmatvec(B) if adjoint else self._pseudoinverse.matvec(B)

    def _checked_solve(self, B: Array, adjoint: bool, steps: int) -> Array:
        if steps and self._uncertain:
            warn(
                "the rank is uncertain, because the matrix has singular values near the "
                "tolerance, and the solution may be far from the shortest; change rtol, or pass "
                "a dense array",
                AccuracyWarning,
            )
        X = super()._checked_solve(B, adjoint, steps)
        if steps and X.size and not adjoint and self._uneven_norms is not None:
            self._reach_least_residual(B, X, self._uneven_norms, steps)
        return X

    @functools.cached_property
    def _uneven_norms(self) -> Array | None:
        """The norms of the columns, if the choice of the shortest solution mixes unlike ones."""
        if self._rtol is not None or self.rank == self.shape[1]:
            return None
        norms = column_norms(self._matrix, self._matrix.data)
        return np.where(norms > 0, norms, 1) if is_uneven(norms) else None

    def _reach_least_residual(self, B: Array, X: Array, norms: Array, steps: int) -> None:
        """Refine `X` in place until the residual is orthogonal to each column, or warn."""
        A, eps = self._matrix, float(np.finfo(self.dtype).eps)
        lengths = np.hypot.reduce(np.abs(B), axis=0)
        lengths[lengths == 0] = 1

        def slope(Y: Array) -> float:
            return float(np.abs(A.rmatvec((B - A.matvec(Y)) / lengths) / norms[:, None]).max())

        error = slope(X)
        for _ in range(steps):
            if error <= 16 * eps:
                break
            trial = X + self._substitute(B - A.matvec(X), False)
            if not (new := slope(trial)) < error / 2:
                break
            X[:], error = trial, new
        if not error <= eps**0.5:
            warn(
                "the columns differ so much in size that the shortest solution misses the least "
                "residual in this precision; scale the columns to like sizes",
                AccuracyWarning,
            )

    @property
    def _invertible(self) -> bool:
        return self.shape == (self.rank, self.rank)

    @property
    def Q(self) -> Orthogonal:
        return Orthogonal(ThinQ(self._reflections, max(self.shape)), check=False)

    @property
    def R(self) -> Triangular:
        return Triangular._trusted(CSR._borrow(self._triangle._view() * (1 / self._unit)), False)

    @property
    def nnz(self) -> int:
        return self._triangle.nnz + len(self._reflections.values)

    def _logdet(self) -> LogDeterminant:
        if not self._invertible:
            return log_product(np.zeros(1, self.dtype))
        phase = self._reflections.determinant() * permutation_sign(self.order)
        sign, size = log_product(self._triangle.diagonal(), phase)
        return LogDeterminant(sign, size - self.rank * float(np.log(self._unit)))

    def chain(self) -> Chain:
        P, Q, R = Permutation(self.order), self.Q, self.R
        return Chain(P.T, R.H, Q.H) if self._wide else Chain(Q, R, P)
