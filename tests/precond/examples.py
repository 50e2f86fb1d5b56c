"""Small matrices for the tests of the preconditioners."""

import numpy as np
import scipy.sparse as sp

from operators import gallery


def random_sparse(n, seed, dtype=float, density=0.12):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((n, n))
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal((n, n))
    return (values * (rng.random((n, n)) < density)).astype(dtype)


def dominant(n=30, seed=0, dtype=float, hermitian=False):
    """A diagonally dominant matrix, whose rows and columns differ in size."""
    A = random_sparse(n, seed, dtype)
    A = A + A.conj().T if hermitian else A
    np.fill_diagonal(A, 1 + abs(A).sum(axis=0) + abs(A).sum(axis=1))
    scales = np.random.default_rng(seed).uniform(0.3, 3, n)
    return sp.csr_array((np.outer(scales, scales) * A).astype(dtype))


def neumann(grid=(8, 8)):
    return gallery.poisson(grid, boundary="neumann")


def distance(X, Y):
    X, Y = (Z.toarray() if hasattr(Z, "toarray") else np.asarray(Z) for Z in (X, Y))
    return abs(X - Y).max() / abs(Y).max()


def condition(M, A):
    """The ratio of the extreme eigenvalues of M·A, which must be positive."""
    values = np.linalg.eigvals(M.toarray() @ A.toarray()).real
    assert values.min() > 0
    return values.max() / values.min()
