import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import decomp
from operators import NotPositiveDefiniteError, thread_limit
from tests.decomp.sparse.problems import backward_error, check_factorization, definite, laplacian

METHODS = ["multifrontal", "simplicial"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("n", "per_row"), [(1, 1), (2, 1), (9, 0), (60, 0.4), (70, 2), (420, 14)])
def test_agrees_with_lapack(method, dtype, n, per_row):
    rng = np.random.default_rng(n)
    A = definite(rng, n, per_row, dtype)
    factor = decomp.cholesky(A, method=method)
    check_factorization(factor, A, rng)
    expected = np.linalg.cholesky(A[factor.order][:, factor.order].toarray())
    assert_allclose(factor.L.toarray(), expected, atol=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_an_indefinite_matrix_is_located(method):
    A = laplacian(12, 12).tolil()
    A[77, 77] = 0.3
    with pytest.raises(NotPositiveDefiniteError, match="in row") as caught:
        decomp.cholesky(A, method=method, ordering="natural")
    row, dense = caught.value.index, A.toarray()
    assert np.linalg.eigvalsh(dense[:row, :row])[0] > 0
    assert np.linalg.eigvalsh(dense[: row + 1, : row + 1])[0] < 0


def test_an_indefinite_matrix_is_caught_inside_a_subtree():
    A = laplacian(16, 16, 16).tolil()
    A[0, 0] = 1e-3
    with thread_limit(2), pytest.raises(NotPositiveDefiniteError) as caught:
        decomp.cholesky(A)
    assert caught.value.index in (0, 1, 16, 256)


@pytest.mark.parametrize("size", [3, 8, 21, 40])
def test_a_singular_laplacian_is_refused_whatever_the_sign_of_its_rounding(size):
    with pytest.raises(NotPositiveDefiniteError):
        decomp.cholesky(0.1 * laplacian(size, size, neumann=True))


def test_one_triangle_is_not_taken_for_the_matrix():
    with pytest.raises(ValueError, match=r"both triangles.*A\[0, 1\]"):
        decomp.cholesky(sp.triu(laplacian(4)))


@pytest.mark.parametrize("method", METHODS)
def test_a_stored_zero_needs_no_mirror_image(method):
    A = laplacian(6, 6).tocoo()
    rows, columns = np.append(A.row, [0, 30]), np.append(A.col, [35, 2])
    A = sp.csr_array((np.append(A.data, [0, 0]), (rows, columns)))
    check_factorization(decomp.cholesky(A, method=method), A, np.random.default_rng(0))


def test_a_long_chain_of_fronts():
    A, b = laplacian(30, 2000), np.ones(60_000)
    x = decomp.cholesky(A, ordering="natural").solve(b, refine=False)
    assert backward_error(A, x, b) < 1e-14


def test_single_precision_factors_refine_a_double_precision_solution():
    A = laplacian(20).astype(np.float32)
    factor = decomp.cholesky(A)
    assert factor.solve(np.ones(20, np.float32)).dtype == np.float32
    i = np.arange(1, 21)
    assert_allclose(factor.solve(np.full(20, 1e200)), 1e200 * i * (21 - i) / 2, rtol=1e-13)
    assert_array_equal(factor.inertia, (20, 0, 0))
