"""Awkward patterns, and slow but obvious answers to compare with."""

import numpy as np
import scipy.sparse as sp


def random_patterns(count, largest=45):
    """Unsymmetric, often disconnected, with empty rows; the first is 0 x 0."""
    rng = np.random.default_rng(7)
    for k in range(count):
        n = k % largest
        A = sp.csr_array(1.0 * (rng.random((n, n)) < 0.3 * rng.random() ** 2))
        yield sp.csr_array(sp.kron(A, np.ones((2, 2)))) if k % 5 == 4 else A


def edges(A):
    B = sp.csr_array(A).toarray() != 0
    return (B | B.T) & ~np.eye(len(B), dtype=bool)


def factor_pattern(A, order):
    L = edges(A)[np.ix_(order, order)] | np.eye(len(order), dtype=bool)
    for k in range(len(order)):
        below = k + np.flatnonzero(L[k:, k])
        L[np.ix_(below, below)] = True
    return np.tril(L)


def is_permutation(order, n):
    return order.dtype == np.intp and np.array_equal(np.sort(order), np.arange(n))


def shuffled(A, seed=0):
    order = np.random.default_rng(seed).permutation(A.shape[0])
    return sp.csr_array(A)[order][:, order]


def star(n):
    return sp.csr_array((np.ones(n), (np.zeros(n, int), np.arange(n))), shape=(n, n))


def random_tree(n):
    parents = np.random.default_rng(3).integers(np.arange(1, n))
    return shuffled(sp.csr_array((np.ones(n - 1), (np.arange(1, n), parents)), shape=(n, n)))


def routh_mesh():
    """The L-shaped mesh of 16 triangles and 4 quadrilaterals in Routh (2016), figure 1.2."""
    corners = [1, 2, 3, 4, 6, 7, 8, 9]
    elements = [[c, c + side, c + 6] for c in corners for side in (1, 5)]
    elements += [[11, 16, 17, 12], [12, 17, 18, 13], [16, 19, 20, 17], [17, 20, 21, 18]]
    A = np.zeros((22, 22))
    for nodes in elements:
        A[np.ix_(nodes, nodes)] = 1
    return A[1:, 1:]
