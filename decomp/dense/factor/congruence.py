"""Symmetric factorizations ``P L T Lᴴ Pᵀ`` whose middle factor has at most three diagonals."""

import functools
from typing import NamedTuple

import numpy as np

from decomp.dense import entries
from decomp.dense.base import DenseFactorization, unpermuted
from decomp.dense.lapack import call
from decomp.dense.trapezoid import substitute
from decomp.results import Inertia, LogDeterminant, inertia_of, log_product
from operators.algebra.chain import Chain
from operators.core.checks import require_square
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.full import Full

_BUNCH = (5**0.5 - 1) / 2  # the threshold that bounds the growth best


class Parts(NamedTuple):
    """L below the diagonal of `packed`, the order of the rows, and two diagonals of T."""

    packed: np.ndarray
    order: np.ndarray
    diagonal: np.ndarray
    below: np.ndarray


def mirrored(x: np.ndarray, hermitian: bool) -> np.ndarray:
    """The entries that face those of `x` across the diagonal."""
    return x.conj() if hermitian else x


def _tridiagonal_pivots(diagonal: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Numbers with the product and the signs of the eigenvalues, by Bunch's (1974) pivoting."""
    size = max(entries.largest(diagonal), entries.largest(below))
    d, lower, upper = [*diagonal.tolist(), 0], [*below.tolist(), 0], [*above.tolist(), 0]
    k = 0
    while k < len(diagonal):
        coupling = abs(lower[k])
        if coupling and not abs(d[k]) / coupling >= _BUNCH * coupling / size:
            ratio = d[k] / coupling
            d[k], d[k + 1] = coupling, ratio * d[k + 1] - lower[k] / coupling * upper[k]
            d[k + 2] -= lower[k + 1] / d[k + 1] * ratio * upper[k + 1]
            k += 1
        elif coupling and d[k]:
            d[k + 1] -= lower[k] / d[k] * upper[k]
        k += 1
    return np.array(d[:-1])


class Congruence(DenseFactorization):
    """A Hermitian or complex symmetric matrix. If it is singular, only solving is refused."""

    _instead = "decomp.ldl on the sparse matrix with no method=, or krylov.minres"

    def __init__(self, A: Form, method: str, hermitian: bool | None) -> None:
        self.method, self._claimed = method, hermitian
        super().__init__(A)

    def _reduce(self, a: np.ndarray) -> Parts:
        raise NotImplementedError

    def _factor(self, A: Full) -> None:
        a, who = A.data, type(self).__name__.lower()
        require_square(a.shape, who)
        if a.dtype.kind == "c" and self._claimed is None:
            self.hermitian = entries.is_symmetric(a) or not entries.is_symmetric(a, False)
        else:
            self.hermitian = a.dtype.kind != "c" or bool(self._claimed)
        entries.require_symmetric(a, who, "decomp.lu", hermitian=self.hermitian)
        self._packed, self._order, diagonal, self._below = self._reduce(a)
        self._diagonal = diagonal.real.astype(a.dtype) if self.hermitian else diagonal.copy()

    @property
    def _above(self) -> np.ndarray:
        return mirrored(self._below, self.hermitian)

    @functools.cached_property
    def P(self) -> Form:
        """The permutation."""
        return entries.restoring(self._order)

    @functools.cached_property
    def L(self) -> Form:
        """The lower factor, with a unit diagonal."""
        return entries.triangle(self._packed, lower=True, unit_diagonal=True)

    @functools.cached_property
    def _middle(self) -> Form:
        return entries.three_diagonals(self._below, self._diagonal, self._above)

    def chain(self) -> Chain:
        upper = self.L.H if self.hermitian else self.L.T
        return Chain(self.P, self.L, self._middle, upper, self.P.T)

    @property
    def nnz(self) -> int:
        return self.shape[0] * (self.shape[0] + 1) // 2

    @functools.cached_property
    def _pivots(self) -> np.ndarray:
        pivots = _tridiagonal_pivots(self._diagonal, self._below, self._above)
        return pivots.real if self.hermitian else pivots

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues."""
        if not self.hermitian:
            raise ValueError("a complex symmetric matrix has no inertia; a Hermitian one has")
        return inertia_of(self._pivots)

    @property
    def _invertible(self) -> bool:
        return bool(self._pivots.all())

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        if adjoint and not self.hermitian:
            return self._solve(B.conj(), False).conj()
        sweep = functools.partial(substitute, self._packed, lower=True, unit_diagonal=True)
        X = sweep(B[self._order], adjoint=False)
        bands = (np.array(band) for band in (self._below, self._diagonal, self._above))
        if (info := call("gtsv", *X.shape, *bands, X)) or not self._invertible:
            row = int(self._order[info - 1 if info else np.abs(self._pivots).argmin()])
            raise SingularMatrixError(
                f"the matrix is singular: the pivot of row {row} is zero; use decomp.lstsq", row
            )
        X = sweep(X, adjoint=True) if self.hermitian else sweep(X.conj(), adjoint=True).conj()
        return unpermuted(X, self._order)

    def _logdet(self) -> LogDeterminant:
        return log_product(self._pivots)
