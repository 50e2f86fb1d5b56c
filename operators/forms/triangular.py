"""Triangular matrices in full, band or sparse storage."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from operators.core.checks import require_square
from operators.core.form import Form
from operators.core.wrapper import Wrapper
from operators.forms.band import Band
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.forms.diagonal import reciprocals
from operators.forms.full import Full
from operators.forms.substitution import Substitution
from operators.types import MatrixLike


class Triangular(Wrapper):
    """A copy of the lower or upper triangle of a matrix; `Inverse` of it is a substitution.

    Parameters
    ----------
    A : matrix with entries
        Full and band matrices keep their storage, and all others become sparse. Entries in
        the other triangle are dropped, as by `numpy.tril` and `numpy.triu`.
    lower : bool
        Which triangle to take.
    unit_diagonal : bool, optional
        Put ones on the diagonal, whatever `A` has there.

    Attributes
    ----------
    matrix : Full, Band or CSR
        The stored triangle.

    Examples
    --------
    >>> from krylov import operators
    >>> L = operators.Triangular([[2, 9], [1, 1]], lower=True)
    >>> operators.Inverse(L) @ [2, 3]
    array([1., 2.])
    """

    def __init__(self, A: MatrixLike, *, lower: bool, unit_diagonal: bool = False) -> None:
        self._hold(_triangle(as_operator(A), bool(lower), unit_diagonal), bool(lower))

    def _hold(self, matrix: Full | Band | CSR, lower: bool) -> None:
        self.matrix, self.lower = matrix, lower
        self._wrap(matrix)

    @classmethod
    def _trusted(cls, matrix: Full | Band | CSR, lower: bool) -> Triangular:
        """Wrap storage of our own making that holds nothing in the other triangle."""
        form = cls.__new__(cls)
        form._hold(matrix, lower)
        return form

    def _inverse(self) -> Form:
        require_square(self.shape, "the inverse of a triangle")
        return Substitution(self.matrix, reciprocals(self.diagonal(), self), self.lower)

    def _details(self) -> str:
        return f"{'lower' if self.lower else 'upper'}, {type(self.matrix).__name__}"


def _triangle(A: Form, lower: bool, unit_diagonal: bool) -> Full | Band | CSR:
    if isinstance(A, Triangular):
        A = A.matrix
    if isinstance(A, Full):
        data = np.tril(A.data) if lower else np.triu(A.data)
        if unit_diagonal:
            np.fill_diagonal(data, 1)
        return Full._borrow(data)
    if isinstance(A, Band):
        data = (A.data[A.upper :] if lower else A.data[: A.upper + 1]).copy()
        if unit_diagonal:
            data[0 if lower else -1, : min(A.shape)] = 1
        return Band._trusted(data, A.lower if lower else 0, 0 if lower else A.upper, A.shape)
    entries, skip = as_csr(A)._view(), int(unit_diagonal)
    part = sp.tril(entries, -skip, "csr") if lower else sp.triu(entries, skip, "csr")
    if unit_diagonal:
        part = part + sp.eye_array(*A.shape, dtype=A.dtype, format="csr")
    return CSR._borrow(part)
