"""Finite elements on an unstructured mesh of triangles."""

import math

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_count
from operators.gallery.grids import Seed
from operators.runtime.memory import require_memory

_JITTER = 0.3  # of the spacing: nodes get 4 to 8 neighbours, and no triangle is a sliver


def unstructured_poisson(n: int, *, seed: Seed = 0) -> sp.csr_array:
    """The Laplacian by linear finite elements on a Delaunay mesh of a square.

    The nodes are scattered at random but kept apart, so the triangles are well shaped. They are
    numbered as an advancing-front mesh generator would: layer by layer, from the boundary
    inward. The boundary is Dirichlet, so the matrix is symmetric and positive definite, with 7
    entries in a row on average. Meshing takes about 1 kB for each node.

    Parameters
    ----------
    n : int
        The number of interior nodes, which is the order of the matrix.
    seed : int, optional

    Examples
    --------
    >>> from krylov import operators
    >>> operators.gallery.unstructured_poisson(500).shape
    (500, 500)
    """
    n = as_count(n, "n", 1)
    require_memory(1000.0 * n, f"a mesh of {n:,} nodes", "use fewer nodes")
    points = scattered_nodes(n, np.random.default_rng(seed))
    return stiffness_matrix(points, triangulate(points))[:n, :n]


def scattered_nodes(n: int, rng: np.random.Generator) -> np.ndarray:
    """The coordinates of n interior nodes, followed by those on the boundary."""
    side = math.isqrt(n - 1) + 3
    points = np.indices((side, side)).reshape(2, -1).T - (side - 1) / 2
    layer = abs(points).max(axis=1)
    order = np.lexsort((np.arctan2(*points.T), -layer))
    points += rng.uniform(-_JITTER, _JITTER, points.shape) * (abs(points) < layer.max())
    boundary, interior = np.split(order, [4 * (side - 1)])
    interior = np.delete(interior, rng.choice(len(interior), len(interior) - n, replace=False))
    return points[np.concatenate([interior, boundary])]


def triangulate(points: np.ndarray) -> np.ndarray:
    """The three nodes of each Delaunay triangle."""
    from scipy.spatial import Delaunay

    return Delaunay(points).simplices


def stiffness_matrix(points: np.ndarray, triangles: np.ndarray) -> sp.csr_array:
    """The integrals of ``grad φᵢ · grad φⱼ``, by the cotangent formula."""
    following, preceding = np.roll(triangles, -1, axis=1), np.roll(triangles, 1, axis=1)
    z = points[:, 0] + 1j * points[:, 1]
    corner = (z[following] - z[triangles]) * (z[preceding] - z[triangles]).conj()
    half_cotangents = 0.5 * corner.real / abs(corner.imag)
    edges = (following.ravel(), preceding.ravel())
    weights = sp.csr_array((half_cotangents.ravel(), edges), shape=(len(points),) * 2)
    return laplacian_of(weights + weights.T)


def laplacian_of(weights: sp.csr_array) -> sp.csr_array:
    """The row sums of `weights` on the diagonal, less the weights themselves."""
    return sp.diags_array(weights.sum(axis=1), format="csr") - weights
