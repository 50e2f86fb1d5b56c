"""What the sparse factorizations share."""

import numpy as np

from decomp.factorization import Factorization
from decomp.sparse.analysis import Analysis, Ordering, analysis_for
from decomp.sparse.triangles.substitution import Sweep, substitute
from operators.core.checks import require_square
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.types import Array


class SparseFactorization(Factorization):
    """A factorization of compressed rows, which keeps the analysis of their pattern."""

    _progress = False

    def __init__(self, A: Form, ordering: Ordering, progress: bool = False) -> None:
        self._analysis = ordering
        if progress:
            self._progress = True
        super().__init__(A)

    def _own(self, A: Form) -> Form:
        given, analysis = as_csr(A), self._analysis
        if isinstance(analysis, Analysis) and analysis._has_pattern(given):
            return CSR._trusted(given.data.copy(), analysis._indices, analysis._indptr, given.shape)
        return CSR(given)

    def _analyse(self, A: CSR, kind: str) -> Analysis:
        if kind != "qr":
            require_square(A.shape, kind)
        analysis = self._analysis = analysis_for(A, kind, self._analysis, owned=True)
        analysis._require_room(kind, A.dtype)
        return analysis


class TriangularFactors(SparseFactorization):
    """A factorization that solves by one sweep forward and one back."""

    def _sweeps(self, adjoint: bool) -> tuple[Sweep, Sweep]:
        raise NotImplementedError

    def _solve(self, B: Array, adjoint: bool) -> Array:
        return substitute(*self._sweeps(adjoint), B)

    def _substitute(self, B: Array, adjoint: bool) -> Array:
        # The sweeps leave B alone, and work in its precision.
        dtype = np.promote_types(self.dtype, B.dtype)
        if B.size and dtype.kind == self.dtype.kind:
            return self._solve(B.astype(dtype, copy=False), adjoint)
        return super()._substitute(B, adjoint)

    def _closed(self) -> "TriangularFactors":
        """Factors in whose fronts lie the diagonal and the mirror image of each entry of A."""
        return self

    def _inverse_entries(self, rows: Array, columns: Array) -> Array:
        from decomp.sparse.selected_inversion import inverse_entries

        if not len(rows):
            return np.zeros(0, self.dtype)
        self.solve(self._matrix.matvec(np.ones(self.shape[0], self.dtype)))  # for its warnings
        return inverse_entries(*self._closed()._sweeps(False), rows, columns, self._progress)

    def inverse_diagonal(self) -> Array:
        """The diagonal of A⁻¹, by selected inversion, in about twice the factorization's flops."""
        every = np.arange(self.shape[0])
        return self._inverse_entries(every, every)

    def selected_inverse(self) -> CSR:
        """The entries of A⁻¹ wherever A stores one, at the cost of `inverse_diagonal`.

        To get others, store zeros in their places in A.
        """
        A = self._matrix
        values = self._inverse_entries(
            np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), A.indices
        )
        return CSR._trusted(values, A.indices.copy(), A.indptr.copy(), A.shape)
