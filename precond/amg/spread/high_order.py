"""The linear elements within a basis of high order, across the borders of ranks."""

import numpy as np

from operators.runtime.ranks import summed
from operators.types import Array
from precond.amg.blocks import BlockRows, pointers
from precond.amg.spread.layout import Layout
from precond.amg.spread.rows import SpreadRows
from precond.amg.structure.high_order import Linear, linear_part
from precond.amg.system import System

_SLOWEST = 0.7  # a linear part with a larger share of the nodes is not worth a level


def spread_linear_part(system: System, present: Array) -> Linear | None:
    """`linear_part` on each rank's nodes and two layers of ghosts, of which it keeps its own rows.

    A node's parents are its neighbours, and so are all rows that those could lie within. So each
    rank sees enough to decide as the others do. One that finds no linear part keeps all its nodes.
    """
    A = system.A
    assert isinstance(A, SpreadRows)
    wide = A.overlapped()
    around, size, n = wide.layout, A.height, A.shape[0]
    present, mass = around.extended(present), around.extended(system.mass, size)
    local = BlockRows(wide.indptr, wide.indices, wide.data, wide.columns)
    found = None
    if A.nodes:
        found = linear_part(System(local, system.hermitian, system.noise, mass), present)
    if found is None:
        identity = np.tile(np.eye(size, dtype=A.dtype), (local.nodes, 1, 1))
        table = np.where(present, np.arange(present.size).reshape(-1, size), -1)
        found = Linear(BlockRows.diagonal_of(identity), table)

    # A coarse node belongs to the rank of its last unknown, which tells the others its number.
    anchors = found.nodes.max(axis=1)
    own = np.flatnonzero(anchors < n)
    coarse = Layout.of(A.comm, len(own))
    if not 0 < coarse.starts[-1] <= _SLOWEST * summed(A.comm, A.nodes):
        return None
    numbers = np.full(n, -1)
    numbers[anchors[own]] = np.arange(coarse.first, coarse.stop)
    indptr = found.P.indptr[: A.nodes + 1]
    numbers = around.extended(numbers, size)[anchors[found.P.indices[: indptr[-1]]]]
    agreed = np.flatnonzero(numbers >= 0)
    coarse = coarse.including(numbers[agreed])
    indptr = pointers(np.diff(np.searchsorted(agreed, indptr)))
    indices = coarse.places(numbers[agreed]).astype(indptr.dtype)
    P = SpreadRows(indptr, indices, found.P.data[agreed], A.row_starts, coarse)
    return Linear(P, np.where(found.nodes[own] < n, found.nodes[own], -1))
