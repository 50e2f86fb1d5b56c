"""Factors in single precision that solve to double precision, or else are replaced.

They take half the time and memory of double-precision factors, and each solve then takes a few
substitutions. So they suit a large system that is solved once.
"""

import functools
from collections.abc import Callable

import numpy as np

from decomp.factorization import Factorization
from decomp.sparse.analysis import BLOCK_TRIANGULAR, Analysis
from decomp.sparse.base import SparseFactorization
from decomp.sparse.fronts.job import Scaled
from decomp.sparse.fronts.multifrontal import Breakdown, Multifrontal
from decomp.sparse.scaling import inverse_power, row_scaling, row_sizes, symmetric_scaling
from decomp.sparse.triangles.pivot_blocks import PivotBlocks
from decomp.sparse.triangles.substitution import Sweep, substitute
from operators.core.form import Form
from operators.forms.csr import CSR
from operators.runtime.threads import serial_blas
from operators.types import Array

_LEAST_FLOPS = 1e10
_LEAST_FLOPS_PER_ENTRY = 600
_MOST_STEPS = 24


def pays(analysis: Analysis, dtype: np.dtype) -> bool:
    """Whether the flops that are saved outweigh the further substitutions, and the risk."""
    if dtype.char not in "dD" or analysis.ordering == BLOCK_TRIANGULAR:
        return False
    flops = analysis.flops * (4 if dtype.kind == "c" else 1)
    return flops >= max(_LEAST_FLOPS, _LEAST_FLOPS_PER_ENTRY * analysis.nnz)


class MixedPrecision(SparseFactorization):
    """What `exact` would give for a matrix of this `kind`, whose symmetry has been checked.

    All but solves come from `exact`, which is called when first needed.
    """

    def __init__(
        self,
        A: Form,
        kind: str,
        hermitian: bool,
        analysis: Analysis,
        exact: Callable[[CSR], Factorization],
    ) -> None:
        self._kind, self._hermitian, self._make_exact = kind, hermitian, exact
        super().__init__(A, analysis)

    def _factor(self, A: CSR) -> None:
        single = np.dtype(A.dtype.char.replace("d", "f").replace("D", "F"))
        analysis = self._analysis
        analysis._require_room(self._kind, single)
        self._sweeps: tuple[Sweep, Sweep] | None = None
        try:
            self._sweeps = self._eliminate(A, analysis, single)
        except Breakdown:
            pass
        if self._sweeps is None:
            _ = self._exact

    def _eliminate(
        self, A: CSR, analysis: Analysis, single: np.dtype
    ) -> tuple[Sweep, Sweep] | None:
        kind, rows, columns, unit = self._kind, analysis._row_order, analysis._supernodes.order, 1.0
        if kind == "cholesky":
            left = right = inverse_power(np.sqrt(row_sizes(A).diagonal), A.dtype)
        elif kind == "ldl":
            unit, left = symmetric_scaling(A)
            right = left
        else:
            matched = analysis._column_scale
            right = np.ones(len(rows)) if matched is None else inverse_power(1 / matched, A.dtype)
            left = row_scaling(row_sizes(A, right), A.dtype)
        self._weights = left / left.max()
        lines = analysis._lines(A, kind != "lu")
        matrix = Scaled(*lines, left[rows], right[columns], unit, self._hermitian)
        fronts = Multifrontal(analysis._forest, matrix, kind, single).factor()
        (L, taken), blocks = fronts.triangle(), None
        if fronts.D is not None:
            blocks = PivotBlocks(fronts.D[taken, 0], fronts.D[taken, 1], self._hermitian)
            blocks = blocks.inverse()
        down = Sweep.of(L, rows[taken], unit * left[rows[taken]], blocks)
        if kind != "lu":
            return down, down._replace(scale=right[rows[taken]])
        U, taken = fronts.triangle(upper=True)
        return down, Sweep.of(U, columns[taken], right[columns[taken]])

    @functools.cached_property
    def _exact(self) -> Factorization:
        self._sweeps = None  # to make room
        return self._make_exact(self._matrix)

    def _checked_solve(self, B: Array, adjoint: bool, steps: int) -> Array:
        if (X := self._refined(B, adjoint)) is None:
            return self._exact._checked_solve(B, adjoint, steps)
        return X

    def _substitute(self, B: Array, adjoint: bool) -> Array:
        if (X := self._refined(B, adjoint)) is None:
            return self._exact._substitute(B, adjoint)
        return X

    def _refined(self, B: Array, adjoint: bool) -> Array | None:
        """The solution for one column, if single precision can give it."""
        if self._sweeps is None or adjoint or B.shape[1] != 1 or B.dtype != self.dtype:
            return None
        with serial_blas, np.errstate(all="ignore"):
            return self._least_residual(self._sweeps, B)

    def _least_residual(self, sweeps: tuple[Sweep, Sweep], b: Array) -> Array | None:
        """Refine with the best combination of all corrections so far: GCR (Eisenstat, Elman and
        Schultz, 1983). It gives up once its rate shows that it would not arrive in time."""
        system, weights = self._system(False), self._weights[:, None]
        goal = system.goal * system.eps
        x, errors = substitute(*sweeps, b), []
        directions: list[tuple[Array, Array]] = []
        while True:
            r, error = system._residual(b, x)
            errors.append(float(error[0]))
            print(f"{errors[-1]:.0e}", end=" ")
            if errors[-1] <= goal:
                return x
            if len(errors) > 3:
                rate = (errors[-1] / errors[-4]) ** (1 / 3)
                if not errors[-1] * min(rate, 1) ** (_MOST_STEPS - len(errors)) <= goal:
                    return None
            z = substitute(*sweeps, r)
            q = weights * system.multiply(z)
            for earlier, image in directions:
                share = np.vdot(image, q)
                q -= share * image
                z -= share * earlier
            length = np.linalg.norm(q)
            directions.append((z / length, q / length))
            r *= weights
            x += sum(np.vdot(image, r) * direction for direction, image in directions)
