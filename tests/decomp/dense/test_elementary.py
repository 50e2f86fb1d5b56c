import numpy as np
import pytest

from krylov import decomp
from operators import Inverse
from tests.decomp.dense import cases
from tests.decomp.dense.cases import all_dtypes, assert_close, assert_orthonormal


def assert_zeroes(M, x, places, growth=1.0):
    dense = M.toarray()
    assert M.dtype == x.dtype
    assert cases.norm((M @ x)[places]) <= 8 * cases.eps(x) * growth * cases.norm(x)
    assert_close(M.H, dense.conj().T, x)
    assert_close(M.tocsr(), dense, x)
    assert_close(M.diagonal(), dense.diagonal(), x, 10)
    assert_close(Inverse(M) @ dense, np.eye(len(x)), x, growth**2)


@all_dtypes
def test_gauss_and_householder(dtype):
    for n, k in ((1, 0), (2, 0), (2, 1), (7, 0), (7, 3)):
        for x in (cases.random(n, dtype), np.zeros(n, dtype), np.eye(n, dtype=dtype)[k]):
            M, H = decomp.gauss_transform(x, k=k), decomp.householder(x, k=k)
            assert_zeroes(M, x, slice(k + 1, n), cases.norm(M))
            cases.assert_banded(M, n, 0)
            assert_zeroes(H, x, slice(k + 1, n))
            assert_orthonormal(H)
            assert ((H @ x)[:k] == x[:k]).all() and abs((H @ x)[k].imag) <= 20 * cases.eps(x)


@all_dtypes
def test_rotations(dtype):
    x = cases.random(5, dtype)
    for i, j in ((0, 1), (1, 0), (4, 2), (2, 4)):
        G = decomp.givens(x, i=i, j=j)
        assert_zeroes(G, x, [j])
        assert_orthonormal(G)
        assert_close((G @ x)[i], np.hypot(abs(x[i]), abs(x[j])), x)
        G, J = decomp.hyperbolic_rotation(x, i=i, j=j), np.ones(5)
        assert_zeroes(G, x, [j], cases.norm(G))
        J[j], after = -1, np.ones(5)
        after[j if abs(x[i]) > abs(x[j]) else i] = -1
        assert_close(G.H @ (J[:, None] * G.toarray()), np.diag(after), x, cases.norm(G) ** 2)
    assert_close(decomp.givens(np.zeros(2, dtype)), np.eye(2), x)


@all_dtypes
def test_hyperbolic_reflection(dtype):
    signs = np.array([1, -1, -1, 1, 1, -1])
    for seed in range(6):
        x = cases.random(6, dtype, seed)
        H = decomp.hyperbolic_reflection(x, signs)
        kept = abs(H @ x).argmax()
        assert signs[kept] == np.sign(signs @ abs(x) ** 2)
        assert_zeroes(H, x, np.arange(6) != kept, cases.norm(H))
        assert_close(H.H @ (signs[:, None] * H.toarray()), np.diag(signs), x, cases.norm(H) ** 2)


@pytest.mark.parametrize("scale", [2.0**-1040, 2.0**1000])
def test_the_size_of_x_does_not_matter(scale):
    x = np.array([3.0, 4j])
    for function in (decomp.gauss_transform, decomp.householder, decomp.givens):
        assert_close(function(x * scale), function(x), x)


def test_impossible_transformations_are_refused():
    with pytest.raises(np.linalg.LinAlgError, match="pivot"):
        decomp.gauss_transform([0, 1])
    with pytest.raises(np.linalg.LinAlgError, match="equal modulus"):
        decomp.hyperbolic_rotation([2, -2])
    with pytest.raises(np.linalg.LinAlgError, match="is zero"):
        decomp.hyperbolic_reflection([3, 4, 5], [1, 1, -1])
    with pytest.raises(ValueError, match="signs"):
        decomp.hyperbolic_reflection([3, 4], [1, 0])
    for options in ({"j": 0}, {"j": 2}):
        with pytest.raises(ValueError, match="entries named"):
            decomp.givens([1, 2], **options)
