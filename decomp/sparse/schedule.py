"""How the fronts are shared among threads, and the memory that this takes."""

import numpy as np

from decomp.sparse.symbolic import Supernodes
from operators.runtime.jit import kernel
from operators.runtime.threads import thread_count
from operators.types import Array

_WORTH_THREADS = 2e7


def trapezoids(heights: Array, widths: Array) -> Array:
    """The entries on and below the diagonal of each panel."""
    return widths * heights - widths * (widths - 1) // 2


def independent_runs(nodes: Supernodes) -> Array:
    """Rows (start, stop) of nodes that make up whole subtrees, each a small part of the work.

    The nodes in no run are near the roots, where the fronts are large enough to share.
    """
    # Moving an entry costs about as much as 60 operations in gemm.
    work = (np.diff(nodes.first) + 60.0) * nodes.heights**2 + 2e4
    total, threads = work.sum(), thread_count()
    runs = np.empty((len(work), 2), np.intp)
    if threads == 1 or total < _WORTH_THREADS:
        return runs[:0]
    return runs[: _cut(nodes.parent, work, total / (6 * threads), runs)]


@kernel
def _cut(parent: Array, work: Array, limit: float, runs: Array) -> int:
    for s in range(len(work)):
        if parent[s] >= 0:
            work[parent[s]] += work[s]
    count, start, gathered = 0, 0, 0.0
    for s in range(len(work)):
        if work[s] > limit:
            start = s + 1
        elif parent[s] < 0 or work[parent[s]] > limit:
            if count and runs[count - 1, 1] == start and gathered + work[s] < limit / 2:
                gathered += work[s]
            else:
                runs[count, 0], count, gathered = start, count + 1, work[s]
            runs[count - 1, 1] = start = s + 1
    return count


def peak_entries(nodes: Supernodes, symmetric: bool) -> int:
    """The most numbers held at once: the factor, the blocks that wait, and one front."""
    widths = np.diff(nodes.first)
    factor = trapezoids(nodes.heights, widths) * (1 if symmetric else 2)
    orders = (nodes.heights - widths).astype(float)
    blocks = trapezoids(orders, orders) if symmetric else orders**2
    released = np.bincount(nodes.parent + 1, blocks, len(blocks) + 1)[1:]
    early = np.zeros(len(blocks), bool)
    for start, stop in independent_runs(nodes):
        early[start:stop] = True
    turn = np.argsort(~early, kind="stable")
    held = np.cumsum((factor + blocks - released)[turn])
    return int(held.max(initial=0) + float(nodes.heights.max(initial=0)) ** 2)
