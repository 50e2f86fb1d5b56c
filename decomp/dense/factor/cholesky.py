"""Cholesky factors of definite matrices, and with pivoting of semidefinite ones."""

import functools

import numpy as np

from decomp.dense import entries
from decomp.dense.base import RankRevealing, unpermuted
from decomp.dense.lapack import call, integers
from decomp.dense.trapezoid import Trapezoid, substitute
from decomp.results import LogDeterminant, log_product
from operators.algebra.chain import Chain
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.errors import NotPositiveDefiniteError
from operators.forms.full import Full

METHODS = ("unpivoted", "pivoted")


def definite_factor(a: np.ndarray, name: str, cure: str) -> np.ndarray:
    """An array with the Cholesky factor of `a` in its lower triangle."""
    packed = entries.symmetric_copy(a)
    if info := call("potrf", "L", len(a), packed):
        raise NotPositiveDefiniteError(
            f"{name} is not positive definite: the pivot of row {info - 1} is not positive; "
            f"use {cure}",
            info - 1,
        )
    return packed


def pivoted_factor(a: np.ndarray, negligible: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The packed factor, the order and the number of pivots above `negligible`."""
    n, packed = len(a), entries.symmetric_copy(a)
    if not a.diagonal().real.max(initial=0) > negligible:  # LAPACK takes any first pivot
        return packed, np.arange(n), 0
    order, rank = integers(n), integers(1)
    call("pstrf", "L", n, packed, order, rank, negligible, np.empty(2 * n, a.real.dtype))
    return packed, order.astype(np.intp) - 1, int(rank[0])


class Cholesky(RankRevealing, kind="dense.cholesky"):
    """``A = P L Lᴴ Pᵀ``, where L has `rank` columns."""

    _instead = "decomp.cholesky on the sparse matrix with no method=, or krylov.cg"

    def __init__(self, A: Form, method: str | None, rtol: float | None) -> None:
        default = "unpivoted" if rtol is None else "pivoted"
        self.method, self._rtol = default if method is None else method, rtol
        require_choice(self.method, METHODS, "method")
        if self.method == "unpivoted" and rtol is not None:
            raise ValueError("rtol needs method='pivoted', which finds the rank")
        super().__init__(A)

    def _factor(self, A: Full) -> None:
        a = A.data
        entries.require_symmetric(a, "cholesky", "decomp.lu")
        if self.method == "unpivoted":
            cure = "decomp.ldl, or method='pivoted' if it is semidefinite"
            self._packed = definite_factor(a, "the matrix", cure)
            self._order, self.rank = np.arange(len(a)), len(a)
            return
        size = entries.largest(a.diagonal())
        negligible = entries.rank_tolerance(self._rtol, a) * size
        self._packed, self._order, self.rank = pivoted_factor(a, negligible)
        if self.rank < len(a) and self._rtol is None and self._is_definite_when_scaled(a):
            self._packed, self._order, self.rank = pivoted_factor(a, 0.0)
        self._require_small_remainder(a, negligible + 10 * entries.rank_tolerance(None, a) * size)

    def _is_definite_when_scaled(self, a: np.ndarray) -> bool:
        """Whether only the sizes of the rows made some pivots look negligible."""
        diagonal = a.diagonal().real
        if not (self._sizes.uneven and diagonal.min() > 0):
            return False
        roots = np.sqrt(diagonal)
        with np.errstate(over="ignore"):
            level = a / roots / roots[:, None]
        return pivoted_factor(level, entries.rank_tolerance(None, a))[2] == len(a)

    def _require_small_remainder(self, a: np.ndarray, allowed: float) -> None:
        """Pivoting stops where no positive pivot is left, also if negative ones are."""
        rest, below = self._order[self.rank :], self._packed[self.rank :, : self.rank]
        remainder = np.abs(a[np.ix_(rest, rest)] - below @ below.conj().T)
        if remainder.max(initial=0) > allowed:
            row = int(rest[remainder.max(axis=1).argmax()])
            raise NotPositiveDefiniteError(
                f"the matrix is not positive semidefinite: after {self.rank} pivots, row {row} "
                f"still holds {remainder.max():.1e}; use decomp.ldl or decomp.modified_cholesky",
                row,
            )

    @functools.cached_property
    def P(self) -> Form:
        """The permutation."""
        return entries.restoring(self._order)

    @functools.cached_property
    def L(self) -> Form:
        """The lower factor."""
        return entries.triangle(self._packed[:, : self.rank], lower=True)

    def chain(self) -> Chain:
        if self.method == "unpivoted":
            return Chain(self.L, self.L.H)
        return Chain(self.P, self.L, self.L.H, self.P.T)

    @property
    def nnz(self) -> int:
        return self.rank * (2 * self.shape[0] - self.rank + 1) // 2

    @functools.cached_property
    def _upper(self) -> Trapezoid:
        return Trapezoid(self.L.H.toarray())

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        B = B[self._order]
        if self._invertible:
            B = substitute(self._packed, B, lower=True, adjoint=False)
            X = substitute(self._packed, B, lower=True, adjoint=True)
        else:
            X = self._upper.solve(self._upper.solve(B, True), False)
        return unpermuted(X, self._order)

    def _null_space(self) -> np.ndarray:
        return unpermuted(self._upper.null_space(), self._order)

    def _logdet(self) -> LogDeterminant:
        sign, logarithm = log_product(self._packed.diagonal().real * self._invertible)
        return LogDeterminant(sign, 2 * logarithm)
