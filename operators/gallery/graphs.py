"""Laplacians of graphs."""

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_count, require_choice, require_square
from operators.forms.convert import as_csr
from operators.gallery.grids import Seed
from operators.gallery.mesh import laplacian_of, triangulate
from operators.runtime.memory import require_memory
from operators.types import MatrixLike

_LINKS = 3  # from each new vertex: a mean degree of 6, as in a planar triangulation


def graph_laplacian(
    graph: int | MatrixLike, *, kind: str = "planar", components: int = 1, seed: Seed = 0
) -> sp.csr_array:
    """The Laplacian ``D - W`` of a random graph, or of a graph of your own.

    It is singular, with one null vector for each connected component. The random graphs have
    unit weights and a mean degree of about 6, and take up to 1 kB a vertex to build.

    Parameters
    ----------
    graph : int or matrix
        The number of vertices of a random graph, or the weights W of the edges.
    kind : {"planar", "random", "scale_free"}, optional
        A Delaunay triangulation of random points; an expander, in which each vertex links to
        earlier ones at random; or a graph with hubs, in which it prefers the earliest.
    components : int, optional
        The number of connected components of a random graph.
    seed : int, optional

    Examples
    --------
    >>> from krylov import operators
    >>> operators.gallery.graph_laplacian([[0, 2], [2, 0]]).toarray()
    array([[ 2., -2.],
           [-2.,  2.]])
    >>> operators.gallery.graph_laplacian(1000, kind="scale_free").shape
    (1000, 1000)
    """
    require_choice(kind, ("planar", "random", "scale_free"), "kind")
    if not np.isscalar(graph):
        weights = as_csr(graph, "graph")
        require_square(weights.shape, "graph_laplacian")
        return laplacian_of(weights.tocsr())
    components = as_count(components, "components", 1)
    n = as_count(graph, "the number of vertices", components)
    require_memory(1000.0 * n, f"a graph of {n:,} vertices", "use fewer vertices")
    rng = np.random.default_rng(seed)
    parts = np.array_split(np.arange(n, dtype=np.int32), components)
    tails, heads = np.hstack([part[_edges(len(part), kind, rng)] for part in parts])
    links = sp.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(n, n))
    return laplacian_of((links + links.T).astype(float))


def _edges(n: int, kind: str, rng: np.random.Generator) -> np.ndarray:
    """The two ends of each edge of a connected graph, perhaps with repeats."""
    if kind == "planar" and n > 2:
        triangles = triangulate(rng.random((n, 2)))
        return np.array([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
    tails = np.repeat(np.arange(1, n), _LINKS)
    # Squaring links i to j with a chance of 1/sqrt(i·j), as preferential attachment does.
    fractions = rng.random(len(tails)) ** (2 if kind == "scale_free" else 1)
    return np.array([tails, (tails * fractions).astype(int)])
