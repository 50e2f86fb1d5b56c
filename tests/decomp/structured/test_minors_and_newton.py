"""The pivoting that yields the leading minors, and Newton's method for chosen eigenvalues."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decomp
from operators import Periodic, SingularMatrixError


def entries(n, dtype, seed):
    real, imag = np.random.default_rng(seed).standard_normal((2, 3, n))
    return real + 1j * imag if dtype is complex else real


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 40])
def test_minors_and_solves(n, dtype):
    for seed in range(4):
        diag, lower, upper = entries(n, dtype, seed)
        diag[0] *= seed != 0 or n < 3  # a leading minor of zero
        A, b = Periodic(diag, lower, upper), entries(n, dtype, 9)[:2].T
        a, factor = A.toarray(), pickle.loads(pickle.dumps(decomp.lu(A, method="minors")))
        signs, logs = factor.leading_minors()
        assert_allclose(signs * np.exp(logs), [np.linalg.det(a[:k, :k]) for k in range(1, n + 1)])
        assert_allclose(factor.chain().toarray(), a, atol=1e-12)
        assert_allclose(factor.chain().H.toarray(), a.conj().T, atol=1e-12)
        assert_allclose(factor.solve(b), np.linalg.solve(a, b), rtol=1e-9)
        assert_allclose(factor.inverse().H @ b, np.linalg.solve(a.conj().T, b), rtol=1e-9)


def test_a_singular_ring_is_named():
    with pytest.raises(SingularMatrixError, match="no pivot"):
        decomp.lu(Periodic(np.full(2, 2.0), np.full(2, -1.0)), method="minors")


def _rings():
    for n in (1, 2, 3, 60):
        for dtype in (float, complex):
            diag, lower, _ = entries(n, dtype, n)
            yield Periodic(diag.real, lower)
    yield Periodic(np.full(40, 2.0), np.full(40, -1.0))  # double values, shared with T
    yield Periodic(np.zeros(9), np.tile([1.0, 1, 0], 3))  # it falls apart, also at the corner
    yield Periodic(abs(np.arange(41.0) - 20), np.ones(41))  # very close pairs


@pytest.mark.parametrize("A", list(_rings()))
def test_newton_finds_the_chosen_eigenvalues(A):
    a, n = A.toarray(), A.shape[0]
    exact, noise = np.linalg.eigvalsh(a), 2e-14 * np.linalg.norm(a, 2)
    values, V = decomp.eigh(A, method="newton")
    assert_allclose(values, exact, rtol=0, atol=noise)
    assert_allclose(a @ V, V * values, atol=10 * noise)
    some = decomp.eigh(A, method="newton", index=(n // 3, n // 2), vectors=False).values
    assert_allclose(some, exact[n // 3 : n // 2 + 1], rtol=0, atol=noise)
