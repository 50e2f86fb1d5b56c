"""What the choice of a route needs to know about the pattern and the values, found cheaply."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decomp.sparse.triangles.panels import ranges
from operators.forms.csr import CSR
from operators.runtime.jit import span, strict_kernel
from operators.types import Array

_SAMPLED_ROWS = 200
_PLACES = np.random.default_rng(0).random(_SAMPLED_ROWS)
_HUB = -1  # in place of a level


@strict_kernel
def _sweep(indptr: Array, indices: Array, queue: Array, level: Array) -> tuple[int, int]:
    """Search breadth first from each vertex whose `level` is still 0.

    Returns the greatest depth, and the size of the separator that halves the largest component.
    """
    head = tail = deepest = first = last = 0
    for root in range(len(level)):
        if level[root]:
            continue
        queue[tail], level[root], start = root, 1, tail
        tail += 1
        while head < tail:
            i = np.uintp(queue[head])
            head += 1
            for k in span(indptr[i], indptr[i + np.uintp(1)]):
                j = np.uintp(indices[k])
                if not level[j]:
                    queue[np.uintp(tail)], level[j] = j, level[i] + 1
                    tail += 1
        deepest = max(deepest, level[queue[tail - 1]])
        if tail - start > last - first:
            first, last = start, tail
    separator = 0
    for place in span(first, last):
        i = np.uintp(queue[place])
        if level[i] == min(level[queue[(first + last) // 2]], level[queue[last - 1]] - 1):
            for k in span(indptr[i], indptr[i + np.uintp(1)]):
                if level[indices[k]] > level[i]:
                    separator += 1
                    break
    return deepest, separator


class Extent(NamedTuple):
    """How many edges it takes to cross the graph, and how many vertices to cut it in two."""

    depth: int
    separator: int


class Rows(NamedTuple):
    """Averages over a sample of the rows."""

    reach: float  # of an entry from the diagonal
    excess: float  # of the diagonal over the signed sum of the rest, relatively
    like_signed: float  # the share of the couplings with the diagonal's sign; 0 in an M-matrix
    one_sided: float  # the share of rows where one side of the diagonal far outweighs the other
    dominant: bool  # whether in each of them the diagonal is about as large as the rest together


class Structure:
    """The measurements of one square matrix, each made when it is first asked for."""

    def __init__(self, A: CSR) -> None:
        self.A, self.size, self.nnz = A, A.shape[0], A.nnz
        self._lengths = A.indptr[1:] - A.indptr[:-1]

    @cached_property
    def bandwidths(self) -> tuple[int, int]:
        """The numbers of diagonals below and above the main one."""
        A, rows = self.A, np.arange(self.size, dtype=self.A.indices.dtype)
        starts, ends = A.indptr[:-1], A.indptr[1:] - 1
        if not (filled := self._lengths > 0).all():
            rows, starts, ends = rows[filled], starts[filled], ends[filled]
        lower, upper = rows - A.indices.take(starts), A.indices.take(ends) - rows
        return int(lower.max(initial=0)), int(upper.max(initial=0))

    @cached_property
    def extent(self) -> Extent:
        """Rows that touch much of the matrix belong to every separator, and shorten no path."""
        A, n = self.A, self.size
        hubs = self._lengths > max(16, 10 * math.sqrt(n))
        level = np.zeros(n, A.indices.dtype)
        level[hubs] = _HUB
        depth, separator = _sweep(A.indptr, A.indices, np.empty_like(level), level)
        return Extent(depth, separator + int(np.count_nonzero(hubs)))

    @cached_property
    def rows(self) -> Rows:
        A, picked = self.A, (_PLACES * self.size).astype(np.intp)
        lengths = self._lengths[picked]
        entries, owner = ranges(A.indptr[picked], lengths), np.arange(len(picked)).repeat(lengths)
        offsets, values = A.indices[entries] - picked[owner], A.data[entries]
        diagonal = np.zeros(len(picked), np.promote_types(A.dtype, float))
        diagonal[owner[offsets == 0]] = values[offsets == 0]

        def sums(terms: Array) -> Array:
            return np.bincount(owner, terms, len(picked))

        with np.errstate(all="ignore"):
            left, right = sums(abs(values) * (offsets < 0)), sums(abs(values) * (offsets > 0))
            ratios = (values / diagonal[owner]).real * (offsets != 0)
            excess = np.nan_to_num(abs(1 + sums(ratios)), nan=1.0)
            like_signed = np.nan_to_num(sums(ratios.clip(0)) / sums(abs(ratios)))
        return Rows(
            float(abs(offsets).sum() / max(len(offsets), 1)),
            float(np.sort(excess)[len(picked) // 2]),
            float(like_signed.mean()),
            float(np.mean(np.minimum(left, right) <= np.maximum(left, right) / 8)),
            bool((left + right <= 2 * abs(diagonal)).all()),
        )
