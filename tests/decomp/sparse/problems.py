"""Seeded sparse matrices, and the checks that every factorization must pass."""

import pickle

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal


def noise(rng, shape, dtype=float):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if dtype is complex else values


def random_sparse(rng, m, n, per_row, dtype=float):
    count = int(per_row * m)
    places = rng.integers(m, size=count), rng.integers(n, size=count)
    return sp.csr_array((noise(rng, count, dtype), places), shape=(m, n))


def definite(rng, n, per_row, dtype=float):
    B = random_sparse(rng, n, n, per_row, dtype)
    B = B + B.T.conj()
    return sp.csr_array(B + sp.diags_array(abs(B).sum(axis=1) + rng.uniform(0.1, 1, n)))


def general(rng, n, per_row, dtype=float):
    """Nonsingular, with hardly an entry on the diagonal."""
    spine = sp.csr_array((3 + rng.random(n), (np.arange(n), rng.permutation(n))), shape=(n, n))
    return spine + random_sparse(rng, n, n, per_row, dtype)


def laplacian(*grid, neumann=False):
    A = sp.csr_array((1, 1))
    for n in grid:
        line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)).tolil()
        if neumann:
            line[0, 0] = line[-1, -1] = 1
        A = sp.kronsum(A, line)
    A = sp.csr_array(A)
    A.eliminate_zeros()
    return A


def backward_error(A, x, b):
    return abs(b - A @ x).max() / (abs(A).sum(axis=1).max() * abs(x).max() + abs(b).max())


def check_factorization(factor, A, rng):
    """Solves without refinement, the factors, the determinant and the pickle, against LAPACK."""
    dense, n = A.toarray(), A.shape[0]
    for trans, matrix in (("N", dense), ("T", dense.T), ("H", dense.conj().T)):
        for shape in ((n,), (n, 2), (n, 9)):
            b = noise(rng, shape, complex)
            assert backward_error(matrix, factor.solve(b, trans, refine=False), b) < 1e-11
            assert backward_error(matrix, factor.solve(b, trans), b) < 2e-15
    assert_allclose(factor.chain().toarray(), dense, atol=1e-11 * abs(dense).max())
    assert_allclose(factor.logdet(), np.linalg.slogdet(dense), rtol=1e-9, atol=1e-8)
    exact = np.linalg.cond(dense, 1).real
    assert exact / 10 <= factor.condition() <= exact * 1.001
    assert_array_equal(pickle.loads(pickle.dumps(factor)).solve(b), factor.solve(b))
