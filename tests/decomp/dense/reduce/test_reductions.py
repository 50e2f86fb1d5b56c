import numpy as np
import pytest
import scipy.linalg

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
    double_dtypes,
)


def condition(M):
    return np.linalg.cond(cases.wide(M)) if M.shape[0] else 1.0


@all_dtypes
@pytest.mark.parametrize("method", ["householder", "gauss"])
def test_hessenberg(method, dtype):
    for a in cases.square(dtype):
        form = decomp.hessenberg(a, method=method)
        assert_banded(form.H, 1, len(a))
        assert_reproduces(form.chain(), a, condition(form.Q))
        assert_close(form.Q @ form.Q_inverse.toarray(), np.eye(len(a)), a, condition(form.Q))
        if method == "householder":
            assert_orthonormal(form.Q)
        else:
            assert (abs(form.Q.toarray()) <= 1 + 4 * cases.eps(a)).all()
    for n in cases.ORDERS:
        form = decomp.hessenberg(a := cases.random((n, n), dtype), method=method)
        assert_solves(form, a, condition(form.Q))
    with pytest.raises(SingularMatrixError):
        decomp.hessenberg(np.zeros((2, 2), dtype), method=method).solve([1, 1])


@all_dtypes
def test_hermitian_tridiagonal(dtype):
    for a in cases.hermitians(dtype):
        form = decomp.tridiagonal(a)
        assert form.T.dtype.kind == "f"
        assert_banded(form.T, 1, 1)
        assert_orthonormal(form.Q)
        assert_reproduces(form.chain(), a)
    assert_solves(decomp.tridiagonal(a := cases.hermitian(9, dtype)), a)


@double_dtypes
@pytest.mark.parametrize("method", ["gauss", "lanczos"])
def test_two_sided_tridiagonal(method, dtype):
    orthogonal_start = np.array([[1, 1, -1], [1, 2, 0], [1, 0, 3]], dtype)
    blocks = scipy.linalg.block_diag(*(cases.random((3, 3), dtype, seed) for seed in range(3)))
    triangle = np.triu(cases.random((6, 6), dtype))
    for a in (*cases.square(dtype), orthogonal_start, blocks, triangle, triangle.T):
        form = decomp.tridiagonal(a, method=method)
        assert_banded(form.T, 1, 1)
        assert_reproduces(form.chain(), a, min(condition(form.Q) ** 2, 1e6))
    form = decomp.tridiagonal(a := cases.random((9, 9), dtype), method=method)
    assert_solves(form, a, condition(form.Q) ** 2)


@pytest.mark.parametrize("method", ["gauss", "lanczos"])
def test_a_poor_reduction_is_not_silent(method):
    with pytest.warns(AccuracyWarning, match="near to breaking down"):
        decomp.tridiagonal(cases.random((250, 250), np.float32), method=method)


@all_dtypes
def test_hessenberg_triangular(dtype):
    for a in cases.square(dtype):
        for b in (cases.random(a.shape, dtype, 7), cases.low_rank(a.shape, len(a) // 2, dtype)):
            form = decomp.hessenberg_triangular(a, b)
            assert_banded(form.H, 1, len(a))
            assert_banded(form.R, 0, len(a))
            assert_orthonormal(form.Q)
            assert_orthonormal(form.Z)
            assert_reproduces(form.chain(), a)
            assert_reproduces(form.chain("B"), b)


@double_dtypes
@pytest.mark.parametrize("pattern", [(1,), (1, -2), (3, 0), (-1, 0, 2), (0,)])
def test_tridiagonal_signs(pattern, dtype):
    for a in cases.hermitians(dtype):
        values = np.resize(pattern, len(a))
        for b in (cases.with_eigenvalues(values, dtype, 3), np.diag(values).astype(dtype)):
            form = decomp.tridiagonal_signs(a, b)
            assert sorted(form.J.diagonal()) == sorted(np.sign(values))
            assert form.T.dtype.kind == "f"
            assert_banded(form.T, 1, 1)
            growth = min(condition(form.G) ** 2, 1e6)
            assert_reproduces(form.chain("A"), a, growth)
            assert_reproduces(form.chain("B"), b, growth)
            identity = np.eye(len(a))
            error = cases.norm(form.G @ form.G_inverse.toarray() - identity)
            # G is ill conditioned for graded matrices; without a warning, half the digits hold.
            assert error <= cases.norm(identity) * cases.eps(a) ** 0.5


def test_tridiagonal_signs_starts_again_after_a_breakdown():
    a, b = np.ones((3, 3)) + np.diag([0, 1, 2]), np.diag([-4.0, -1, 1])
    form = decomp.tridiagonal_signs(a, b)
    assert_reproduces(form.chain(), a, condition(form.G) ** 2)
