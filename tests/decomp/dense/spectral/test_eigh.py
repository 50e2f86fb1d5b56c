import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from decomp.dense.spectral.eigh import METHODS
from krylov import decomp, operators
from tests.decomp.dense import cases
from tests.decomp.dense.cases import (
    all_dtypes,
    assert_close,
    assert_orthonormal,
    assert_reproduces,
    double_dtypes,
)

every_method = pytest.mark.parametrize("method", METHODS)


@all_dtypes
@every_method
def test_all_pairs(method, dtype):
    growth = 10 if method == "mrrr" else 1  # its vectors are known to be less orthogonal
    for a in cases.hermitians(dtype):
        pairs = decomp.eigh(a, method=method)
        assert pairs.vectors.dtype == dtype and pairs.values.dtype == a.real.dtype
        assert_close(pairs.values, np.linalg.eigvalsh(cases.wide(a)), a)
        assert_close(pairs.V.H @ pairs.vectors, np.eye(len(a)), a, growth)
        assert_reproduces(pairs.chain(), a, growth)
        assert_close(decomp.eigh(a, method=method, vectors=False).values, pairs.values, a)


@double_dtypes
@every_method
def test_subsets_and_pencils(method, dtype):
    a, b = cases.hermitian(12, dtype), cases.definite(12, dtype, 1)
    for B in (None, b):
        metric = np.eye(12) if B is None else B
        values = np.sort(np.linalg.eigvals(np.linalg.solve(metric, a)).real)
        middles = (values[1:] + values[:-1]) / 2
        for options, expected in (
            ({}, values),
            ({"index": (2, 5)}, values[2:6]),
            ({"interval": (middles[3], middles[7])}, values[4:8]),
            ({"interval": (-np.inf, middles[1])}, values[:2]),
            ({"interval": (99, np.inf)}, values[:0]),
        ):
            pairs = decomp.eigh(a, B, method=method, **options)
            V = pairs.vectors
            assert_close(pairs.values, expected, a, 10)
            assert_close(a @ V, metric @ V * expected, a, 10)
            assert_close(V.conj().T @ metric @ V, np.eye(len(expected)), a, 10)
        assert_reproduces(decomp.eigh(a, B, method=method).chain(), a, 10)


@double_dtypes
def test_jacobi_keeps_the_digits_of_tiny_eigenvalues(dtype):
    scales = np.random.default_rng(0).permutation(10.0 ** -np.arange(0, 40, 5))
    a = scales[:, None] * cases.definite(8, dtype) * scales
    with mpmath.workdps(120):
        exact = sorted(map(float, mpmath.eigh(mpmath.matrix(a.tolist()), eigvals_only=True)))
    np.testing.assert_allclose(decomp.eigh(a, method="jacobi").values, exact, rtol=1e-14)


@every_method
def test_the_printed_example_of_routh(method):
    a = np.array([[1, 2, 3, 4], [5, 6, 7, 8], [2, 1, 4, 3], [8, 7, 5, 6]])
    pairs = decomp.eigh((a + a.T) / 2, method=method)
    np.testing.assert_allclose(pairs.values, [-3.3637, -0.1120, 1.4759, 18.9999], atol=1e-4)
    np.testing.assert_allclose(abs(pairs.vectors[:, 3]), [0.3718, 0.5755, 0.381, 0.6208], atol=1e-4)


def test_bad_requests():
    a = np.eye(3)
    with pytest.raises(operators.NotPositiveDefiniteError, match=r"B is not.*gjr"):
        decomp.eigh(a, np.diag([1, -1, 1]))
    with pytest.raises(ValueError, match="not both"):
        decomp.eigh(a, index=(0, 1), interval=(0, 1))
    for options in ({"index": (1, 3)}, {"index": (2, 1)}, {"interval": (1, np.nan)}):
        with pytest.raises(ValueError, match="needs"):
            decomp.eigh(a, **options)
    with pytest.raises(ValueError, match="vectors=True"):
        decomp.eigh(a, vectors=False).chain()


def ring(n):
    return operators.Periodic(np.full(n, 2.0), np.full(n, -1.0))


def test_a_periodic_matrix_is_not_made_dense():
    n = 200_000
    lowest = decomp.eigh(ring(n), index=(0, 2), vectors=False).values
    np.testing.assert_allclose(lowest, 4 * np.sin(np.pi * np.array([0, 1, 1]) / n) ** 2, atol=1e-14)
    for method in (None, "secular", "jacobi"):
        assert_reproduces(decomp.eigh(ring(9), method=method).chain(), ring(9).toarray())


@all_dtypes
def test_update(dtype):
    for a in cases.hermitians(dtype):
        pairs = decomp.eigh(a)
        for seed, weight in enumerate((1.0, -2.5, 0.0)):
            v = cases.random(len(a), dtype, seed)
            pairs, a = (
                decomp.eigh_update(pairs, v, weight=weight),
                a + weight * np.outer(v, v.conj()),
            )
            assert pairs.vectors.dtype == dtype and (np.diff(pairs.values) >= 0).all()
            assert_reproduces(pairs.chain(), a, 4)
            assert_orthonormal(pairs.vectors)


def test_update_of_a_pencil_and_of_the_wrong_things():
    a, b, v = cases.hermitian(6, float), cases.definite(6, float), cases.random(6, complex)
    pairs = decomp.eigh_update(decomp.eigh(a, b), v)
    assert_close(pairs.values, scipy.linalg.eigvalsh(a + np.outer(v, v.conj()), b), a, 10)
    with pytest.raises(ValueError, match="all the eigenvectors"):
        decomp.eigh_update(decomp.eigh(a, index=(0, 1)), v)
    with pytest.raises(TypeError, match="eigh"):
        decomp.eigh_update(decomp.eig(a), v)
    with pytest.raises(ValueError, match="weight"):
        decomp.eigh_update(pairs, v, weight=1j)


@double_dtypes
def test_counts_and_bounds(dtype):
    a = cases.with_eigenvalues(np.arange(1, 9), dtype)
    counts = [decomp.eigenvalue_count(a, interval=i) for i in ((2.5, 5.5), (-np.inf, 4.5), (9, 10))]
    assert counts == [3, 4, 0]
    assert decomp.eigenvalue_count(np.diag([1, 2, 2, 3]), interval=(1, 2)) == 2
    a, b = cases.hermitian(10, dtype), cases.definite(10, dtype) / 1000
    values = scipy.linalg.eigvalsh(a, b)
    assert decomp.eigenvalue_count(a, b, interval=(0, np.inf)) == (values > 0).sum()
    for first, last in ((0, 9), (3, 3), (4, 7)):
        low, high = decomp.eigenvalue_bounds(a, b, index=(first, last), rtol=1e-6)
        assert low < values[first] and values[last] <= high
        np.testing.assert_allclose([low, high], values[[first, last]], rtol=1e-6)
    low, high = decomp.eigenvalue_bounds(np.zeros((2, 2), dtype), index=(0, 1))
    assert -1e-15 < low < 0 <= high < 1e-15
    with pytest.raises(operators.NotPositiveDefiniteError):
        decomp.eigenvalue_count(b, a, interval=(0, 1))


def test_counts_of_sparse_and_matrix_free_operators():
    n = 100_000
    A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    exact = 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2
    assert decomp.eigenvalue_count(A, interval=(-np.inf, 0.3)) == (exact <= 0.3).sum()
    flip = operators.as_operator(np.flip, shape=(5, 5))
    assert decomp.eigenvalue_count(flip, interval=(0, 2)) == 3
