"""Sparse LU: multifrontal, or by SuperLU where the pattern is nearly triangular."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from decomp.results import LogDeterminant, log_product, permutation_sign
from decomp.sparse.analysis import BLOCK_TRIANGULAR, Analysis
from decomp.sparse.base import SparseFactorization, gather, scatter
from decomp.sparse.multifrontal import Breakdown, Multifrontal
from decomp.sparse.panels import Panels
from decomp.sparse.scaling import row_scaling
from operators.chain import Chain
from operators.checks import require_square
from operators.csr import CSR
from operators.errors import SingularMatrixError
from operators.form import Form
from operators.permutation import Permutation
from operators.triangular import Triangular
from reorder.graph import inverse_order

Array = np.ndarray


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


def _as_panels(triangle: sp.csc_array) -> Panels:
    triangle.sort_indices()
    starts = triangle.indptr
    return Panels.of_columns(starts[:-1], np.diff(starts), triangle.indices, triangle.data)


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
        analysis = self._analyse(A, "lu")
        triangular = analysis.ordering == BLOCK_TRIANGULAR
        wanted = self._method == "superlu" or (triangular and self._method is None)
        if not (wanted and n and self._factor_by_superlu(A, analysis)):
            if triangular:
                analysis = Analysis(A, "lu", "amd")
                analysis._require_room("lu", A.dtype)
            self._factor_by_fronts(A, analysis)

    def _scaled(self, A: CSR, column_scale: Array | None) -> tuple[Array, Array]:
        scale = row_scaling(A, column_scale)
        return scale, A.data * np.repeat(scale, np.diff(A.indptr))

    def _factor_by_fronts(self, A: CSR, analysis: Analysis) -> None:
        nodes = analysis._supernodes
        scale, data = self._scaled(A, analysis._column_scale)
        try:
            fronts = Multifrontal(nodes, analysis._layout, data, "lu")
        except Breakdown as failure:
            raise _singular("column", nodes.order[failure.column], "has no pivot") from None
        (self._lower, rows), (self._upper, columns) = fronts.triangle(), fronts.triangle(upper=True)
        self.row_order, self.column_order = analysis._row_order[rows], nodes.order[columns]
        self._scale, self.method = scale[self.row_order], "multifrontal"

    def _factor_by_superlu(self, A: CSR, analysis: Analysis) -> bool:
        """False if the matrix is singular, for SuperLU does not say where."""
        from scipy.sparse.linalg import splu

        scale, data = self._scaled(A, analysis._column_scale)
        order, matched = analysis.order, analysis._matched_rows
        rows = order if matched is None else matched[order]
        scaled = sp.csr_array((data, A.indices, A.indptr), shape=A.shape)
        try:
            factor = splu(scaled[rows].tocsc()[:, order], "NATURAL", diag_pivot_thresh=0.1)
        except RuntimeError:
            return False
        self._adopt(factor, rows, order, scale)
        return True

    def _adopt(self, factor: Any, rows: Array, columns: Array, scale: Array) -> None:
        """Take over SuperLU's factors of ``(scale[:, None] * A)[rows][:, columns]``."""
        self._lower, self._upper = _as_panels(factor.L), _as_panels(factor.U.T.conj().tocsc())
        self.row_order = rows[inverse_order(factor.perm_r)]
        self.column_order = columns[inverse_order(factor.perm_c)]
        self._scale, self.method = scale[self.row_order], "superlu"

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
