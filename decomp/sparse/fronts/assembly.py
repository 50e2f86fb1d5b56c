"""The movement of entries: from the matrix and the children into a front, and out to the factor."""

from decomp.sparse.fronts.job import (
    ASSEMBLE,
    BATCH,
    PANEL,
    Desk,
    Job,
    Node,
    Run,
    block_column,
    front_of,
    packed,
)
from operators.runtime.blas import at
from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import add_eight, pointer_to, push
from operators.types import Array


@kernel
def open_front(
    job: Job, node: Node, run: Run, desk: Desk, D: Array | None, upper: Array | None
) -> bool:
    """Find the size of a front and number its variables, unless the run is out of room."""
    nodes, places, delayed, c = job.nodes, desk.places, 0, node.child
    while c >= 0:
        child = nodes[c]
        delayed, c = delayed + child.summed - child.pivots, child.sibling
    m, p = node.size, node.summed = node.height + delayed, node.width + delayed
    pivoting = D is not None or upper is not None
    if run.value + packed(m, p) > run.value_end or (pivoting and run.label + m > run.label_end):
        return False
    node.value_start, node.label_start = run.value, run.label if pivoting else node.row_start
    rows = at(job.row_labels, node.label_start)
    columns = at(job.column_labels, node.label_start)
    for i in range(node.height):
        variable = job.rows[node.row_start + i]
        places[variable] = delayed + i
        if pivoting:
            rows[delayed + i] = columns[delayed + i] = variable
    taken, c = 0, node.child
    while c >= 0:
        child = nodes[c]
        targets, late = pointer_to(child.targets, places), child.summed - child.pivots
        labels = child.label_start + child.pivots
        if pivoting:
            for i in range(late):
                targets[i], rows[taken] = taken, job.row_labels[labels + i]
                columns[taken] = job.column_labels[labels + i]
                taken += 1
        for i in range(late, child.size - child.pivots):
            targets[i] = places[job.row_labels[labels + i]]
        c = child.sibling
    extra = 0
    if D is not None:
        extra = m * (min(p, PANEL) + 2)
    if upper is not None:
        extra = m * BATCH + (m - p) * p
    stack = at(desk.stacks, (node.side == 0) * job.stack_size)  # on top of the children's blocks
    node.panel, node.stage = push(stack, (m * p + extra) * job.itemsize), ASSEMBLE
    return True


@kernel
def assemble(
    job: Job, node: Node, start: int, stop: int, places: Array, upper: Array | None
) -> None:
    """Sum the columns `start` to `stop` of the panel, and of the border."""
    P, _, border, m, p = front_of(node, job.values)
    A, q, whole, blank = job.matrix, m - p, upper is not None, job.blank[0]
    (starts, indices, row_of, variables, sources), delayed = A.pattern, p - node.width
    for i in range(start * m, stop * m):
        P[i] = blank
    if upper is not None:
        for i in range(start * q, stop * q):
            border[i] = blank
    if upper is None:
        for j in range(max(start, delayed), stop):
            own = node.first + j - delayed
            for e in range(starts[row_of[own]], starts[row_of[own] + 1]):
                other = variables[indices[e]]
                if other >= own:
                    value = A.data[e] * A.unit * A.row_scale[other] * A.column_scale[own]
                    P[places[other] + j * m] = value.conjugate() if A.hermitian else value
    else:
        for j in range(delayed, stop):  # the rows of earlier variables cross these columns too
            own = node.first + j - delayed
            for e in range(starts[own], starts[own + 1]):
                row, column = (indices[e], own) if indices[e] >= 0 else (own, ~indices[e])
                across = places[column]
                if start <= (across if across < p else j) < stop:
                    value = A.data[sources[e]] * A.row_scale[row] * A.column_scale[column]
                    if across < p:
                        P[places[row] + across * m] = value
                    else:
                        border[across - p + j * q] = value
    c = node.child
    while c >= 0:
        child = job.nodes[c]
        block, targets = pointer_to(child.block, P), pointer_to(child.targets, places)
        order, c = child.size - child.pivots, child.sibling
        low, high = _below(targets, order, start), _below(targets, order, stop)
        for j in range(low, high):
            source = at(block, block_column(order, j, whole))
            _scatter_add(at(P, targets[j] * m), targets, source, 0 if whole else j, order)
        if upper is not None:
            for j in range(_below(targets, order, p), order):
                row, source = at(border, targets[j] - p), at(block, j * order)
                for i in range(low, high):
                    row[targets[i] * q] += source[i]


@kernel
def _below(ascending: Array, count: int, bound: int) -> int:
    """How many of the numbers are less than `bound`."""
    low = 0
    while low < count:
        middle = (low + count) >> 1
        if ascending[middle] < bound:
            low = middle + 1
        else:
            count = middle
    return low


@kernel
def _scatter_add(column: Array, targets: Array, source: Array, start: int, stop: int) -> None:
    """Most rows of a block are neighbours in the parent too, and then go eight at a time."""
    while start + 8 <= stop:
        if targets[start + 7] == targets[start] + 7:
            add_eight(at(column, targets[start]), at(source, start))
        else:
            for i in range(8):
                column[targets[start + i]] += source[start + i]
        start += 8
    for i in range(start, stop):
        column[targets[i]] += source[i]


@kernel
def add_children(job: Job, node: Node, start: int, stop: int, upper: Array | None) -> None:
    """Add the children's part to the columns `start` to `stop` of a front's block."""
    whole, k, c = upper is not None, node.pivots, node.child
    own = pointer_to(node.block, job.values)
    while c >= 0:
        child = job.nodes[c]
        block, targets = pointer_to(child.block, own), pointer_to(child.targets, job.rows)
        order, c = child.size - child.pivots, child.sibling
        top = _below(targets, order, node.summed) if whole else 0
        for j in range(_below(targets, order, k + start), _below(targets, order, k + stop)):
            column = at(own, block_column(node.size - k, targets[j] - k, whole) - k)
            source = at(block, block_column(order, j, whole))
            _scatter_add(column, targets, source, top if whole else j, order)


@kernel
def store(job: Job, node: Node, start: int, stop: int, upper: Array | None) -> None:
    """Copy columns of the panel to the factor, or to the block if their pivots are delayed."""
    P, _, border, m, p = front_of(node, job.values)
    k, whole, block = node.pivots, upper is not None, pointer_to(node.block, P)
    for j in range(start, stop):
        offset, top = node.value_start + packed(m, j) - j, j
        column = at(job.values, offset)
        if j >= k:
            column, top = at(block, block_column(m - k, j - k, whole) - k), k if whole else j
        for i in range(top, m):
            column[i] = P[i + j * m]
        if upper is not None:
            if j < k:
                column[j] = 1
                for i in range(j, p):
                    upper[offset + i] = P[j + i * m].conjugate()
                for i in range(m - p):
                    upper[offset + p + i] = border[i + j * (m - p)].conjugate()
            else:
                for i in range(m - p):
                    block[j - k + (p - k + i) * (m - k)] = border[i + j * (m - p)]
