"""The one convergence test: a residual against the tolerance, and against its own rounding."""

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np

from krylov.eigen.core.balance import Balance, find_balance
from krylov.eigen.core.geometry import finite_norm
from krylov.eigen.core.magnitudes import Magnitudes, extremes
from krylov.eigen.core.monitor import Monitor
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.types import Array, Scalar

ROUNDING = 100
"""The rounding units, of the terms that are summed in a row, that its residual may have."""


def beyond_rounding(space: VectorSpace, r: Array, rounding: Array) -> float:
    """The norm of what is left of `r` once each row is forgiven its own `rounding`."""
    return space.norm(np.maximum(abs(r) - rounding, 0))


def near_rounding(space: VectorSpace) -> float:
    """A residual this small beside the value itself is not worth judging row by row."""
    return space.eps**0.7


class Verdict:
    """Judges pairs of ``Σ λʲ·A[j]``, where a lone matrix stands for ``A - λ·I``.

    It balances the matrices first. `terms` holds them as they are used from then on, and
    ``prepare(j, A)`` readies each for its products.
    """

    def __init__(
        self,
        matrices: Sequence[Form],
        prepare: Callable[[int, Form], Form],
        space: VectorSpace,
        monitor: Monitor,
    ) -> None:
        self.space, self.monitor, self._prepare = space, monitor, prepare
        self.terms = self._measured(matrices)
        self._posed_norms = self._norms = self._with_identity([A.norm for A in self.terms])
        self.balance: Balance | None = None

    def _measured(self, matrices: Sequence[Form]) -> list[Magnitudes]:
        dtype = self.space.dtype
        return [Magnitudes(A, self._prepare(j, A), dtype) for j, A in enumerate(matrices)]

    def _with_identity(self, norms: list[float]) -> list[float]:
        return norms if len(norms) > 1 else [*norms, 1.0]

    def rebalance(self, mass: int | None, hermitian: bool, congruent: bool = False) -> None:
        """Take out the units, if they differ; ``terms[mass]`` weighs the unknowns."""
        self._hermitian = hermitian
        self.balance = find_balance(self.terms, mass, hermitian or congruent)
        if self.balance is not None:
            self.terms = self._measured([self.balance.matrix(A.given) for A in self.terms])
            self._norms = self._with_identity([A.norm for A in self.terms])
            self.monitor.working_atol *= extremes(self.space, self.balance.left)[0]

    @property
    def uneven(self) -> bool:
        """Whether a test by the norms of the matrices would be too weak."""
        return any(A.uneven for A in self.terms)

    def posed(self, rows: Array) -> Array:
        """Vectors of the balanced problem, in the user's units."""
        if self.balance is None:
            return rows
        rows = rows * self.balance.right
        for x in () if self._hermitian else rows:
            x /= self.space.norm(x) or 1.0
        return rows

    def __call__(
        self,
        value: Scalar,
        x: Array,
        r: Array,
        images: Sequence[Array],
        square: float | None = None,
    ) -> tuple[float, float]:
        """The norm of the residual `r` in the user's units, and the norm that would pass.

        `images` holds the products of `x` with all matrices but the first. Pass `square` if a
        kernel has summed ‖r‖².
        """
        space, monitor, unit = self.space, self.monitor, ROUNDING * self.space.eps
        size = float(abs(value))
        powers = [1.0, size] if len(images) == 1 else [size**j for j in range(len(self._norms))]
        residual, length = space.norm(r, square), space.norm(x)
        if not residual < math.inf:
            finite_norm(space, r)
        sizes = [length if y is x else space.norm(y) for y in images]
        asked = monitor.rtol * _dot(powers[1:], sizes)
        if self.balance is None:
            asked = max(asked, monitor.atol)
        allowed = max(asked, unit * _dot(powers, self._norms) * length)
        if allowed > asked and residual <= allowed and self.uneven:
            asked = max(asked, near_rounding(space) * _dot(powers[1:], sizes))
            allowed = min(allowed, self._row_by_row(powers, x, r, asked))
        if self.balance is None:
            return residual, allowed
        # The test must hold as posed too, or the way back may have magnified an error.
        left, right = self.balance
        posed, posed_length = space.norm(r / left), space.norm(x * right)
        limit = max(
            monitor.rtol * _dot(powers[1:], [space.norm(y / left) for y in images]),
            unit * _dot(powers, self._posed_norms) * posed_length,
        )
        limit = min(limit, allowed / residual * posed) if residual else limit
        scale = 1.0 if self._hermitian else length / posed_length
        return scale * posed, max(scale * limit, monitor.atol)

    def _row_by_row(self, powers: list[float], x: Array, r: Array, asked: float) -> float:
        """The norm that a residual of this shape may have, if the rows differ in size."""
        space, sizes, terms = self.space, abs(x).astype(float), self.terms
        residual, length, unit = space.norm(r), space.norm(x), ROUNDING * space.eps
        if residual <= 0.1 * asked:
            return asked
        soft = _dot(powers, self._with_identity([A.soft for A in terms]))
        # A bound that takes no product settles most cases.
        bound = np.sum([p * A.rows for p, A in zip(powers, terms, strict=False)], axis=0)
        left = beyond_rounding(space, r, 10 * unit * extremes(space, sizes)[1] * bound)
        if left > (tolerated := max(asked, unit * soft * length)):
            return residual * (tolerated / left)
        sums = powers[1] * sizes if len(terms) == 1 else np.zeros(len(x))
        sums = sums + sum(p * A.times(x) for p, A in zip(powers, terms, strict=False))
        # Any row may also have the rounding of the value itself, of which a zero column has none.
        own = space.reduce(float(sizes @ (sums + soft * sizes * terms[0].unused))) / length**2
        tolerated = max(asked, unit * min(soft, own) * length)
        left = beyond_rounding(space, r, unit * sums)
        return residual * (tolerated / left) if left else np.inf


def _dot(weights: Sequence[float], sizes: Sequence[float]) -> float:
    return sum(map(operator.mul, weights, sizes))
