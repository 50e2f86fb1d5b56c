"""Kernels for plane rotations, circular and hyperbolic. All matrices are in C order."""

import math

import numpy as np

from operators.runtime.jit import kernel, span, strict_kernel
from operators.types import Array


@strict_kernel
def plane_rotation(a: complex, b: complex, q: float) -> tuple[complex, complex, float]:
    """The c and s for which ``[[c̄, q s̄], [-s, c]]`` zeroes b against a, and ``|c|² + q|s|²``.

    With q = 1 it is unitary, and with q = -1 hyperbolic. The last result is then -1 if the two
    signs change places, and 0 if no such rotation exists.
    """
    size = np.float64(max(abs(a), abs(b)))
    if size == 0:
        return (a + 1) / 1.0, b / 1.0, 1.0
    x, y = abs(a) / size, abs(b) / size
    square = x * x + y * y if q > 0 else (x - y) * (x + y)
    if square == 0:
        return a / size, b / size, 0.0
    root = math.sqrt(abs(square))
    return a / size / root, b / size / root, math.copysign(1.0, square)


@kernel
def rotate(x: Array, y: Array, c: complex, s: complex, q: float) -> None:
    """Apply the matrix of `plane_rotation` to two rows."""
    first, second = np.conj(c), q * np.conj(s)
    for k in span(0, len(x)):
        x[k], y[k] = first * x[k] + second * y[k], c * y[k] - s * x[k]


@kernel
def zero_column(a: Array, k: int, rotations: Array) -> None:
    """Rotate row k against each of the rows after it, and record (c, s) for each."""
    for step in range(len(rotations)):
        i = k + 1 + step
        c, s = 1.0, 0.0
        if a[i, k] != 0:
            c, s, _ = plane_rotation(a[k, k], a[i, k], 1.0)
            rotate(a[k, k:], a[i, k:], c, s, 1.0)
        rotations[step, 0], rotations[step, 1] = c, s


@kernel
def undo_column(a: Array, k: int, rotations: Array) -> None:
    """Apply the inverse of what `zero_column` recorded."""
    for step in range(len(rotations) - 1, -1, -1):
        c, s = rotations[step, 0], rotations[step, 1]
        if s != 0:
            rotate(a[k, k:], a[k + 1 + step, k:], np.conj(c), -s, 1.0)


@kernel
def redo_column(a: Array, rotations: Array) -> None:
    """Apply what `zero_column` recorded to whole rows, with row 0 in the place of row k."""
    for step in range(len(rotations)):
        if rotations[step, 1] != 0:
            rotate(a[0], a[1 + step], rotations[step, 0], rotations[step, 1], 1.0)
