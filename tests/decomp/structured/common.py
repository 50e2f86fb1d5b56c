"""Random structured matrices, and the contract that each of their factorizations must keep."""

import pickle

import numpy as np

from operators import Band, BandSemiseparable, Inverse, Periodic

DOUBLE = [np.float64, np.complex128]


def random(rng, shape, dtype=np.float64):
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def random_band(rng, shape, lower, upper, dtype=np.float64):
    return Band.from_storage(random(rng, (lower + upper + 1, shape[1]), dtype), lower, upper, shape)


def random_hermitian(rng, n, dtype=np.float64):
    return Periodic(random(rng, n, dtype).real, random(rng, n, dtype))


def random_semiseparable(rng, n, bl, bu, rl, ru, dtype=np.float64):
    generators = (random(rng, (n, rank), dtype) for rank in (ru, ru, rl, rl))
    return BandSemiseparable(random_band(rng, (n, n), bl, bu, dtype), *generators)


def backward_error(dense, x, b):
    """‖Ax - b‖∞/(‖A‖∞‖x‖∞), with the residual in extended precision."""
    residual = dense.astype(np.clongdouble) @ x - b
    return float(np.abs(residual).max() / (np.linalg.norm(dense, np.inf) * np.abs(x).max()))


def check_factorization(factor, dense, roundings=20):
    """Unrefined solves, the determinant, the chain, its inverse and a pickle, against LAPACK."""
    rng, eps, n = np.random.default_rng(1), np.finfo(dense.dtype).eps, len(dense)
    B = random(rng, (n, 2), dense.dtype)
    for trans, matrix in (("N", dense), ("T", dense.T), ("H", dense.conj().T)):
        X = factor.solve(B, trans, refine=False)
        assert X.dtype == dense.dtype
        assert backward_error(matrix, X, B) <= roundings * eps
    condition = np.linalg.cond(dense.astype(complex), 1)
    assert condition / 10 <= factor.condition() <= condition * 1.01
    slack = roundings * eps * (n + condition)
    expected = np.linalg.slogdet(dense.astype(complex))
    np.testing.assert_allclose(factor.logdet(), expected, rtol=0, atol=slack)
    chain = factor.chain()
    size = roundings * eps * np.linalg.norm(dense, np.inf)
    assert np.abs(chain.toarray() - dense).max() <= size
    assert np.abs(chain.H @ np.eye(n, dtype=dense.dtype) - dense.conj().T).max() <= size
    X = factor.solve(B, refine=False)
    assert np.abs(Inverse(chain) @ B - X).max() <= slack * np.abs(X).max()
    assert np.array_equal(pickle.loads(pickle.dumps(factor)).solve(B, refine=False), X)
    assert factor.nnz >= n
