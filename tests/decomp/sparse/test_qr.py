import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import decomp
from tests.decomp.sparse.problems import (
    check_factorization,
    general,
    laplacian,
    noise,
    random_sparse,
)


def check_against_svd(A, rng, ordering=None, accuracy=1e-9):
    dense = A.toarray()
    factor = pickle.loads(pickle.dumps(decomp.qr(A, ordering=ordering)))
    for trans, matrix in (("N", dense), ("H", dense.conj().T)):
        b = noise(rng, (len(matrix), 2), complex)
        x, _, rank, _ = np.linalg.lstsq(matrix, b, rcond=1e-12)
        assert factor.rank == rank
        assert_allclose(factor.solve(b, trans), x, atol=accuracy * abs(x).max())
    assert_allclose(factor.chain().toarray(), dense, atol=1e-12 * abs(dense).max())
    Q = factor.Q.toarray()
    assert_allclose(Q.conj().T @ Q, np.eye(Q.shape[1]), atol=1e-13)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("per_row", [0, 1, 2, 6])
@pytest.mark.parametrize("shape", [(1, 1), (5, 1), (1, 5), (40, 40), (200, 90), (90, 200)])
def test_any_shape_and_rank(dtype, per_row, shape):
    rng = np.random.default_rng(per_row)
    check_against_svd(random_sparse(rng, *shape, per_row, dtype), rng)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_square_matrix_has_the_whole_interface(dtype):
    rng = np.random.default_rng(0)
    A = general(rng, 120, 3, dtype)
    check_factorization(decomp.qr(A), A, rng)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("n", "rank"), [(80, 77), (80, 30), (400, 100)])
def test_products_of_low_rank(seed, n, rank):
    rng = np.random.default_rng(seed)
    A = random_sparse(rng, n + 50, rank, 3) @ random_sparse(rng, rank, n, 4)
    check_against_svd(A, rng)


def test_a_singular_laplacian():
    check_against_svd(laplacian(15, 15, neumann=True), np.random.default_rng(0))


@pytest.mark.parametrize(("n", "copies"), [(70, 1), (70, 5), (1100, 1)])
def test_a_dependence_that_no_pivot_shows(n, copies):
    block = sp.diags_array([1.0, 2.0], offsets=[0, 1], shape=(n, n))
    check_against_svd(sp.block_diag([block] * copies), np.random.default_rng(0), "natural")


def test_keeps_the_digits_that_normal_equations_lose():
    lauchli = sp.vstack([np.ones((1, 30)), 1e-9 * sp.eye_array(30)])
    x = np.arange(30.0)
    fit = decomp.lstsq(lauchli, lauchli @ x)
    assert fit.rank == 30
    assert_allclose(fit.x, x, atol=1e-5)


def test_the_residual_and_the_tolerance():
    A = sp.csr_array([[1, 0], [0, 1e-6], [0, 0]])
    fit = decomp.lstsq(A, [1, 3, 4])
    assert_allclose([*fit.x, fit.residual_norm, fit.rank], [1, 3e6, 4, 2])
    fit = decomp.lstsq(A, [1, 3, 4], rtol=1e-3)
    assert_allclose([*fit.x, fit.residual_norm, fit.rank], [1, 0, 5, 1])
