"""The state of one multifrontal factorization, and where the parts of a front lie.

A front has order m. Its first p variables are fully summed, k of these become pivots, and
q = m − p. It is never held whole:

- The *panel* is its first p columns, m×p, followed by some columns of work space. LU adds the
  *border*, the transpose of the rest of its first p rows, q×p.
- The *block* is what the elimination leaves for the parent, of order m − k, with the delayed
  pivots first. It is cut into tiles of columns, which if it is symmetric start at the diagonal.

The kernels serve three factorizations. LDLᵀ passes an array `D` for its pivots, LU an array
`upper` for Uᴴ, and Cholesky neither; numba compiles only the branches that apply.
"""

from typing import NamedTuple

import numpy as np

from decomp.sparse.fronts.pattern import Pattern
from operators.runtime.blas import at
from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import pointer_to, type_by
from operators.types import Array

PANEL = 64
"""The most pivots that are taken between two updates of the other columns."""
BATCH = 8
"""The candidates that one call of gemm brings up to date."""


def record_type(fields: type) -> np.dtype:
    """The dtype of records with the integer fields that a class declares."""
    return np.dtype([(name, np.int64) for name in fields.__annotations__], align=True)


class Node:
    """The record of a front."""

    first: int  # its first variable; this and the next six are as analysed
    width: int
    height: int
    row_start: int
    child: int
    sibling: int
    side: int  # the stack for its block, which alternates with the depth; −1 for the heap
    size: int  # m
    summed: int  # p
    pivots: int  # k
    applied: int  # the pivots that all columns have seen
    candidate: int  # the next column to try
    stage: int
    label_start: int
    value_start: int
    panel: int  # this and the next two are addresses
    block: int
    targets: int  # the places of the block's rows in the parent's front


class Run:
    """The record of a range of the queue for one thread, and of its free room in the factor."""

    next: int
    stop: int
    value: int
    value_end: int
    label: int
    label_end: int


NODE, RUN = record_type(Node), record_type(Run)
NEW, ASSEMBLE, UPDATE, BORDER, CONTRIBUTE, STORE, DONE, FAILED = range(8)
"""The stages of a front."""

HORIZON, TICKET = 0, 16
"""Slots of the control words: no front after the horizon is worked on; the next task."""


class Scaled(NamedTuple):
    """A matrix whose entries count times `unit` and the scales of their two variables."""

    pattern: Pattern
    data: Array
    row_scale: Array
    column_scale: Array
    unit: float
    hermitian: bool


class Job(NamedTuple):
    """The arrays of one factorization."""

    matrix: Scaled
    nodes: Array
    rows: Array
    queue: Array
    runs: Array
    control: Array
    places: Array
    """For each thread, the place of each variable in the front that it has open."""
    stacks: Array
    """Two for each thread, of `stack_size` words."""
    stack_size: int
    row_labels: Array
    column_labels: Array
    values: Array
    blank: Array
    """One number, on which the entries of a panel are summed."""
    least_pivot: float
    order: int
    itemsize: int


type_by(Job, lambda job: (job.matrix.pattern.starts.dtype, job.matrix.data.dtype, job.itemsize))


class Desk(NamedTuple):
    """What a thread has to itself, as pointers."""

    places: Array
    stacks: Array


class Front(NamedTuple):
    """The panel of an open front, as pointers."""

    P: Array
    W: Array
    """The work space after the panel."""
    border: Array
    m: int
    p: int


@kernel
def packed(m: int, k: int) -> int:
    """The entries in the first k columns of a lower triangle of order m."""
    return k * m - (k * (k - 1) >> 1)


@kernel
def tile_shift(order: int) -> int:
    """Tiles are 2^shift wide: gemm gains by the width, but wastes half of each diagonal square."""
    return 5 + (order >= 160) + (order >= 640) + (order >= 3200)


@kernel
def block_column(order: int, j: int, whole: bool) -> int:
    """Where row 0 of a block's column j would lie; a symmetric block may lack that row."""
    if whole:
        return j * order
    shift = tile_shift(order)
    top = j >> shift << shift
    return top * order - (top * (top - (1 << shift)) >> 1) + (j - top) * (order - top) - top


@kernel
def front_of(node: Node, like: Array) -> Front:
    m, p, P = node.size, node.summed, pointer_to(node.panel, like)
    return Front(P, at(P, m * p), at(P, m * (p + BATCH)), m, p)
