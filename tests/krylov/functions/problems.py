"""Matrices for the tests of matrix functions, and the check that an estimate is honest."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator


def line(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def grid(n):
    return sp.csr_array(sp.kronsum(line(n), line(n)))


def flow(n, wind):
    """Minus an upwinded convection-diffusion operator, which is far from normal."""
    slope = sp.eye_array(n) - sp.eye_array(n, k=-1)
    return sp.csr_array(-(line(n) + wind * slope))


def hamiltonian(n, seed=0):
    rng = np.random.default_rng(seed)
    hop = sp.diags_array(np.exp(2j * rng.random(n - 1)), offsets=1)
    return sp.csr_array(hop + hop.conj().T + sp.diags_array(rng.uniform(-2, 2, n)))


def vector(n, seed=1):
    return np.random.default_rng(seed).standard_normal(n)


def matrix_free(A):
    return aslinearoperator(A)


def by_eigenpairs(f, A, b):
    values, X = np.linalg.eigh(A.toarray())
    return X @ (f(values) * (X.conj().T @ b))


def error(x, truth):
    scale = abs(truth).max()
    return np.linalg.norm((x - truth) / scale) / np.linalg.norm(truth / scale)


def assert_honest(result, truth, rtol=1e-8, truth_error=1e-13):
    """It converged, and its error is within both the tolerance and its own estimate."""
    assert result.converged, result
    assert error(result.x, truth) <= result.error_estimate + truth_error, result
    assert result.error_estimate <= rtol
