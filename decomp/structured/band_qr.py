"""QR of a band matrix of any shape, by reflections that stay within the band."""

import contextlib
import functools

import numpy as np
from scipy.linalg import get_lapack_funcs

from decomp.norms import estimate_one_norm
from decomp.results import LogDeterminant, log_product
from decomp.structured.band import BandFactorization, by_columns
from decomp.structured.band_lu import BandLU
from operators.core.form import Form
from operators.errors import AccuracyWarning, SingularMatrixError, warn
from operators.forms.band import Band
from operators.forms.orthogonal import Orthogonal
from operators.forms.triangular import Triangular
from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel, span
from operators.types import Array


@kernel
def _reflect(flat: Array, v: int, length: int, tau: complex, x: Array, start: int) -> None:
    """Apply I - τ·v·vᴴ to x from `start` on; v has a first entry of 1, which is not stored."""
    first, top = np.uintp(v), np.uintp(start)
    total = x[top]
    for r in span(1, length):
        total += np.conj(flat[first + r]) * x[top + r]
    total *= tau
    x[top] -= total
    for r in span(1, length):
        x[top + r] -= total * flat[first + r]


@kernel
def _factor(flat: Array, rows: int, lower: int, width: int, tau: Array) -> None:
    """`flat` is band storage by columns, with `width` diagonals above the main one."""
    n, stride = len(tau), width + 1 + lower
    for j in range(n):
        v, length = j * stride + width, min(lower + 1, rows - j)
        lapack("larfg", length, at(flat, v), at(flat, v + 1), 1, at(tau, j))
        for c in range(1, min(width + 1, n - j)):
            _reflect(flat, v, length, np.conj(tau[j]), flat, v + c * (stride - 1))


@kernel
def _apply_q(flat: Array, lower: int, width: int, tau: Array, adjoint: bool, x: Array) -> None:
    """Multiply x in place by all the reflections, or by their adjoint."""
    for step in range(len(tau)):
        j = step if adjoint else len(tau) - 1 - step
        v, length = j * (width + 1 + lower) + width, min(lower + 1, len(x) - j)
        _reflect(flat, v, length, np.conj(tau[j]) if adjoint else tau[j], x, j)


class _Reflections(Form):
    """The first columns of the product of the reflections, as many as there are reflections."""

    def __init__(self, work: Array, lower: int, tau: Array, rows: int) -> None:
        self._stored = work.ravel("F"), lower, len(work) - lower - 1, tau
        self.shape, self.dtype = (rows, len(tau)), work.dtype

    def _apply(self, x: Array, out: Array) -> None:
        out[: len(x)], out[len(x) :] = x, 0
        _apply_q(*self._stored, False, out)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        x = x.copy()
        _apply_q(*self._stored, True, x)
        out[:] = x[: len(out)]


class BandQR(BandFactorization, kind="structured.band_qr"):
    """``A = Q R`` for a matrix of full rank, or ``Aᴴ = Q R`` if it has more columns than rows.

    It takes the memory of band LU. Solves are least-squares or shortest solutions.
    """

    def _factor_band(self, A: Band) -> None:
        self._require_finite()
        A = Band(A.H) if self._wide else A
        work = by_columns(A, A.data, 2 * A.lower + A.upper + 1)
        tau, width = np.empty(A.shape[1], A.dtype), A.lower + A.upper
        _factor(work.ravel("F"), A.shape[0], A.lower, width, tau)
        self._work, self._lower, self._tau = work, A.lower, tau
        dependent = np.abs(work[width]) <= 4 * np.finfo(A.dtype).eps * self._column_sums
        if dependent.any() and self._stand_in is None:
            index = self._original(dependent.argmax())
            raise SingularMatrixError(
                f"the matrix is rank deficient: {'row' if self._wide else 'column'} {index} "
                f"depends on others{self._caveat}; decomp.lstsq handles that",
                index,
            )

    @functools.cached_property
    def _stand_in(self) -> BandLU | None:
        """For square systems that reflections would spoil, by mixing rows of different size."""
        if self._invertible and self._sizes.mislead_pivoting(self.dtype):
            with contextlib.suppress(SingularMatrixError):
                return BandLU(self._folded(self._matrix))
        return None

    @property
    def _wide(self) -> bool:
        return self.shape[0] < self.shape[1]

    @property
    def _caveat(self) -> str:
        if not (self._sizes.uneven_columns if self._wide else self._sizes.uneven_rows):
            return ""
        return f", or seems so because its {'columns' if self._wide else 'rows'} differ so in size"

    @property
    def _triangle(self) -> Array:
        return self._work[: len(self._work) - self._lower]

    @property
    def _column_sums(self) -> Array:
        return np.abs(self._triangle).sum(axis=0)

    @property
    def _q(self) -> Form:
        return _Reflections(self._work, self._lower, self._tau, max(self.shape))

    @functools.cached_property
    def _solve_triangle(self) -> functools.partial[tuple[Array, int]]:
        tbtrs = get_lapack_funcs("tbtrs", (self._work,))
        return functools.partial(tbtrs, np.asfortranarray(self._triangle))

    @functools.cached_property
    def _scaled_condition(self) -> float:
        """An estimate of the condition number of R, with columns scaled to unit 1-norm."""
        if 0 in self.shape:
            return 1.0
        sizes, solve = self._column_sums[:, None], self._solve_triangle
        with np.errstate(all="ignore"):
            return estimate_one_norm(
                lambda x: (sizes * solve(x[:, None])[0]).ravel(),
                lambda x: solve(sizes * x[:, None], trans="C")[0].ravel(),
                len(sizes),
                self.dtype,
            )

    def _checked_solve(self, B: Array, adjoint: bool, steps: int) -> Array:
        # A rectangular system has no residual that would show a hidden loss of rank.
        limit = np.finfo(self.dtype).eps ** -0.8
        if steps and not self._invertible and not self._scaled_condition < limit:
            warn(
                f"the matrix is nearly rank deficient, with a condition number of about "
                f"{self._scaled_condition:.0e}{self._caveat}; decomp.lstsq handles that",
                AccuracyWarning,
            )
        return super()._checked_solve(B, adjoint, steps)

    def _solve_band(self, B: Array, adjoint: bool) -> Array:
        if self._stand_in is not None:
            return self._stand_in._solve_band(B, adjoint)
        if adjoint == self._wide:
            return self._solve_triangle(self._q.rmatvec(B))[0]
        return self._q.matvec(self._solve_triangle(B, trans="C")[0])

    @property
    def nnz(self) -> int:
        return int(np.count_nonzero(self._work))

    def _logdet(self) -> LogDeterminant:
        if self._stand_in is not None:
            return self._stand_in._logdet()
        tau = self._tau[self._tau != 0]  # I - τ·v·vᴴ has the determinant -τ/τ̄
        return log_product(self._triangle[-1], np.prod(-tau / tau.conj()))

    def _factors(self) -> list[Form]:
        Q, R = Orthogonal(self._q, check=False), self._triangle
        triangle = Triangular(Band.from_storage(R, 0, len(R) - 1), lower=False)
        return [triangle.H, Q.H] if self._wide else [Q, triangle]
