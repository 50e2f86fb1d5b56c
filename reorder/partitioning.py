"""Graph partitioning, by METIS (Karypis and Kumar, 1998)."""

import heapq

import numpy as np

from operators.core.checks import as_count
from operators.types import Array, MatrixLike
from reorder.graph import adjacency


def partition(A: MatrixLike, parts: int, *, seed: int = 0) -> Array:
    """Split the rows into parts of nearly equal size, with few entries between the parts.

    Use it for domain decomposition, or to spread a matrix over processes. No part is empty,
    but a part need not be connected. It needs pymetis. Memory: about ten indices for each entry
    of A + Aᵀ.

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
    parts, seed = as_count(parts, "parts", 1), as_count(seed, "seed")
    graph = adjacency(A, "partition")
    n = graph.size
    if parts > max(n, 1):
        raise ValueError(f"parts must be at most the number of rows, {n}; got {parts}")
    if parts in (1, n) or len(graph.indices) == 0:
        return np.arange(n) * parts // max(n, 1)
    try:
        import pymetis
    except ImportError as error:
        raise ImportError(
            "partition needs pymetis, which is missing: pip install pymetis"
        ) from error
    dtype = pymetis.zero_copy_dtype()
    if len(graph.indices) > np.iinfo(dtype).max:
        raise ValueError(f"the matrix has too many entries for this METIS, which counts in {dtype}")
    lists = pymetis.CSRAdjacency(graph.indptr.astype(dtype), graph.indices.astype(dtype))
    options = pymetis.Options(seed=seed % (2**31 - 2) + 1)
    # The k-way method is faster for many parts, but loses its balance when they are tiny.
    recursive = parts <= 8 or n < 30 * parts
    result = pymetis.part_graph(parts, lists, recursive=recursive, options=options)
    return _fill_empty_parts(np.array(result.vertex_part, np.intp), parts)


def _fill_empty_parts(part: Array, parts: int) -> Array:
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
