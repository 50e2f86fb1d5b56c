"""QR of a matrix of any shape, and with column pivoting of any rank."""

import copy
import functools

import numpy as np

from decomp.dense import entries
from decomp.dense.base import RankRevealing, determinant_sign, unpermuted
from decomp.dense.factor.graded import GradedTrapezoid
from decomp.dense.factor.householder import by_householder, by_sorted_rows, reflections_multiplied
from decomp.dense.factor.lu import LU, stand_in_for
from decomp.dense.factor.orthogonalization import by_givens, by_gram_schmidt
from decomp.dense.lapack import WORK, adjoint_letter, call
from decomp.dense.trapezoid import Trapezoid
from decomp.results import LogDeterminant, log_product, permutation_sign
from decomp.scaling import powers_of_two, reciprocals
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


_HEAVY = 1e5  # rows this much larger than others cost those as many digits, unless they go first


class QR(RankRevealing, kind="dense.qr"):
    """``A = Q R P``, where Q has min(m, n) columns. Only pivoting finds a smaller `rank`."""

    _instead = "decomp.qr or decomp.lstsq on the sparse matrix with no method=, or krylov.lsmr"
    _packed: np.ndarray
    _order: np.ndarray
    _rounding: float | None = None  # the default `rtol`, for entries that had a lower precision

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
        a, most = A.data, min(A.shape)
        self._triangularize(a)
        if self.rank == most or self._rtol is not None or not self._sizes.uneven:
            return
        # A small column or row is no sign of dependence, so the rank is judged again.
        plain, scales = copy.copy(self), self._column_scales
        self._triangularize(a * scales)
        upper = ~np.tri(len(self._packed), a.shape[1], -1, bool)
        np.divide(self._packed, scales[self._order], out=self._packed, where=upper)
        rank, pivots = self.rank, np.abs(plain._packed.diagonal())
        if rank < most and self._has_full_rank_when_equilibrated(a):
            rank = most
        # The first order, in which the pivots descend, stays unless it takes noise for a pivot.
        level = (pivots * scales[plain._order[:most]])[:rank]
        sound = rank > self.rank or rank == a.shape[1] or self._rank_of(np.diag(level)) == rank
        if rank <= plain.rank or (sound and level.all()):
            vars(self).update(vars(plain), rank=max(rank, plain.rank))

    def _has_full_rank_when_equilibrated(self, a: np.ndarray) -> bool:
        if (square := stand_in_for(self)) is not None:
            return 100 * entries.rank_tolerance(self._rounding, a) * square._least_condition() < 1
        rows, columns = self._equilibration
        return self._rank_of(by_householder(rows[:, None] * a * columns, True)[0]) == min(a.shape)

    def _rank_of(self, R: np.ndarray) -> int:
        pivots, given = np.abs(R.diagonal()), self._rounding if self._rtol is None else self._rtol
        rtol = entries.rank_tolerance(given, self._matrix.data)
        return int((np.minimum.accumulate(pivots) > rtol * entries.largest(pivots)).sum())

    def _triangularize(self, a: np.ndarray) -> None:
        # Q is held either as reflections, in _packed and _tau, or as _columns.
        self._tau: np.ndarray | None = None
        if self.method == "hessenberg":
            entries.require_hessenberg(a)
            self._columns, self._packed, self._order = by_givens(a, False, 1)
        elif self.method.endswith("givens"):
            self._columns, self._packed, self._order = by_givens(a, self._pivoting, len(a))
        elif self.method.endswith("gram_schmidt"):
            self._columns, self._packed, self._order = by_gram_schmidt(a, self._pivoting)
        elif self._sizes.greatest_row > _HEAVY * self._sizes.least_row:
            self._columns, self._packed, self._order = by_sorted_rows(a, self._pivoting)
        else:
            self._packed, self._tau, self._order = by_householder(a, self._pivoting)
        self.rank = self._rank_of(self._packed) if self._pivoting else min(a.shape)

    @functools.cached_property
    def _column_scales(self) -> np.ndarray:
        norms = entries.column_norms(self._matrix.data).astype(np.float64)
        return powers_of_two(reciprocals(norms / (norms.max() or 1)), self.dtype)

    @functools.cached_property
    def _stand_in(self) -> LU | None:
        return stand_in_for(self) if self._invertible else None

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

    @functools.cached_property
    def _shortest(self) -> Trapezoid | GradedTrapezoid:
        """What solves with the first `rank` rows of R."""
        if self._pivoting and 0 < self.rank < self.shape[1] and self._sizes.uneven_columns:
            R = np.triu(self._packed[: self.rank])
            return GradedTrapezoid(
                R,
                self._column_scales[self._order],
                entries.rank_tolerance(self._rounding, self._matrix.data),
            )
        return self._upper

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        if self._stand_in is not None:
            return self._stand_in._solve(B, adjoint)
        if not self._invertible:
            self._shortest.warn_if_deficient(self._pivoting)
        if adjoint:
            return self._apply_q(self._shortest.solve(B[self._order], True), False)
        return unpermuted(self._shortest.solve(self._apply_q(B, True), False), self._order)

    def _null_space(self) -> np.ndarray:
        if not self._invertible or not self._pivoting:
            self._shortest.warn_if_deficient(self._pivoting)
        return unpermuted(self._shortest.null_space(), self._order)

    def _logdet(self) -> LogDeterminant:
        if self._stand_in is not None:
            return self._stand_in._logdet()
        if self._tau is None:
            sign = determinant_sign(self._columns)
        else:
            sign = np.prod(-(np.sign(self._tau[self._tau != 0]) ** 2))
        sign *= permutation_sign(self._order)
        return log_product(self._packed.diagonal() * self._invertible, sign)
