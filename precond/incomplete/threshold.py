"""Elimination that drops small entries, under a cap on the fill."""

import math

import numpy as np

from operators.core.checks import as_tolerance
from operators.forms.csr import CSR
from operators.types import Array
from precond.entries import row_numbers, rows_of
from precond.incomplete.rows import FactorArrays, GrowingRows, PivotRule, Triangles, in_batches
from precond.incomplete.threshold_arguments import (
    CholeskyWork,
    DropRule,
    LUWork,
    Pivoting,
    SparseRow,
)
from precond.incomplete.threshold_kernels import threshold_cholesky, threshold_lu


class Dropping:
    """The settings of a threshold factorization, and the two eliminations that obey them."""

    def __init__(self, drop_tol: float, fill_factor: float | None) -> None:
        self.drop_tol = as_tolerance(drop_tol, "drop_tol")
        unlimited = fill_factor is None or fill_factor == math.inf
        self.fill_factor = math.inf if unlimited else as_tolerance(fill_factor, "fill_factor")
        if self.fill_factor < 1:
            raise ValueError(f"fill_factor must be at least 1, got {fill_factor!r}")

    def __str__(self) -> str:
        return f"drop_tol {self.drop_tol:g}"

    def _budget(self, entries: Array, diagonal_share: float) -> Array:
        """Entries allowed off the diagonal so far; what a row leaves unused, later ones get."""
        n = len(entries)
        allowed = min(self.fill_factor, 2 * n) * np.cumsum(np.maximum(entries, diagonal_share))
        return np.minimum(allowed - diagonal_share * np.arange(1, n + 1), n * n).astype(np.int64)

    def lu(self, A: CSR, rule: PivotRule, pivot_threshold: float) -> Triangles | None:
        """Factors of `A` with its columns permuted, or None if they prove unstable."""
        n = A.shape[0]
        L, U = GrowingRows(A, A.dtype), GrowingRows(A, A.dtype)
        reciprocals, replaced = np.empty(n, A.dtype), np.zeros(n, bool)
        columns, places = np.arange(n), np.arange(n)
        probe = A.matvec(np.cos(np.arange(n) ** 2.0).astype(A.dtype))
        budget = self._budget(np.diff(A.indptr), 1.0)
        dropping = DropRule(self.drop_tol, budget)
        pivoting = Pivoting(pivot_threshold, columns, places)
        work = LUWork(SparseRow.empty(n, A.dtype), np.full(n, -1), np.zeros(n, A.dtype), probe)

        def eliminate(start: int, stop: int) -> int:
            out = FactorArrays(L.rows, reciprocals, U.rows, replaced)
            return threshold_lu(start, stop, rows_of(A), rule, dropping, pivoting, out, work)

        if not in_batches(n, eliminate, L, U):
            return None
        lower, upper = L.finished(), U.finished()
        upper.indices[:] = places[upper.indices]
        upper = upper._transposed()._transposed()  # puts the rows in order
        swapped = None if np.array_equal(columns, np.arange(n)) else columns
        return Triangles(lower, reciprocals, upper, int(replaced.sum()), swapped)

    def cholesky(self, A: CSR, rule: PivotRule) -> Triangles | None:
        """Factors of the Hermitian `A`, or None after a negative pivot."""
        n, rows = A.shape[0], row_numbers(A)
        U, replaced = GrowingRows(A, A.dtype), np.zeros(n, bool)
        pivots = rule.diagonal.real.astype(float)
        budget = self._budget(np.bincount(rows[A.indices > rows], minlength=n) + 0.5, 0.5)
        rule, dropping = rule._replace(diagonal=pivots), DropRule(self.drop_tol, budget)
        work = CholeskyWork(SparseRow.empty(n, A.dtype), np.arange(n), *np.full((3, n), -1))

        def eliminate(start: int, stop: int) -> int:
            return threshold_cholesky(
                start, stop, rows_of(A), rule, dropping, U.rows, replaced, work
            )

        if not in_batches(n, eliminate, U):
            return None
        upper = U.finished()
        reciprocals = (1 / pivots).astype(A.dtype)
        return Triangles(upper._transposed(True), reciprocals, upper, int(replaced.sum()))
