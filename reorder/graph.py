"""The undirected graph of a matrix, which the symmetric orderings work on."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from operators.core.checks import require_square
from operators.forms.convert import as_csr
from operators.runtime.jit import kernel, span
from operators.types import Array, MatrixLike


class Graph(NamedTuple):
    """Sorted lists of neighbours in compressed rows: each edge both ways, and no loops."""

    indptr: Array
    indices: Array

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.indptr) - 1

    @property
    def degrees(self) -> Array:
        """The number of neighbours of each vertex."""
        return np.diff(self.indptr)


def adjacency(A: MatrixLike, who: str = "an ordering") -> Graph:
    """The graph with an edge i-j wherever `A` stores entry (i, j) or (j, i), zero or not."""
    A = as_csr(A)
    require_square(A.shape, who)
    indptr, indices = A.indptr, A.indices
    # Assembly often drops a few entries that cancel on one side of the diagonal alone.
    missing = np.empty(len(indices) // 8, np.int64)
    count = _find_missing(indptr, indices, indptr.copy(), missing)
    if count < 0 or len(indices) + count > np.iinfo(indptr.dtype).max:
        pattern = sp.csr_array((np.ones(len(indices), bool), indices, indptr), shape=A.shape)
        both = pattern + pattern.T
        indptr, indices, count = both.indptr, both.indices, 0
    starts, neighbours = np.empty_like(indptr), np.empty(len(indices) + count, indices.dtype)
    _list_neighbours(indptr, indices, np.sort(missing[:count]), starts, neighbours)
    return Graph(starts, neighbours[: starts[-1]])


def is_symmetric(indptr: Array, indices: Array) -> bool:
    """Whether a square pattern with sorted rows equals its transpose."""
    return _find_missing(indptr, indices, indptr.copy(), np.empty(0, np.int64)) == 0


def inverse_order(order: Array) -> Array:
    """The position that each index has in `order`."""
    position = np.empty(len(order), np.intp)
    position[order] = np.arange(len(order))
    return position


@kernel
def _find_missing(indptr: Array, indices: Array, cursor: Array, missing: Array) -> int:
    """List as i·n + j each absent entry whose mirror image is stored.

    Returns how many there are, or -1 if they do not fit. Going down the rows meets the images
    of each row's entries from left to right, so one cursor for each row finds them.
    """
    n, count = len(indptr) - 1, 0
    for i in range(n):
        for k in span(cursor[i], indptr[i + 1]):
            j = np.uintp(indices[k])
            mirror, end = np.int64(cursor[j]), indptr[j + np.uintp(1)]
            if j > i:
                while mirror < end and indices[np.uintp(mirror)] < i:
                    if count == len(missing):
                        return -1
                    missing[count] = indices[mirror] * n + indices[k]
                    count, mirror = count + 1, mirror + 1
                found = mirror < end and indices[np.uintp(mirror)] == i
                cursor[j] = mirror + found
            else:
                found = j == i
            if not found:
                if count == len(missing):
                    return -1
                missing[count] = indices[k] * n + i
                count += 1
    return count


@kernel
def _list_neighbours(
    indptr: Array, indices: Array, missing: Array, starts: Array, neighbours: Array
) -> None:
    """Copy a pattern without its diagonal, and merge in the sorted `missing` entries."""
    n = len(indptr) - 1
    count = added = starts[0] = 0
    for i in range(n):
        for k in span(indptr[i], indptr[i + 1]):
            neighbours[np.uintp(count)] = indices[k]
            count += indices[k] != i
        first, old = added, count - 1
        while added < len(missing) and missing[added] < (i + 1) * n:
            added += 1
        for m in range(added - 1, first - 1, -1):  # from the right, so that nothing is overwritten
            while old >= starts[i] and neighbours[old] > missing[m] - i * n:
                neighbours[old + m - first + 1] = neighbours[old]
                old -= 1
            neighbours[old + m - first + 1] = missing[m] - i * n
        count += added - first
        starts[i + 1] = count
