"""The finest level of a distributed matrix."""

import numpy as np
import scipy.sparse as sp

from operators.distributed.matrix import DistributedCSR
from operators.runtime.ranks import on_all_ranks, on_any_rank
from operators.types import Array
from precond.amg.spread.layout import Layout
from precond.amg.spread.rows import SpreadRows
from precond.amg.structure.nodes import places_in, regrouped
from precond.entries import Pattern


class SpreadPattern:
    """A copy of the pattern of a rank's rows."""

    def __init__(self, A: DistributedCSR) -> None:
        self._own, self._border = Pattern(A._own), Pattern(A._border.matrix)
        self._rows, self._ghosts = A._border.rows, A._border.ghosts

    def matches(self, A: DistributedCSR) -> bool:
        """Whether `A` stores entries in just these places, on all ranks."""
        border = A._border
        same = self._own.matches(A._own) and self._border.matches(border.matrix)
        same = same and np.array_equal(self._rows, border.rows)
        return on_all_ranks(A.comm, same and np.array_equal(self._ghosts, border.ghosts))


def _joined(A: DistributedCSR, ghost_columns: Array) -> tuple[Array, Array, Array]:
    """New compressed rows for the own block and the border together."""
    own, border, rows = A._own, A._border.matrix, A._border.rows
    lengths = np.diff(border.indptr)
    ends = np.repeat(own.indptr[rows + 1], lengths)
    indptr = np.zeros(A.shape[0] + 1, own.indptr.dtype if own.nnz + border.nnz < 2**31 else int)
    indptr[rows + 1] = lengths
    np.cumsum(indptr, out=indptr)
    indptr += own.indptr
    indices = own.indices.astype(indptr.dtype, copy=False)
    indices = np.insert(indices, ends, ghost_columns[border.indices])
    return np.insert(own.data, ends, border.data), indices, indptr


def spread_rows(A: DistributedCSR, nodes: Array, renumbered: bool, unit: float) -> SpreadRows:
    """``A / unit`` in double precision, in the blocks of each rank's table of nodes."""
    n, size, ghosts = A.shape[0], nodes.shape[1], A._border.ghosts
    data, indices, indptr = _joined(A, n + np.arange(len(ghosts)))
    if size == 1 and not on_any_rank(A.comm, renumbered):
        data = data.astype(np.promote_types(A.dtype, float), copy=False)
        data /= unit
        layout = Layout(A.comm, A._starts[1], ghosts)
        return SpreadRows(indptr, indices, data.reshape(-1, 1, 1), layout.starts, layout)
    layout = Layout.of(A.comm, len(nodes))
    theirs, components = np.divmod(
        A._halo.fetch(places_in(nodes) + np.int64(layout.first * size)), size
    )
    layout = layout.including(theirs)
    table = np.full((layout.count, size), -1, np.int32)
    table[: len(nodes)] = nodes
    table[layout.places(theirs), components] = n + np.arange(len(ghosts))
    rows = regrouped(
        sp.csr_array((data, indices, indptr), (n, n + len(ghosts))), table, unit, len(nodes)
    )
    return SpreadRows(rows.indptr, rows.indices, rows.data, layout.starts, layout)
