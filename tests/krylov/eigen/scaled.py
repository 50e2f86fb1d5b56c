"""Well-posed problems in awkward units, whose eigenvalues are known from a well-scaled twin."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from tests.krylov.eigen.problems import diagonal, path


class Case(NamedTuple):
    K: sp.csr_array
    M: sp.csr_array | None
    values: np.ndarray  # the lowest, ascending
    hermitian: bool = True


def membrane(sides, rng):
    """The stiffness of a free grid with random springs, and which points lie on its rim."""
    slopes = [sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1) for n in sides]
    first, second = (sp.eye_array(n) for n in sides)
    G = sp.vstack([sp.kron(slopes[0], second), sp.kron(first, slopes[1])])
    rim = np.ones(sides, bool)
    rim[1:-1, 1:-1] = False
    return sp.csr_array(G.T @ diagonal(rng.uniform(1, 2, G.shape[0])) @ G), rim.ravel()


def mass(n, rng):
    root = diagonal(rng.uniform(1, 1.5, n))
    return sp.csr_array(root @ (sp.eye_array(n) - path(n) / 6) @ root)


def lowest(K, M=None):
    return scipy.linalg.eigvalsh(K.toarray(), None if M is None else M.toarray())


def held(how, size, with_mass, seed, sides=(12, 11)):
    """A membrane held at its rim by elimination, by identity rows or by a penalty.

    `size` is the penalty, or else the stiffness.
    """
    rng = np.random.default_rng(seed)
    K, rim = membrane(sides, rng)
    M = mass(len(rim), rng) if with_mass else None
    inner = np.ix_(~rim, ~rim)
    values = lowest(K[inner], None if M is None else M[inner])
    if how == "penalty":
        return Case(sp.csr_array(K + diagonal(size * rim)), M, values)
    if how == "elimination":
        return Case(size * K[inner], None if M is None else M[inner], size * values)
    keep = diagonal(~rim)
    M = keep if M is None else sp.csr_array(keep @ M)
    return Case(sp.csr_array(size * keep @ K + diagonal(rim)), M, size * values, False)


def units(n, pattern, rng, orders=30):
    """Factors over so many orders of magnitude: one for each unknown, or for each of 3 blocks."""
    if pattern == "blocks":
        return 10.0 ** (orders * (rng.permutation(3)[3 * np.arange(n) // n] - 1) / 2)
    return 10.0 ** rng.uniform(-orders / 2, orders / 2, n)


def rescaled(sides_scaled, pattern, seed, sides=(12, 11)):
    """A pencil with new units for its rows, its columns, both, or both alike."""
    K, M, values, _ = held("elimination", 1.0, sides_scaled != "similar", seed, sides)
    rng = np.random.default_rng(seed + 1)
    d, e, one = units(len(values), pattern, rng), units(len(values), pattern, rng), values**0
    left, right = {
        "congruent": (d, d),
        "rows": (d, one),
        "columns": (one, d),
        "both": (d, e),
        "similar": (1 / d, d),
    }[sides_scaled]
    K, M = (B if B is None else sp.csr_array(diagonal(left) @ B @ diagonal(right)) for B in (K, M))
    return Case(K, M, values, sides_scaled == "congruent")


def constrained(unit, seed, sides=(12, 11)):
    """A membrane held by Lagrange multipliers, which have a unit of their own and no mass."""
    rng = np.random.default_rng(seed)
    K, rim = membrane(sides, rng)
    M, B = mass(len(rim), rng), unit * sp.eye_array(len(rim), format="csr")[rim]
    inner, none = np.ix_(~rim, ~rim), sp.csr_array((rim.sum(), rim.sum()))
    saddle = sp.block_array([[K, B.T], [B, None]], format="csr")
    return Case(saddle, sp.block_diag([M, none], format="csr"), lowest(K[inner], M[inner]))


def graded(pattern, seed, sides=(12, 11)):
    """``D·K·D`` with no mass matrix, whose lowest values are the largest of its inverse."""
    K = held("elimination", 1.0, False, seed, sides).K
    d = units(K.shape[0], pattern, np.random.default_rng(seed + 1), 15)
    inverse = np.linalg.inv(K.toarray()) / np.outer(d, d)
    values = 1 / np.linalg.eigvalsh(inverse)[:-9:-1]
    return Case(sp.csr_array(diagonal(d) @ K @ diagonal(d)), None, values)
