"""The life of a front: serial steps, and between them stages whose tiles are independent.

One thread may do all of it, or several may share each stage. The tiles are the same either way,
so the thread count changes no bit.
"""

from decomp.sparse.fronts.assembly import add_children, assemble, open_front, store
from decomp.sparse.fronts.job import (
    ASSEMBLE,
    BORDER,
    CONTRIBUTE,
    DONE,
    FAILED,
    HORIZON,
    NEW,
    STORE,
    TICKET,
    UPDATE,
    Desk,
    Job,
    Node,
    Run,
    block_column,
    front_of,
    packed,
    tile_shift,
)
from decomp.sparse.fronts.pivoting import cholesky_panel, ldl_panel, lu_panel
from decomp.sparse.fronts.updates import contribute, solve_border, update_panel
from operators.runtime.atomics import fetch_add, load
from operators.runtime.blas import at
from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import allocate, as_pointers, push, release
from operators.runtime.threads import Parallel
from operators.types import Array

RUNS, ADVANCE, TILES, DISCARD = range(4)
"""What `work` can be asked to do."""


@kernel
def _take_pivots(job: Job, node: Node, D: Array | None, upper: Array | None) -> int:
    """Factor the next columns of the panel, and return the new count of pivots."""
    front, start = front_of(node, job.values), node.pivots
    if upper is None:  # noqa: SIM102  (numba prunes only simple tests)
        if D is None:
            return cholesky_panel(front, start, job.least_pivot)
    # Columns that failed are tried again only after all the others have had their turn.
    rows, k = at(job.row_labels, node.label_start), start
    c = node.candidate if node.candidate < node.summed else start
    while True:
        if upper is not None:
            k, node.candidate = lu_panel(front, k, c, rows, at(job.column_labels, node.label_start))
        if D is not None:
            k, node.candidate = ldl_panel(front, k, c, rows, D, job.matrix.hermitian)
        if k > start or c == start:
            return k
        c = start


@kernel
def _tiling(node: Node) -> tuple[int, int, int]:
    """The range that the present stage works on, and the shift of its tiles."""
    m, p, k, stage = node.size, node.summed, node.pivots, node.stage
    if stage == CONTRIBUTE:
        return p - k, m - k, tile_shift(m - k)
    if stage == BORDER:
        return 0, m - p, 7
    return k if stage == UPDATE else 0, p, min(tile_shift(m), 7)


@kernel
def _advance(
    job: Job, node: Node, run: Run, desk: Desk, D: Array | None, upper: Array | None
) -> None:
    """Do the serial work that follows a stage, and go on to the next."""
    m, p, stage = node.size, node.summed, node.stage
    if stage <= UPDATE:
        node.applied, k = node.pivots, _take_pivots(job, node, D, upper) if p else 0
        node.pivots, node.stage = k, CONTRIBUTE if upper is None else BORDER
        if k < 0:
            node.stage = FAILED
        elif node.applied < k < p:
            node.stage = UPDATE
        else:
            order = m - k
            size = (block_column(order, order - 1, upper is not None) + order) * job.itemsize
            size = size if order else 0
            stack, total = at(desk.stacks, node.side * job.stack_size), size + 4 * order
            node.block = allocate(total) if node.side < 0 else push(stack, total)
            node.targets = node.block + size
    elif stage == CONTRIBUTE:
        c, node.stage = node.child, STORE
        while c >= 0:
            child = job.nodes[c]
            release(child.block)
            child.block, c = 0, child.sibling
    elif stage == STORE:
        release(node.panel)
        node.panel, node.stage = 0, DONE
        run.value += packed(m, node.pivots)
        run.label += m
    else:
        node.stage = CONTRIBUTE


@kernel
def _perform(
    job: Job, node: Node, tile: int, places: Array, D: Array | None, upper: Array | None
) -> bool:
    """Do one tile of the present stage, or return False if there is no such tile."""
    (low, high, shift), stage = _tiling(node), node.stage
    edge = ((low >> shift) + tile) << shift
    start, stop = max(edge, low), min(edge + (1 << shift), high)
    if start >= stop:
        return False
    if stage == ASSEMBLE:
        assemble(job, node, start, stop, places, upper)
    elif stage == UPDATE:
        update_panel(job, node, start, stop, D, upper)
    elif stage == CONTRIBUTE:
        contribute(job, node, start, stop, D, upper)
        add_children(job, node, start, stop, upper)
    elif stage == STORE:
        store(job, node, start, stop, upper)
    elif upper is not None:
        solve_border(job, node, start, stop)
    return stop < high


@Parallel
@kernel
def work(
    thread: int, _: int, given: Job, task: int, largest: int, D: Array | None, upper: Array | None
) -> None:
    """One thread's part of a task. They share one kernel, which then compiles once.

    RUNS takes runs until none is left. A run halts at a front that is out of room, not definite
    or larger than `largest`. ADVANCE takes the front at which the first run stands to its next
    stage, and TILES shares out that stage. DISCARD frees what is still allocated.
    """
    job, control = as_pointers(given), given.control
    if task == DISCARD:
        for node in job.nodes:
            release(node.panel)
            release(node.block)
        return
    own = thread if task == RUNS else 0
    desk = Desk(at(job.places, own * job.order), at(job.stacks, 2 * own * job.stack_size))
    number = fetch_add(control, TICKET, 1) if task == RUNS else 0
    while number < len(job.runs):
        run = job.runs[number]
        while run.next < run.stop and job.queue[run.next] <= load(control, HORIZON):
            s = job.queue[run.next]
            node, tile = job.nodes[s], 0
            if node.stage == NEW:
                if not open_front(job, node, run, desk, as_pointers(D), as_pointers(upper)):
                    break
                if node.size > largest:
                    return
            while node.stage < DONE and s <= load(control, HORIZON):
                if task == TILES:
                    tile = fetch_add(control, TICKET, 1)
                if task != ADVANCE and _perform(
                    job, node, tile, desk.places, as_pointers(D), as_pointers(upper)
                ):
                    tile += 1
                    continue
                if task != TILES:
                    _advance(job, node, run, desk, as_pointers(D), as_pointers(upper))
                if task != RUNS:
                    return
                tile = 0
            if node.stage == FAILED and s < control[HORIZON]:
                # A trial in reduced precision need not find the first failure.
                control[HORIZON] = -1 if job.least_pivot else s
            if node.stage != DONE:
                break
            run.next += 1
        number = fetch_add(control, TICKET, 1) if task == RUNS else len(job.runs)
