"""One step of the GJR iteration on a symmetric tridiagonal T and signs J.

T is held with room for the bulge: entry (i, j) is ``band[i, MIDDLE + j - i]``.
"""

import numpy as np

from decomp.dense.rotations import plane_rotation, rotate
from operators.runtime.jit import kernel, strict_kernel
from operators.types import Array

MIDDLE = 3


@strict_kernel
def _transform(band: Array, k: int, i: int, j: int, c: float, s: float, q: float) -> None:
    """Rotate rows and columns i and j, which lie among k, k + 1 and k + 2."""
    window = range(max(k - 1, 0), min(k + 4, len(band)))
    for m in window:
        x, y = band[i, MIDDLE + m - i], band[j, MIDDLE + m - j]
        band[i, MIDDLE + m - i], band[j, MIDDLE + m - j] = c * x + q * s * y, c * y - s * x
    for m in window:
        x, y = band[m, MIDDLE + i - m], band[m, MIDDLE + j - m]
        band[m, MIDDLE + i - m], band[m, MIDDLE + j - m] = c * x + q * s * y, c * y - s * x


@strict_kernel
def chase(band: Array, signs: Array, x: Array, record: Array) -> float:
    """Bring in the bulge whose first column is `x`, and chase it off the end.

    Each row of `record` gets the i, j, c, s and q of a rotation. Returns the largest cosine, which
    is infinite after a breakdown.
    """
    n, worst = len(band), 1.0
    for k in range(n - 1):
        size = min(3, n - k)
        if k:
            for m in range(size):
                x[m] = band[k + m, MIDDLE - 1 - m]
        # Of three signs two are equal. Taking those first leaves one hyperbolic rotation at most.
        pairs = ((0, 1), (0, 2))
        if size == 3 and signs[k] != signs[k + 1]:
            pairs = ((1 if signs[k + 1] == signs[k + 2] else 0, 2), (0, 1))
        for step in range(size - 1):
            first, second = pairs[step]
            i, j = k + first, k + second
            q = signs[i] * signs[j]
            c, s, sign = plane_rotation(x[first], x[second], q)
            if sign == 0:
                return np.inf
            x[first] = c * x[first] + q * s * x[second]
            signs[i], signs[j] = sign * signs[i], sign * signs[j]
            _transform(band, k, i, j, c, s, q)
            entry = record[2 * k + step]
            entry[0], entry[1], entry[2], entry[3], entry[4] = i, j, c, s, q
            worst = max(worst, abs(c))
        if k:
            for m in range(1, size):
                band[k + m, MIDDLE - 1 - m] = band[k - 1, MIDDLE + 1 + m] = 0
    return worst


@kernel
def replay(rows: Array, record: Array) -> None:
    """Apply the rotations that `chase` recorded."""
    for entry in record:
        if entry[3] != 0 or entry[2] != 1:
            rotate(rows[int(entry[0])], rows[int(entry[1])], entry[2], entry[3], entry[4])
