"""Factors in single precision that solve to double precision, or else are replaced.

They take half the time and memory of double-precision factors, and each solve then takes a few
substitutions. So they suit a large system that is solved only a few times.
"""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from decomp.factorization import Factorization
from decomp.refinement import System, column_sizes
from decomp.results import LogDeterminant
from decomp.sparse.analysis import BLOCK_TRIANGULAR, Analysis, Ordering, analysis_for
from decomp.sparse.base import SparseFactorization
from decomp.sparse.fronts.job import Scaled
from decomp.sparse.fronts.multifrontal import Breakdown, Multifrontal
from decomp.sparse.scaling import inverse_power, row_scaling, row_sizes, symmetric_scaling
from decomp.sparse.triangles.pivot_blocks import PivotBlocks
from decomp.sparse.triangles.substitution import Sweep, substitute
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.runtime.raw.row_vectors import WIDTH
from operators.types import Array

_LEAST_ENTRIES = 100_000
_LEAST_FLOPS = 5e9
_LEAST_FLOPS_PER_ENTRY = 400
_LEAST_PIVOT = 2.0**-40
"""Anything less is what an exact zero has become."""
_MOST_STEPS = 24
_NEAR = 1e-13
_FLOPS_PER_VISIT = 20
"""What reading one entry of a factor takes in a substitution, in flops of a factorization."""


def _real_flops(analysis: Analysis, dtype: np.dtype) -> float:
    return analysis.flops * (4 if dtype.kind == "c" else 1)


def factor_for_solving(
    matrix: Form,
    kind: str,
    hermitian: bool,
    exact: Callable[..., Factorization],
    ordering: Ordering = None,
) -> Factorization:
    """``exact(matrix, ordering=ordering)``, or a quicker stand-in if only solves are wanted."""
    A = as_csr(matrix)
    if A.dtype.char in "dD" and A.nnz >= _LEAST_ENTRIES:
        ordering = analysis = analysis_for(A, kind, ordering)
        least = max(_LEAST_FLOPS, _LEAST_FLOPS_PER_ENTRY * analysis.nnz)
        if analysis.ordering != BLOCK_TRIANGULAR and _real_flops(analysis, A.dtype) >= least:
            return MixedPrecision(A, kind, hermitian, analysis, exact)
    return exact(A, ordering=ordering)


class MixedPrecision(SparseFactorization):
    """A stand-in for the factorization that `exact` makes, which is called when first needed.

    That is when a pivot or a refinement fails, for anything but a solve, and once the further
    substitutions have cost as much as it would. Each solution is checked against A itself.
    """

    def __init__(
        self,
        A: Form,
        kind: str,
        hermitian: bool,
        analysis: Analysis,
        exact: Callable[..., Factorization],
    ) -> None:
        self._kind, self._make_exact, self._failed = kind, exact, False
        self._hermitian = hermitian and kind != "lu"
        super().__init__(A, analysis)

    def _factor(self, A: CSR) -> None:
        single = np.dtype(np.complex64 if A.dtype.kind == "c" else np.float32)
        analysis = self._analysis = analysis_for(A, self._kind, self._analysis, owned=True)
        self._sweeps: tuple[Sweep, Sweep] | None = None
        if not self._failed and analysis.ordering != BLOCK_TRIANGULAR:
            analysis._require_room(self._kind, single)
            with contextlib.suppress(Breakdown), np.errstate(all="ignore"):
                self._sweeps = self._eliminate(A, analysis, single)
        visits = analysis.nnz * (1 if self._kind == "lu" else 2) * A.dtype.itemsize / 8 + A.nnz
        self._credit = _real_flops(analysis, A.dtype) / (_FLOPS_PER_VISIT * visits)
        if self._sweeps is None:
            self._failed, _ = True, self._exact

    def _eliminate(self, A: CSR, analysis: Analysis, single: np.dtype) -> tuple[Sweep, Sweep]:
        kind, rows, columns, unit = self._kind, analysis._row_order, analysis._supernodes.order, 1.0
        if kind == "cholesky":
            diagonal = row_sizes(A).diagonal
            unit = float(inverse_power(diagonal.max(), A.dtype))
            left = right = inverse_power(np.sqrt(unit * diagonal), A.dtype)
        elif kind == "ldl":
            unit, left = symmetric_scaling(A)
            right = left
        else:
            matched = analysis._column_scale
            right = (
                np.ones(len(rows))
                if matched is None
                else inverse_power(matched.max() / matched, A.dtype)
            )
            left = row_scaling(row_sizes(A, right), A.dtype)
        self._weights = (left / left.max())[:, None]
        pattern = analysis._general_pattern if kind == "lu" else analysis._symmetric_pattern
        matrix = Scaled(pattern, A.data, left[rows], right[columns], unit, self._hermitian)
        fronts = Multifrontal(analysis._forest, matrix, kind, single).factor()
        (L, taken), blocks = fronts.triangle(), None
        if fronts.D is not None:
            blocks = PivotBlocks(fronts.D[taken, 0], fronts.D[taken, 1], self._hermitian)
            if not np.abs(blocks.pivots()).min() > _LEAST_PIVOT:
                raise Breakdown(0)
            blocks = blocks.inverse()
        down = Sweep.of(L, rows[taken], unit * left[rows[taken]], blocks)
        if kind != "lu":
            return down, down._replace(scale=right[rows[taken]])
        U, taken = fronts.triangle(upper=True)
        if not np.abs(U.diagonal()).min() > _LEAST_PIVOT:
            raise Breakdown(0)
        return down, Sweep.of(U, columns[taken], right[columns[taken]])

    @functools.cached_property
    def _exact(self) -> Factorization:
        self._sweeps = None  # to make room
        return self._make_exact(self._matrix, ordering=self._analysis)

    def _checked_solve(self, B: Array, adjoint: bool, steps: int) -> Array:
        X = self._refined(B, adjoint)
        # A huge solution may deserve a warning.
        if X is None or (steps and self._system(False).is_huge(B, X)):
            return self._exact._checked_solve(B, adjoint, steps)
        return X

    def _substitute(self, B: Array, adjoint: bool) -> Array:
        X = self._refined(B, adjoint)
        return self._exact._substitute(B, adjoint) if X is None else X

    def _refined(self, B: Array, adjoint: bool) -> Array | None:
        """The solution, if single precision can give it and is still the cheaper way."""
        sweeps, count = self._sweeps, B.shape[1]
        passes = count if count <= 2 else 2 * -(-count // WIDTH)
        if sweeps is None or (adjoint and not self._hermitian) or 2 * passes > self._credit:
            return None
        if B.dtype.kind == "c" and self.dtype.kind != "c":
            X = self._refined(np.hstack([B.real, B.imag]), adjoint)
            return None if X is None else X[:, :count] + 1j * X[:, count:]
        with np.errstate(all="ignore"):
            X, steps = self._least_residual(sweeps, B.astype(self.dtype, copy=False))
        self._credit -= passes * max(steps - 1.5, 0)
        self._failed = X is None
        return X

    def _least_residual(self, sweeps: tuple[Sweep, Sweep], B: Array) -> tuple[Array | None, int]:
        """Refine by the best combination of all corrections so far, and count the substitutions.

        This is GCR (Eisenstat, Elman and Schultz, 1983). It gives up as soon as its rate shows
        that it would not arrive in time.
        """
        system, X, errors = self._system(False), substitute(*sweeps, B), []
        goal, directions = system.goal * system.eps, list[tuple[Array, Array]]()
        while True:
            R = B - system.multiply(X)
            each = System._errors(system, R, B, X)
            if self._sizes.uneven and each.max(initial=0) < _NEAR:  # sooner, it would cost much
                each = system._errors(R, B, X)
            errors.append(float(each.max(initial=0)))
            steps, rate = len(errors), (errors[-1] / errors[-4:][0]) ** (1 / 3) if errors[-1] else 0
            # The rounding of a long row's residual may lie a little above the goal.
            if errors[-1] <= goal or (steps > 1 and errors[-2] / 2 < errors[-1] <= 8 * goal):
                return X, steps
            if not errors[-1] * min(rate, 1) ** (_MOST_STEPS - steps) <= 8 * goal and steps > 3:
                return None, steps
            R[:, each <= goal] = 0
            unit = inverse_power(column_sizes(R * self._weights), self.dtype)
            R *= unit
            Z = substitute(*sweeps, R)
            Q = self._weights * system.multiply(Z)
            for direction, image in directions:
                share = _dots(image, Q)
                Q -= share * image
                Z -= share * direction
            length = np.sqrt(_dots(Q, Q).real)
            length[length == 0] = 1
            directions.append((Z / length, Q / length))
            R *= self._weights
            X += sum(_dots(image, R) * direction for direction, image in directions) / unit

    @property
    def nnz(self) -> int:
        return self._exact.nnz

    def _logdet(self) -> LogDeterminant:
        return self._exact._logdet()

    def chain(self) -> Chain:
        return self._exact.chain()

    def __reduce__(self) -> tuple[object, ...]:
        return self._exact.__reduce__()

    def __repr__(self) -> str:
        return f"<{self._kind} factors of order {self.shape[0]}, in mixed precision>"


def _dots(U: Array, V: Array) -> Array:
    """The inner products of like columns, without BLAS, whose threads could change their bits."""
    return np.einsum("ij,ij->j", U.conj(), V)
