"""Jacobi's iterations, which find even the small values of a graded matrix to many digits.

The tests for a negligible entry are relative, as Demmel and Veselić (1992) require.
"""

import math
from collections.abc import Callable

import numpy as np

from decomp.dense.rotations import rotate
from operators.runtime.jit import abs2, kernel, span, strict_kernel
from operators.types import Array

_SWEEPS = 60


@strict_kernel
def _diagonalizing(half_gap: float, coupling: complex) -> tuple[float, complex, float]:
    """The smaller rotation that diagonalizes ``[[d, b], [b̄, d + 2 half_gap]]``, and its tangent."""
    size = np.float64(abs(coupling))
    tangent = math.copysign(size / (abs(half_gap) + math.hypot(half_gap, size)), half_gap)
    c = 1 / math.sqrt(1 + tangent * tangent)
    return c, -c * tangent * (np.conj(coupling) / size), tangent


@strict_kernel
def _two_sided_sweep(a: Array, rows: Array, eps: float) -> int:
    """Rotate away each off-diagonal entry in turn, also in `rows`, and count the rotations."""
    rotations = 0
    for p in range(len(a) - 1):
        for q in range(p + 1, len(a)):
            first, second, size = a[p, p].real, a[q, q].real, abs(a[p, q])
            if size <= eps * math.sqrt(abs(first)) * math.sqrt(abs(second)):
                continue
            c, s, tangent = _diagonalizing((second - first) / 2, a[p, q])
            rotate(a[p], a[q], c, s, 1.0)
            rotate(rows[p], rows[q], c, s, 1.0)
            a[p, p], a[q, q] = first - tangent * size, second + tangent * size
            a[p, q] = a[q, p] = 0
            for k in span(0, len(a)):
                a[k, q] = np.conj(a[q, k])
            rotations += 1
        # Only the entries that were overwritten above read column p in the meantime.
        for k in span(0, len(a)):
            a[k, p] = np.conj(a[p, k])
    return rotations


@kernel
def _cosine(x: Array, y: Array, x_norm: float, y_norm: float) -> complex:
    """The inner product of x and y over their norms, with no overflow."""
    x_scale, y_scale = 1 / x_norm, 1 / y_norm
    total = x[0] * 0.0
    for k in span(0, len(x)):
        total += (x[k] * x_scale) * np.conj(y[k] * y_scale)
    return total


@strict_kernel
def _norm(x: Array, estimate: float) -> float:
    """The 2-norm, with the squares taken relative to an estimate of it."""
    scale, total = 1 / estimate, 0.0
    for k in span(0, len(x)):
        total += abs2(x[k] * scale)
    return estimate * math.sqrt(total)


@strict_kernel
def _one_sided_sweep(a: Array, rows: Array, norms: Array, eps: float, tiny: float) -> int:
    """Make each pair of rows of `a` orthogonal in turn, and count the rotations."""
    rotations = 0
    for p in range(len(a) - 1):
        for q in range(p + 1, len(a)):
            if min(norms[p], norms[q]) < tiny:
                continue
            cosine = _cosine(a[p], a[q], norms[p], norms[q])
            if abs(cosine) > eps:
                c, s, _ = _diagonalizing((norms[q] / norms[p] - norms[p] / norms[q]) / 2, cosine)
                rotate(a[p], a[q], c, s, 1.0)
                rotate(rows[p], rows[q], c, s, 1.0)
                norms[p], norms[q] = _norm(a[p], norms[p]), _norm(a[q], norms[q])
                rotations += 1
    return rotations


def sweep_until_done(sweep: Callable[..., int], *arguments: Array | float) -> None:
    if not any(sweep(*arguments) == 0 for _ in range(_SWEEPS)):
        raise np.linalg.LinAlgError(f"Jacobi's iteration did not settle in {_SWEEPS} sweeps")


def diagonalize(a: Array, vectors: bool) -> tuple[Array, Array]:
    """The ascending eigenvalues of a Hermitian matrix, and its eigenvectors if they are wanted."""
    below = np.tril(a, -1)
    a = np.ascontiguousarray(below + below.conj().T + np.diag(a.diagonal().real))
    rows = np.eye(len(a), len(a) if vectors else 0, dtype=a.dtype)
    sweep_until_done(_two_sided_sweep, a, rows, float(np.finfo(a.dtype).eps))
    order = np.argsort(a.diagonal().real, kind="stable")
    return a.diagonal().real[order], rows[order].conj().T


def orthogonalize_rows(a: Array, norms: Array) -> Array:
    """Rotate the rows of `a` until they are orthogonal, updating their `norms`.

    Returns the product of the rotations.
    """
    rows, limits = np.eye(len(a), dtype=a.dtype), np.finfo(a.dtype)
    eps = float(limits.eps) * (1 + len(a) ** 0.5)
    sweep_until_done(_one_sided_sweep, a, rows, norms, eps, float(limits.tiny / limits.eps))
    return rows
