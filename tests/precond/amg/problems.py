"""Matrices that multigrid must handle, and the check that it does."""

import numpy as np
import scipy.sparse as sp

import krylov
from operators import gallery

GRID = (60, 60)
N = 3600


def iterations(A, M, solver=None):
    """The steps to a residual of 1e-8, which is recomputed here."""
    b = A @ np.random.default_rng(0).standard_normal(A.shape[0])
    result = (solver or krylov.cg)(A, b, M=M, rtol=1e-8, maxiter=100)
    assert np.linalg.norm(b - A @ result.x) <= 1e-8 * np.linalg.norm(b)
    return result.iterations


def contraction(A, M, null_vectors=0):
    """The factor by which a cycle reduces the worst error outside the null space."""
    factors = abs(np.linalg.eigvals(np.eye(A.shape[0]) - M.toarray() @ A.toarray()))
    return np.sort(factors)[-1 - null_vectors]


def uniform(n=N):
    return np.random.default_rng(1).random(n)


def rescaled(A, scale):
    return (sp.diags_array(scale) @ A @ sp.diags_array(scale.conj())).tocsr()


def stretched_bilinear(stretch):
    K = gallery.poisson(60)
    mass = sp.eye_array(60) - K / 6
    return (sp.kron(K, mass) + sp.kron(mass, K) / stretch**2).tocsr()


def with_boundary(penalty=None):
    """Dirichlet conditions imposed by a penalty, or by rows of the identity."""
    A = gallery.poisson(GRID, boundary="neumann")
    edge = (A.diagonal() < 4).astype(float)
    if penalty:
        return A + sp.diags_array(penalty * edge)
    return sp.diags_array(1e4 * (1 - edge)) @ A + sp.diags_array(edge)


def grounded_grid():
    """A grid whose vertices all have a faint link to one more."""
    links = -sp.triu(gallery.poisson(GRID), 1)
    weights = sp.block_array([[links, np.full((N, 1), 1e-5)], [None, sp.csr_array((1, 1))]])
    return gallery.graph_laplacian(weights + weights.T)


def star():
    weights = sp.csr_array((np.ones(N - 1), (np.zeros(N - 1, int), np.arange(1, N))), (N, N))
    return gallery.graph_laplacian(weights + weights.T)
