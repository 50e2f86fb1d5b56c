"""Matrices of networks, lattices and data. `scale` multiplies the unknowns, roughly."""

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay, cKDTree


def network(n: int, extra: float, rng: np.random.Generator) -> sp.csr_array:
    """The incidence matrix of a planar spanning tree with `extra`·n more branches."""
    t = Delaunay(rng.random((n, 2))).simplices
    G = sp.triu(
        sp.coo_array((np.ones(t.size), (t.ravel(), np.roll(t, 1, 1).ravel())), (n, n)), 1
    ).tocoo()
    tree = sp.csgraph.minimum_spanning_tree(
        sp.csr_matrix((1 + rng.random(G.nnz), (G.row, G.col)), (n, n))
    ).tocoo()
    more = rng.choice(G.nnz, int(extra * n), replace=False)
    i, j = np.r_[tree.row, G.row[more]], np.r_[tree.col, G.col[more]]
    return sp.csr_array(
        (np.repeat([1.0, -1.0], len(i)), (np.tile(np.arange(len(i)), 2), np.r_[i, j]))
    )


def power_flow(scale: float) -> sp.sparray:
    rng = np.random.default_rng(3)
    E = network(int(70_000 * scale), 0.3, rng)
    b = 10 ** rng.uniform(0, 3, E.shape[0])

    def block(weights: np.ndarray) -> sp.sparray:
        L = E.T @ sp.diags_array(weights) @ E
        return (L + sp.diags_array(0.01 * abs(L.diagonal()) * rng.random(L.shape[0]) ** 8))[1:, 1:]

    g = b * rng.uniform(0.05, 0.4, len(b))
    return sp.bmat([[block(b), block(g)], [-block(g), block(1.02 * b)]])


def interior_point(scale: float) -> sp.sparray:
    rng = np.random.default_rng(4)
    E = network(int(60_000 * scale), 1.5, rng).T[1:]
    barrier = sp.diags_array(10 ** rng.uniform(-7, 7, E.shape[1]))
    return sp.bmat([[barrier, E.T], [E, -1e-9 * sp.eye_array(E.shape[0])]])


def queues(scale: float) -> sp.sparray:
    """The balance equations of three queues in tandem, the first replaced by sum(p) = 1."""
    m = round(45 * scale ** (1 / 3))
    up, one = sp.eye_array(m, k=1), sp.eye_array(m)
    moves = [
        (1.0, up, one, one),
        (1.05, up.T, up, one),
        (1.1, one, up.T, up),
        (1.02, one, one, up.T),
    ]
    Q = sum(rate * sp.kron(sp.kron(a, b), c) for rate, a, b, c in moves).tocsr()
    return sp.vstack([np.ones((1, m**3)), (Q - sp.diags_array(Q.sum(axis=1))).T.tocsr()[1:]])


def spin_chain(scale: float) -> sp.sparray:
    sites = 20 + 2 * round(np.log(scale) / np.log(4))
    states = np.sort(
        [sum(1 << i for i in c) for c in itertools.combinations(range(sites), sites // 2)]
    )
    H = sp.csr_array((len(states), len(states)))
    for i in range(sites):
        bond = 1 << i | 1 << (i + 1) % sites
        differ = (states & bond != 0) & (states & bond != bond)
        flips = (np.flatnonzero(differ), np.searchsorted(states, states[differ] ^ bond))
        H += sp.diags_array(0.25 - 0.5 * differ) + sp.coo_array(
            (np.full(differ.sum(), 0.5), flips), H.shape
        )
    return H


def neighbours(scale: float) -> sp.sparray:
    """The normalized Laplacian of a 10-nearest-neighbour graph of overlapping clusters."""
    rng, n = np.random.default_rng(5), int(100_000 * scale)
    points = rng.standard_normal((n, 5)) + 2 * rng.standard_normal((8, 5))[rng.integers(8, size=n)]
    near = cKDTree(points).query(points, 11)[1][:, 1:]
    W = sp.csr_array((np.ones(near.size), (np.repeat(np.arange(n), 10), near.ravel())), (n, n))
    return sp.csgraph.laplacian(W + W.T, normed=True)


def disorder(scale: float) -> sp.sparray:
    m = round(36 * scale ** (1 / 3))
    ring = sp.diags_array([1.0] * 4, offsets=[1 - m, -1, 1, m - 1], shape=(m, m))
    return sp.kronsum(sp.kronsum(ring, ring), ring) + sp.diags_array(
        np.random.default_rng(6).uniform(-8.25, 8.25, m**3)
    )


def word_counts(scale: float) -> sp.sparray:
    rng, rows, columns = np.random.default_rng(7), int(60_000 * scale), 30_000
    topic = rng.integers(40, size=rows).repeat(60)
    words = (rng.zipf(1.3, rows * 60) + 700 * topic * (rng.random(rows * 60) < 0.5)) % columns
    return sp.csr_array(
        (np.ones(rows * 60), (np.arange(rows).repeat(60), words)), (rows, columns)
    ).log1p()
