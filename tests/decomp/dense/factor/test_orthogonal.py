import warnings

import numpy as np
import pytest

from decomp.dense.factor.qr import METHODS
from krylov import decomp
from operators import AccuracyWarning, SingularMatrixError
from tests.decomp.dense import cases
from tests.decomp.dense.cases import (
    all_dtypes,
    assert_banded,
    assert_close,
    assert_orthonormal,
    assert_reproduces,
    assert_solves,
)


@all_dtypes
@pytest.mark.parametrize("method", METHODS)
def test_qr(method, dtype):
    def shaped(a):
        return np.triu(a, -1) if method == "hessenberg" else a

    for a in map(shaped, cases.rectangular(dtype)):
        factor = decomp.qr(a, method=method)
        assert factor.Q.shape == (len(a), min(a.shape)) and factor.Q.dtype == dtype
        assert_reproduces(factor.chain(), a)
        assert_orthonormal(factor.Q)
        assert_banded(factor.R, 0, a.shape[1])
        if method.startswith("pivoted") and a.size:
            pivots = abs(factor.R.diagonal())
            assert (np.diff(pivots) <= 10 * cases.eps(a) * pivots[0]).all()
    for shape in cases.SHAPES:
        a = shaped(cases.random(shape, dtype) + 5 * np.eye(*shape, dtype=dtype))
        assert_solves(decomp.qr(a, method=method), a)


@all_dtypes
@pytest.mark.parametrize("shape", [(12, 12), (15, 9), (9, 15)])
def test_rank_deficient_solves(shape, dtype):
    for rank in (0, 1, 5, min(shape)):
        a = cases.low_rank(shape, rank, dtype) if rank < 9 else cases.random(shape, dtype)
        pivoted = [decomp.qr(a, method=m) for m in METHODS if m.startswith("pivoted")]
        for factor in (*pivoted, decomp.qlz(a), decomp.svd(a)):
            assert factor.rank == rank and factor.null_space.shape == (shape[1], shape[1] - rank)
            assert cases.norm(a @ factor.null_space) <= 30 * cases.eps(a) * cases.norm(a)
            assert_orthonormal(factor.null_space)
            assert_solves(factor, a)


@all_dtypes
def test_qlz(dtype):
    for a in cases.rectangular(dtype):
        factor = decomp.qlz(a, rtol=4 * cases.eps(a))
        assert factor.L.shape == (factor.rank, factor.rank)
        assert_banded(factor.L, factor.rank, 0)
        assert_orthonormal(factor.Q)
        assert_orthonormal(factor.Z)
        assert_reproduces(factor.chain(), a)


@all_dtypes
def test_bidiagonal(dtype):
    for a in cases.rectangular(dtype):
        factor = decomp.bidiagonal(a)
        assert factor.B.dtype.kind == "f"
        assert_banded(factor.B, *((1, 0) if a.shape[0] < a.shape[1] else (0, 1)))
        assert_orthonormal(factor.Q)
        assert_orthonormal(factor.Z)
        assert_reproduces(factor.chain(), a)
    for shape in cases.SHAPES:
        assert_solves(decomp.bidiagonal(a := cases.random(shape, dtype)), a)


@all_dtypes
@pytest.mark.parametrize("method", [None, "svd"])
def test_lstsq_and_pinv(method, dtype):
    for shape in cases.SHAPES:
        rank = (min(shape) + 1) // 2
        a, b = cases.low_rank(shape, rank, dtype), cases.random((shape[0], 2), dtype, 9)
        inverse = np.linalg.pinv(cases.wide(a), rtol=100 * cases.eps(a))
        growth = cases.norm(a) * cases.norm(inverse)
        fit = decomp.lstsq(a, b, method=method)
        assert fit.rank == rank and fit.null_space.shape == (shape[1], shape[1] - rank)
        assert_close(fit.x, inverse @ b, a, growth)
        residuals = np.linalg.norm(b - a @ fit.x, axis=0)
        np.testing.assert_allclose(fit.residual_norm, residuals, atol=100 * cases.eps(a))
        assert_close(decomp.pinv(a, method=method), inverse, a, growth)
        assert_close(decomp.pinv(a, method=method).H, inverse.conj().T, a, growth)


def test_lstsq_answers_in_the_precision_of_b():
    a, b = cases.random((9, 4), np.float32), cases.random(9)
    assert_close(decomp.lstsq(a, b).x, np.linalg.lstsq(cases.wide(a), b)[0], b, 10)
    assert decomp.lstsq(cases.low_rank((9, 4), 2, np.float32), b).rank == 2


def test_a_null_space_that_dwarfs_the_matrix_is_left_out():
    fit = decomp.lstsq(np.ones((1, 100_000)), [1e5])
    assert fit.null_space is None
    np.testing.assert_allclose(fit.x, 1)


@pytest.mark.parametrize("function", [decomp.qr, decomp.lu, decomp.bidiagonal])
def test_hidden_rank_deficiency_is_not_silent(function):
    """Rounding may leave a pivot exactly zero, and then the rank is known and the answer right."""
    for shape, rank in (((20, 6), 4), ((6, 20), 4), ((200, 50), 49), ((50, 200), 49)):
        warned = 0
        for seed in range(0, 200, 2):
            A, b = cases.low_rank(shape, rank, np.float64, seed), np.ones(shape[0])
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    x = function(A).solve(b)
                except SingularMatrixError:
                    continue
            if caught:
                assert caught[0].category is AccuracyWarning
                assert "rank-deficient" in str(caught[0].message)
                warned += 1
            else:
                np.testing.assert_allclose(x, np.linalg.lstsq(A, b)[0], atol=1e-10)
        assert warned >= 75


def test_a_zero_column_is_named():
    with pytest.raises(SingularMatrixError, match="pivot 1"):
        decomp.qr([[1, 0], [1, 0], [1, 0]]).solve([1, 2, 3])


def test_kahan_matrix_defeats_pivoting_but_not_the_warning():
    n, c = 120, 0.35
    kahan = (np.eye(n) - c * np.triu(np.ones((n, n)), 1)) * (1 - 1e-10) ** np.arange(n)
    a = np.vstack([(1 - c * c) ** (np.arange(n)[:, None] / 2) * kahan, np.zeros(n)])
    with pytest.warns(AccuracyWarning, match="method='svd'"):
        decomp.lstsq(a, np.ones(n + 1))
    assert decomp.lstsq(a, np.ones(n + 1), method="svd").rank == n - 1


def test_a_rank_cut_in_a_smooth_spectrum_gives_no_warning():
    a = np.vander(np.linspace(0, 1, 200), 40)
    fit = decomp.lstsq(a, a.sum(axis=1))
    assert fit.rank < 30 and fit.residual_norm < 1e-10
