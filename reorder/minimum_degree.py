"""The approximate minimum degree ordering."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from operators.core.checks import require_choice
from reorder.graph import Graph, adjacency
from reorder.quotient_graph import NODE, eliminate


def amd(A: Any, *, method: str = "degree") -> np.ndarray:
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
    return order_by_degree(adjacency(A, "amd"), method)


def order_by_degree(graph: Graph, method: str = "degree") -> np.ndarray:
    """`amd` of a graph."""
    if graph.size >= 1 << 31:
        raise ValueError("amd takes fewer than 2³¹ rows; use nested_dissection")
    # A dense row would be scanned at nearly every step, which takes quadratic time.
    degrees = graph.degrees
    dense = degrees > 10 * math.sqrt(graph.size)
    if not dense.any():
        return _eliminate(graph, method)
    kept, last = np.flatnonzero(~dense), np.flatnonzero(dense)
    arrays = (np.ones(len(graph.indices), bool), graph.indices, graph.indptr)
    rest = sp.csr_array(arrays, shape=(graph.size, graph.size))[kept][:, kept]
    first = kept[_eliminate(Graph(rest.indptr, rest.indices), method)]
    return np.concatenate([first, last[np.argsort(degrees[last], kind="stable")]])


def _eliminate(graph: Graph, method: str) -> np.ndarray:
    n, entries = graph.size, len(graph.indices)
    lists = np.empty(entries + entries // 2 + 2 * n, np.uint32)
    lists[:entries] = graph.indices
    nodes = np.empty(n + 1, NODE)
    buckets, table = np.full(n + 1, -1, np.int32), np.full(1 << n.bit_length(), -1, np.int32)
    order = np.empty(n, np.intp)
    by_fill = method == "fill"
    eliminate(graph.indptr, nodes, lists, np.empty_like(lists), buckets, table, by_fill, order)
    return order
