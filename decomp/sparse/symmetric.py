"""Sparse Cholesky and LDLᵀ."""

import functools

import numpy as np
import scipy.sparse as sp

from decomp.results import Inertia, LogDeterminant, inertia_of, log_product
from decomp.sparse.analysis import Ordering
from decomp.sparse.base import TriangularFactors
from decomp.sparse.fronts.job import Scaled
from decomp.sparse.fronts.multifrontal import Breakdown, Multifrontal
from decomp.sparse.scaling import pattern_symmetry, rounding_level, symmetric_scaling
from decomp.sparse.simplicial import cholesky_by_rows
from decomp.sparse.triangles.pivot_blocks import PivotBlocks
from decomp.sparse.triangles.substitution import Sweep
from operators.algebra.chain import Chain
from operators.core.checks import require_square
from operators.core.form import Form
from operators.errors import NotPositiveDefiniteError, SingularMatrixError
from operators.forms.csr import CSR
from operators.forms.permutation import Permutation
from operators.forms.symmetry import is_hermitian, is_symmetric
from operators.forms.triangular import Triangular
from operators.types import Array


def _unsymmetric(A: CSR, who: str, hermitian: bool) -> ValueError:
    entries = A._view()
    gap = abs(entries - (entries.T.conj() if hermitian else entries.T)).tocoo()
    i, j = (int(index[gap.data.argmax()]) for index in gap.coords)
    return ValueError(
        f"{who} needs a {'Hermitian' if hermitian and A.dtype.kind == 'c' else 'symmetric'} "
        f"matrix with both triangles stored, but A[{i}, {j}] is {entries[i, j]} and "
        f"A[{j}, {i}] is {entries[j, i]}; use decomp.lu"
    )


def _not_definite(row: int, reason: str) -> NotPositiveDefiniteError:
    return NotPositiveDefiniteError(
        f"the matrix is not positive definite: {reason} in row {row}; use decomp.ldl if it is "
        "indefinite, or decomp.lstsq if it is singular",
        int(row),
    )


class SparseCholesky(TriangularFactors, kind="sparse.cholesky"):
    """``A[order][:, order] = L Lᴴ``, from `cholesky`.

    Attributes
    ----------
    order : ndarray
    L : Triangular
        Copied out of the dense panels on each use.
    """

    def __init__(
        self, A: Form, method: str | None, ordering: Ordering, progress: bool = False
    ) -> None:
        self._method = method
        super().__init__(A, ordering, progress)

    def _factor(self, A: CSR) -> None:
        n = require_square(A.shape, "cholesky")
        if not is_hermitian(A):
            raise _unsymmetric(A, "cholesky", True)
        diagonal = A.diagonal().real
        for row in np.flatnonzero(diagonal <= 0)[:1]:
            raise _not_definite(row, f"the diagonal entry is {diagonal[row]}")
        analysis = self._analyse(A, "cholesky")
        # Square roots round alike only under powers of four.
        self._unit = 0.5 if np.frexp(diagonal.max(initial=0))[1] % 2 else 1.0
        try:
            if self._method == "simplicial" or (not self._method and analysis._is_very_sparse):
                self.order = analysis.order
                self._lower = cholesky_by_rows(analysis._tree, A, self._unit)
            else:
                self.order, ones = analysis._supernodes.order, np.ones(n)
                matrix = Scaled(analysis._symmetric_pattern, A.data, ones, ones, self._unit, True)
                fronts = Multifrontal(analysis._forest, matrix, "cholesky", A.dtype)
                self._lower = fronts.factor(self._progress).triangle().panels
        except Breakdown as failure:
            raise _not_definite(self.order[failure.column], "the pivot is not positive") from None
        kept = self._lower.diagonal().real ** 2 / (self._unit * diagonal[self.order])
        for row in self.order[kept <= rounding_level(n, A.dtype)][:1]:
            raise _not_definite(row, "the pivot is zero to working precision")

    @functools.cached_property
    def _both_sweeps(self) -> tuple[Sweep, Sweep]:
        up = Sweep.of(self._lower, self.order, np.ones(len(self.order)))
        return up._replace(scale=self._unit * up.scale), up

    def _sweeps(self, adjoint: bool) -> tuple[Sweep, Sweep]:
        return self._both_sweeps

    def _closed(self) -> TriangularFactors:
        if pattern_symmetry(self._matrix) == 1:
            return self
        # Row by row, a stored zero without a mirror image may have been passed over.
        return SparseCholesky(self._matrix, "multifrontal", self._analysis)

    @property
    def L(self) -> Triangular:
        return Triangular._trusted(CSR._borrow(self._lower.tocsc() * self._unit**-0.5), True)

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues."""
        return Inertia(self.shape[0], 0, 0)

    @property
    def nnz(self) -> int:
        return int(np.count_nonzero(self._lower.values))

    def _logdet(self) -> LogDeterminant:
        roots = log_product(self._lower.diagonal())
        return LogDeterminant(roots.sign, 2 * roots[1] - self.shape[0] * float(np.log(self._unit)))

    def chain(self) -> Chain:
        P, L = Permutation(self.order), self.L
        return Chain(P.T, L, L.H, P)


class SparseLDL(TriangularFactors, kind="sparse.ldl"):
    """``A[order][:, order] = L D Lᴴ``, or ``L D Lᵀ`` if A is complex symmetric, from `ldl`.

    A singular matrix is factored too, for its inertia, but cannot be solved with.

    Attributes
    ----------
    order : ndarray
    L : Triangular
        With a unit diagonal; copied out of the dense panels on each use.
    D : CSR
        With diagonal blocks of order 1 and 2.
    hermitian : bool
    """

    def __init__(
        self, A: Form, ordering: Ordering, hermitian: bool | None, progress: bool = False
    ) -> None:
        self._symmetry = hermitian
        super().__init__(A, ordering, progress)

    def _factor(self, A: CSR) -> None:
        require_square(A.shape, "ldl")
        wanted = True if A.dtype.kind == "f" else self._symmetry
        self.hermitian = wanted is not False and is_hermitian(A)
        if not self.hermitian and (wanted or not is_symmetric(A)):
            raise _unsymmetric(A, "ldl", wanted is not False)
        analysis = self._analyse(A, "ldl")
        nodes = analysis._supernodes
        self._unit, scale = symmetric_scaling(A)
        ordered = scale[nodes.order]
        matrix = Scaled(
            analysis._symmetric_pattern, A.data, ordered, ordered, self._unit, self.hermitian
        )
        try:
            fronts = Multifrontal(analysis._forest, matrix, "ldl", A.dtype).factor(self._progress)
        except Breakdown as failure:
            row = int(nodes.order[failure.column])
            raise SingularMatrixError(f"the elimination overflowed in row {row}", row) from None
        self._lower, taken = fronts.triangle()
        self.order = nodes.order[taken]
        self._scale = ordered[taken].astype(A.data.real.dtype, copy=False)
        assert fronts.D is not None
        self._blocks = PivotBlocks(fronts.D[taken, 0], fronts.D[taken, 1], self.hermitian)

    @functools.cached_property
    def _pivots(self) -> Array:
        return self._blocks.pivots()

    @property
    def _invertible(self) -> bool:
        return bool(self._pivots.all())

    def _require_nonsingular(self) -> None:
        for row in self.order[self._pivots == 0][:1]:
            raise SingularMatrixError(
                f"the matrix is singular: the pivot in row {row} is zero; decomp.lstsq handles "
                "rank-deficient systems",
                int(row),
            )

    @functools.cached_property
    def _both_sweeps(self) -> tuple[Sweep, Sweep]:
        self._require_nonsingular()
        up = Sweep.of(self._lower, self.order, self._scale, self._blocks.inverse())
        return up._replace(scale=self._unit * up.scale), up

    def _sweeps(self, adjoint: bool) -> tuple[Sweep, Sweep]:
        return self._both_sweeps

    def _solve(self, B: Array, adjoint: bool) -> Array:
        if adjoint and not self.hermitian:
            return super()._solve(B.conj(), False).conj()
        return super()._solve(B, False)

    @functools.cached_property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues.

        A pivot counts as zero if it is no larger than the rounding error of its own sum.
        """
        if not self.hermitian:
            raise ValueError("a complex symmetric matrix has complex eigenvalues, and no inertia")
        level = rounding_level(self.shape[0], self.dtype)
        diagonal, below = self._blocks.diagonal.copy(), self._blocks.below.copy()
        small = np.flatnonzero((self._pivots != 0) & (np.abs(self._pivots) < 1000 * level))
        if small.size:
            L = abs(self._lower.tocsc())
            terms = L[small] @ abs(self._blocks.tocsr())
            for entries, rows in ((diagonal, small), (below, (small + 1) % len(below))):
                noise = level * terms.multiply(L[rows]).sum(axis=1)
                entries[small[np.abs(entries[small]) <= noise]] = 0
        return inertia_of(PivotBlocks(diagonal, below, True).pivots())

    @property
    def L(self) -> Triangular:
        return Triangular._trusted(CSR._borrow(self._lower.similar(self._scale)), True)

    @property
    def D(self) -> CSR:
        unscale = sp.diags_array(1 / self._scale)
        return CSR._borrow(unscale @ self._blocks.tocsr() @ unscale * (1 / self._unit))

    @property
    def nnz(self) -> int:
        return int(np.count_nonzero(self._lower.values) + np.count_nonzero(self._blocks.below))

    def _logdet(self) -> LogDeterminant:
        sign, size = log_product(self._pivots.astype(self.dtype))
        scaling = 2 * log_product(self._scale)[1] + self.shape[0] * float(np.log(self._unit))
        return LogDeterminant(sign, size - scaling)

    def chain(self) -> Chain:
        P, L = Permutation(self.order), self.L
        return Chain(P.T, L, self.D, L.H if self.hermitian else L.T, P)
