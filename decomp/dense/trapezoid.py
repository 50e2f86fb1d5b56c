"""Solves with a triangular factor that may have more columns than rows."""

import functools

import numpy as np

from decomp.dense.entries import column_norms
from decomp.dense.lapack import WORK, adjoint_letter, call, integers
from operators.errors import AccuracyWarning, SingularMatrixError, warn
from operators.runtime.memory import require_memory


def substitute(
    T: np.ndarray, B: np.ndarray, *, lower: bool, adjoint: bool, unit_diagonal: bool = False
) -> np.ndarray:
    """T⁻¹B or T⁻ᴴB for one triangle of `T`. It may overwrite `B`."""
    B = np.asfortranarray(B)
    options = "L" if lower else "U", adjoint_letter(T, adjoint), "U" if unit_diagonal else "N"
    if info := call("trtrs", *options, *B.shape, np.asfortranarray(T), B):
        raise SingularMatrixError(
            f"the matrix does not have full rank: pivot {info - 1} is zero; decomp.lstsq and "
            "decomp.qlz handle any rank",
            info - 1,
        )
    return B


class Trapezoid:
    """The upper trapezoid U of an array, as ``[T 0] Z`` with T triangular and Z unitary.

    `mixed` says that the columns of U are combinations of the matrix's, so that a tiny one is
    a sign of dependence and not of scaling.
    """

    def __init__(self, U: np.ndarray, mixed: bool = False) -> None:
        self.rows, self.columns = U.shape
        self._wide = 0 < self.rows < self.columns
        self._mixed = mixed or self._wide
        self._packed = np.array(U, order="F", copy=self._wide or None)
        self._tau = np.zeros(self.rows, U.dtype)
        if self._wide:
            call("tzrzf", *U.shape, self._packed, self._tau, WORK)
        self.T = self._packed[:, : self.rows]

    def _rotate(self, X: np.ndarray, adjoint: bool) -> np.ndarray:
        if self._wide and X.size:
            letter, extra = adjoint_letter(X, adjoint), self.columns - self.rows
            call("unmrz", "L", letter, *X.shape, self.rows, extra, self._packed, self._tau, X, WORK)
        return X

    def solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        """U⁺B, or the same for Uᴴ. It may overwrite `B`."""
        if adjoint:
            B = self._rotate(np.asfortranarray(B), False)
            return substitute(self.T, B[: self.rows], lower=False, adjoint=True)
        X = np.zeros((self.columns, B.shape[1]), B.dtype, order="F")
        X[: self.rows] = substitute(self.T, B, lower=False, adjoint=False)
        return self._rotate(X, True)

    def basis(self, start: int, stop: int) -> np.ndarray:
        """Columns of Zᴴ: the first `rows` span the row space, and the others the null space."""
        require_memory(
            self.columns * (stop - start) * self.T.itemsize,
            f"a basis of {stop - start:,} vectors",
            "project on the null space instead, by x - pinv(A) @ (A @ x)",
        )
        return self._rotate(np.eye(self.columns, stop - start, -start, self.T.dtype, "F"), True)

    def null_space(self) -> np.ndarray:
        """Orthonormal columns that U takes to zero."""
        return self.basis(self.rows, self.columns)

    @functools.cached_property
    def _condition(self) -> tuple[float, float]:
        """The reciprocal condition number of T, and the bound on it that the pivots give."""
        T, n = np.asfortranarray(np.tril(self.T.T).T), self.rows
        if not (n and T.diagonal().all()):
            return 1.0, 1.0  # the solve itself says where
        if not self._mixed:
            T /= column_norms(T)  # which changes no digit of a solution
        result, pivots = np.ones(1, T.real.dtype), np.abs(T.diagonal())
        spare = np.zeros(n, T.real.dtype) if T.dtype.kind == "c" else integers(n)
        call("trcon", "1", "U", "N", n, T, result, np.zeros(3 * n, T.dtype), spare)
        return float(result[0]), float(pivots.min() / pivots.max())

    def warn_if_deficient(self, rank_was_chosen: bool = False) -> None:
        """The check on least-squares solves, whose residuals say nothing of their accuracy."""
        reciprocal, shown = self._condition
        expected = rank_was_chosen and reciprocal > shown / (10 * self.rows + 1)
        if reciprocal < 8 * np.finfo(self.T.dtype).eps and not expected:
            warn(
                "the matrix is rank-deficient in this precision, which its pivots did not show: "
                "the solution may have no correct digit; use decomp.lstsq with method='svd'",
                AccuracyWarning,
            )
