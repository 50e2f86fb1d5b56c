"""Quasi-minimal residual smoothing (Zhou and Walker, 1994)."""

import math

from krylov.linear.system import Array
from operators.core.space import VectorSpace
from operators.runtime.jit import abs2, kernel, span
from operators.runtime.threads import Parallel
from operators.types import Scalar


@Parallel
@kernel
def _smooth(
    start: int,
    stop: int,
    factors: tuple[complex, float],
    p: Array,
    r: Array,
    gap: Array,
    x: Array,
    smoothed: Array,
) -> float:
    """Move x and its residual by `weight` toward the other iterate; return ‖smoothed‖²."""
    alpha, weight = factors
    square = 0.0
    for i in span(start, stop):
        ahead = gap[i] + alpha * p[i]
        x[i] += weight * ahead
        gap[i] = (1 - weight) * ahead
        smoothed[i] += weight * (r[i] - smoothed[i])
        square += abs2(smoothed[i])
    return square


class Smoothing:
    """Keeps x at the mean of another method's iterates, each weighted by ``1/‖r‖²``.

    It tracks the true residual of that mean, where the usual bound would stop late.
    """

    def __init__(self, space: VectorSpace) -> None:
        self._space = space
        self._gap, self._smoothed = space.empty(), space.empty()  # the other iterate is x + gap

    def start(self, r: Array) -> None:
        """Begin at x = 0, which has this residual."""
        self._gap.fill(0)
        self._space.assign(1.0, r, self._smoothed)
        self._tau_square = self._space.dot(r, r).real

    def step(self, alpha: Scalar, p: Array, r: Array, square: float, x: Array) -> float:
        """Follow a step alpha·p to a residual r with this ‖r‖², and return the norm for x."""
        space, weight = self._space, self._tau_square / (self._tau_square + square)
        self._tau_square = weight * square
        total = _smooth(space.length, (alpha, weight), p, r, self._gap, x, self._smoothed)
        # The mean would hide that the other method has left all accuracy behind.
        return math.sqrt(space.reduce(total) if square * space.eps**2 < 1 else square)
