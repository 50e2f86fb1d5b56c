"""Small problems that suit each method, and checks that do not rely on the library."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov.linear.catalog import METHODS

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]
SPLIT = 16


def methods(condition=lambda method: True):
    return pytest.mark.parametrize("name", [n for n, m in METHODS.items() if condition(m)])


def random(shape, dtype=float, seed=0):
    real, imag = np.random.default_rng(seed).standard_normal((2, *np.atleast_1d(shape)))
    return (real + 1j * imag if np.dtype(dtype).kind == "c" else real).astype(dtype)


def banded(n=24, dtype=float, hermitian=False):
    """Dense storage of a diagonally dominant band matrix with an uneven diagonal."""
    A = np.triu(np.tril(random((n, n), dtype, seed=1), 2), -2)
    A = (A + A.conj().T) / 2 if hermitian else A
    np.fill_diagonal(A, 0)
    return (A + np.diag(1.2 * abs(A).sum(axis=1) + np.linspace(1, 3, n))).astype(dtype)


def suited(name, dtype=float):
    """A matrix that the method can solve with, a right-hand side, and the options it needs."""
    method = METHODS[name]
    A, options = banded(dtype=dtype, hermitian=method.hermitian or method.saddle_point), {}
    if method.saddle_point:
        A[SPLIT:, SPLIT:] *= -1
        options["split"] = SPLIT
    return A, random(len(A), dtype, seed=2), options


def solve(name, A, b, **options):
    return getattr(krylov, name)(A, b, **options)


def attempt(name, A, b, **options):
    """A solve that may fail; then, and only then, it must warn, and once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve(name, A, b, **options)
    assert [w.category for w in caught] == [krylov.ConvergenceWarning] * (not result.converged)
    return result


def iterates(name, A, b, steps, **options):
    """The first iterates, and the residual norms that the method claims for them."""
    seen = []

    def watch(step):
        seen.append((step.x, step.residual_norm))

    attempt(name, A, b, rtol=0.0, maxiter=steps, callback=watch, **options)
    assert len(seen) == steps
    return seen


def relative_residual(A, x, b):
    return np.linalg.norm(b - A @ x.astype(complex), axis=0) / np.linalg.norm(b, axis=0)


def assert_close(x, expected, tolerance):
    assert np.linalg.norm(x - expected) <= tolerance * np.linalg.norm(expected)


def krylov_basis(A, v, size):
    """Orthonormal columns that span v, A·v, and so on."""
    V = v[:, None] / np.linalg.norm(v)
    while V.shape[1] < size:
        V = np.linalg.qr(np.column_stack([V, A @ V[:, -1]])).Q
    return V


def tridiagonal(n, below=-1.0, middle=2.0, above=-1.0):
    return sp.diags_array([below, middle, above], offsets=[-1, 0, 1], shape=(n, n), format="csr")
