"""Nested dissection and graph partitioning, by METIS (Karypis and Kumar, 1998)."""

import heapq
from typing import Any

import numpy as np

from operators.core.checks import as_count
from reorder.graph import Graph, adjacency


def nested_dissection(A: Any, *, seed: int = 0) -> np.ndarray:
    """A fill-reducing ordering that numbers small separators last, recursively.

    Use it to factor matrices from large meshes, above all in 3-D, or one pattern many times.
    It takes many times as long to find as `amd`. Memory: about ten indices for each entry of
    A + Aᵀ.

    Parameters
    ----------
    A : square matrix with entries
        Only the pattern of A + Aᵀ counts.
    seed : int, optional
        For the random choices that METIS makes.

    Returns
    -------
    order : ndarray
        The reordered matrix is ``A[order][:, order]``.

    Examples
    --------
    >>> from krylov import operators, reorder
    >>> A = operators.gallery.poisson((40, 40))
    >>> order = reorder.nested_dissection(A)
    >>> reorder.predicted_fill(A, order) < reorder.predicted_fill(A) / 2
    True
    """
    return dissect(adjacency(A, "nested_dissection"), seed)


def dissect(graph: Graph, seed: int = 0) -> np.ndarray:
    """`nested_dissection` of a graph."""
    import pymetis

    options = _options(seed)
    if len(graph.indices) == 0:
        return np.arange(graph.size)
    order, _ = pymetis.nested_dissection(_for_metis(graph), options=options)
    return np.array(order, np.intp)


def partition(A: Any, parts: int, *, seed: int = 0) -> np.ndarray:
    """Split the rows into parts of nearly equal size, with few entries between the parts.

    Use it for domain decomposition, or to spread a matrix over processes. No part is empty,
    but a part need not be connected. Memory: about ten indices for each entry of A + Aᵀ.

    Parameters
    ----------
    A : square matrix with entries
        Only the pattern of A + Aᵀ counts.
    parts : int
        At most the number of rows.
    seed : int, optional
        For the random choices that METIS makes.

    Returns
    -------
    part : ndarray
        The part number of each row. ``np.argsort(part, kind="stable")`` is an ordering that
        makes the parts contiguous.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import operators, reorder
    >>> np.bincount(reorder.partition(operators.gallery.poisson((8, 8)), 2))
    array([32, 32])
    """
    import pymetis

    parts, options = as_count(parts, "parts", 1), _options(seed)
    graph = adjacency(A, "partition")
    n = graph.size
    if parts > max(n, 1):
        raise ValueError(f"parts must be at most the number of rows, {n}; got {parts}")
    if parts in (1, n) or len(graph.indices) == 0:
        return np.arange(n) * parts // max(n, 1)
    # The k-way method is faster for many parts, but loses its balance when they are tiny.
    recursive = parts <= 8 or n < 30 * parts
    result = pymetis.part_graph(parts, _for_metis(graph), recursive=recursive, options=options)
    return _fill_empty_parts(np.array(result.vertex_part, np.intp), parts)


def _options(seed: int) -> Any:
    import pymetis

    return pymetis.Options(seed=as_count(seed, "seed") % (2**31 - 2) + 1)


def _for_metis(graph: Graph) -> Any:
    import pymetis

    dtype = pymetis.zero_copy_dtype()
    if len(graph.indices) > np.iinfo(dtype).max:
        raise ValueError(f"the matrix has too many entries for this METIS, which counts in {dtype}")
    return pymetis.CSRAdjacency(graph.indptr.astype(dtype), graph.indices.astype(dtype))


def _fill_empty_parts(part: np.ndarray, parts: int) -> np.ndarray:
    """Give each part that METIS left empty half of the largest one."""
    sizes = np.bincount(part, minlength=parts)
    if sizes.all():
        return part
    members = np.split(np.argsort(part, kind="stable"), np.cumsum(sizes)[:-1])
    largest = [(-len(rows), number) for number, rows in enumerate(members)]
    heapq.heapify(largest)
    for empty in np.flatnonzero(sizes == 0).tolist():
        _, donor = heapq.heappop(largest)
        members[donor], members[empty] = np.array_split(members[donor], 2)
        part[members[empty]] = empty
        for number in (donor, empty):
            heapq.heappush(largest, (-len(members[number]), number))
    return part
