"""Shortest solutions for a wide triangular factor whose columns differ much in size."""

import numpy as np

from decomp.dense.base import unpermuted
from decomp.dense.entries import column_norms
from decomp.dense.factor.householder import by_householder, by_sorted_rows, reflections_multiplied
from decomp.dense.factor.lu import by_partial_pivoting
from decomp.dense.lapack import WORK, call
from decomp.dense.trapezoid import Trapezoid, substitute
from operators.errors import AccuracyWarning, warn
from operators.runtime.memory import require_memory


class GradedTrapezoid:
    """An upper trapezoid as ``T [I W]``, where W writes the last columns in terms of the first.

    `Trapezoid` would mix large columns into small ones. It would also take the rounding in a large
    dependent column for a cheap way to do the work of a small one, so that is cleared from W here.
    `scales` bring the columns to one size, and `rtol` is their relative rounding.
    """

    def __init__(self, U: np.ndarray, scales: np.ndarray, rtol: float) -> None:
        rank, self._eps = len(U), float(np.finfo(U.dtype).eps)
        self._triangle, self._scales = Trapezoid(U[:, :rank]), scales[:, None]
        level = U * scales
        W = substitute(level[:, :rank], level[:, rank:].copy("F"), lower=False, adjoint=False)
        self._clear_rounding(W, level[:, :rank], level[:, rank:], rtol)
        W *= scales[:rank, None] / scales[rank:]
        self._basis = np.vstack([np.eye(rank, dtype=U.dtype), W.conj().T])
        # Each reflection must start in a row where its column is large (Powell and Reid 1969),
        # or it would mix unknowns that have nothing to do with each other.
        self._order = by_sorted_rows(self._basis, True)[2]
        self._rows = by_partial_pivoting(self._basis[:, self._order])[1]
        self._packed, self._tau, _ = by_householder(self._basis[self._rows][:, self._order], False)
        self._Q = unpermuted(reflections_multiplied(self._packed, self._tau), self._rows)
        self._R = self._packed[:rank]

    @staticmethod
    def _clear_rounding(W: np.ndarray, T: np.ndarray, rest: np.ndarray, rtol: float) -> None:
        """Fit each column of `rest` again without the columns of T that it can do without."""
        inverse = substitute(T, np.eye(len(T), dtype=T.dtype), lower=False, adjoint=False)
        allowed = rtol * column_norms(rest)
        needed = np.abs(W) > column_norms(inverse.T)[:, None] * allowed
        patterns, which = np.unique(needed, axis=1, return_inverse=True)
        for k, used in enumerate(patterns.T):
            if used.any() and not used.all():
                alike = np.flatnonzero(which.ravel() == k)
                Q, R, _ = by_sorted_rows(T[:, used], False)
                fit = np.zeros((len(T), len(alike)), T.dtype)
                fit[used] = substitute(R, Q.conj().T @ rest[:, alike], lower=False, adjoint=False)
                good = column_norms(T @ fit - rest[:, alike]) <= allowed[alike]
                W[:, alike[good]] = fit[:, good]

    def solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        """U⁺B, or the same for Uᴴ. It may overwrite `B`."""
        rank = len(self._R)
        if adjoint:
            Y = substitute(self._R, self._Q.conj().T @ B, lower=False, adjoint=False)
            return self._triangle.solve(unpermuted(Y, self._order), True)
        Y = self._triangle.solve(B, False)  # the solution that uses only the first columns
        X = self._Q @ substitute(self._R, Y[self._order], lower=False, adjoint=True)
        gap = column_norms((self._basis.conj().T @ X - Y) / self._scales[:rank])
        gap += self._eps * column_norms(X / self._scales)
        if not (gap <= self._eps**0.5 * column_norms(Y / self._scales[:rank])).all():
            warn(
                "the dependent columns differ so much in size that the shortest solution loses "
                "half the digits of the fit, or more; rescale the columns",
                AccuracyWarning,
            )
        return X

    def null_space(self) -> np.ndarray:
        """Orthonormal columns that U takes to zero."""
        n, rank = self._basis.shape
        require_memory(
            2 * n * (n - rank) * self._R.itemsize,
            f"a basis of {n - rank:,} vectors",
            "project on the null space instead, by x - pinv(A) @ (A @ x)",
        )
        packed, tau = self._packed.copy("F"), self._tau
        N = np.eye(n, n - rank, -rank, packed.dtype, "F")
        call("unmqr", "L", "N", *N.shape, rank, packed, tau, N, WORK)
        return unpermuted(N, self._rows)

    def warn_if_deficient(self, rank_was_chosen: bool = False) -> None:
        """As for `Trapezoid`."""
        self._triangle.warn_if_deficient(rank_was_chosen)
