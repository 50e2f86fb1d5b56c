"""Hessenberg and tridiagonal form by similarities that are not unitary.

Each function returns the reduced matrix M, and Q and Q⁻¹ with ``A = Q M Q⁻¹``.
"""

import numpy as np

from decomp.dense.elimination import position_of_largest, swap, update
from decomp.dense.entries import column_norms, largest

Reduced = tuple[np.ndarray, np.ndarray, np.ndarray]


def _start(a: np.ndarray) -> Reduced:
    return np.array(a, order="C"), np.eye(len(a), dtype=a.dtype), np.eye(len(a), dtype=a.dtype)


def _clear_column(a: np.ndarray, q: np.ndarray, inverse: np.ndarray, k: int) -> None:
    """Zero column k - 1 below row k. Given the transposes, this clears a row instead."""
    if a[k + 1 :, k - 1].any():
        multipliers = a[k + 1 :, k - 1] / a[k, k - 1]
        a[k + 1 :, k - 1] = 0
        update(a, k + 1, k, multipliers, a[k, k:])
        update(inverse, k + 1, 0, multipliers, inverse[k])
        for matrix in (a, q):
            matrix[:, k] += matrix[:, k + 1 :] @ multipliers


def hessenberg_by_gauss(a: np.ndarray) -> Reduced:
    """With partial pivoting, so that Q is a permuted triangle with entries of at most 1."""
    a, q, inverse = _start(a)
    for k in range(1, len(a) - 1):
        swap(k, k + position_of_largest(a[k:, k - 1]), a, a.T, q.T, inverse)
        _clear_column(a, q, inverse, k)
    return a, q, inverse


def _two_sided_pivot(column: np.ndarray, row: np.ndarray) -> int:
    """The pivot that makes the largest multiplier of both eliminations least (Geist, 1991)."""
    if not (column.any() and row.any()):
        return position_of_largest(column + row)
    if (product := abs(row @ column)) == 0:
        raise np.linalg.LinAlgError("a row and its column are orthogonal")
    moduli = np.abs(column)
    return int(np.maximum(moduli.max() / moduli, moduli * largest(row) / product).argmin())


def tridiagonal_by_gauss(a: np.ndarray) -> Reduced:
    """Clear a column and its row in turn."""
    negligible = np.finfo(a.dtype).eps * np.linalg.norm(a)
    a, q, inverse = _start(a)
    for k in range(1, len(a) - 1):
        column, row = a[k:, k - 1], a[k - 1, k:]
        for line in (column, row):
            if largest(line) <= negligible:
                line[:] = 0
        swap(k, k + _two_sided_pivot(column, row), a, a.T, q.T, inverse)
        _clear_column(a, q, inverse, k)
        _clear_column(a.T, inverse.T, q.T, k)
    return a, q, inverse


def _projected(x: np.ndarray, own: np.ndarray, dual: np.ndarray) -> np.ndarray:
    """`x` without its components along the rows of `own`, which those of `dual` measure."""
    for _ in range(2):
        x = x - (dual @ x) @ own
    return x


def tridiagonal_by_lanczos(a: np.ndarray) -> Reduced:
    """The two-sided process from the first axis, kept biorthogonal in full."""
    n = len(a)
    negligible = np.finfo(a.dtype).eps * np.linalg.norm(a)
    _, V, W = _start(a)  # their rows become the columns of Q and the rows of Q⁻¹
    for k in range(1, n):
        right, left = (V[:k], W[:k]), (W[:k], V[:k])
        v, w = _projected(a @ V[k - 1], *right), _projected(W[k - 1] @ a, *left)
        v_ended = column_norms(v) <= negligible * column_norms(V[k - 1])
        w_ended = column_norms(w) <= negligible * column_norms(W[k - 1])
        # Past an invariant subspace, any vector biorthogonal to the earlier ones will do.
        if v_ended and w_ended:
            axis = position_of_largest(1 - (V[:k] * W[:k]).sum(axis=0))
            w = _projected(np.eye(1, n, axis, a.dtype)[0], *left)
        if v_ended:
            v = _projected(w.conj(), *right)
        elif w_ended:
            w = _projected(v.conj(), *left)
        V[k] = v / column_norms(v)
        W[k] = w / (w @ V[k])
    return W @ a @ V.T, V.T, W
