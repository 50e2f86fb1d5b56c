"""A periodic matrix as a tridiagonal one plus rank one, solved as by Sherman and Morrison."""

import numpy as np

from decomp.results import LogDeterminant, log_product
from decomp.structured.band_lu import BandLU
from decomp.structured.periodic import PeriodicFactorization
from operators.algebra.chain import Chain
from operators.core.checks import all_finite
from operators.core.composite import Composite
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.band import Band
from operators.structured.periodic import Periodic
from operators.types import Array


class _Correction(Composite):
    """I + w·vᵀ, where v is the first unit vector plus `ratio` times the last."""

    def __init__(self, w: Array, ratio: complex) -> None:
        self.w, self.ratio = w, ratio
        self.shape, self.dtype = (len(w), len(w)), w.dtype

    @property
    def determinant(self) -> np.number:
        return 1 + self.w[0] + self.ratio * self.w[-1]

    def _run(self, x: Array, out: Array, adjoint: bool) -> None:
        if adjoint:
            out[...], amount = x, self.w.conj() @ x
            out[0] += amount
            out[-1] += self.ratio.conjugate() * amount
        else:
            np.add(x, np.multiply.outer(self.w, x[0] + self.ratio * x[-1]), out=out)

    def _inverse(self) -> Form:
        return _Correction(self.w / -self.determinant, self.ratio)


class RankOne(PeriodicFactorization, kind="structured.rank_one"):
    """``A = T (I + w·vᵀ)`` with T tridiagonal; it fails if T is singular, even though A is not.

    The split is that of Björck and Golub (1975), with the sign that keeps T definite if A is.
    """

    def _factor(self, A: Periodic) -> None:
        diag, lower, upper = A._entries()
        corner = max(abs(lower[-1]), abs(upper[-1]))
        sigma = corner if diag[0].real < 0 else -corner
        self._ratio = (lower[-1] / sigma).item() if corner else 0.0
        u, data = np.zeros_like(diag), np.array([np.roll(upper, 1), diag, lower])
        u[0], u[-1] = sigma, upper[-1]
        data[1, 0] -= u[0]
        data[1, -1] -= u[-1] * self._ratio
        try:
            self._tridiagonal = BandLU(Band.from_storage(data, 1, 1))
        except SingularMatrixError as error:
            raise _failure(error.index) from None
        self._w = self._tridiagonal._solve(u[:, None], False)[:, 0]
        if not all_finite(self._w):
            raise _failure(None)
        if self._correction.determinant == 0:
            raise SingularMatrixError(
                "the matrix is singular, or its tridiagonal part nearly so; in the second case "
                "the default method will succeed"
            )

    @property
    def _correction(self) -> _Correction:
        return _Correction(self._w, self._ratio)

    def _solve(self, B: Array, adjoint: bool) -> Array:
        undo = self._correction._inverse()
        if adjoint:
            return self._tridiagonal._solve(np.asfortranarray(undo.rmatvec(B)), True)
        return undo.matvec(self._tridiagonal._solve(B, False))

    @property
    def nnz(self) -> int:
        return self._tridiagonal.nnz + int(np.count_nonzero(self._w))

    def _logdet(self) -> LogDeterminant:
        sign, size = self._tridiagonal.logdet()
        sign, extra = log_product(np.atleast_1d(self._correction.determinant), sign)
        return LogDeterminant(sign, size + extra)

    def chain(self) -> Chain:
        return Chain(self._tridiagonal.chain(), self._correction)


def _failure(index: int | None) -> SingularMatrixError:
    return SingularMatrixError(
        "the rank-one method fails here, because the tridiagonal part of the matrix is singular; "
        "the default method does not need that part",
        index,
    )
