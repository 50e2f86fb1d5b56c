"""Band LU with partial pivoting."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from decomp.refinement import System, noise_table
from decomp.results import LogDeterminant, log_product
from decomp.scaling import Sizes, scaled_band
from decomp.structured import band_kernels as kernels
from decomp.structured import tridiagonal_kernels as tridiagonal
from decomp.structured.band import EPS, NARROW, BandFactorization, by_columns, room_for_factors
from decomp.structured.pivoted import pivoted_factors, unscale_multipliers
from operators.core.checks import for_kernels, require_square
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.band import Band
from operators.runtime.threads import serial_blas
from operators.types import Array


class BandLU(BandFactorization, kind="structured.band_lu"):
    """``A = P L U`` with partial pivoting, in ``(2·lower + upper + 1)·n`` numbers."""

    def _factor_band(self, A: Band) -> None:
        require_square(A.shape, "band LU (decomp.qr takes any shape)")
        self._lower, self._upper = A.lower, A.upper
        info = self._eliminate(A)
        self._require_finite()
        if self._sizes.mislead_pivoting(A.dtype):
            info = self._eliminate_scaled(A)
        if info:
            column = self._original(info - 1)
            raise SingularMatrixError(
                f"the matrix is singular: column {column} has no pivot", column
            )

    def _eliminate_scaled(self, A: Band) -> int:
        """The factors of `A` itself, with the pivots that suit it once its rows are scaled."""
        n = A.shape[0]
        rows, width = self._equilibration[0], A.lower + A.upper
        rows = rows if self._order is None else rows[self._order]
        if info := self._eliminate(scaled_band(A, rows)):
            return info
        rows = unscale_multipliers(self._pivots, self._work[width + 1 :].T, rows)
        for k in range(min(width + 1, n)):
            self._work[width - k, k:] /= rows[: n - k]
        return 0

    def _eliminate(self, A: Band) -> int:
        """Returns one more than the column that has no pivot, or 0."""
        n = A.shape[0]
        pivots, lower, upper = np.empty(n, np.int32), A.lower, A.upper
        if self._tridiagonal:
            work = room_for_factors(A, 4).reshape(4, n)
            info, sizes = tridiagonal.factor(A.data, work, pivots)
            if A is self._matrix:
                self._sizes = Sizes(*sizes)
        else:
            work = by_columns(A, A.data, 2 * lower + upper + 1)
            if lower <= NARROW or not n:
                info = kernels.factor_lu(work.ravel("F"), lower, upper, pivots)
            else:
                gbtrf = get_lapack_funcs("gbtrf", (work,))
                with serial_blas:  # its blocks are too small to share
                    work, pivots, info = gbtrf(work, lower, upper, overwrite_ab=True)
        self._work, self._pivots = work, pivots
        return info

    def _sound_solve(self, B: Array) -> Array | None:
        if not self._tridiagonal:
            return super()._sound_solve(B)
        eps, norm, noise = EPS[self.dtype], self._sizes.greatest_row, noise_table()[1]
        X, spare = np.empty(B.shape, B.dtype, "F"), np.empty(len(B), B.dtype)
        for k in range(B.shape[1]):
            b, x = for_kernels(B[:, k]), X[:, k]
            gap, size, load, response = tridiagonal.solve_and_measure(
                self._matrix.data, self._work, self._pivots, b, x, noise, spare
            )
            small = gap <= System.goal * eps * (norm * size + load) < np.inf
            tame = eps * norm * response <= eps**0.2 / 1000 and eps**0.7 * norm * size <= load
            if not ((small and tame) or self._is_sound(b, x, True)):
                return None
        return X

    @property
    def _tridiagonal(self) -> bool:
        return self._lower == self._upper == 1 and self.shape[0] > 2

    def _solve_band(self, B: Array, adjoint: bool) -> Array:
        work = self._work
        if not adjoint:
            for k in range(B.shape[1]):
                if self._tridiagonal:
                    tridiagonal.solve(work, self._pivots, B[:, k])
                else:
                    kernels.solve_lu(
                        work.ravel("F"), self._lower, self._upper, self._pivots, B[:, k]
                    )
            return B
        if self._tridiagonal:
            diagonals = work[3, :-1], work[2], work[1, 1:], work[0, 2:]
            gttrs = get_lapack_funcs("gttrs", (work,))
            return gttrs(*diagonals, self._pivots + 1, B, "C", True)[0]
        # SciPy's wrapper renumbers the pivots in place while it runs, so each call needs its own.
        gbtrs, pivots = get_lapack_funcs("gbtrs", (work,)), self._pivots.copy()
        return gbtrs(work, self._lower, self._upper, B, pivots, 2, overwrite_b=True)[0]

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
