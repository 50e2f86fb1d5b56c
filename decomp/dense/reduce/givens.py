"""Hessenberg, tridiagonal and bidiagonal form by plane rotations (Givens, 1958).

They take half as much work again as reflections, but skip the entries that are already zero.
"""

import numpy as np

from decomp.dense.factor.orthogonalization import by_givens
from decomp.dense.rotations import redo_column, zero_column
from operators.types import Array


def _clear(column: Array, *blocks: Array) -> Array:
    """Rotate the rows of each block as it takes to zero `column` below its first entry."""
    rotations = np.empty((len(column) - 1, 2), np.result_type(column, np.float64))
    zero_column(np.array(column[:, None], order="C"), 0, rotations)
    for block in blocks:
        redo_column(block, rotations)
    return rotations


def _adjoint(a: Array) -> Array:
    return np.array(a.conj().T, order="C")


def _phase(z: Array) -> Array:
    return np.where(z == 0, 1, np.sign(z))


def hessenberg_by_rotations(a: Array) -> tuple[Array, Array]:
    """H and Q."""
    h, undo = np.array(a, order="C"), np.eye(len(a), dtype=a.dtype)
    for k in range(1, len(a) - 1):
        rotations = _clear(h[k:, k - 1], h[k:], undo[k:])
        columns = _adjoint(h[:, k:])
        redo_column(columns, rotations)
        h[:, k:] = columns.conj().T
    return np.triu(h, -1), _adjoint(undo)


def tridiagonal_by_rotations(a: Array) -> tuple[Array, Array, Array]:
    """The real diagonal and subdiagonal of T, and Q, for a Hermitian matrix."""
    h, q = hessenberg_by_rotations(a)
    q[:, 1:] *= _phase(np.cumprod(_phase(h.diagonal(-1))))
    return h.diagonal().real.copy(), abs(h.diagonal(-1)), q


def bidiagonal_by_rotations(a: Array) -> tuple[Array, Array, Array, Array]:
    """The real diagonal and superdiagonal of B, Q and Z, for no more columns than rows."""
    q, b, _ = by_givens(a, False, len(a))
    b, left, right = np.array(b, order="C"), _adjoint(q), np.eye(a.shape[1], dtype=a.dtype)
    for k in range(len(b)):
        _clear(b[k:, k], b[k:], left[k:])
        for row in (left[k], b[k]):  # in this order, since the second holds the phase
            row /= _phase(b[k, k])
        if len(columns := _adjoint(b[:, k + 1 :])):
            _clear(columns[:, k], columns, right[k + 1 :])
            for row in (right[k + 1], columns[0]):
                row /= _phase(columns[0, k])
            b[:, k + 1 :] = columns.conj().T
    return b.diagonal().real.copy(), b.diagonal(1).real.copy(), _adjoint(left), _adjoint(right)
