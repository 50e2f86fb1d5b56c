"""Seeded matrices of the awkward kinds, and the checks that the dense tests share."""

import pickle

import numpy as np
import pytest

DTYPES = (np.float64, np.complex128, np.float32, np.complex64)
all_dtypes = pytest.mark.parametrize("dtype", DTYPES)
double_dtypes = pytest.mark.parametrize("dtype", DTYPES[:2])
ORDERS = (0, 1, 2, 3, 8, 37)
SHAPES = (*((n, n) for n in ORDERS), (0, 3), (3, 0), (1, 4), (4, 1), (19, 7), (7, 19))


def eps(a):
    return float(np.finfo(getattr(a, "dtype", a)).eps)


def norm(a):
    return float(np.linalg.norm(wide(a)))


def wide(a):
    a = a.toarray() if hasattr(a, "toarray") else np.asarray(a)
    return a.astype(np.promote_types(a.dtype, np.float64))


def random(shape, dtype=np.float64, seed=0):
    rng = np.random.default_rng([seed, *np.atleast_1d(shape)])
    a = rng.standard_normal(shape)
    return (a + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else a).astype(dtype)


def unitary(n, dtype, seed=0):
    return np.linalg.qr(random((n, n), dtype, seed))[0]


def low_rank(shape, rank, dtype, seed=0):
    return random((shape[0], rank), dtype, seed + 1) @ random((rank, shape[1]), dtype, seed + 2)


def grades(n, dtype):
    return np.logspace(0, np.log10(eps(np.dtype(dtype))), n).astype(np.finfo(dtype).dtype)


def hermitian(n, dtype, seed=0):
    a = random((n, n), dtype, seed)
    return a + a.conj().T


def with_eigenvalues(values, dtype, seed=0):
    q = unitary(len(values), dtype, seed)
    a = (q * np.asarray(values, dtype)) @ q.conj().T
    return (a + a.conj().T) / 2


def definite(n, dtype, seed=0):
    return with_eigenvalues(np.linspace(1, 9, n), dtype, seed)


def rectangular(dtype):
    """Random, graded, rank-deficient and zero matrices of every shape."""
    for m, n in SHAPES:
        yield random((m, n), dtype)
        yield grades(m, dtype)[:, None] * random((m, n), dtype, 1)
        yield np.asfortranarray(random((m, n), dtype, 2) * grades(n, dtype))
        yield low_rank((m, n), min(m, n) // 2, dtype)
        yield np.eye(m, n, 1, dtype)
        yield np.zeros((m, n), dtype)


def square(dtype):
    """The square ones among those, and defective, derogatory and cyclic matrices."""
    yield from (a for a in rectangular(dtype) if a.shape[0] == a.shape[1])
    for n in ORDERS[1:]:
        q = unitary(n, dtype)
        yield q @ (np.eye(n, dtype=dtype) + np.eye(n, k=1, dtype=dtype)) @ q.conj().T
        yield np.eye(n, dtype=dtype)
        yield np.roll(np.eye(n, dtype=dtype), 1, axis=0)


def hermitians(dtype):
    for n in ORDERS:
        a, g = hermitian(n, dtype), np.sqrt(grades(n, dtype))
        yield a
        yield np.asfortranarray(a - np.diag(a.diagonal()))
        yield g[:, None] * a * g
        yield with_eigenvalues(np.arange(n) % 3 - 1, dtype)
        yield np.eye(n, dtype=dtype)[::-1]
        yield np.zeros((n, n), dtype)


def assert_close(found, expected, precision, growth=1.0):
    """Agreement at the level of n·eps times the growth."""
    found, expected = wide(found), wide(expected)
    assert found.shape == expected.shape
    level = 4 * (max(expected.shape, default=0) + 2) * eps(precision) * growth
    assert norm(found - expected) <= level * norm(expected)


def assert_reproduces(chain, a, growth=1.0):
    assert_close(chain.toarray(), a, a, growth)


def assert_orthonormal(Q):
    assert_close(wide(Q).conj().T @ wide(Q), np.eye(Q.shape[1]), Q)


def assert_banded(M, lower, upper):
    assert not np.tril(wide(M), -lower - 1).any()
    assert not np.triu(wide(M), upper + 1).any()


def assert_same_spectrum(found, expected, tolerance):
    left = list(expected)
    assert len(found) == len(left)
    for value in found:
        nearest = left.pop(np.abs(np.array(left) - value).argmin())
        assert abs(nearest - value) <= tolerance * max(1, abs(value))


def assert_solves(factor, a, growth=1.0):
    """The whole factorization interface, unrefined, against the pseudo-inverse."""
    inverse = np.linalg.pinv(wide(a), rtol=100 * eps(a))
    growth *= max(1, norm(inverse) * norm(a))
    restored = pickle.loads(pickle.dumps(factor))
    for trans, expected in (("N", inverse), ("T", inverse.T), ("H", inverse.conj().T)):
        b = random((expected.shape[1], 3), np.promote_types(a.dtype, np.complex64), 5)
        assert_close(factor.solve(b, trans, refine=False), expected @ b, a, growth)
        assert_close(restored.solve(b[:, 0], trans), expected @ b[:, 0], a, growth)
    assert factor.nnz >= 0
    if a.shape[0] == a.shape[1] and norm(inverse @ a - np.eye(len(a))) < 0.1:
        sign, logarithm = np.linalg.slogdet(wide(a))
        assert_close(factor.logdet().sign, sign, a, growth)
        assert abs(factor.logdet().logabsdet - logarithm) <= 10 * eps(a) * growth
        if a.size:
            assert 0.1 < factor.condition() / np.linalg.cond(wide(a), 1).real < 1.01
