"""svds against LAPACK and closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.linalg import norm

import krylov
from tests.krylov.eigen.problems import grid, matrix_free, random


def assert_triplets(result, A, expected, rtol=1e-8):
    U, s, Vh = result
    V, eps = Vh.conj().T, np.finfo(s.dtype).eps
    rounding = 100 * eps * np.sqrt(abs(A).sum(axis=0).max() * abs(A).sum(axis=1).max())
    assert result.reason == "converged"
    assert np.allclose(s, np.sort(expected)[::-1], rtol=rtol, atol=rounding)
    residuals = np.hypot(norm(A @ V - U * s, axis=0), norm(A.conj().T @ U - V * s, axis=0))
    assert (residuals <= np.maximum(rtol * s, rounding)).all()
    assert np.allclose(result.residuals, residuals, rtol=0, atol=0.1 * rounding)
    for X in (U, V):
        assert np.allclose(X.conj().T @ X, np.eye(len(s)), atol=1000 * eps)


def with_singular_values(values, shape, dtype=float):
    U, V = (np.linalg.qr(random((n, len(values)), dtype, n + j))[0] for j, n in enumerate(shape))
    return ((U * values) @ V.conj().T).astype(dtype)


@pytest.mark.parametrize("method", [None, "bidiagonal"])
@pytest.mark.parametrize("which", ["LM", "SM"])
@pytest.mark.parametrize("dtype", [float, complex, np.float32])
@pytest.mark.parametrize("shape", [(140, 100), (100, 100), (100, 140)])
def test_random_matrices(shape, dtype, which, method):
    A = random(shape, dtype)
    values = np.linalg.svd(A.astype(complex), compute_uv=False)
    result = krylov.svds(A, 4, which=which, method=method)
    rtol = 1e-5 if dtype is np.float32 else 1e-8
    assert_triplets(result, A, values[:4] if which == "LM" else values[-4:], rtol)


@pytest.mark.parametrize("method", [None, "bidiagonal"])
@pytest.mark.parametrize("which", ["LM", "SM"])
def test_copies_in_the_gradient_on_a_grid(which, method):
    side = 46 if method is None else 16
    D, I = sp.eye_array(side + 1, side) - sp.eye_array(side + 1, side, k=-1), sp.eye_array(side)
    A = sp.csr_array(sp.vstack([sp.kron(D, I), sp.kron(I, D)]))
    values = np.sqrt(grid(side, side)[1])
    result = krylov.svds(A, 8, which=which, method=method)
    assert_triplets(result, A, values[-8:] if which == "LM" else values[:8])


def test_small_values_keep_the_digits_that_squaring_loses():
    values = np.r_[1e-9, 1e-7, np.linspace(0.5, 1, 118)]
    A = with_singular_values(values, (150, 120))
    assert_triplets(krylov.svds(matrix_free(A), 3, which="SM"), A, values[:3])
    values = np.logspace(-10, 0, 120)
    A = with_singular_values(values, (120, 120))
    assert_triplets(krylov.svds(A, 3, which="SM"), A, values[:3])
    assert_triplets(krylov.svds(A, 100), A, values[-100:])


@pytest.mark.parametrize("which", ["LM", "SM"])
@pytest.mark.parametrize("shape", [(1, 1), (7, 5), (90, 90), (130, 90), (90, 130)])
def test_degenerate_matrices(shape, which):
    n = min(shape)
    k = min(n, 4)
    for values in (np.zeros(n), np.ones(n), 1.0 * (np.arange(n) > n - 3), np.arange(n) // 2):
        expected = values[-k:] if which == "LM" else values[:k]
        aligned = sp.diags_array(1.0 * values, shape=shape, format="csr")
        for A in (aligned, with_singular_values(values, shape)):
            assert_triplets(krylov.svds(A, k, which=which), A, expected)


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_scaling(scale):
    A, values = grid(50, 45)
    assert np.allclose(krylov.svds(scale * A, 2).values / scale, values[:-3:-1], rtol=1e-10)


def test_failure_and_bad_input():
    A = grid(40, 40)[0]
    with pytest.warns(krylov.ConvergenceWarning, match="iteration limit"):
        assert krylov.svds(A, 3, maxiter=10).left_vectors.shape == (1600, 3)
    with pytest.raises(ValueError, match="at most 3"):
        krylov.svds(np.ones((3, 9)), 4)
    with pytest.raises(TypeError, match="no adjoint"):
        krylov.svds(krylov.as_operator(np.cumsum, (9, 9)))
