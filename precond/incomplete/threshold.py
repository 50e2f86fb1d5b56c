"""Elimination that drops small entries, under a cap on the fill."""

import math
from typing import Any

import numpy as np

from operators.core.checks import as_tolerance
from operators.forms.csr import CSR
from operators.types import Array
from precond.entries import row_numbers
from precond.incomplete.rows import Attempt, GrowingRows, arrays, in_batches
from precond.incomplete.threshold_kernels import threshold_cholesky, threshold_lu

Rule = tuple[float, float, Array]


class Dropping:
    """The settings of a threshold factorization, and the two eliminations that obey them."""

    def __init__(self, drop_tol: Any, fill_factor: Any) -> None:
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

    def lu(self, A: CSR, diagonal: Array, rule: Rule, pivot_threshold: float) -> Attempt | None:
        """Factors of `A` with its columns permuted, or None if they prove unstable."""
        n = A.shape[0]
        L, U = GrowingRows(A, A.dtype), GrowingRows(A, A.dtype)
        reciprocals, replaced = np.empty(n, A.dtype), np.zeros(n, bool)
        columns, places = np.arange(n), np.arange(n)
        probe = A.matvec(np.cos(np.arange(n) ** 2.0).astype(A.dtype))
        budget = self._budget(np.diff(A.indptr), 1.0)
        given = (arrays(A), diagonal, *rule, self.drop_tol, budget, pivot_threshold, probe)
        work = np.zeros((2, n), A.dtype), np.full((5, n), -1), np.empty((2, n))

        def eliminate(start: int, stop: int) -> int:
            found = (arrays(L), reciprocals, arrays(U), replaced, columns, places)
            return threshold_lu(start, stop, *given, *found, *work)

        if not in_batches(n, eliminate, L, U):
            return None
        lower, upper = L.finished(), U.finished()
        upper.indices[:] = places[upper.indices]
        upper = upper._transposed()._transposed()  # puts the rows in order
        swapped = None if np.array_equal(columns, np.arange(n)) else columns
        return Attempt(lower, reciprocals, upper, int(replaced.sum()), swapped)

    def cholesky(self, A: CSR, diagonal: Array, rule: Rule) -> Attempt | None:
        """Factors of the Hermitian `A`, or None after a negative pivot."""
        n, rows = A.shape[0], row_numbers(A)
        U, pivots, replaced = (
            GrowingRows(A, A.dtype),
            diagonal.real.astype(float),
            np.zeros(n, bool),
        )
        budget = self._budget(np.bincount(rows[A.indices > rows], minlength=n) + 0.5, 0.5)
        given = (arrays(A), pivots, *rule, self.drop_tol, budget)
        work = np.arange(n), np.zeros(n, A.dtype), np.full((7, n), -1), np.empty((2, n))

        def eliminate(start: int, stop: int) -> int:
            return threshold_cholesky(start, stop, *given, arrays(U), replaced, *work)

        if not in_batches(n, eliminate, U):
            return None
        upper = U.finished()
        reciprocals = (1 / pivots).astype(A.dtype)
        return Attempt(upper._transposed(True), reciprocals, upper, int(replaced.sum()))
