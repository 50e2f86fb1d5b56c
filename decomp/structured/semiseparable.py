"""The two-sided factorization of a band plus semiseparable matrix."""

import functools
from collections.abc import Callable

import numpy as np

from decomp import pickling
from decomp.factorization import Factorization
from decomp.norms import estimate_one_norm
from decomp.refinement import System
from decomp.results import LogDeterminant, log_product
from decomp.scaling import scaled_band, sizes_of
from decomp.structured.periodic import each_column
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.core.wrapper import Wrapper
from operators.errors import AccuracyWarning, warn
from operators.forms.band import Band
from operators.forms.diagonal import Diagonal
from operators.structured.direct_inverse import DirectInverse
from operators.structured.semiseparable import BandSemiseparable
from operators.structured.semiseparable_factors import TwoSided, factor_two_sided
from operators.structured.semiseparable_kernels import reflect_all, rotate_all
from operators.types import Array

pickling.register("structured.two_sided_steps", TwoSided)


class _EagerlyRefined(System):
    """Takes the first step of refinement at a smaller error, so as to end below 1e-15."""

    def refine(self, B: Array, X: Array, steps: int) -> bool:
        R, errors = self._residual(B, X)
        if (rough := ~(errors <= np.finfo(X.dtype).eps)).any():
            X[:, rough] += self.solve(R[:, rough])
            steps -= 1
        return super().refine(B, X, steps)


class SemiseparableFactorization(Factorization):
    """A factorization whose matrix is a `BandSemiseparable`."""

    @functools.cached_property
    def _norms(self) -> dict[bool, float]:
        return {}

    def _norm(self, adjoint: bool) -> float:
        # The moduli of the generators give only a bound, which cancellation makes loose.
        if adjoint not in self._norms:
            B = self._matrix if adjoint else self._matrix.H
            self._norms[adjoint] = estimate_one_norm(B.matvec, B.rmatvec, B.shape[1], B.dtype)
        return self._norms[adjoint]

    def _system(self, adjoint: bool) -> System:
        system = super()._system(adjoint)
        if self._sizes.uneven:
            return system
        return _EagerlyRefined(system.multiply, system.solve, system.norm, system.eps)

    def _own(self, A: Form) -> Form:
        if isinstance(A, Band):
            return BandSemiseparable(A, None, None, None, None)
        if not isinstance(A, BandSemiseparable):
            raise TypeError(f"these factors are for a BandSemiseparable or a Band, not {A!r}")
        return BandSemiseparable(*A._arguments())


class _Sweep(Form):
    """W or H, or with `undo` its inverse. The side that faces outward holds the flip."""

    def __init__(self, steps: TwoSided, rows: bool, undo: bool) -> None:
        self._steps, self._rows, self._undo = steps, rows, undo
        self.shape, self.dtype = (len(steps.p), len(steps.p)), steps.p.dtype

    def _run(self, x: Array, out: Array, adjoint: bool) -> None:
        steps, flip_first = self._steps, self._rows ^ self._undo == adjoint
        sweep: Callable[..., None] = rotate_all if self._rows else reflect_all
        stored = steps.rotations if self._rows else steps.reflections
        out[:] = x
        if flip_first:
            steps.flip(out)
        sweep(stored, steps.orthogonal, adjoint, not self._undo, out)
        if not flip_first:
            steps.flip(out)

    def _apply(self, x: Array, out: Array) -> None:
        self._run(x, out, False)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        self._run(x, out, True)

    def _inverse(self) -> Form:
        return _Sweep(self._steps, self._rows, not self._undo)


class _Lower(Wrapper):
    """L. It is stored with its columns part-way through the rotations, so it acts as W⁻¹·A·H⁻¹."""

    def __init__(self, W: Form, A: Form, inverse: Form, H: Form) -> None:
        self._wrap(Chain(W._inverse(), A, H._inverse()))
        self._undone = Chain(H, inverse, W)

    def _inverse(self) -> Form:
        return self._undone


class _Whole(Wrapper):
    """A product that stays one factor of a chain."""

    def __init__(self, product: Chain) -> None:
        self._wrap(product)
        self._parts = product

    def _inverse(self) -> Form:
        return self._parts._inverse()


class TwoSidedFactors(SemiseparableFactorization, kind="structured.two_sided"):
    """``A = W L H`` with L lower triangular (Chandrasekaran and Gu 2003).

    W and H are orthogonal, or else products of Gaussian eliminations with pivoting. Both mix
    neighbours whatever their size, so a badly scaled matrix is equilibrated first, and then W
    and H include the scales.
    """

    _scales: tuple[Array, Array] | None = None  # older pickles have none

    def __init__(self, A: Form, orthogonal: bool) -> None:
        self._orthogonal = orthogonal
        super().__init__(A)

    def _factor(self, A: BandSemiseparable) -> None:
        self._scales = self._equilibration if self._sizes.mislead_pivoting(A.dtype) else None
        self._steps = factor_two_sided(*self._level._arguments(), orthogonal=self._orthogonal)
        if not self._orthogonal and not (growth := self.growth) < np.finfo(A.dtype).eps ** -0.4:
            warn(
                f"entries grew by a factor of {growth:.0e} in the Gaussian elimination, which "
                "loses as many digits; use the default method, 'orthogonal'",
                AccuracyWarning,
            )

    @property
    def _level(self) -> BandSemiseparable:
        """The matrix that the steps belong to."""
        if self._scales is None:
            return self._matrix
        (band, u, v, p, q), (rows, columns) = self._matrix._arguments(), self._scales
        r, c = rows[:, None], columns[:, None]
        return BandSemiseparable(scaled_band(band, rows, columns), r * u, c * v, r * p, c * q)

    @property
    def growth(self) -> float:
        """The largest entry that the elimination left in L, over an estimate of ``‖A‖∞``."""
        columns = self._steps.columns
        window = columns[:, : columns.shape[1] - self._steps.p.shape[1]]
        norm = self._norm(False) if self._scales is None else sizes_of(self._level).greatest_row
        return float(np.abs(window).max()) / norm

    @property
    def flipped(self) -> bool:
        """Whether the elimination ran from the last row up, because that was cheaper."""
        return self._steps.flipped

    def _solve(self, B: Array, adjoint: bool) -> Array:
        if self._scales is not None:
            B *= self._scales[adjoint][:, None]
        each_column(lambda x: self._steps.solve(x, adjoint), B)
        if self._scales is not None:
            B *= self._scales[not adjoint][:, None]
        return B

    @property
    def nnz(self) -> int:
        steps = self._steps
        return steps.rotations.size + steps.reflections.size + steps.columns.size

    def _logdet(self) -> LogDeterminant:
        # Row operations have the determinant 1, and each reflection or swap of columns -1.
        changes = np.count_nonzero(self._steps.reflections[:, 0])
        pivots = np.concatenate([self._steps.columns[:, 0], *(1 / s for s in self._scales or ())])
        return log_product(pivots, -1 if changes % 2 else 1)

    def chain(self) -> Chain:
        W, H = _Sweep(self._steps, True, False), _Sweep(self._steps, False, False)
        level = self._level
        L = _Lower(W, level, DirectInverse(level, self._steps), H)
        if self._scales is None:
            return Chain(W, L, H)
        rows, columns = (Diagonal(1 / scales) for scales in self._scales)
        return Chain(_Whole(Chain(rows, W)), L, _Whole(Chain(H, columns)))
