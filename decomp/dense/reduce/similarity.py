"""Factorizations ``Q M Q⁻¹`` whose middle factor is upper Hessenberg or simpler."""

import functools

import numpy as np

from decomp.dense import entries
from decomp.dense.base import DenseFactorization
from decomp.dense.factor.lu import LU, stand_in_for
from decomp.results import LogDeterminant
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.errors import SingularMatrixError


class Similarity(DenseFactorization):
    """A matrix similar to a simpler one, through which it solves in O(n²)."""

    _instead = "krylov.eigs or krylov.eigsh for a few eigenvalues"
    _arrays = 5

    _middle: Form
    _q: np.ndarray
    _q_inverse: np.ndarray | None = None  # None if Q is unitary

    @functools.cached_property
    def Q(self) -> Form:
        """The transformation."""
        return entries.orthogonal(self._q) if self._q_inverse is None else entries.full(self._q)

    @functools.cached_property
    def Q_inverse(self) -> Form:
        """Its inverse."""
        return self.Q.H if self._q_inverse is None else entries.full(self._q_inverse)

    def chain(self) -> Chain:
        return Chain(self.Q, self._middle, self.Q_inverse)

    @property
    def nnz(self) -> int:
        transformations = 1 if self._q_inverse is None else 2
        return transformations * self._q.size + self._middle.tocsr().nnz

    @functools.cached_property
    def _middle_factors(self) -> LU:
        return LU(entries.full(self._middle.toarray().astype(self.dtype)), "hessenberg", 0.0)

    @functools.cached_property
    def _stand_in(self) -> LU | None:
        return stand_in_for(self)

    @property
    def _invertible(self) -> bool:
        return self._stand_in is not None or self._middle_factors._invertible

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        if self._stand_in is not None:
            return self._stand_in._solve(B, adjoint)
        if not self._invertible:
            raise SingularMatrixError("the matrix is singular; use decomp.lstsq")
        if adjoint:
            return self.Q_inverse.rmatvec(self._middle_factors._solve(self.Q.rmatvec(B), True))
        return self.Q.matvec(self._middle_factors._solve(self.Q_inverse.matvec(B), False))

    def _logdet(self) -> LogDeterminant:
        return (self._stand_in or self._middle_factors).logdet()
