"""Eigenvectors of a Hermitian periodic matrix from its eigenvalues, in O(n) each."""

import numpy as np

from decomp.structured.ring import Ring
from decomp.structured.sturm import EPS
from operators.errors import AccuracyWarning, warn
from operators.runtime.memory import require_memory
from operators.runtime.threads import serial_blas
from operators.structured.periodic import Periodic
from operators.structured.periodic_lu import factor_folded
from operators.types import Array

_GOAL = 4 * EPS  # for residuals; the matrix has a norm between 1/12 and 1/2
_CLOSE = 2e-3  # vectors of eigenvalues further apart are orthogonal of themselves
# A shift right on a double eigenvalue can favour one of its vectors so much that orthogonalization
# leaves nothing but rounding of the other. So shifts stand a little off, and further on a retry.
_OFFSETS = EPS * np.array([1, -3, 9, -27])


@serial_blas
def eigenvectors(ring: Ring, values: Array) -> Array:
    """Orthonormal eigenvectors of the ring's matrix, for ascending eigenvalues of its S."""
    lower = ring.b.astype(ring.gauge.dtype)
    lower[-1] *= ring.twist
    S, n = Periodic(ring.a, lower), len(lower)
    require_memory(len(values) * n * S.dtype.itemsize, "the eigenvectors", "ask for fewer")
    rows, rng = np.empty((len(values), n), S.dtype), np.random.default_rng(0)
    worst = 0.0
    for k, value in enumerate(values):
        rows[k] = rng.random(n) - 0.5
        close = rows[np.searchsorted(values, value - _CLOSE) : k]
        worst = max(worst, _iterate(S, value, close, rows[k]))
    if worst > _GOAL:
        rows = _unmix(S, values, rows)
    rows *= ring.gauge
    return rows.T


def _iterate(S: Periodic, value: float, close: Array, x: Array) -> float:
    """Turn `x` into an eigenvector orthogonal to the rows of `close`; returns its residual."""
    diag, lower, upper = S._entries()
    for offset in _OFFSETS:
        factors = factor_folded(diag - (value + offset), lower, upper, EPS / 64)
        for step in range(3):
            factors.solve(x, False)
            _orthonormalize(x, close)
            # One solve leaves traces of distant eigenvectors that the residual hardly shows.
            if step and (residual := float(np.linalg.norm(S @ x - value * x))) <= _GOAL:
                return residual
    return residual


def _orthonormalize(x: Array, rows: Array) -> None:
    x /= np.linalg.norm(x)
    for _ in range(3 if len(rows) else 0):
        x -= (rows @ x.conj()).conj() @ rows
        length = np.linalg.norm(x)
        x /= length
        if length > 0.7:
            break


def _unmix(S: Periodic, values: Array, rows: Array) -> Array:
    """The Ritz vectors. In a long cluster, inverse iteration finds the span but not the order."""
    products = (S @ rows.T).T
    mix = np.linalg.eigh(rows.conj() @ products.T).eigenvectors.T
    rows = mix @ rows
    worst = np.linalg.norm(mix @ products - values[:, None] * rows, axis=1).max()
    if not worst <= 256 * EPS:
        warn(
            f"inverse iteration left a relative residual of about {4 * worst:.0e}; "
            "decomp.eigh with method='secular' does not need it",
            AccuracyWarning,
        )
    return rows
