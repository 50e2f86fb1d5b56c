"""Rough costs of the routes for a sparse matrix, in nanoseconds on two cores of today.

Only their ratios matter. They are counted and not timed, so a solve takes the same route and
gives the same bits on a busy machine.
"""

from typing import TYPE_CHECKING

import numpy as np

from operators.forms.csr import CSR
from operators.kernels.diagonals import diagonal_offsets
from operators.runtime.jit import span, strict_kernel

if TYPE_CHECKING:
    from decomp import Analysis

_FLOPS = 40.0  # per nanosecond, in dense blocks
_CACHED = 4096  # entries of a vector that the nearest cache holds


@strict_kernel
def _levels(indptr: np.ndarray, indices: np.ndarray, queue: np.ndarray, seen: np.ndarray) -> tuple:
    """Depth and width of breadth-first sweeps; the largest and the summed |i - j| of entries."""
    head = tail = deepest = widest = bandwidth = spread = 0
    for root in range(len(queue)):
        if seen[root]:
            continue
        queue[tail], seen[root], depth = root, True, 0
        tail += 1
        while head < tail:
            depth, widest, level_end = depth + 1, max(widest, tail - head), tail
            for place in span(head, level_end):
                i = queue[place]
                for k in span(indptr[i], indptr[i + 1]):
                    j = np.uintp(indices[k])
                    distance = abs(indices[k] - i)
                    bandwidth, spread = max(bandwidth, distance), spread + distance
                    if not seen[j]:
                        queue[np.uintp(tail)], seen[j] = j, True
                        tail += 1
            head = level_end
        deepest = max(deepest, depth)
    return deepest, widest, bandwidth, spread


class Costs:
    """What each kind of route should take per solve, if set-up is shared among `solves`."""

    def __init__(self, A: CSR, symmetric: bool, solves: int) -> None:
        n, self.nnz = A.shape[0], A.nnz
        self._solves, self._halves = solves, 1 if symmetric else 2
        depth, width, bandwidth, spread = _levels(
            A.indptr, A.indices, np.empty(n, A.indices.dtype), np.zeros(n, bool)
        )
        # LAPACK is through a thin or tiny band before a sparse ordering would be.
        # For a single solve, so is one that takes a few milliseconds more and compiles nothing.
        tiny = min(2500 * A.nnz, 1.2e8) if solves == 1 else min(400 * A.nnz, 2e7)
        self.narrow_band = bandwidth**2 * n <= max(tiny, 20 * A.nnz)
        # Unknowns numbered at random make each entry's read of x miss the nearest cache.
        scattered = spread > A.nnz * max(n / 8, _CACHED)
        per_entry = (
            0.15 if diagonal_offsets(A._arrays()) is not None else 0.7 if scattered else 0.35
        )
        self.step = (per_entry * A.nnz + 0.6 * n + 4000) * self._halves
        # News travels one edge a step, and must cross the graph a couple of times. Longer rows
        # make the graph shallower, but the problem no easier.
        self.plain_iteration = 2 * depth * max(1, A.nnz / (7 * n)) * self.step
        self.multigrid = self._shared(100 * A.nnz, 50 * A.nnz) * (1 if symmetric else 1.3)
        self.ordering = self._factoring(0, 0)
        # A level separates the graph, and the dense block of a separator sets the fill.
        self.direct = self._factoring(10 * width**3, 5 * A.nnz + 7 * width**2)

    def _shared(self, setup: float, solve: float) -> float:
        return setup / self._solves + solve

    def _factoring(self, flops: float, fill: float) -> float:
        return self._halves * self._shared(150 * self.nnz + flops / _FLOPS, 2 * fill)

    def refine_direct(self, analysis: "Analysis") -> None:
        """Replace the guess for a factorization by the counts of an analysis."""
        self.direct = self._factoring(analysis.flops / self._halves, analysis.nnz / self._halves)

    def incomplete(self, fill_factor: float) -> tuple[float, float]:
        """The set-up and one step, for incomplete factors with up to this much fill."""
        setup = 10 * fill_factor**2 * self.nnz * self._halves
        return self._shared(setup, 0), 4 * self.step + fill_factor * self.nnz
