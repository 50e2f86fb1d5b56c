"""Jacobi's iteration on both matrices of a definite pencil (Falk and Langemeyer, 1960).

Each step diagonalizes the same 2 by 2 block of A and of B by one congruence. B is never
factored as a whole, so the small eigenvalues of a graded pencil keep their digits.
"""

from collections.abc import Iterator

import numpy as np

from decomp.dense.spectral.jacobi import sweep_until_done
from operators.types import Array


def _disjoint_pairs(n: int) -> Iterator[tuple[Array, Array]]:
    """Every pair of indices once, in rounds within which no index repeats."""
    indices = np.arange(n)
    for total in range(n):
        partners = (total - indices) % n
        yield indices[indices < partners], partners[indices < partners]


def _congruences(a11: Array, a12: Array, a22: Array, b12: Array) -> tuple[Array, ...]:
    """The entries of each G with ``Gᴴ·a·G`` diagonal and ``Gᴴ·b·G = I``; b has a unit diagonal."""
    root = np.sqrt((1 - abs(b12)) * (1 + abs(b12)))
    # With b = L·Lᴴ, a plane rotation diagonalizes L⁻¹·a·L⁻ᴴ.
    coupling = (a12 - a11 * b12) / root
    half_gap = ((a22 - 2 * (b12.conj() * a12).real + abs(b12) ** 2 * a11) / root**2 - a11) / 2
    spread = abs(half_gap) + np.hypot(half_gap, abs(coupling))
    tangent = coupling / np.copysign(np.where(spread > 0, spread, 1), half_gap)
    c = 1 / np.sqrt(1 + abs(tangent) ** 2)
    s = c * tangent
    return c + b12 * s.conj() / root, s - b12 * c / root, -s.conj() / root, c / root


def _sweep(stack: Array, eps: float) -> int:
    """One visit to every pair. `stack` holds A, B and the product of the congruences."""
    (a, b, _), steps = stack, 0
    for p, q in _disjoint_pairs(len(a)):
        roots = np.sqrt(abs(a.diagonal()))
        needed = (abs(a[p, q]) > eps * roots[p] * roots[q]) | (abs(b[p, q]) > eps)
        # The larger entry goes second, so that it is never mixed into the smaller.
        p, q = np.where(roots[p] <= roots[q], (p, q), (q, p))[:, needed]
        g11, g12, g21, g22 = _congruences(a[p, p].real, a[p, q], a[q, q].real, b[p, q])
        first, second = stack[:, :, p], stack[:, :, q]
        stack[:, :, p], stack[:, :, q] = first * g11 + second * g21, first * g12 + second * g22
        first, second = stack[:2, p], stack[:2, q]
        stack[:2, p] = g11.conj()[:, None] * first + g21.conj()[:, None] * second
        stack[:2, q] = g12.conj()[:, None] * first + g22.conj()[:, None] * second
        stack[:2, p, q] = stack[:2, q, p] = 0
        b[p, p] = b[q, q] = 1
        steps += len(p)
    return steps


def diagonalize_pencil(a: Array, b: Array) -> tuple[Array, Array]:
    """The ascending eigenvalues, and vectors that are orthonormal in the definite `b`."""
    scale = 1 / np.sqrt(b.diagonal().real)
    stack = np.array([scale[:, None] * a * scale, scale[:, None] * b * scale, np.diag(scale)])
    sweep_until_done(_sweep, stack, float(np.finfo(a.dtype).eps))
    order = np.argsort(stack[0].diagonal().real, kind="stable")
    return stack[0].diagonal().real[order], stack[2][:, order]
