"""Sparse QR, and shortest least-squares solutions for any shape and rank."""

import functools
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from decomp.factorization import Solving
from decomp.results import LogDeterminant, log_product, permutation_sign
from decomp.sparse.analysis import Analysis
from decomp.sparse.base import SparseFactorization
from decomp.sparse.reflections import ThinQ
from decomp.sparse.scaling import inverse_power
from decomp.sparse.staircase import factor_qr
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.errors import AccuracyWarning, warn
from operators.forms.csr import CSR
from operators.forms.diagonal import Identity
from operators.forms.full import Full
from operators.forms.orthogonal import Orthogonal
from operators.forms.permutation import Permutation
from operators.forms.substitution import Substitution
from operators.forms.triangular import Triangular
from operators.types import Array

_ROUNDS = 6
_LARGEST_NULL_ENTRY = 1e3
"""Projecting out a null space loses digits as the entries of its basis [−R₁⁻¹R₂; I] grow."""


def _leading_columns(R: CSR) -> Array:
    return R.indices[R.indptr[:-1]]


def _pivot_inverse(R: CSR) -> Form:
    """The inverse of R₁, the triangle of the columns that have a pivot."""
    square = R if R.shape[0] == R.shape[1] else CSR._borrow(R._view()[:, _leading_columns(R)])
    return Substitution(square, 1 / R.data[R.indptr[:-1]], lower=False)


def _dependent_columns(R: CSR, tolerance: float, most: int) -> Array:
    """Columns that have pivots, and yet depend on the others to within `tolerance`.

    They are those that weigh most in the singular vectors of R₁ below it (Chan, 1987).
    """
    inverse, rank = _pivot_inverse(R), R.shape[0]
    X = np.random.default_rng(0).standard_normal((rank, min(most, rank))).astype(R.dtype)
    for solve in (inverse.matvec, inverse.rmatvec, inverse.matvec):
        X = solve(X)
        if not np.abs(X).max() < np.finfo(R.dtype).max ** 0.5:
            sizes = np.nan_to_num(np.abs(X), nan=np.inf, posinf=np.inf).max(axis=1)
            return _leading_columns(R)[[sizes.argmax()]]
        X, growth, _ = np.linalg.svd(X, full_matrices=False)
    small = X[:, growth * tolerance >= 1]
    chosen = scipy.linalg.qr(small.T, mode="r", pivoting=True)[1][: small.shape[1]]
    return _leading_columns(R)[chosen]


def _null_space(R: CSR) -> Array | None:
    """An orthonormal basis, unless it would be too large or inaccurate."""
    rank, n = R.shape
    if n * (n - rank) > max(4 * R.nnz, 1 << 16):
        return None
    leading = _leading_columns(R)
    free = np.delete(np.arange(n), leading)
    N = np.zeros((n, n - rank), R.dtype)
    N[free, np.arange(n - rank)] = 1
    N[leading] = -_pivot_inverse(R).matvec(R._view()[:, free].toarray())
    return np.linalg.qr(N)[0] if np.abs(N).max() <= _LARGEST_NULL_ENTRY else None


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

    def __init__(self, A: Form, ordering: Any, rtol: float | None) -> None:
        self._rtol = rtol
        super().__init__(A, ordering)

    @property
    def _wide(self) -> bool:
        return self.shape[0] < self.shape[1]

    def _factor(self, A: CSR) -> None:
        tall = A._transposed(conjugate=True) if self._wide else A
        analysis = self._analyse(tall, "qr")
        self._unit = float(inverse_power(np.abs(A.data).max(initial=0), A.dtype))
        data, eps = tall.data * self._unit, float(np.finfo(A.dtype).eps)
        rtol = eps * min(10 * sum(A.shape), eps ** (-1 / 3)) if self._rtol is None else self._rtol
        tolerance = rtol * float(np.bincount(tall.indices, np.abs(data) ** 2).max(initial=0)) ** 0.5
        # Without column pivoting, a dependent column may hide. It shows once it is taken last.
        last = np.empty(0, np.intp)
        for attempt in range(1, _ROUNDS + 1):
            nodes, plan = analysis._supernodes, analysis._staircase
            self._reflections, R = factor_qr(nodes, plan, data, tall.shape[0], tolerance)
            self.order, self._triangle, self.rank = nodes.order, R, R.shape[0]
            hidden = last[:0]
            if self.rank and tolerance:
                hidden = self.order[_dependent_columns(R, tolerance, 3 ** (attempt - 1))]
            if np.isin(hidden, last).all() or attempt == _ROUNDS:
                break
            last = np.append(np.setdiff1d(hidden, last), last)
            order = np.append(self.order[~np.isin(self.order, last)], last)
            analysis = Analysis(tall, "qr", order)
            analysis._require_room("qr", A.dtype)
        self._uncertain = bool(hidden.size)
        self._null_space = self._second = None
        if 0 < self.rank < R.shape[1]:
            self._null_space = _null_space(R)
            if self._null_space is None:  # then complete the orthogonal decomposition
                self._second = SparseQR(R, None, self._rtol)
                self.rank, self._uncertain = self._second.rank, self._second._uncertain

    @functools.cached_property
    def _pseudoinverse(self) -> Form:
        R = self._triangle
        rank, n = R.shape
        inverse = _pivot_inverse(R) if self._second is None else Solving(self._second, 0)
        if self._null_space is not None:
            places = _leading_columns(R), np.arange(rank)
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
        return super()._checked_solve(B, adjoint, steps)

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
