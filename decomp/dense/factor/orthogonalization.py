"""QR by Givens rotations and by Gram-Schmidt, which LAPACK lacks."""

import numpy as np

from decomp.dense.elimination import swap, update
from decomp.dense.entries import binary_scale, column_norms
from decomp.dense.rotations import undo_column, zero_column

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Q, R and the order of the columns."""


def by_givens(a: np.ndarray, pivoting: bool, subdiagonals: int) -> Factors:
    """Rotate away the nonzero entries, which lie in the first `subdiagonals`."""
    m, n = a.shape
    a, order, record = np.array(a, order="C"), np.arange(n), []
    for k in range(min(m, n)):
        if pivoting:
            swap(k, k + int(column_norms(a[k:, k:]).argmax()), a.T, order)
        record.append(np.empty((min(subdiagonals, m - k - 1), 2), np.result_type(a, np.float64)))
        zero_column(a, k, record[k])
    Q = np.eye(m, len(record), dtype=a.dtype)
    for k in reversed(range(len(record))):
        undo_column(Q, k, record[k])
    return Q, np.triu(a[: len(record)]), order


def orthogonalize(v: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, float | np.ndarray]:
    """Clear `v` of the rows of `basis`. Returns what it held of them, and the norm that is left."""
    held, norm = np.zeros(len(basis), v.dtype), column_norms(v)
    for _ in range(3):
        coefficients = (basis @ v.conj()).conj()
        v -= coefficients @ basis
        held += coefficients
        before, norm = norm, column_norms(v)
        if norm > max(0.7 * before, np.finfo(v.dtype).tiny):
            return held, norm
    return held, 0.0


def by_gram_schmidt(a: np.ndarray, pivoting: bool) -> Factors:
    """The modified process, repeated on each column until it is orthogonal to rounding."""
    m, n = a.shape
    scale = binary_scale(a)
    columns, order = np.array(a.T / scale, order="C"), np.arange(n)
    R = np.zeros((min(m, n), n), a.dtype)
    for k in range(len(R)):
        if pivoting:
            swap(k, k + int(column_norms(columns[k:].T).argmax()), columns, R.T, order)
        q, basis = columns[k], columns[:k]
        held, norm = orthogonalize(q, basis)
        R[:k, k] += held
        R[k, k] = norm
        if norm == 0:  # any new direction will do: take the axis farthest from the basis
            q[:] = np.arange(m) == column_norms(basis).argmin()
            _, norm = orthogonalize(q, basis)
        q /= norm
        R[k, k + 1 :] = columns[k + 1 :] @ q.conj()
        update(columns, k + 1, 0, R[k, k + 1 :], q)
    return columns[: len(R)].T.copy(), R * scale, order
