"""The life of a front in the multifrontal method (Duff and Reid, 1983).

A front gathers its entries of A and the blocks that its children left over, eliminates what it
can, and leaves the rest as a block for its parent. Pivots that fail the threshold stay in that
block, and come first in the parent's front.

The kernels serve three factorizations. LDLᵀ passes an array `D` for its pivots, LU an array
`upper` for Uᴴ, and Cholesky neither; numba compiles only the branches that apply.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import typeof_impl
from numba.typed import List

from decomp.sparse.pivoting import PANEL, cholesky_panel, ldl_panel, lu_panel, update
from decomp.sparse.symbolic import Layout, Supernodes
from operators.runtime.borrowing import borrowed
from operators.runtime.jit import kernel, span
from operators.runtime.threads import Parallel
from operators.types import Array

NODE = np.dtype(
    [
        (field, np.int64)
        for field in (
            *("width", "height", "row_start", "entry_start", "entry_stop"),  # as analysed
            *("child", "sibling"),
            *("size", "summed", "pivots"),  # m, p and k, with the delayed pivots
            *("candidate", "label_start", "value_start", "done"),
        )
    ],
    align=True,
)
VALUE, VALUE_END, LABEL, LABEL_END = range(4)
"""The slots of a cursor, which holds the free room in the arrays of the factor."""


class Job(NamedTuple):
    """The arrays of one factorization."""

    nodes: Array
    rows: Array
    relative: Array
    places: Array
    entries: Array
    blocks: Any
    row_labels: Array
    column_labels: Array
    values: Array
    hermitian: bool


_job_types: dict[np.dtype, Any] = {}


@typeof_impl.register(Job)
def _type_of_job(job: Job, context: Any) -> Any:
    # Only the dtype varies, and numba would spend 0.3 ms a call on finding that out.
    if job.values.dtype not in _job_types:
        _job_types[job.values.dtype] = typeof_impl.dispatch(tuple)(job, context)
    return _job_types[job.values.dtype]


def new_nodes(tree: Supernodes, layout: Layout, dtype: np.dtype) -> tuple[Array, Any]:
    """A record for each front, and a list with a place for the block that each one leaves."""
    nodes = np.zeros(len(tree.heights), NODE)
    nodes["width"], nodes["height"] = np.diff(tree.first), tree.heights
    nodes["row_start"], nodes["child"] = layout.row_start[:-1], -1
    nodes["entry_start"], nodes["entry_stop"] = layout.entry_start[:-1], layout.entry_start[1:]
    return nodes, _link(nodes, tree.parent, np.empty(0, dtype))


@kernel
def _link(nodes: Array, parent: Array, nothing: Array) -> Any:
    blocks = List()
    for s in range(len(nodes) - 1, -1, -1):
        blocks.append(borrowed(nothing))
        if parent[s] >= 0:
            nodes[s].sibling, nodes[parent[s]].child = nodes[parent[s]].child, s
    return blocks


@kernel
def packed(m: int, k: int) -> int:
    """The entries in the first k columns of a lower triangle of order m."""
    return k * m - k * (k - 1) // 2


@kernel
def open_front(job: Job, s: int, cursor: Array) -> bool:
    """Find the size of a front and list its variables, unless the factor is out of room."""
    nodes, rows, row_labels, column_labels = job.nodes, job.rows, job.row_labels, job.column_labels
    node, delayed, c = nodes[s], 0, nodes[s].child
    while c >= 0:
        delayed, c = delayed + nodes[c].summed - nodes[c].pivots, nodes[c].sibling
    node.size, node.summed = node.height + delayed, node.width + delayed
    if cursor[VALUE] + packed(node.size, node.summed) > cursor[VALUE_END]:
        return False
    if cursor[LABEL] + node.size > cursor[LABEL_END]:
        return False
    node.value_start, node.label_start, node.candidate = cursor[VALUE], cursor[LABEL], 0
    slot, c = node.label_start, node.child
    while c >= 0:
        child = nodes[c]
        for i in range(child.label_start + child.pivots, child.label_start + child.summed):
            row_labels[slot], column_labels[slot] = row_labels[i], column_labels[i]
            slot += 1
        c = child.sibling
    for i in range(node.height):
        row_labels[slot + i] = column_labels[slot + i] = rows[node.row_start + i]
    return True


@kernel
def assemble(start: int, stop: int, job: Job, s: int, F: Array, upper: Any) -> None:
    """Sum the columns `start` to `stop` of a front."""
    nodes, relative, places, entries = job.nodes, job.relative, job.places, job.entries
    node, whole = nodes[s], upper is not None
    m, delayed = node.size, node.summed - node.width
    for j in range(start, stop):
        for i in span(j * m if whole else j + j * m, m + j * m):
            F[i] = 0
    if start < node.summed or whole:
        for e in span(node.entry_start, node.entry_stop):
            i, j = delayed + places[e, 0], delayed + places[e, 1]
            if start <= j < stop and (whole or i >= j):
                F[i + j * m] = entries[e]
    target = np.empty(m, np.uint32)
    taken, c = 0, node.child
    while c >= 0:
        child, block = nodes[c], job.blocks[c]
        late, order = child.summed - child.pivots, child.size - child.pivots
        for i in range(order):
            own = child.row_start + child.width + i - late
            target[i] = taken + i if i < late else delayed + relative[own]
        for j in range(order):
            if start <= target[j] < stop:
                column = np.uintp(target[j] * m)
                source = np.uintp(j * order if whole else packed(order, j) - j)
                for i in span(0 if whole else j, order):
                    F[column + target[i]] += block[source + i]
        taken, c = taken + late, child.sibling


@kernel
def take_pivots(job: Job, s: int, F: Array, k: int, D: Any, upper: Any) -> int:
    """Factor the next panel, and return the new k; or -1 - j if Cholesky fails at pivot j."""
    node = job.nodes[s]
    m, p, rows = node.size, node.summed, job.row_labels[node.label_start :]
    if upper is None:  # noqa: SIM102  (numba prunes only simple tests)
        if D is None:
            return cholesky_panel(F, m, p, k)
    # Columns that failed are tried again only after all the others have had their turn.
    start = k
    for c in (node.candidate if node.candidate < p else k, k):
        if upper is not None:
            columns = job.column_labels[node.label_start :]
            k, node.candidate = lu_panel(F, m, p, k, c, rows, columns)
        if D is not None:
            k, node.candidate = ldl_panel(F, m, p, k, c, rows, D, job.hermitian)
        if k > start or c == start:
            break
    return k


@kernel
def close_front(job: Job, s: int, k: int, cursor: Array, upper: Any) -> None:
    """Record k pivots, release the children's blocks and make room for this front's."""
    nodes, blocks = job.nodes, job.blocks
    node, c, nothing = nodes[s], nodes[s].child, borrowed(job.values)[:0]
    while c >= 0:
        blocks[c], c = nothing, nodes[c].sibling
    order = node.size - k
    blocks[s] = np.empty(packed(order, order) if upper is None else order**2, job.values.dtype)
    cursor[VALUE] += packed(node.size, k)
    cursor[LABEL] += node.size
    node.pivots, node.done = k, 1


@kernel
def store(start: int, stop: int, job: Job, s: int, F: Array, upper: Any) -> None:
    """Copy the columns `start` to `stop` of a closed front to the factor or to its block."""
    node, values, block = job.nodes[s], job.values, job.blocks[s]
    m, k = node.size, node.pivots
    for j in range(start, stop):
        top = j
        if j < k:
            target = values[node.value_start + packed(m, j) :]
        elif upper is None:
            target = block[packed(m - k, j - k) :]
        else:
            target, top = block[(m - k) * (j - k) :], k
        source = F[top + j * m :]
        for i in range(m - top):
            target[i] = source[i]
    if upper is not None:
        for strip in range(start, stop, 32):  # a transpose, in strips that stay in cache
            end = min(strip + 32, stop)
            for i in range(min(k, end)):
                row = node.value_start + packed(m, i) - i
                for j in range(max(i, strip), end):
                    upper[np.uintp(row + j)] = F[np.uintp(i + j * m)].conjugate()
        for j in range(start, min(stop, k)):
            values[node.value_start + packed(m, j)] = 1


@kernel
def factor_runs(
    first: int, last: int, job: Job, queue: Array, runs: Array, cursors: Array, D: Any, upper: Any
) -> None:
    """Factor runs of the nodes in `queue`; a row of `runs` is a start, a stop and a size limit.

    A run halts at a front that is over the limit, out of room or not definite, and its start
    is left pointing there.
    """
    job, room, origin = borrowed(job), np.zeros(0, job.values.dtype), np.intp(0)
    for run in range(first, last):
        cursor = borrowed(cursors)[run]
        while runs[run, 0] < runs[run, 1]:
            s = queue[runs[run, 0]]
            node = job.nodes[s]
            if not open_front(job, s, cursor) or node.size > runs[run, 2]:
                break
            m, k = node.size, origin
            if len(room) < m * (m + PANEL + 1):
                room = np.zeros(3 * m * (m + PANEL + 1) // 2, job.values.dtype)
            F = borrowed(room)  # the test above keeps room alive all round the loop
            assemble(origin, m, job, s, F, upper)
            while k < node.summed:
                start, k = k, take_pivots(job, s, F, k, D, upper)
                if k <= start:
                    break
                update(origin, m - k, F, m, start, k, D, upper)
            if k < 0:
                break
            close_front(job, s, k, cursor, upper)
            store(origin, m, job, s, F, upper)
            runs[run, 0] += 1


threaded_runs = Parallel(factor_runs)
threaded_assemble = Parallel(assemble)
threaded_update = Parallel(update)
threaded_store = Parallel(store)
