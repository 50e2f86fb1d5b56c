"""QR of a matrix of any shape, and with column pivoting of any rank."""

import functools

import numpy as np

from decomp.dense import entries
from decomp.dense.base import RankRevealing, determinant_sign, unpermuted
from decomp.dense.factor.orthogonalization import by_givens, by_gram_schmidt
from decomp.dense.lapack import WORK, adjoint_letter, call, integers
from decomp.dense.trapezoid import Trapezoid
from decomp.results import LogDeterminant, log_product, permutation_sign
from operators.algebra.chain import Chain
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.forms.full import Full
from operators.forms.permutation import Permutation

METHODS = (
    "householder",
    "givens",
    "gram_schmidt",
    "pivoted",
    "pivoted_givens",
    "pivoted_gram_schmidt",
    "hessenberg",
)


def by_householder(a: np.ndarray, pivoting: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R with the reflections beneath it, their scalar factors, and the order of the columns."""
    packed, tau, n = entries.fortran_copy(a), np.zeros(min(a.shape), a.dtype), a.shape[1]
    if not (pivoting and a.size):
        if a.size:
            call("geqrf", *a.shape, packed, tau, WORK)
        return packed, tau, np.arange(n)
    order = integers(n)
    real_work = [np.empty(2 * n, a.real.dtype)] if a.dtype.kind == "c" else []
    call("geqp3", *a.shape, packed, order, tau, WORK, *real_work)
    return packed, tau, order.astype(np.intp) - 1


def reflections_multiplied(packed: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The Q of `by_householder`, with a column for each reflection."""
    q = np.array(packed[:, : len(tau)], order="F")
    if q.size:
        call("ungqr", *q.shape, len(tau), q, tau, WORK)
    return q


class QR(RankRevealing, kind="dense.qr"):
    """``A = Q R P``, where Q has min(m, n) columns. Only pivoting finds a smaller `rank`."""

    _instead = "decomp.qr or decomp.lstsq on the sparse matrix with no method=, or krylov.lsmr"

    def __init__(self, A: Form, method: str | None, rtol: float | None) -> None:
        default = "householder" if rtol is None else "pivoted"
        self.method, self._rtol = default if method is None else method, rtol
        require_choice(self.method, METHODS, "method")
        if rtol is not None and not self._pivoting:
            raise ValueError("rtol needs a method that finds the rank, such as 'pivoted'")
        super().__init__(A)

    @property
    def _pivoting(self) -> bool:
        return self.method.startswith("pivoted")

    def _factor(self, A: Full) -> None:
        a, rtol = A.data, entries.rank_tolerance(self._rtol, A.data)
        # Q is held either as reflections, in _packed and _tau, or as _columns.
        self._tau: np.ndarray | None = None
        if self.method == "hessenberg":
            entries.require_hessenberg(a)
            self._columns, self._packed, self._order = by_givens(a, False, 1)
        elif self.method.endswith("givens"):
            self._columns, self._packed, self._order = by_givens(a, self._pivoting, len(a))
        elif self.method.endswith("gram_schmidt"):
            self._columns, self._packed, self._order = by_gram_schmidt(a, self._pivoting)
        else:
            self._packed, self._tau, self._order = by_householder(a, self._pivoting)
        pivots = np.abs(self._packed.diagonal())
        kept = np.minimum.accumulate(pivots) > rtol * entries.largest(pivots)
        self.rank = int(kept.sum()) if self._pivoting else len(pivots)

    def _explicit(self, count: int) -> np.ndarray:
        if self._tau is None:
            return self._columns[:, :count]
        return reflections_multiplied(self._packed, self._tau[:count])

    @functools.cached_property
    def Q(self) -> Form:
        """The factor with orthonormal columns."""
        return entries.orthogonal(self._explicit(min(self.shape)))

    @functools.cached_property
    def R(self) -> Form:
        """The upper factor. Its rows after the first `rank` are negligible."""
        return entries.triangle(self._packed[: min(self.shape)], lower=False)

    @functools.cached_property
    def P(self) -> Form:
        """The permutation of the columns."""
        return Permutation(self._order)

    def chain(self) -> Chain:
        return Chain(self.Q, self.R, self.P) if self._pivoting else Chain(self.Q, self.R)

    @property
    def nnz(self) -> int:
        (m, n), k = self.shape, min(self.shape)
        return m * n if self._tau is not None else m * k + k * (2 * n - k + 1) // 2

    @functools.cached_property
    def _upper(self) -> Trapezoid:
        return Trapezoid(self._packed[: self.rank])

    def _apply_q(self, X: np.ndarray, adjoint: bool) -> np.ndarray:
        """The product with the first `rank` columns of Q, or with their adjoint."""
        if self._tau is None:
            q = self._columns[:, : self.rank]
            return (q.T @ X.conj()).conj() if adjoint else q @ X
        Y = np.zeros((self.shape[0], X.shape[1]), X.dtype, order="F")
        Y[: len(X)] = X
        # LAPACK writes to the reflections for a moment, which other threads must not see.
        reflections = self._packed[:, : self.rank].copy(order="F")
        letter = adjoint_letter(Y, adjoint)
        # The least work space makes it reflect one at a time, which is faster for a few columns.
        work = (np.empty(4, Y.dtype), 4) if Y.shape[1] <= 4 else (WORK,)
        call("unmqr", "L", letter, *Y.shape, self.rank, reflections, self._tau, Y, *work)
        return Y[: self.rank] if adjoint else Y

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        if not self._invertible:
            self._upper.warn_if_deficient(self._pivoting)
        if adjoint:
            return self._apply_q(self._upper.solve(B[self._order], True), False)
        return unpermuted(self._upper.solve(self._apply_q(B, True), False), self._order)

    def _null_space(self) -> np.ndarray:
        if not self._invertible or not self._pivoting:
            self._upper.warn_if_deficient(self._pivoting)
        return unpermuted(self._upper.null_space(), self._order)

    def _logdet(self) -> LogDeterminant:
        if self._tau is None:
            sign = determinant_sign(self._columns)
        else:
            sign = np.prod(-(np.sign(self._tau[self._tau != 0]) ** 2))
        sign *= permutation_sign(self._order)
        return log_product(self._packed.diagonal() * self._invertible, sign)
