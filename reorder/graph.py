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
    if not is_symmetric(indptr, indices):
        pattern = sp.csr_array((np.ones(len(indices), bool), indices, indptr), shape=A.shape)
        both = pattern + pattern.T
        indptr, indices = both.indptr, both.indices
    starts, neighbours = np.empty_like(indptr), np.empty_like(indices)
    _drop_loops(indptr, indices, starts, neighbours)
    return Graph(starts, neighbours[: starts[-1]])


def is_symmetric(indptr: Array, indices: Array) -> bool:
    """Whether a square pattern with sorted rows equals its transpose."""
    return _mirrors(indptr, indices, indptr.copy())


def inverse_order(order: Array) -> Array:
    """The position that each index has in `order`."""
    position = np.empty(len(order), np.intp)
    position[order] = np.arange(len(order))
    return position


@kernel
def _mirrors(indptr: Array, indices: Array, cursor: Array) -> bool:
    # Going down the rows meets the mirror images of each row's entries from left to right.
    for i in span(0, len(indptr) - 1):
        for k in span(cursor[i], indptr[i + 1]):
            j = np.uintp(indices[k])
            mirror = cursor[j]
            if j < i or mirror == indptr[j + np.uintp(1)] or indices[np.uintp(mirror)] != i:
                return False
            cursor[j] = mirror + 1
    return True


@kernel
def _drop_loops(indptr: Array, indices: Array, starts: Array, neighbours: Array) -> None:
    """Copy a pattern without its diagonal."""
    count = starts[0] = 0
    for i in range(len(indptr) - 1):
        for k in span(indptr[i], indptr[i + 1]):
            neighbours[np.uintp(count)] = indices[k]
            count += indices[k] != i
        starts[i + 1] = count
