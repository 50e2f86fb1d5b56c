"""How the fronts are shared among threads, and the memory that this takes."""

import numpy as np

from decomp.sparse.symbolic import Supernodes
from operators.runtime.jit import kernel
from operators.runtime.threads import thread_count
from operators.types import Array

_WORTH_THREADS = 2e7
_LARGEST_STACK = 1 << 21


def trapezoids(heights: Array, widths: Array) -> Array:
    """The entries on and below the diagonal of each panel."""
    return widths * heights - widths * (widths - 1) // 2


def front_work(nodes: Supernodes) -> Array:
    """The time of each front, in flops of gemm; moving an entry costs about 30."""
    widths = np.diff(nodes.first).astype(float)
    rest = nodes.heights - widths
    return widths * (widths**2 / 3 + nodes.heights * (rest + 100)) + 30 * rest**2 + 2e4


def independent_runs(nodes: Supernodes) -> Array:
    """Rows (start, stop) of nodes that make up whole subtrees, the dearest first.

    The nodes in no run are near the roots, where the fronts are large enough to share.
    """
    work = front_work(nodes)
    before, threads = np.append(0, np.cumsum(work)), thread_count()
    runs = np.empty((len(work), 2), np.intp)
    if threads == 1 or before[-1] < _WORTH_THREADS:
        return runs[:0]
    runs = runs[
        : _cut(nodes.parent, subtree_work(nodes.parent, work), before[-1] / (5 * threads), runs)
    ]
    return runs[np.argsort(before[runs[:, 0]] - before[runs[:, 1]])]


@kernel
def subtree_work(parent: Array, work: Array) -> Array:
    """Add to the work of each node that of its descendants, in place."""
    for s in range(len(work)):
        if parent[s] >= 0:
            work[parent[s]] += work[s]
    return work


@kernel
def _cut(parent: Array, work: Array, limit: float, runs: Array) -> int:
    """List the largest subtrees whose work is within `limit`, joining small neighbours."""
    count, start, gathered = 0, 0, 0.0
    for s in range(len(work)):
        if work[s] > limit:
            start = s + 1
        elif parent[s] < 0 or work[parent[s]] > limit:
            if count and runs[count - 1, 1] == start and gathered + work[s] < limit / 4:
                gathered += work[s]
            else:
                runs[count, 0], count, gathered = start, count + 1, work[s]
            runs[count - 1, 1] = start = s + 1
    return count


def stack_entries(height: int, symmetric: bool) -> int:
    """The size of each of a thread's two stacks. What does not fit there goes to the heap."""
    return min(int(height) ** 2 * (1 if symmetric else 2), _LARGEST_STACK)


def peak_entries(nodes: Supernodes, symmetric: bool) -> int:
    """The most numbers held at once: the factor, the blocks that wait, one front and the stacks."""
    widths, copies = np.diff(nodes.first), 1 if symmetric else 2
    factor = copies * trapezoids(nodes.heights, widths)
    orders = (nodes.heights - widths).astype(float)
    blocks = 0.55 * orders**2 if symmetric else orders**2
    released = np.bincount(nodes.parent + 1, blocks, len(blocks) + 1)[1:]
    # While a panel is open, either its children's blocks or its copy in the factor are held too.
    passing = widths * (widths + copies * orders) + np.maximum(released - factor, 0)
    stacks = 2 * stack_entries(nodes.heights.max(initial=0), symmetric)
    return stacks + int((np.cumsum(factor + blocks - released) + passing).max(initial=0))
