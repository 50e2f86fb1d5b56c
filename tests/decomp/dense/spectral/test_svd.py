import mpmath
import numpy as np
import pytest

from decomp.dense.spectral.svd import METHODS
from krylov import decomp
from tests.decomp.dense import cases
from tests.decomp.dense.cases import all_dtypes, assert_close, double_dtypes

every_method = pytest.mark.parametrize("method", METHODS)


@all_dtypes
@every_method
def test_all_triplets(method, dtype):
    for a in (*cases.rectangular(dtype), *cases.square(dtype), np.ones((6, 5), dtype)):
        factor = decomp.svd(a, method=method)
        assert factor.U.dtype == factor.V.dtype == dtype and factor.values.dtype == a.real.dtype
        assert_close(factor.values, np.linalg.svd(cases.wide(a), compute_uv=False), a)
        assert_close(decomp.svd(a, method=method, vectors=False).values, factor.values, a)
        cases.assert_orthonormal(factor.U)
        cases.assert_orthonormal(factor.V)
        cases.assert_reproduces(factor.chain(), a, 2)


@double_dtypes
@every_method
@pytest.mark.parametrize("shape", [(14, 9), (9, 14)])
def test_subsets(shape, method, dtype):
    a = cases.low_rank(shape, 6, dtype)
    values = np.linalg.svd(a, compute_uv=False)
    middles = (values[1:] + values[:-1]) / 2
    for options, expected in (
        ({"index": (0, 2)}, values[:3]),
        ({"index": (4, 7)}, values[4:8]),
        ({"interval": (middles[4], middles[1])}, values[2:5]),
        ({"interval": (middles[0], np.inf)}, values[:1]),
        ({"interval": (-1, middles[3])}, values[4:]),
        ({"interval": (1e3, 1e4)}, values[:0]),
    ):
        part = decomp.svd(a, method=method, **options)
        u, v = part.vectors
        assert_close(part.values, expected, a, 10)
        assert_close(a @ v, u * expected, a, 10)
        assert_close(a.conj().T @ u, v * expected, a, 10)
        cases.assert_orthonormal(u)
        cases.assert_orthonormal(v)
    with pytest.raises(ValueError, match="all the singular values"):
        _ = part.null_space


@double_dtypes
@pytest.mark.parametrize("side", ["rows", "columns"])
def test_jacobi_keeps_the_digits_of_tiny_values(side, dtype):
    scales = np.random.default_rng(1).permutation(10.0 ** -np.arange(0, 210, 30))
    a = cases.definite(7, dtype) * (scales if side == "columns" else scales[:, None])
    with mpmath.workdps(250):
        exact = sorted(map(float, mpmath.svd(mpmath.matrix(a.tolist()), compute_uv=False)))
    np.testing.assert_allclose(decomp.svd(a, method="jacobi").values[::-1], exact, rtol=1e-13)


def test_values_alone_cannot_solve():
    with pytest.raises(ValueError, match="vectors=True"):
        decomp.svd(np.eye(2), vectors=False).solve([1, 1])
