"""Cholesky of a band plus semiseparable matrix, whose factor has the same form."""

import functools

import numpy as np

from decomp.results import Inertia, LogDeterminant, log_product
from decomp.structured.band import not_definite
from decomp.structured.hermitian import require_hermitian
from decomp.structured.periodic import each_column
from decomp.structured.semiseparable import SemiseparableFactorization
from operators.algebra.chain import Chain
from operators.forms.band import Band
from operators.runtime.jit import scalar_kernel
from operators.structured.semiseparable import BandSemiseparable
from operators.structured.semiseparable_factors import TwoSided, factor_two_sided
from operators.types import Array


@scalar_kernel
def _factor(L: Array, p: Array, w: Array) -> int:
    """Overwrite the lower band and q with those of the factor. Returns a bad pivot, or -1."""
    (n, rank), width = p.shape, len(L) - 1
    gram = np.zeros((rank, rank), L.dtype)  # Σ wₖ·wₖᴴ over the columns left of row j's band
    t = np.zeros(rank, L.dtype)  # Σ wₖ·conj(L[j, k]) over the columns left of row i's band
    for j in range(n):
        for r in range(rank):
            t[r] = 0
            for c in range(rank):
                if j > width:
                    gram[r, c] += w[j - width - 1, r] * np.conj(w[j - width - 1, c])
                t[r] += gram[r, c] * np.conj(p[j, c])
        for i in range(j, j + width + 1):
            first = i - width
            if i < n:
                for r in range(rank):
                    L[i - j, j] -= p[i, r] * t[r]
                for k in range(max(first, 0), j):
                    L[i - j, j] -= L[i - k, k] * np.conj(L[j - k, k])
            if 0 <= first < j:
                for r in range(rank):
                    t[r] += w[first, r] * np.conj(L[j - first, first])
        if not L[0, j].real > 0:
            return j
        L[0, j] = root = np.sqrt(L[0, j].real)
        for r in range(1, width + 1):
            L[r, j] /= root
        for r in range(rank):
            w[j, r] = (w[j, r] - t[r]) / root
    return -1


class SemiseparableCholesky(SemiseparableFactorization, kind="structured.semiseparable_cholesky"):
    """``A = L Lᴴ``, where L is a lower band plus ``tril(p @ w.T)``."""

    def _factor(self, A: BandSemiseparable) -> None:
        require_hermitian(A, "cholesky", "use decomp.lu")
        L, w = A.band.data[A.band.upper :].copy(), A.q.copy()
        if (row := _factor(L, A.p, w)) >= 0:
            raise not_definite(row, "decomp.lu")
        self._lower = BandSemiseparable(Band.from_storage(L, len(L) - 1, 0), None, None, A.p, w)

    @functools.cached_property
    def _steps(self) -> TwoSided:
        """A lower triangle leaves nothing to eliminate, so these steps are a substitution."""
        return factor_two_sided(*self._lower._arguments(), orthogonal=False)

    def _solve(self, B: Array, adjoint: bool) -> Array:
        each_column(lambda x: self._steps.solve(x, False), B)
        return each_column(lambda x: self._steps.solve(x, True), B)

    @property
    def inertia(self) -> Inertia:
        """The counts of positive, negative and zero eigenvalues."""
        return Inertia(self.shape[0], 0, 0)

    @property
    def nnz(self) -> int:
        return self._lower.band.data.size + self._lower.q.size

    def _logdet(self) -> LogDeterminant:
        return LogDeterminant(1.0, 2 * log_product(self._lower.diagonal().real).logabsdet)

    def chain(self) -> Chain:
        return Chain(self._lower, self._lower.H)
