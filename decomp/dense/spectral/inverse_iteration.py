"""Eigenvectors for chosen eigenvalues, by inverse iteration on the reduced matrix."""

import numpy as np
from numpy.typing import ArrayLike

from decomp.dense import entries
from decomp.dense.lapack import WORK, call, eigenvalue_arrays, integers, joined
from decomp.dense.reduce.hessenberg import unitary_hessenberg
from decomp.dense.reduce.pencils import INSTEAD
from decomp.dense.reduce.tridiagonal import unitary_tridiagonal
from decomp.dense.spectral.eigenpairs import Eigenpairs
from operators.core.checks import as_numbers, require_finite, require_square
from operators.forms.convert import as_operator
from operators.types import MatrixLike

_FAILED = "inverse iteration did not converge; use decomp.eig, or decomp.schur with select="


def _nearest(spectrum: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each target in turn, the position of the nearest eigenvalue not yet taken."""
    free, positions = list(range(len(spectrum))), np.zeros(len(targets), np.intp)
    for k, target in enumerate(targets):
        positions[k] = free.pop(np.abs(spectrum[free] - target).argmin())
    return positions


def _in_order_asked(X: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return X[:, np.argsort(np.argsort(positions))]


def _hermitian(a: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    diagonal, below, q = unitary_tridiagonal(a)
    n, k, real = len(a), len(targets), diagonal.dtype
    spectrum, blocks, splits = np.zeros(n, real), integers(n), integers(n)
    work = np.zeros(5 * n, real), integers(3 * n)
    everything = "A", "B", n, 0.0, 0.0, 0, 0, 2 * float(np.finfo(real).tiny)
    call(
        "stebz",
        *everything,
        diagonal,
        below,
        integers(1),
        integers(1),
        spectrum,
        blocks,
        splits,
        *work,
    )
    positions = _nearest(spectrum, targets)
    picked, X = np.sort(positions), np.zeros((n, k), real, order="F")
    wanted = k, spectrum[picked], blocks[picked], splits
    if call("stein", n, diagonal, below, *wanted, X, *work, integers(k)):
        raise np.linalg.LinAlgError(_FAILED)
    return spectrum[positions], q @ _in_order_asked(X, positions)


def _general(a: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n, k, (h, q) = len(a), len(targets), unitary_hessenberg(a)
    # Copies of an eigenvalue get independent vectors only if they lie in separate blocks.
    splits = np.flatnonzero(np.abs(h.diagonal(-1)) <= 4 * np.finfo(a.dtype).eps * np.linalg.norm(h))
    h[splits + 1, splits] = 0
    parts, unused = eigenvalue_arrays(h), np.zeros((1, 1), h.dtype)
    if call("hseqr", "E", "N", n, 1, n, h.copy(order="F"), *parts, unused, WORK):
        raise np.linalg.LinAlgError("the QR iteration did not converge")
    spectrum = joined(parts)
    positions, flags = _nearest(spectrum, targets), integers(n)
    flags[positions] = 1
    h, X = np.asfortranarray(h, spectrum.dtype), np.zeros((n, k), spectrum.dtype, order="F")
    work = np.zeros(n * n, h.dtype), np.zeros(n, h.real.dtype), integers(k), integers(k)
    if call("hsein", "R", "Q", "N", flags, n, h, spectrum.copy(), X, X, k, integers(1), *work):
        raise np.linalg.LinAlgError(_FAILED)
    X = q @ _in_order_asked(X, positions)
    real = a.dtype.kind == "f" and not spectrum[positions].imag.any()
    return spectrum[positions], (X.real if real else X) / entries.column_norms(X)


def eigenvectors(A: MatrixLike, values: ArrayLike) -> Eigenpairs:
    """The eigenpairs nearest to the given values, with each vector found by inverse iteration.

    Use it for the vectors of a few eigenvalues that you know, roughly or exactly. After one
    reduction, each vector costs O(n²). It needs about five arrays of the size of A.

    Parameters
    ----------
    A : square operator
    values : number or array_like
        Each in turn stands for the nearest eigenvalue not yet taken, so repeat a value to get
        several vectors of a multiple eigenvalue.

    Returns
    -------
    Eigenpairs
        With the eigenvalues themselves as `values`, in the order asked for, and unit `vectors`,
        which are orthogonal if A is Hermitian.

    Examples
    --------
    >>> from krylov import decomp
    >>> pair = decomp.eigenvectors([[2, 1], [1, 2]], 2.9)
    >>> pair.values.round(12), (pair.vectors**2).round(12).ravel()
    (array([3.]), array([0.5, 0.5]))
    """
    A, targets = as_operator(A), np.atleast_1d(as_numbers(values, "values"))
    n = require_square(A.shape, "inverse_iteration")
    if targets.ndim != 1 or len(targets) > n:
        raise ValueError(f"values must be a vector of at most {n}, got shape {targets.shape}")
    require_finite(targets, "values")
    a = entries.dense_copy(A, INSTEAD + ", with sigma=", 6)
    a /= (scale := entries.binary_scale(a))
    hermitian = entries.is_symmetric(a)
    if not len(targets):
        return Eigenpairs(np.zeros(0, a.real.dtype), a[:, :0], "inverse_iteration", hermitian)
    found, V = (_hermitian if hermitian else _general)(a, targets.astype(complex) / scale)
    return Eigenpairs(found * scale, V, "inverse_iteration", hermitian)
