"""The small least-squares problem of GMRES, kept triangular by Givens rotations."""

import math

import numpy as np

from operators.runtime.jit import abs2, strict_kernel
from operators.types import Array


@strict_kernel
def _append(
    R: Array, cosines: Array, sines: Array, g: Array, h: Array, below: float, floor: float
) -> tuple[float, float]:
    """Rotate the column (h, below) into R and g; return the residual norm and the column's.

    The first is -1, and g is left alone, if the new pivot is at most `floor`.
    """
    j, square = len(h) - 1, below * below
    for value in h:
        square += abs2(value)
    top = h[0]
    for i in range(j):
        R[j, i] = np.conj(cosines[i]) * top + sines[i] * h[i + 1]
        top = cosines[i] * h[i + 1] - sines[i] * top
    pivot = math.sqrt(abs2(top) + below * below)
    if pivot <= floor:
        return -1.0, math.sqrt(square)
    R[j, j], cosines[j], sines[j] = pivot, top / pivot, below / pivot
    g[j], g[j + 1] = np.conj(cosines[j]) * g[j], -sines[j] * g[j]
    return abs(g[j + 1]), math.sqrt(square)


@strict_kernel
def _back_substitute(R: Array, y: Array) -> None:
    for j in range(len(y) - 1, -1, -1):
        y[j] /= R[j, j].real
        for i in range(j):
            y[i] -= R[j, i] * y[j]


class HessenbergLeastSquares:
    """Minimizes ‖beta·e₁ - H·y‖ for an upper Hessenberg H that arrives a column at a time."""

    def __init__(self, capacity: int, dtype: np.dtype) -> None:
        self._R = np.empty((capacity, capacity), dtype)  # row j holds column j
        self._cosines, self._sines = np.empty(capacity, dtype), np.empty(capacity)
        self._g = np.empty(capacity + 1, dtype)
        self.start(0.0, 0.0)

    def start(self, beta: float, tolerance: float) -> None:
        """Forget all columns. One will count as dependent if it is so to this `tolerance`."""
        self._tolerance = tolerance
        self._g[0], self.columns, self._largest = beta, 0, 0.0

    def append(self, h: Array, below: float) -> float | None:
        """Add the column (h, below) and return the least residual; None if it is dependent."""
        floor = self._tolerance * self._largest
        residual, length = _append(self._R, self._cosines, self._sines, self._g, h, below, floor)
        if residual < 0:
            return None
        self.columns, self._largest = len(h), max(self._largest, length)
        return residual

    @property
    def cosine(self) -> float:
        """The ratio of the least residual to that of the square system."""
        return abs(complex(self._cosines[self.columns - 1]))

    def solution(self, square: bool = False) -> Array:
        """The minimizer y, or the solution of the `square` system that lacks the last row."""
        y = self._g[: self.columns].copy()
        if square:
            y[-1] /= self.cosine * self.cosine
        _back_substitute(self._R, y)
        return y
