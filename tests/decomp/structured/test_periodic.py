import numpy as np
import pytest

from krylov import decomp
from operators import AccuracyWarning, NotPositiveDefiniteError, Periodic, SingularMatrixError
from tests.decomp.structured.common import (
    DOUBLE,
    backward_error,
    check_factorization,
    random,
    random_hermitian,
)

SIZES = [1, 2, 3, 4, 5, 6, 7, 16, 37]
METHODS = [None, "odd_even", "rank_one"]


@pytest.mark.parametrize("dtype", [*DOUBLE, np.float32, np.complex64])
@pytest.mark.parametrize("n", SIZES)
def test_pivoting_solves_unsymmetric_systems(n, dtype):
    A = Periodic(*random(np.random.default_rng(n), (3, n), dtype))
    check_factorization(decomp.lu(A), A.toarray())


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", SIZES)
def test_every_method_solves_dominant_systems_with_zero_couplings(n, method, dtype):
    rng = np.random.default_rng(n)
    parts = random(rng, (3, n), dtype)
    for kept in (1, rng.random((3, n)) < 0.5, 0):
        A = Periodic(*parts * kept).shifted(8)
        check_factorization(decomp.lu(A, method=method), A.toarray())


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize("n", SIZES)
def test_hermitian_factorizations(n, dtype):
    A = random_hermitian(np.random.default_rng(n), n, dtype)
    values = np.linalg.eigvalsh(A.toarray())
    positive, negative = A.shifted(values[0] - 0.1), A.shifted(values[-1] + 0.1)
    check_factorization(decomp.cholesky(positive), positive.toarray())
    check_factorization(decomp.qr(A), A.toarray())
    for form, inertia in ((positive, (n, 0, 0)), (negative, (0, n, 0))):
        check_factorization(decomp.ldl(form), form.toarray())
        assert decomp.ldl(form).inertia == inertia
    with pytest.raises(NotPositiveDefiniteError, match="row 0"):
        decomp.cholesky(negative)
    with pytest.raises(NotPositiveDefiniteError):
        decomp.cholesky(A.shifted(values[0] + 1e-6))


def test_ldl_pivots_when_the_matrix_is_indefinite():
    A = Periodic(np.zeros(6), np.ones(6))
    factor = decomp.ldl(A)
    assert factor.inertia == (3, 3, 0)
    np.testing.assert_allclose(factor.solve(np.full(6, 2)), 1)


def test_default_is_stable_where_the_other_methods_fail():
    # Taking out the corners leaves [[1, 1, 0], [1, 2, 1], [0, 1, 1]], which is singular.
    A = Periodic([0, 2, 0], [1, 1, -1], [1, 1, -1])
    with pytest.raises(SingularMatrixError, match="tridiagonal part"):
        decomp.lu(A, method="rank_one")
    check_factorization(decomp.lu(A), A.toarray())
    hollow = Periodic(np.zeros(5), np.ones(5))
    with pytest.raises(SingularMatrixError, match="zero pivot in row 1"):
        decomp.lu(hollow, method="odd_even")
    check_factorization(decomp.lu(hollow), hollow.toarray())


def test_no_growth_where_the_natural_order_has_it():
    n = 301
    A = Periodic(np.ones(n), np.full(n, -1.0), np.full(n, -0.9))
    b = random(np.random.default_rng(0), n)
    assert backward_error(A.toarray(), decomp.lu(A).solve(b, refine=False), b) < 1e-15


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_matrix_is_never_silent(method):
    with pytest.raises(SingularMatrixError):
        decomp.lu(Periodic([1, 0, 1], [0, 0, 0]), method=method)
    weights = np.random.default_rng(0).uniform(1, 2, 50)
    laplacian = Periodic(weights + np.roll(weights, 1) + 4e-16, -weights)
    with pytest.warns(AccuracyWarning, match="singular"):
        decomp.lu(laplacian, method=method).solve(np.ones(50))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [2.0**-800, 2.0**800])
def test_scaling_changes_nothing_else(method, scale):
    *parts, b = random(np.random.default_rng(0), (4, 30), complex)
    x, scaled = (
        decomp.lu(Periodic(*np.array(parts) * s), method=method).solve(b) for s in (1, scale)
    )
    assert np.array_equal(scaled * scale, x)


def test_large_system_has_its_known_solution():
    n = 100_001
    A, x = Periodic(np.full(n, 2.1), -np.ones(n)), np.cos(np.arange(n))
    for factor in (decomp.cholesky(A), *(decomp.lu(A, method=method) for method in METHODS)):
        np.testing.assert_allclose(factor.solve(A @ x, refine=False), x, atol=1e-13)


def test_refactor_and_bad_options():
    A = Periodic(np.full(5, 3), np.ones(5))
    factor = decomp.lu(A)
    A.diag[:] = 8
    np.testing.assert_allclose(factor.solve(np.full(5, 5j)), 1j)
    np.testing.assert_allclose(factor.refactor(A.tocsr()).solve(np.full(5, 10)), 1)
    with pytest.raises(ValueError, match=r"entry \(0, 2\)"):
        factor.refactor(np.ones((5, 5)))
    with pytest.raises(ValueError, match="odd_even"):
        decomp.lu(A, method="fast")
    with pytest.raises(ValueError, match="Hermitian"):
        decomp.cholesky(Periodic(A.diag, A.lower, -A.lower))
