"""The elimination of Chandrasekaran and Gu (2003), and solves with what it stores.

Step k sees a dense window: ``bu + ru + 1`` columns from k on, and bl more rows than that. Right
of it the first ru + 1 rows are u·vᵀ, and below it the columns are p·qᵀ. The step combines rows
until the first has no part in u, and then columns until the first row has one entry. It stores

``rotations[k + ru, r]``
    (α, β) for rows k + r and k + r + 1, of which the first becomes α·first - β·second.
``reflections[k]``
    A vector h, whose first entry is taken as 1. In its place stands τ, for the reflection
    I - τ·h̄·hᵀ, or in Gaussian elimination the offset of the pivot column.
``columns[k]``
    The first column of the window, and after it the row of q that continues it.

The window slides in from outside the matrix and out again, so the ends need no special steps.
"""

from typing import NamedTuple

import numpy as np

from operators.kernels.scalars import abs1
from operators.runtime.jit import kernel, scalar_kernel, span, strict_kernel
from operators.types import Array


class Generators(NamedTuple):
    """The triangle above the band is part of u·vᵀ, and the one below it part of p·qᵀ."""

    u: Array
    v: Array
    p: Array
    q: Array


class Steps(NamedTuple):
    """What the elimination stores."""

    rotations: Array
    reflections: Array
    columns: Array


@kernel
def row_dot(A: Array, i: int, B: Array, j: int) -> complex:
    """Row i of A times row j of B, with no conjugate."""
    total = B.dtype.type(0)
    for r in range(A.shape[1]):
        total += A[np.uintp(i), r] * B[np.uintp(j), r]
    return total


@strict_kernel
def _square(value: complex) -> float:
    """|value|², in its own precision."""
    return value.real * value.real + value.imag * value.imag


@strict_kernel
def _rotation(x: complex, y: complex, orthogonal: bool) -> tuple[complex, complex]:
    """α and β with α·x = β·y: a Givens rotation, or elimination by the larger of the two."""
    if x == 0:
        return 1.0, x
    alpha, beta = (1.0, x / y) if abs1(y) >= abs1(x) else (y / x, 1.0)
    scale = 1 / np.sqrt(_square(alpha) + _square(beta)) if orthogonal else 1.0
    return alpha * scale, beta * scale


@strict_kernel
def _second_row(alpha: complex, beta: complex, orthogonal: bool) -> tuple[complex, complex]:
    """What completes the row (α, -β) to a matrix of determinant 1."""
    if orthogonal:
        return np.conj(beta), np.conj(alpha)
    return (alpha - alpha, alpha) if alpha == 1 else (beta, beta - beta)


@scalar_kernel
def factor(band: Array, generators: Generators, orthogonal: bool, steps: Steps) -> int:
    """Fill `steps`. Returns the one that has no pivot, or -1."""
    u, v, p, q = generators
    rotations, reflections, columns = steps
    (n, width), ru, rl = reflections.shape, u.shape[1], p.shape[1]
    height, last, zero = columns.shape[1] - rl, width - 1, band.dtype.type(0)
    G, Q = np.zeros((width, height), band.dtype), np.zeros((width, rl), band.dtype)  # by columns
    U = np.zeros((ru + 1, ru), band.dtype)
    g, rho, h = np.zeros(height, band.dtype), np.zeros(rl, band.dtype), np.zeros(width, band.dtype)
    for k in range(-last, n):
        # A row and a column enter the window.
        i, j = k + height - 1, k + last
        for c in range(last):
            G[c, height - 1] = row_dot(p, i, Q, c) if i < n else zero
        for r in range(ru):
            G[last, r] = row_dot(v, j, U, r) if j < n else zero
        for r in span(0, height - ru):
            G[last, np.uintp(ru) + r] = band[r, j] if j < n else zero
        for r in range(rl):
            Q[last, r] = q[j, r] if j < n else zero

        # U is lower triangular with a full new row. Clearing its diagonal frees its first row.
        if 0 <= k + ru < len(rotations):
            for c in range(ru):
                U[ru, c] = u[k + ru, c]
            for r in range(ru - 1, -1, -1):
                rotations[k + ru, r, 0], rotations[k + ru, r, 1] = _rotation(
                    U[r, r], U[r + 1, r], orthogonal
                )
                alpha, beta = rotations[k + ru, r, 0], rotations[k + ru, r, 1]
                gamma, delta = _second_row(alpha, beta, orthogonal)
                for c in range(r + 1):
                    x, y = U[r, c], U[r + 1, c]
                    U[r, c], U[r + 1, c] = alpha * x - beta * y, gamma * x + delta * y
                U[r, r] = zero
                for c in range(width):
                    x, y = G[c, r], G[c, r + 1]
                    G[c, r], G[c, r + 1] = alpha * x - beta * y, gamma * x + delta * y
            for r in range(ru):
                for c in range(r + 1):
                    U[r, c] = U[r + 1, c]

        # Column c is to lose h[c] times the vector (g, rho).
        if k >= 0:
            best = 0
            for c in range(1, width):
                if abs1(G[c, 0]) > abs1(G[best, 0]):
                    best = c
            if G[best, 0] == 0:
                return k
            if orthogonal and width > 1:
                _householder(G, abs1(G[best, 0]), h)
                _combine(G, h, g)
                _combine(Q, h, rho)
                for r in range(height):
                    columns[k, r] = G[0, r] - g[r]
                for r in span(0, rl):
                    columns[k, np.uintp(height) + r] = Q[0, r] - rho[r]
            else:
                for r in range(height):
                    columns[k, r] = g[r] = G[best, r]
                    G[best, r] = G[0, r]
                for r in span(0, rl):
                    columns[k, np.uintp(height) + r] = rho[r] = Q[best, r]
                    Q[best, r] = Q[0, r]
                h[0] = best
                for c in range(1, width):
                    h[c] = G[c, 0] / g[0]
            for c in range(width):
                reflections[k, c] = h[c]
        for c in range(last):
            multiple = h[c + 1]
            for r in range(height - 1):
                G[c, r] = G[c + 1, r + 1] - multiple * g[r + 1]
            for r in range(rl):
                Q[c, r] = Q[c + 1, r] - multiple * rho[r]
    return -1


@scalar_kernel
def _householder(G: Array, largest: float, h: Array) -> None:
    """The reflection that clears the window's first row, of which `largest` is the size."""
    scale, squares = 1 / largest, 0.0
    for c in range(len(h)):
        h[c] = G[c, 0] * scale
        squares += _square(h[c])
    length, first = np.sqrt(squares), abs(h[0])
    phase = np.conj(h[0]) / first if first > 1e-30 else 1.0
    multiple = phase * (1 / (first + length))
    for c in range(1, len(h)):
        h[c] *= multiple
    h[0] = 1 + first / length


@scalar_kernel
def _combine(G: Array, h: Array, g: Array) -> None:
    """g = τ·G·h̄, for columns stored as rows."""
    tau = h[0]
    for r in range(len(g)):
        g[r] = tau * G[0, r]
    for c in range(1, len(h)):
        multiple = tau * np.conj(h[c])
        for r in range(len(g)):
            g[r] += multiple * G[c, r]


@scalar_kernel
def _rotate(
    rotations: Array, row: int, orthogonal: bool, adjoint: bool, inverse: bool, x: Array
) -> None:
    """Apply the rotations of the step at which `row` of u entered."""
    ru = rotations.shape[1]
    count = min(ru, row)
    for step in range(count):
        back = step if adjoint == inverse else count - 1 - step
        a, b = rotations[row, ru - 1 - back, 0], -rotations[row, ru - 1 - back, 1]
        c, d = _second_row(a, -b, orthogonal)
        if inverse:
            a, b, c, d = d, -b, -c, a
        if adjoint:
            a, b, c, d = np.conj(a), np.conj(c), np.conj(b), np.conj(d)
        i, j = np.uintp(row - back - 1), np.uintp(row - back)
        x[i], x[j] = a * x[i] + b * x[j], c * x[i] + d * x[j]


@scalar_kernel
def rotate_all(rotations: Array, orthogonal: bool, adjoint: bool, inverse: bool, x: Array) -> None:
    """Apply W⁻¹, the product of all the row operations, or its adjoint, inverse or both."""
    for step in range(len(rotations)):
        row = step if adjoint == inverse else len(rotations) - 1 - step
        _rotate(rotations, row, orthogonal, adjoint, inverse, x)


@scalar_kernel
def reflect_all(h: Array, orthogonal: bool, adjoint: bool, inverse: bool, x: Array) -> None:
    """Apply H⁻¹, the product of all the column operations, or its adjoint, inverse or both."""
    n, ascending = len(x), adjoint != inverse
    for step in range(n):
        k = np.uintp(step if ascending else n - 1 - step)
        width = min(h.shape[1], n - np.intp(k))
        pivot = k if orthogonal else k + np.uintp(h[k, 0].real)
        if ascending:
            x[k], x[pivot] = x[pivot], x[k]
        total = x.dtype.type(0)
        if orthogonal or not adjoint:
            for c in span(1, width):
                total += h[k, c] * x[k + c]
        if orthogonal:
            total = h[k, 0] * (x[k] + total)
            x[k] -= total
        elif adjoint:
            total = -x[k] if inverse else x[k]
        else:
            x[k] += total if inverse else -total
        if orthogonal or adjoint:
            for c in span(1, width):
                x[k + c] -= np.conj(h[k, c]) * total
        if not ascending:
            x[k], x[pivot] = x[pivot], x[k]


@scalar_kernel
def substitute(rotations: Array, columns: Array, p: Array, orthogonal: bool, x: Array) -> None:
    """Apply (W·L)⁻¹. Each unknown is substituted as it is found, before later rotations."""
    (n, rl), ru = p.shape, rotations.shape[1]
    height, tau = columns.shape[1] - rl, np.zeros((1, rl), x.dtype)
    for k in range(-ru, n):
        if 0 <= k + height - 1 < n:
            x[k + height - 1] -= row_dot(p, k + height - 1, tau, 0)
        if k + ru < len(rotations):
            _rotate(rotations, k + ru, orthogonal, False, False, x)
        if k >= 0:
            value = x[k] = x[k] / columns[k, 0]
            for r in span(1, min(height, n - k)):
                x[np.uintp(k) + r] -= value * columns[k, r]
            for r in span(0, rl):
                tau[0, r] += value * columns[k, np.uintp(height) + r]


@scalar_kernel
def substitute_adjoint(
    rotations: Array, columns: Array, p: Array, orthogonal: bool, x: Array
) -> None:
    """The adjoint of each operation of `substitute`, in reverse order."""
    (n, rl), ru = p.shape, rotations.shape[1]
    height, tau = columns.shape[1] - rl, np.zeros(rl, x.dtype)
    for k in range(n - 1, -ru - 1, -1):
        if k >= 0:
            value = x[k]
            for r in span(0, rl):
                value -= np.conj(columns[k, np.uintp(height) + r]) * tau[r]
            for r in span(1, min(height, n - k)):
                value -= np.conj(columns[k, r]) * x[np.uintp(k) + r]
            x[k] = value / np.conj(columns[k, 0])
        if k + ru < len(rotations):
            _rotate(rotations, k + ru, orthogonal, True, False, x)
        i = k + height - 1
        if 0 <= i < n:
            for r in range(rl):
                tau[r] += np.conj(p[i, r]) * x[i]
