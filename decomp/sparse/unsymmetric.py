"""Sparse LU: multifrontal, or by SuperLU if the matrix is small or nearly triangular."""

import functools

import numpy as np
import scipy.sparse as sp

from decomp.results import LogDeterminant, log_product, permutation_sign
from decomp.sparse.analysis import BLOCK_TRIANGULAR, Analysis, Ordering
from decomp.sparse.base import TriangularFactors
from decomp.sparse.fronts.job import Scaled
from decomp.sparse.fronts.multifrontal import Breakdown, Multifrontal
from decomp.sparse.fronts.pivoting import THRESHOLD
from decomp.sparse.scaling import RowSizes, most_dominant_sizes, row_scaling, row_sizes
from decomp.sparse.triangles.panels import Triangle
from decomp.sparse.triangles.substitution import Sweep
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


def _require_no_zero_line(A: CSR, sizes: RowSizes) -> None:
    """Catch the commonest singular matrices at once; elimination would delay them to the end."""
    if sizes.diagonal.all():
        return
    for row in np.flatnonzero(sizes.largest == 0)[:1]:
        raise _singular("row", row, "is zero")
    for column in np.flatnonzero(np.bincount(A.indices, A.data != 0, A.shape[1]) == 0)[:1]:
        raise _singular("column", column, "is zero")


def _scaled(A: CSR, scale: Array) -> sp.csr_array:
    data = A.data * np.repeat(scale, np.diff(A.indptr))
    return sp.csr_array((data, A.indices, A.indptr), shape=A.shape)


class SparseLU(TriangularFactors, kind="sparse.lu"):
    """``A[row_order][:, column_order] = L U``, from `lu`.

    Attributes
    ----------
    row_order, column_order : ndarray
    L, U : Triangular
        L has a unit diagonal. They are copied out of the dense panels on each use.
    method : {"multifrontal", "superlu"}
    """

    def __init__(
        self, A: Form, method: str | None, ordering: Ordering, progress: bool = False
    ) -> None:
        self._method = method
        super().__init__(A, ordering, progress)

    def _factor(self, A: CSR) -> None:
        n = require_square(A.shape, "lu")
        sizes = row_sizes(A)
        _require_no_zero_line(A, sizes)
        if n == 0 or not self._try_superlu(A, sizes):
            self._factor_by_fronts(A, sizes)

    def _row_scale(self, A: CSR, sizes: RowSizes, analysis: Analysis | None) -> Array:
        """Pivoting ignores the units of the columns, so the scales of the rows must too."""
        lines, columns = self._sizes, None if analysis is None else analysis._column_scale
        matched = None if analysis is None else analysis._matched_rows
        in_place = sizes.diagonal.all() and (matched is None or (np.diff(matched) == 1).all())
        if in_place and lines.uneven_columns and lines.mislead_pivoting(A.dtype):
            columns = self._equilibration[1] if columns is None else columns
            sizes = most_dominant_sizes(A, sizes, columns.astype(float))
        elif columns is not None:
            sizes = row_sizes(A, columns / columns.max())
        return row_scaling(sizes, A.dtype)

    def _try_superlu(self, A: CSR, sizes: RowSizes) -> bool:
        """False if SuperLU is not the tool, or finds A singular, for it does not say where."""
        if self._method == "multifrontal":
            return False
        if self._analysis is None and A.nnz <= SMALL:
            rows = columns = np.arange(A.shape[0])
            scale = self._row_scale(A, sizes, None)
            matrix, ordering = _scaled(A, scale), "COLAMD"
        else:
            analysis = self._analyse(A, "lu")
            if self._method is None and analysis.ordering != BLOCK_TRIANGULAR:
                return False
            columns, matched = analysis.order, analysis._matched_rows
            rows = columns if matched is None else matched[columns]
            scale = self._row_scale(A, sizes, analysis)
            matrix, ordering = _scaled(A, scale)[rows][:, columns], "NATURAL"
        from decomp.sparse.superlu import factor_by_superlu

        # A high threshold would undo an ordering that counts on the diagonal.
        factors = factor_by_superlu(matrix, ordering, 1.0 if ordering == "COLAMD" else THRESHOLD)
        if factors is not None:
            self._keep("superlu", *factors, rows, columns, scale)
        return factors is not None

    def _factor_by_fronts(self, A: CSR, sizes: RowSizes) -> None:
        analysis = self._analyse(A, "lu")
        if analysis.ordering == BLOCK_TRIANGULAR:
            analysis = Analysis(A, "lu", "amd")
            analysis._require_room("lu", A.dtype)
        nodes = analysis._supernodes
        scale = self._row_scale(A, sizes, analysis)
        scales = scale[analysis._row_order].astype(float, copy=False), np.ones(len(scale))
        matrix = Scaled(analysis._general_pattern, A.data, *scales, 1.0, False)
        try:
            fronts = Multifrontal(analysis._forest, matrix, "lu", A.dtype).factor(self._progress)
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

    @functools.cached_property
    def _both_sweeps(self) -> tuple[Sweep, Sweep]:
        upper = Sweep.of(self._upper, self.column_order, np.ones(self.shape[0]))
        return Sweep.of(self._lower, self.row_order, self._scale), upper

    def _sweeps(self, adjoint: bool) -> tuple[Sweep, Sweep]:
        lower, upper = self._both_sweeps
        return (upper, lower) if adjoint else (lower, upper)

    def _closed(self) -> TriangularFactors:
        analysis = self._analysis if self.method == "multifrontal" else None
        if (
            isinstance(analysis, Analysis)
            and analysis.ordering != BLOCK_TRIANGULAR
            and analysis._matched_rows is None
        ):
            return self
        A, every = self._matrix._view().tocoo(), np.arange(self.shape[0])
        places = np.r_[A.row, A.col, every], np.r_[A.col, A.row, every]
        data = np.append(A.data, np.zeros(A.nnz + len(every), A.dtype))
        padded = CSR._borrow(sp.csr_array((data, places), shape=A.shape))
        return SparseLU(padded, "multifrontal", None, self._progress)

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
