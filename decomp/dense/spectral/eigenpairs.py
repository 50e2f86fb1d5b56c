"""The result of the direct eigensolvers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from decomp.dense.entries import full, orthogonal
from decomp.dense.factor.lu import LU
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.errors import AccuracyWarning, SingularMatrixError, warn
from operators.forms.diagonal import Diagonal


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Eigenvalues and eigenvectors with ``A V = V D``, or ``A V = B V D`` for a pencil.

    It unpacks as ``values, vectors``.

    Attributes
    ----------
    values : ndarray
    vectors : ndarray or None
        One column for each value.
    method : str
        The algorithm that found them.
    """

    values: np.ndarray
    vectors: np.ndarray | None = field(repr=False)
    method: str
    _hermitian: bool = field(repr=False)  # whether Vᴴ V, or Vᴴ B V, is the identity
    _B: np.ndarray | None = field(default=None, repr=False)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.values, self.vectors))

    @property
    def V(self) -> Form:
        """The eigenvectors, as an operator."""
        if self.vectors is None:
            raise ValueError("this needs the eigenvectors; ask for them with vectors=True")
        unitary = self._hermitian and self._B is None
        return orthogonal(self.vectors) if unitary else full(self.vectors)

    @property
    def D(self) -> Form:
        """The eigenvalues, as an operator."""
        if not np.isfinite(self.values).all():
            raise ValueError("B is singular, so some eigenvalues are not finite; use decomp.qz")
        return Diagonal(self.values)

    def chain(self) -> Chain:
        """Operators whose product is A; for some pairs of a Hermitian problem, their part of it."""
        left = self.V if self._B is None else Chain(full(self._B), self.V)
        return Chain(left, self.D, left.H if self._hermitian else self._inverse_of_vectors())

    def _inverse_of_vectors(self) -> Form:
        if self.V.shape[0] != self.V.shape[1]:
            raise ValueError("only all the eigenpairs of this matrix together reproduce it")
        cure = "decomp.schur and decomp.qz reproduce every matrix"
        factor = LU(self.V, "partial", 0.0)
        loss = factor.condition() * float(np.finfo(factor.dtype).eps)
        if loss >= 1:
            raise SingularMatrixError(
                f"the matrix is defective: it has too few eigenvectors; {cure}"
            )
        if loss > float(np.finfo(factor.dtype).eps) ** 0.5:
            warn(
                f"the eigenvectors are nearly dependent, so their chain may be off by {loss:.0e}; "
                + cure,
                AccuracyWarning,
            )
        return factor.inverse()._tuned()
