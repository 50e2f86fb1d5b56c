"""The stable factorizations of a periodic matrix: LU with pivoting, and LDLᴴ if it is definite."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from decomp import pickling
from decomp.factorization import Factorization
from decomp.results import Inertia, LogDeterminant, inertia_of, log_product
from decomp.structured.band import not_definite
from decomp.structured.hermitian import require_hermitian
from decomp.structured.pivoted import pivoted_factors, reordered, unscale_multipliers
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.diagonal import Diagonal
from operators.forms.triangular import Triangular
from operators.kernels.scalars import abs1 as size
from operators.runtime.jit import scalar_kernel
from operators.structured.periodic import Periodic
from operators.structured.periodic_lu import FoldedLU, factor_folded, fold_order
from operators.types import Array

pickling.register("structured.folded_steps", FoldedLU)


def each_column(solve: Callable[[Array], None], B: Array) -> Array:
    """Apply an in-place solve to the columns of a block in Fortran order."""
    for column in B.T:
        solve(column)
    return B


class PeriodicFactorization(Factorization):
    """A factorization whose matrix is a `Periodic`."""

    def _own(self, A: Form) -> Form:
        return Periodic.from_matrix(A)


class PeriodicLU(PeriodicFactorization, kind="structured.periodic_lu"):
    """``P L U`` of the matrix folded to five diagonals, in 7n numbers; it is always stable."""

    def _factor(self, A: Periodic) -> None:
        diag, lower, upper = A._entries()
        if not self._sizes.mislead_pivoting(A.dtype):
            self._steps = factor_folded(diag, lower, upper)
            return
        rows, n = self._equilibration[0], len(diag)
        swaps, L, U = self._steps = factor_folded(
            rows * diag, np.roll(rows, -1) * lower, rows * upper
        )
        U /= unscale_multipliers(np.arange(n) + swaps, L, rows[fold_order(n)])[:, None]

    def _solve(self, B: Array, adjoint: bool) -> Array:
        return each_column(lambda x: self._steps.solve(x, adjoint), B)

    @property
    def nnz(self) -> int:
        return int(np.count_nonzero(self._steps.L) + np.count_nonzero(self._steps.U))

    def _logdet(self) -> LogDeterminant:
        swaps, _, U = self._steps
        return log_product(U[:, 0], -1 if np.count_nonzero(swaps) % 2 else 1)

    def chain(self) -> Chain:
        (swaps, L, rows), n = self._steps, self.shape[0]
        U = Band.from_storage([np.roll(rows[:, k], k) for k in range(4, -1, -1)], 0, 4)
        return reordered(pivoted_factors(np.arange(n) + swaps, L, U), fold_order(n))


@scalar_kernel
def _factor_ldl(
    diag: Array, lower: Array, corner: complex, tiny: float, d: Array, below: Array, last: Array
) -> int:
    """Returns the first row whose pivot lacks the sign of the first pivot, or -1."""
    n, zero = len(diag), diag.dtype.type(0)
    pivot, final, spike = diag[0].real, diag[n - 1].real, corner
    sign = -1 if pivot < 0 else 1
    for i in range(n - 1):
        if not sign * pivot > 0:
            return i
        coupling = lower[i]
        if i == n - 2:
            spike, coupling = spike + coupling, zero
        d[i], below[i], last[i] = pivot, coupling / pivot, spike / pivot
        if min(size(last[i]), size(spike)) < tiny:  # subnormals are slow
            last[i] = zero
        final -= (last[i] * np.conj(spike)).real
        pivot = diag[i + 1].real - (below[i] * np.conj(coupling)).real
        spike = -last[i] * np.conj(coupling)
    d[n - 1] = final
    return -1 if sign * final > 0 else n - 1


@scalar_kernel
def _solve_ldl(d: Array, below: Array, last: Array, x: Array) -> None:
    """Solve in place with L D Lᴴ, where L has the subdiagonal `below` and the `last` row."""
    n = len(x)
    final, owed = x[n - 1], x.dtype.type(0)
    for i in range(n - 1):
        y = x[i] - owed
        owed = below[i] * y
        final -= last[i] * y
        x[i] = y / d[i]
    y = final = x[n - 1] = final / d[n - 1]
    for i in range(n - 2, -1, -1):
        y = x[i] = x[i] - np.conj(last[i]) * final - np.conj(below[i]) * y


class PeriodicLDL(PeriodicFactorization, kind="structured.periodic_ldl"):
    """``L D Lᴴ`` of a definite matrix, in 3n numbers: L is bidiagonal but for its last row.

    With `cholesky`, the matrix must be positive definite, and the chain is ``L Lᴴ``.
    """

    def __init__(self, A: Form, cholesky: bool) -> None:
        self._cholesky = cholesky
        super().__init__(A)

    def _factor(self, A: Periodic) -> None:
        require_hermitian(A, "cholesky" if self._cholesky else "ldl", "use decomp.lu")
        diag, lower, upper = A._entries()
        d, (below, last) = np.empty_like(diag.real), np.empty((2, len(diag) - 1), A.dtype)
        row = _factor_ldl(diag, lower, upper[-1], float(np.finfo(A.dtype).tiny), d, below, last)
        if self._cholesky and diag[0].real < 0:
            row = 0
        if row >= 0:
            raise not_definite(row, "decomp.ldl or decomp.lu")
        self._d, self._below, self._last = d, below, last

    def _solve(self, B: Array, adjoint: bool) -> Array:
        return each_column(lambda x: _solve_ldl(self._d, self._below, self._last, x), B)

    @property
    def inertia(self) -> Inertia:
        """The counts of positive, negative and zero eigenvalues."""
        return inertia_of(self._d)

    @property
    def nnz(self) -> int:
        return sum(int(np.count_nonzero(part)) for part in (self._d, self._below, self._last))

    def _logdet(self) -> LogDeterminant:
        return log_product(self._d)

    def chain(self) -> Chain:
        n = self.shape[0]
        steps = np.arange(n - 1)
        places = np.r_[steps + 1, np.full(n - 1, n - 1)], np.tile(steps, 2)
        L = sp.csr_array((np.r_[self._below, self._last], places), shape=self.shape)
        L += sp.eye_array(n, dtype=self.dtype)
        if self._cholesky:
            L = Triangular(L * np.sqrt(self._d), lower=True)
            return Chain(L, L.H)
        L = Triangular(L, lower=True)
        return Chain(L, Diagonal(self._d), L.H)
