import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import decomp
from operators import AccuracyWarning, SingularMatrixError
from tests.decomp.sparse.problems import (
    backward_error,
    check_factorization,
    general,
    laplacian,
    random_sparse,
)


@pytest.mark.parametrize("method", [None, "multifrontal", "superlu"])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("n", "per_row"), [(1, 1), (2, 1), (30, 0), (60, 1), (90, 3), (400, 12)])
def test_agrees_with_lapack(method, dtype, n, per_row):
    rng = np.random.default_rng(n)
    A = general(rng, n, per_row, dtype)
    factor = decomp.lu(A, method=method)
    check_factorization(factor, A, rng)
    assert_allclose(factor.L.diagonal(), 1)


@pytest.mark.parametrize("seed", range(4))
def test_new_values_that_defeat_the_analysed_pivots(seed):
    rng = np.random.default_rng(seed)
    A = laplacian(8, 8, 8)
    factor = decomp.lu(A, method="multifrontal")
    A.data = rng.standard_normal(A.nnz)
    A.setdiag(1e-9)
    check_factorization(factor.refactor(A), A, rng)


def test_a_shuffled_triangle_has_no_fill():
    rng, n = np.random.default_rng(0), 5000
    A = sp.csr_array(sp.tril(random_sparse(rng, n, n, 8), -1) / 8 + sp.eye_array(n))
    A = A[rng.permutation(n)][:, rng.permutation(n)]
    factor, b = decomp.lu(A), np.ones(n)
    assert factor.method == "superlu"
    assert factor.nnz == decomp.analyze(A, "lu").nnz == A.nnz
    assert backward_error(A, factor.solve(b), b) < 1e-15


@pytest.mark.parametrize("method", [None, "multifrontal"])
def test_scaled_rows_cost_no_accuracy_and_raise_no_alarm(method):
    rng = np.random.default_rng(3)
    A, x = general(rng, 200, 3), rng.standard_normal(200)
    A = sp.diags_array(10.0 ** rng.uniform(-100, 100, 200)) @ A
    assert_allclose(decomp.lu(A, method=method).solve(A @ x), x, atol=1e-10)


@pytest.mark.parametrize("method", [None, "superlu"])
@pytest.mark.parametrize(
    ("rows", "places"),
    [
        ([[1, 2, 0], [0, 0, 0], [0, 1, 1]], {1}),
        ([[1, 2, 0], [1, 3, 0], [0, 1, 0]], {2}),
        ([[5, 0, 0], [0, 1, 2], [0, 2, 4]], {1, 2}),
        ([[1, 1, 1], [1, 0, 0], [1, 0, 0]], {1, 2}),
    ],
)
def test_a_singular_matrix_is_located(method, rows, places):
    with pytest.raises(SingularMatrixError) as caught:
        decomp.lu(sp.csr_array(rows), method=method)
    assert caught.value.index in places


@pytest.mark.parametrize("size", [7, 30, 100])
def test_a_matrix_singular_but_for_rounding_is_not_solved_in_silence(size):
    A = 0.1 * laplacian(size, size, neumann=True)
    with pytest.warns(AccuracyWarning, match="singular"):
        decomp.lu(A).solve(np.ones(size**2))


@pytest.mark.parametrize("kind", ["lu", "ldl"])
def test_no_singular_pattern_is_solved_in_silence(kind):
    rng, reported = np.random.default_rng(0), 0
    for _ in range(300):
        A = random_sparse(rng, 12, 12, 1.5 if kind == "ldl" else 4)
        A = A + A.T if kind == "ldl" else A
        if np.linalg.matrix_rank(A.toarray(), tol=1e-15) < 12:
            with pytest.raises((SingularMatrixError, AccuracyWarning)):
                getattr(decomp, kind)(A, method="multifrontal").solve(rng.standard_normal(12))
            reported += 1
    assert reported > 50


def test_a_dense_row_delays_no_pivots():
    A = laplacian(14, 14, 14, neumann=True).tolil()
    A[0] = 1
    factor, b = decomp.lu(A), np.eye(14**3, 1)[:, 0]
    assert factor.nnz <= decomp.analyze(A, "lu").nnz
    assert_allclose(factor.solve(b), 14.0**-3, rtol=1e-11)
