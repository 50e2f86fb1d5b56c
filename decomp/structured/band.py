"""What the factorizations of a band, or of a matrix that folds into one, share; and Cholesky."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from scipy.linalg import get_lapack_funcs

from decomp.factorization import Factorization
from decomp.refinement import System, noise_table
from decomp.results import Inertia, LogDeterminant, log_product
from decomp.structured import band_kernels as kernels
from decomp.structured.hermitian import require_hermitian
from decomp.structured.pivoted import reordered
from operators.algebra.chain import Chain
from operators.core.checks import DTYPES, for_kernels, require_finite, require_square
from operators.core.form import Form
from operators.errors import NotPositiveDefiniteError
from operators.forms.band import Band
from operators.forms.csr import CSR
from operators.forms.triangular import Triangular
from operators.kernels.stencil import Stencil
from operators.runtime.memory import require_memory
from operators.structured.periodic import Cyclic
from operators.types import Array

NARROW = 64  # up to this many subdiagonals, LAPACK spends more on its calls than on arithmetic
EPS = {dtype: float(np.finfo(dtype.name).eps) for dtype in DTYPES}


def room_for_factors(A: Band, rows: int) -> Array:
    if (size := rows * A.shape[1] * A.dtype.itemsize) > 1 << 20:
        advice = "narrow the band with reorder.rcm, or factor it as CSR"
        require_memory(size, f"the factors of {A!r}", advice)
    return np.empty(rows * A.shape[1], A.dtype)


def by_columns(A: Band, diagonals: Array, rows: int) -> Array:
    """Diagonals of `A` at the foot of an array in Fortran order, with zeros above for the fill."""
    flat = room_for_factors(A, rows)
    kernels.store_by_columns(diagonals, flat, rows)
    return flat.reshape(-1, rows).T


def _copy(A: Band) -> Band:
    """`Band(A)` with the stencils' plans shared, which take longer to make than a small solve."""
    twin = object.__new__(Band)
    vars(twin).update(vars(A), data=A.data.copy())
    for name, value in vars(A).items():
        if type(value) is Stencil:
            vars(twin)[name] = stencil = object.__new__(Stencil)
            vars(stencil).update(vars(value), data=twin.data.reshape(-1))
    return twin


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
        return _copy(A) if type(A) is Band else Band(A)

    def _folded(self, A: Band | CSR) -> Band:
        return A if isinstance(A, Band) else Band(A._view()[self._order][:, self._order])

    def _factor(self, A: Band | CSR) -> None:
        self._factor_band(self._folded(A))

    def _require_finite(self) -> None:
        """The user may have written to `Band.data`."""
        if self._order is None and not self._sizes.greatest_column < np.inf:
            require_finite(self._matrix.data, "the band storage")

    def _checked_solve(self, B: Array, adjoint: bool, steps: int) -> Array:
        plain = steps and not adjoint and self._order is None and B.dtype == self.dtype
        quick = plain and B.size and self._invertible and not self._sizes.uneven
        X = self._sound_solve(B) if quick else None
        return super()._checked_solve(B, adjoint, steps) if X is None else X

    def _sound_solve(self, B: Array) -> Array | None:
        """The solution, or None if it takes the general checks to judge it."""
        X = self._solve_band(np.array(B, order="F"), False)
        # One solution is cheaper to test than the matrix is.
        doubtful = (B.shape[1] == 1 and not next(self._solves)) or self._is_delicate(False, B)
        for k in range(B.shape[1]):
            if not self._is_sound(for_kernels(B[:, k]), X[:, k], doubtful):
                return None
        return X

    @functools.cached_property
    def _solves(self) -> Iterator[int]:
        return itertools.count()

    def _is_sound(self, b: Array, x: Array, doubtful: bool) -> bool:
        """Whether `x`, refined once if need be, would clearly pass the checks of `System`.

        This takes one pass over the matrix, and one more solve unless the diagonal dominates.
        """
        A, eps, norm, r = self._matrix, EPS[self.dtype], self._sizes.greatest_row, np.empty_like(x)
        for refined in (False, True):
            gap, size, load, dominant = kernels.residual(A.data, A.upper, b, x, r, 1000 * eps**0.8)
            if gap <= System.goal * eps * (norm * size + load) < np.inf:
                break
            if refined or not gap < 1e-3 * norm * size < np.inf:
                return False
            with np.errstate(all="ignore"):
                x += self._solve_band(r[:, None], False)[:, 0]
        if dominant or not (doubtful or eps**0.7 * norm * size > load):
            return True
        kernels.add_noise(r, noise_table()[1], eps * norm * size)
        moved = self._solve_band(r[:, None], False)[:, 0]
        return kernels.greatest(moved, 0, len(x), 0.0) <= eps**0.2 / 100 * size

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


class BandCholesky(BandFactorization, kind="structured.band_cholesky"):
    """``A = L Lᴴ``, in ``(lower + 1)·n`` numbers."""

    def _factor_band(self, A: Band) -> None:
        n = require_square(A.shape, "cholesky")
        self._require_finite()
        require_hermitian(A, "cholesky", "use decomp.lu")
        work = by_columns(A, A.data[A.upper :], A.lower + 1)
        if A.lower <= NARROW or not n:
            info = kernels.factor_cholesky(work.ravel("F"), len(work))
        else:
            work, info = get_lapack_funcs("pbtrf", (work,))(work, lower=True, overwrite_ab=True)
        if info:
            raise not_definite(self._original(info - 1), "decomp.ldl or decomp.lu")
        self._work = work

    def _solve_band(self, B: Array, adjoint: bool) -> Array:
        if len(self._work) <= NARROW + 1:
            for k in range(B.shape[1]):
                kernels.solve_cholesky(self._work.ravel("F"), len(self._work), B[:, k])
            return B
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
