"""Sparse LU: multifrontal, or by SuperLU if the matrix is small or nearly triangular."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from decomp.results import LogDeterminant, log_product, permutation_sign
from decomp.sparse.analysis import BLOCK_TRIANGULAR, Analysis
from decomp.sparse.base import SparseFactorization, gather, scatter
from decomp.sparse.multifrontal import Breakdown, Multifrontal, Triangle
from decomp.sparse.pivoting import THRESHOLD
from decomp.sparse.scaling import row_scaling
from operators.algebra.chain import Chain
from operators.core.checks import require_square
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.csr import CSR
from operators.forms.permutation import Permutation
from operators.forms.triangular import Triangular
from operators.types import Array

SMALL = 6000
"""SuperLU has factored this many entries in the time that an analysis takes."""


def _singular(place: str, index: int, reason: str) -> SingularMatrixError:
    return SingularMatrixError(
        f"the matrix is singular: {place} {index} {reason}; decomp.lstsq handles "
        "rank-deficient systems",
        int(index),
    )


def _require_no_zero_line(A: CSR) -> None:
    """Catch the commonest singular matrices at once; elimination would delay them to the end."""
    stored = A.data != 0
    before = np.append(0, np.cumsum(stored))[A.indptr]
    for row in np.flatnonzero(np.diff(before) == 0)[:1]:
        raise _singular("row", row, "is zero")
    for column in np.flatnonzero(np.bincount(A.indices[stored], minlength=A.shape[1]) == 0)[:1]:
        raise _singular("column", column, "is zero")


def _scaled(A: CSR, column_scale: Array | None) -> tuple[Array, Array]:
    scale = row_scaling(A, column_scale)
    return scale, A.data * np.repeat(scale, np.diff(A.indptr))


class SparseLU(SparseFactorization, kind="sparse.lu"):
    """``A[row_order][:, column_order] = L U``, from `lu`.

    Attributes
    ----------
    row_order, column_order : ndarray
    L, U : Triangular
        L has a unit diagonal. They are copied out of the dense panels on each use.
    method : {"multifrontal", "superlu"}
    """

    def __init__(self, A: Form, method: str | None, ordering: Any) -> None:
        self._method = method
        super().__init__(A, ordering)

    def _factor(self, A: CSR) -> None:
        n = require_square(A.shape, "lu")
        _require_no_zero_line(A)
        if n == 0 or not self._try_superlu(A):
            self._factor_by_fronts(A)

    def _try_superlu(self, A: CSR) -> bool:
        """False if SuperLU is not the tool, or finds A singular, for it does not say where."""
        if self._method == "multifrontal":
            return False
        if self._analysis is None and A.nnz <= SMALL:
            rows = columns = np.arange(A.shape[0])
            scale, data = _scaled(A, None)
            matrix, ordering = sp.csr_array((data, A.indices, A.indptr), shape=A.shape), "COLAMD"
        else:
            analysis = self._analyse(A, "lu")
            if self._method is None and analysis.ordering != BLOCK_TRIANGULAR:
                return False
            columns, matched = analysis.order, analysis._matched_rows
            rows = columns if matched is None else matched[columns]
            scale, data = _scaled(A, analysis._column_scale)
            matrix = sp.csr_array((data, A.indices, A.indptr), shape=A.shape)[rows][:, columns]
            ordering = "NATURAL"
        from decomp.sparse.superlu import factor_by_superlu

        # A high threshold would undo an ordering that counts on the diagonal.
        factors = factor_by_superlu(matrix, ordering, 1.0 if ordering == "COLAMD" else THRESHOLD)
        if factors is not None:
            self._keep("superlu", *factors, rows, columns, scale)
        return factors is not None

    def _factor_by_fronts(self, A: CSR) -> None:
        analysis = self._analyse(A, "lu")
        if analysis.ordering == BLOCK_TRIANGULAR:
            analysis = Analysis(A, "lu", "amd")
            analysis._require_room("lu", A.dtype)
        nodes = analysis._supernodes
        scale, data = _scaled(A, analysis._column_scale)
        try:
            fronts = Multifrontal(nodes, analysis._layout, data, "lu")
        except Breakdown as failure:
            raise _singular("column", nodes.order[failure.column], "has no pivot") from None
        factors = fronts.triangle(), fronts.triangle(upper=True)
        self._keep("multifrontal", *factors, analysis._row_order, nodes.order, scale)

    def _keep(
        self, method: str, L: Triangle, U: Triangle, rows: Array, columns: Array, scale: Array
    ) -> None:
        """Hold the factors L and Uᴴ of ``(scale[:, None] * A)[rows][:, columns]``."""
        self.method, self._lower, self._upper = method, L.panels, U.panels
        self.row_order, self.column_order = rows[L.order], columns[U.order]
        self._scale = scale[self.row_order]

    def _solve(self, B: Array, adjoint: bool) -> Array:
        first, second = (self._upper, self._lower) if adjoint else (self._lower, self._upper)
        X = gather(B, self.column_order if adjoint else self.row_order)
        if not adjoint:
            X *= self._scale[:, None]
        first.solve(X, adjoint=False)
        second.solve(X, adjoint=True)
        if adjoint:
            X *= self._scale[:, None]
        return scatter(X, self.row_order if adjoint else self.column_order, B)

    @property
    def L(self) -> Triangular:
        return Triangular._trusted(CSR._borrow(self._lower.similar(self._scale)), True)

    @property
    def U(self) -> Triangular:
        U = self._upper.tocsc().T.conj()
        U.data /= np.repeat(self._scale, np.diff(U.indptr))
        return Triangular._trusted(CSR._borrow(U), False)

    @property
    def nnz(self) -> int:
        counts = (np.count_nonzero(part.values) for part in (self._lower, self._upper))
        return int(sum(counts)) - self.shape[0]

    def _logdet(self) -> LogDeterminant:
        parity = permutation_sign(self.row_order) * permutation_sign(self.column_order)
        sign, size = log_product(self._upper.diagonal().conj(), parity)
        return LogDeterminant(sign, size - log_product(self._scale).logabsdet)

    def chain(self) -> Chain:
        return Chain(Permutation(self.row_order).T, self.L, self.U, Permutation(self.column_order))
