"""The approximate minimum degree ordering."""

from operators.core.checks import require_choice
from operators.types import Array, MatrixLike
from reorder.compression import WeightedGraph, uncompressed, with_dense_last
from reorder.graph import adjacency
from reorder.quotient_graph import eliminate


def amd(A: MatrixLike, *, method: str = "degree") -> Array:
    """An approximate minimum degree ordering, which keeps the fill of a factorization low.

    Use it before Cholesky, LDLᵀ or an LU with diagonal pivots. It is far quicker to find than
    `nested_dissection`, which can give less fill on large meshes. Rows with more than
    10·√n entries are set aside and come last. Memory: about 3 indices for each entry of
    A + Aᵀ, and 90 bytes a row.

    Parameters
    ----------
    A : square matrix with entries
        Only the pattern of A + Aᵀ counts.
    method : {"degree", "fill"}, optional
        Choose each pivot by its degree (Amestoy, Davis and Duff, 1996), or by an estimate of
        the fill that it causes per row eliminated (Rothberg and Eisenstat, 1998).

    Returns
    -------
    order : ndarray
        The reordered matrix is ``A[order][:, order]``.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import reorder
    >>> arrow = np.eye(6)
    >>> arrow[0] = arrow[:, 0] = 1
    >>> reorder.predicted_fill(arrow), reorder.predicted_fill(arrow, reorder.amd(arrow))
    (21, 11)
    """
    require_choice(method, ("degree", "fill"), "method")
    return order_by_degree(uncompressed(adjacency(A, "amd")), method == "fill")


def order_by_degree(graph: WeightedGraph, by_fill: bool = False) -> Array:
    """`amd` of a graph."""
    return with_dense_last(graph, lambda rest: eliminate(rest, rest.size, by_fill))
