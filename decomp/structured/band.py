"""Band LU and Cholesky by LAPACK, for band matrices and for those that fold into a band."""

from typing import Literal

import numpy as np
from scipy.linalg import get_lapack_funcs

from decomp.factorization import Factorization
from decomp.results import Inertia, LogDeterminant, log_product
from decomp.scaling import scaled_band
from decomp.structured.hermitian import require_hermitian
from decomp.structured.pivoted import pivoted_factors, reordered, unscale_multipliers
from operators.algebra.chain import Chain
from operators.core.checks import require_finite, require_square
from operators.core.form import Form
from operators.errors import NotPositiveDefiniteError, SingularMatrixError
from operators.forms.band import Band
from operators.forms.csr import CSR
from operators.forms.triangular import Triangular
from operators.runtime.memory import require_memory
from operators.structured.periodic import Cyclic
from operators.types import Array


def padded(A: Band, layout: Literal["C", "F"] = "F") -> Array:
    """A copy of the band storage, with room above for the fill that swaps or reflections make."""
    shape = (2 * A.lower + A.upper + 1, A.shape[1])
    require_memory(
        shape[0] * shape[1] * A.dtype.itemsize,
        f"the factors of {A!r}",
        "narrow the band with reorder.rcm, or factor it as CSR",
    )
    work = np.zeros(shape, A.dtype, layout)
    work[A.lower :] = A.data
    return work


class BandFactorization(Factorization):
    """Factors of the band matrix ``A[order][:, order]``; a `Band` needs no order.

    A subclass writes `_factor_band`, `_solve_band` and `_factors`, in that order of unknowns.
    """

    def __init__(self, A: Form) -> None:
        self._order = A._fold_order() if isinstance(A, Cyclic) else None
        super().__init__(A)

    def _own(self, A: Form) -> Form:
        if self._order is not None:
            return CSR(A)
        band = Band(A)
        require_finite(band.data, "the band storage")
        return band

    def _folded(self, A: Band | CSR) -> Band:
        return A if isinstance(A, Band) else Band(A._view()[self._order][:, self._order])

    def _factor(self, A: Band | CSR) -> None:
        self._factor_band(self._folded(A))

    def _solve(self, B: Array, adjoint: bool) -> Array:
        if self._order is None:
            return self._solve_band(B, adjoint)
        B[self._order] = self._solve_band(np.asfortranarray(B[self._order]), adjoint)
        return B

    def chain(self) -> Chain:
        return reordered(self._factors(), self._order)

    def _original(self, index: int) -> int:
        return int(index if self._order is None else self._order[index])

    def _factor_band(self, A: Band) -> None:
        raise NotImplementedError

    def _solve_band(self, B: Array, adjoint: bool) -> Array:
        raise NotImplementedError

    def _factors(self) -> list[Form]:
        raise NotImplementedError


class BandLU(BandFactorization, kind="structured.band_lu"):
    """``A = P L U`` with partial pivoting, in ``(2·lower + upper + 1)·n`` numbers."""

    def _factor_band(self, A: Band) -> None:
        n = require_square(A.shape, "band LU (decomp.qr takes any shape)")
        self._lower, self._upper = A.lower, A.upper
        if not self._sizes.mislead_pivoting(A.dtype):
            self._eliminate(A)
            return
        # The pivots are chosen among scaled rows, but the factors are those of A.
        rows, width = self._equilibration[0], A.lower + A.upper
        rows = rows if self._order is None else rows[self._order]
        self._eliminate(scaled_band(A, rows))
        rows = unscale_multipliers(self._pivots, self._work[width + 1 :].T, rows)
        for k in range(min(width + 1, n)):
            self._work[width - k, k:] /= rows[: n - k]

    def _eliminate(self, A: Band) -> None:
        n = A.shape[0]
        if self._tridiagonal:  # LAPACK's routines for this case are several times as fast
            work = padded(A, "C")
            gttrf = get_lapack_funcs("gttrf", (work,))
            work[3, :-1], work[2], work[1, 1:], work[0, 2:], pivots, info = gttrf(
                work[3, :-1], work[2], work[1, 1:], True, True, True
            )
            pivots -= 1
        elif n:
            gbtrf = get_lapack_funcs("gbtrf", (A.data,))
            work, pivots, info = gbtrf(padded(A), A.lower, A.upper, overwrite_ab=True)
        else:
            work, pivots, info = padded(A), np.empty(0, np.int32), 0
        if info:
            column = self._original(info - 1)
            raise SingularMatrixError(
                f"the matrix is singular: column {column} has no pivot", column
            )
        self._work, self._pivots = work, pivots

    @property
    def _tridiagonal(self) -> bool:
        return self._lower == self._upper == 1 and self.shape[0] > 2

    def _solve_band(self, B: Array, adjoint: bool) -> Array:
        work = self._work
        if self._tridiagonal:
            diagonals = work[3, :-1], work[2], work[1, 1:], work[0, 2:]
            gttrs = get_lapack_funcs("gttrs", (work,))
            return gttrs(*diagonals, self._pivots + 1, B, "C" if adjoint else "N", True)[0]
        # SciPy's wrapper renumbers the pivots in place while it runs, so each call needs its own.
        gbtrs, pivots = get_lapack_funcs("gbtrs", (work,)), self._pivots.copy()
        return gbtrs(work, self._lower, self._upper, B, pivots, 2 * adjoint, overwrite_b=True)[0]

    @property
    def nnz(self) -> int:
        return int(np.count_nonzero(self._work))

    def _logdet(self) -> LogDeterminant:
        swaps = np.count_nonzero(self._pivots != np.arange(self.shape[0]))
        return log_product(self._work[self._lower + self._upper], -1 if swaps % 2 else 1)

    def _factors(self) -> list[Form]:
        width = self._lower + self._upper
        U = Band.from_storage(self._work[: width + 1], 0, width)
        return pivoted_factors(self._pivots, self._work[width + 1 :].T, U)


class BandCholesky(BandFactorization, kind="structured.band_cholesky"):
    """``A = L Lᴴ``, in ``(lower + 1)·n`` numbers."""

    def _factor_band(self, A: Band) -> None:
        n = require_square(A.shape, "cholesky")
        require_hermitian(A, "cholesky", "use decomp.lu")
        work, info = np.array(A.data[A.upper :], order="F"), 0
        if n:
            work, info = get_lapack_funcs("pbtrf", (work,))(work, lower=True, overwrite_ab=True)
        if info:
            raise not_definite(self._original(info - 1), "decomp.ldl or decomp.lu")
        self._work = work

    def _solve_band(self, B: Array, adjoint: bool) -> Array:
        return get_lapack_funcs("pbtrs", (B,))(self._work, B, lower=True, overwrite_b=True)[0]

    @property
    def inertia(self) -> Inertia:
        """The counts of positive, negative and zero eigenvalues."""
        return Inertia(self.shape[0], 0, 0)

    @property
    def nnz(self) -> int:
        return int(np.count_nonzero(self._work))

    def _logdet(self) -> LogDeterminant:
        return LogDeterminant(1.0, 2 * log_product(self._work[0].real).logabsdet)

    def _factors(self) -> list[Form]:
        L = Triangular(Band.from_storage(self._work, len(self._work) - 1, 0), lower=True)
        return [L, L.H]


def not_definite(row: int, instead: str) -> NotPositiveDefiniteError:
    """The error for a pivot that is not positive."""
    return NotPositiveDefiniteError(
        f"the matrix is not positive definite: the pivot of row {row} is not positive; "
        f"use {instead}",
        row,
    )
