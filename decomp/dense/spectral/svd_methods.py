"""The algorithms for the SVD of a matrix with no more columns than rows.

Each returns the descending singular values, and U and V if `vectors` is true.
"""

from typing import Any

import numpy as np
import scipy.linalg

from decomp.dense.base import unpermuted
from decomp.dense.entries import column_norms, fortran_copy, largest
from decomp.dense.factor.qr import by_householder, reflections_multiplied
from decomp.dense.lapack import call, integers
from decomp.dense.reduce.bidiagonal import Reflections
from decomp.dense.selection import Subset
from decomp.dense.spectral.jacobi import orthogonalize_rows

Triplets = tuple[np.ndarray, Any, Any]


def by_driver(a: np.ndarray, vectors: bool, driver: str) -> Triplets:
    """LAPACK's QR iteration (gesvd), or its divide and conquer (gesdd)."""
    found = scipy.linalg.svd(fortran_copy(a), False, vectors, True, False, driver)
    return (found[1], found[0], found[2].conj().T) if vectors else (found, None, None)


def _real_jacobi(a: np.ndarray, vectors: bool) -> Triplets:
    (m, n), a = a.shape, fortran_copy(a)
    values = np.zeros(n, a.dtype)
    u, v = np.zeros((m, n), a.dtype, order="F"), np.zeros((n, n), a.dtype, order="F")
    work = np.zeros(2 * n * n + 70 * (m + n), a.dtype)
    options = "F", *("UV" if vectors else "NN"), "N", "N", "N"
    if call("gejsv", *options, m, n, a, values, u, v, work, len(work), integers(m + 3 * n + 3)):
        raise np.linalg.LinAlgError("Jacobi's iteration did not settle")
    return values * (work[0] / work[1]), u, v


def _orthonormalized(X: np.ndarray) -> np.ndarray:
    """The columns made orthonormal in turn, each keeping its direction if it has one."""
    packed, tau, _ = by_householder(X, False)
    return reflections_multiplied(packed, tau) * np.where(packed.diagonal().real < 0, -1, 1)


def by_jacobi(a: np.ndarray, vectors: bool) -> Triplets:
    """One-sided Jacobi on the R of a QR with sorted rows and pivoting (Drmač and Veselić, 2008)."""
    if a.dtype.kind == "f":
        return _real_jacobi(a, vectors)
    rows = np.argsort(-np.abs(a).max(axis=1), kind="stable")
    packed, tau, columns = by_householder(a[rows], True)
    R = np.ascontiguousarray(np.triu(packed[: len(tau)]))
    norms = column_norms(R.T).astype(np.float64)
    rotations = orthogonalize_rows(R, norms)
    order = np.argsort(-norms, kind="stable")
    values = norms[order].astype(a.real.dtype)
    if not vectors:
        return values, None, None
    u = reflections_multiplied(packed, tau) @ rotations[order].conj().T
    v = _orthonormalized(R[order].conj().T).astype(a.dtype)
    return values, unpermuted(u, rows), unpermuted(v, columns)


def by_bisection(a: np.ndarray, vectors: bool, subset: Subset) -> Triplets:
    """Bisection and inverse iteration on the tridiagonal matrix of Golub and Kahan (1965).

    Its eigenvalues are the singular values and their negatives, and its eigenvectors hold those
    of the bidiagonal form interleaved.
    """
    n, reduced = a.shape[1], Reflections(a)
    beside = np.zeros(2 * n - 1)
    beside[::2], beside[1::2] = reduced.diagonal, reduced.above

    def eigenpairs(kind: str, bounds: tuple[Any, Any], only_values: bool) -> Any:
        tolerance = 2 * np.finfo(float).tiny  # asks for relative accuracy
        return scipy.linalg.eigh_tridiagonal(
            np.zeros(2 * n), beside, only_values, kind, bounds, False, tolerance, "stebz"
        )

    def count_above(bound: float) -> int:
        if not 0 <= bound < np.inf:
            return n if bound < 0 else 0
        return min(n, len(eigenpairs("v", (bound, np.inf), True)))

    first, last = subset.positions or (0, n - 1)
    if subset.interval is not None:
        first, last = count_above(subset.interval[1]), count_above(subset.interval[0]) - 1
    if last < first:
        return np.zeros(0, a.real.dtype), a[:, :0], a[:n, :0]
    found = eigenpairs("i", (2 * n - 1 - last, 2 * n - 1 - first), not vectors)
    values = np.abs(found[0] if vectors else found)[::-1]
    if not vectors:
        return values.astype(a.real.dtype), None, None
    u, v = _orthonormalized(found[1][1::2, ::-1]), _orthonormalized(found[1][::2, ::-1])
    B = np.diag(beside[::2]) + np.diag(beside[1::2], 1)
    residual = max(largest(B @ v - u * values), largest(B.T @ u - v * values))
    if not residual <= 8 * n * np.finfo(float).eps * largest(beside):
        # Values at the level of rounding cannot be told from their negatives.
        u, v = (side[:, first : last + 1] for side in by_driver(B, True, "gesdd")[1:])
    return values.astype(a.real.dtype), reduced.q_times(u), reduced.z_times(v)
