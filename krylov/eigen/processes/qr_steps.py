"""Implicitly shifted QR steps on a Hessenberg matrix (Francis, 1961)."""

import math

import numpy as np

from operators.runtime.jit import strict_kernel
from operators.types import Array


@strict_kernel
def _rotate(H: Array, Q: Array, i: int, a: complex, b: complex) -> complex:
    """The similarity in rows i and i + 1 that takes (a, b) to (r, 0); returns r."""
    if b == 0:
        return a
    r = math.hypot(abs(a), abs(b))
    c, s = a / r, b / r
    for j in range(len(H)):
        x, y = H[i, j], H[i + 1, j]
        H[i, j], H[i + 1, j] = np.conj(c) * x + np.conj(s) * y, c * y - s * x
    for j in range(len(H)):
        x, y = H[j, i], H[j, i + 1]
        H[j, i], H[j, i + 1] = x * c + y * s, y * np.conj(c) - x * np.conj(s)
        x, y = Q[j, i], Q[j, i + 1]
        Q[j, i], Q[j, i + 1] = x * c + y * s, y * np.conj(c) - x * np.conj(s)
    return r


@strict_kernel
def _chase(H: Array, Q: Array, first: int, stop: int, column: Array) -> None:
    """One step on the block first:stop, from the first `column` of its shift polynomial."""
    for i in range(len(column) - 2, -1, -1):
        column[i] = _rotate(H, Q, first + i, column[i], column[i + 1])
    for j in range(first, stop - 2):
        for i in range(min(j + len(column), stop - 1) - 1, j, -1):
            _rotate(H, Q, i, H[i, j], H[i + 1, j])
            H[i + 1, j] = 0


def shift_factor(H: Array, shift: complex) -> Array:
    """``H - shift·I``; for real H and a complex shift, times its conjugate."""
    real = H.dtype.kind == "f"
    shifted = H - (shift.real if real else shift) * np.eye(len(H))
    if real and shift.imag:
        return shifted @ shifted + shift.imag**2 * np.eye(len(H))
    return shifted


def one_of_each_pair(shifts: Array, real: bool) -> Array:
    """The shifts to apply; in real arithmetic each complex one stands for a conjugate pair."""
    if not real:
        return shifts
    upper, lower = shifts[shifts.imag > 0], shifts[shifts.imag < 0]
    if not np.array_equal(np.sort(upper), np.sort(lower.conj())):
        raise ValueError("complex shifts of a real factorization must come in conjugate pairs")
    return shifts[shifts.imag >= 0]


def shifted_qr(H: Array, shifts: Array) -> tuple[Array, Array]:
    """``Qᴴ·H·Q`` and Q after one step per shift; real H takes a conjugate pair in one step."""
    unit = 2.0 ** (np.frexp(abs(H).max(initial=0))[1] - 1)
    H, Q = np.ascontiguousarray(H / unit), np.eye(len(H), dtype=H.dtype)
    real = H.dtype.kind == "f"
    for shift in one_of_each_pair(shifts, real) / unit:
        sizes = abs(H.diagonal())
        splits = 1 + np.flatnonzero(abs(H.diagonal(-1)) <= 2.0**-53 * (sizes[:-1] + sizes[1:]))
        H[splits, splits - 1] = 0
        for first, stop in zip([0, *splits], [*splits, len(H)], strict=True):
            corner = slice(first, min(stop, first + (3 if real and shift.imag else 2)))
            _chase(H, Q, first, stop, shift_factor(H[corner, corner], shift)[:, 0].copy())
    return unit * H, Q
