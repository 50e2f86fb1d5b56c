"""The convergence test for singular triplets."""

import math

import numpy as np

from krylov.eigen.core.geometry import finite_norm
from krylov.eigen.core.magnitudes import Magnitudes, extremes, smallest
from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.result import Pairs
from krylov.eigen.core.rows import decouple, images, levels, projection, rotate
from krylov.eigen.core.verdict import ROUNDING, beyond_rounding, near_rounding
from operators.core.form import Form
from operators.types import Array


class TripletVerdict:
    """Finds and judges the triplets in two bases. `A` applies the matrix `given`."""

    def __init__(
        self, given: Form, A: Form, dtype: np.dtype, norm: float, monitor: Monitor
    ) -> None:
        self.A, self.norm, self.monitor = A, norm, monitor
        self.sides = Magnitudes(given, A, dtype, norm), Magnitudes(given.H, A.H, dtype, norm)
        self.left, self.right = (side.space for side in self.sides)

    @property
    def uneven(self) -> bool:
        """Whether the rows, or the columns, differ widely in size."""
        return any(side.uneven for side in self.sides)

    @property
    def soft(self) -> float:
        """The size of the smallest kind of row or column."""
        return min(side.soft for side in self.sides)

    @property
    def least(self) -> float:
        """The size of the smallest row or column that is not zero."""
        return min(extremes(side.space, side.rows)[0] for side in self.sides)

    def stiff(self, k: int) -> bool:
        """Whether the k smallest rows or columns would be lost in the rounding of ``AᴴA``."""
        level = min(smallest(side.space, side.rows, k + 1) for side in self.sides)
        return level < self.left.eps**0.35 * self.norm and self.uneven

    def __call__(self, U: Array, V: Array) -> Pairs:
        """The best triplets in two orthonormal bases, as new rows, with recomputed residuals."""
        values, U, V = self._ritz(U, V)
        pairs = self._judged(values, U, V)
        if pairs.converged.all() or not self.uneven:
            return pairs
        # The small problem is solved to the rounding of its largest value, so do the rest again.
        values, U, V = values.copy(), U.copy(), V.copy()
        for small, large in levels(values):
            P, Q = U[small], V[small]
            decouple(self.left, self.A, Q, U[large], V[large], values[large])
            decouple(self.right, self.A.H, P, V[large], U[large], values[large])
            values[small], U[small], V[small] = self._ritz(P, Q)
        order = np.argsort(-values, kind="stable")
        finer = self._judged(values[order], U[order], V[order])
        return finer if finer.beats(pairs) else pairs

    def _ritz(self, U: Array, V: Array) -> tuple[Array, Array, Array]:
        left, k = self.left, len(V)
        P, values, Qh = np.linalg.svd(projection(left, self.A, V, U))
        left_rows, rows = left.empty(k), self.right.empty(k)
        rotate(U, P, left_rows)
        rotate(V, Qh.conj().T, rows)
        return values, left_rows, rows

    def _judged(self, values: Array, U: Array, V: Array) -> Pairs:
        left, right = self.left, self.right
        residuals = np.empty(len(V))
        asked = np.maximum(self.monitor.rtol * values, self.monitor.atol)
        allowed = np.maximum(asked, ROUNDING * left.eps * max(self.norm, values[0]))
        products = images(left, self.A, V), images(right, self.A.H, U)
        for j, (u, v, r, s) in enumerate(zip(U, V, *products, strict=True)):
            left.axpby(-values[j], u, 1.0, r)
            right.axpby(-values[j], v, 1.0, s)
            residuals[j] = math.hypot(finite_norm(left, r), finite_norm(right, s))
            enough = max(asked[j], near_rounding(left) * values[j])
            if enough < residuals[j] <= allowed[j] and self.uneven:
                allowed[j] = min(allowed[j], residuals[j] * self._room(u, v, r, s, enough))
        return Pairs(values, V, residuals, allowed, U)

    def _room(self, u: Array, v: Array, r: Array, s: Array, enough: float) -> float:
        """By what factor the residuals could grow, with each row forgiven its own rounding."""
        (rows, columns), unit = self.sides, ROUNDING * self.left.eps
        across, down = rows.times(v), columns.times(u)
        # Any row may also have the rounding of the value itself, of which a zero row has none.
        idle = self.left.norm(u * (rows.rows == 0)) + self.right.norm(v * (columns.rows == 0))
        own = self.left.reduce(float(abs(u) @ across)) + self.soft * idle**2
        left = math.hypot(
            beyond_rounding(self.left, r, unit * across),
            beyond_rounding(self.right, s, unit * down),
        )
        return max(enough, unit * min(self.soft, own)) / left if left else math.inf
