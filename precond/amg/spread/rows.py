"""The matrices of a hierarchy whose rows are spread over ranks, with their sparse products.

A rank's rows are `BlockRows` with extra columns for the ghosts, so all kernels serve unchanged.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from operators.distributed.halo import by_owner, grouped_by_owner
from operators.types import Array, Communicator
from precond.amg.blocks import BlockRows, members, pointers
from precond.amg.spread.layout import Layout


class _Parcel(NamedTuple):
    """Rows on their way to another rank, with global column numbers."""

    lengths: Array
    numbers: Array
    data: Array


def _product(A: BlockRows, B: BlockRows) -> BlockRows:
    """The product of what this rank has, which may be nothing."""
    return BlockRows.times(A, B) if A.nodes else A.empty_like(A.indptr[:0], B.width)


class SpreadRows(BlockRows):
    """`row_starts` splits the rows among the ranks, and `layout` numbers the columns.

    `columns` counts the ghosts too, and `shape` does not. Most methods are collective.
    """

    comm: Communicator
    _runs_user_code = False

    def __init__(
        self, indptr: Array, indices: Array, data: Array, row_starts: Array, layout: Layout
    ) -> None:
        super().__init__(indptr, indices, data, layout.count)
        self.comm, self.row_starts, self.layout = layout.comm, row_starts, layout
        self.shape = self.shape[0], layout.own * self.width

    def like(self, indptr: Array, indices: Array, data: Array) -> SpreadRows:
        return SpreadRows(indptr, indices, data, self.row_starts, self.layout)

    def extended(self, x: Array, size: int | None = None) -> Array:
        return self.layout.extended(x, size or self.width)

    def collected(self, x: Array) -> Array:
        return self.layout.collected(x, self.width)

    def add_product(self, base: Array | None, sign: int, x: Array, out: Array) -> None:
        """If `x` has room for the ghosts after this rank's entries, they are written there."""
        if len(x) >= self.columns * self.width:
            self.layout.fill(x, self.width)
        else:
            x = self.extended(x)
        super().add_product(base, sign, x, out)

    def _parcel(self, nodes: Array) -> _Parcel:
        rows = self.rows(nodes)
        return _Parcel(np.diff(rows.indptr), self.layout.numbers(rows.indices), rows.data)

    def _fetched(self, wanted: Layout) -> _Parcel:
        """The rows of the ghosts of a layout."""
        parcels = self._parcel(np.empty(0, int)), *wanted.halo.fetch_parcels(self._parcel)
        return _Parcel(*map(np.concatenate, zip(*parcels, strict=True)))

    def _followed_by(self, more: _Parcel, layout: Layout) -> SpreadRows:
        """This rank's rows and some more, in a layout that has the columns of both."""
        if not len(more.lengths) and layout.count == self.columns:
            return SpreadRows(*self.arrays[:2], self.data, self.row_starts, layout)
        indptr = pointers(np.concatenate([np.diff(self.indptr), more.lengths]))
        indices = np.concatenate([self.indices, layout.places(more.numbers)], dtype=indptr.dtype)
        self.layout.renumber(indices[: len(self.indices)], layout)
        data = np.concatenate([self.data, more.data])
        return SpreadRows(indptr, indices, data, self.row_starts, layout)

    def reached_by(self, A: BlockRows) -> SpreadRows:
        assert isinstance(A, SpreadRows)
        more = self._fetched(A.layout)
        return self._followed_by(more, self.layout.including(more.numbers))

    def times(self, B: BlockRows) -> SpreadRows:
        assert isinstance(B, SpreadRows)
        B = B.reached_by(self)
        C = _product(self, B)
        return SpreadRows(C.indptr, C.indices, C.data, self.row_starts, B.layout.trimmed(C.indices))

    def adjoint(self) -> SpreadRows:
        """Each block in a ghost's column goes to its owner first, as part of an extra row."""
        layout, by_row = self.layout, Layout(self.comm, self.row_starts)
        stored = np.flatnonzero(self.indices >= layout.own)
        rows = np.searchsorted(self.indptr, stored, side="right") - 1 + by_row.first
        blocks = rows, layout.numbers(self.indices[stored]), self.data[stored]
        places = grouped_by_owner(blocks[1], layout.starts)
        parcels = layout.group.exchange({to: [b[at] for b in blocks] for to, at in places.items()})
        rows, numbers, data = map(
            np.concatenate, zip([b[:0] for b in blocks], *parcels.values(), strict=True)
        )
        ghosts, lengths = np.unique(rows, return_counts=True)
        flipped = BlockRows.adjoint(self._followed_by(_Parcel(lengths, numbers, data), layout))
        indptr = flipped.indptr[: layout.own + 1]
        kept = flipped.indices[: indptr[-1]], flipped.data[: indptr[-1]]
        return SpreadRows(indptr, *kept, layout.starts, by_row.including(ghosts))

    def adjoint_times(self, B: BlockRows, adjoint: BlockRows) -> BlockRows:
        """Where fewer ranks take over, each sends its terms of the product, not its rows of B."""
        assert isinstance(B, SpreadRows)
        layout, own = self.layout, self.layout.own
        if np.count_nonzero(np.diff(layout.starts)) == np.count_nonzero(np.diff(self.row_starts)):
            return adjoint.times(B)
        C = _product(BlockRows.adjoint(self), B)
        terms = SpreadRows(C.indptr, C.indices, C.data, layout.starts, B.layout)
        arrived = layout.group.exchange(
            {
                to: (layout.ghosts[run], *terms._parcel(own + np.arange(run.start, run.stop)))
                for to, run in by_owner(layout.ghosts, layout.starts).items()
            }
        )
        staying = np.arange(layout.first, layout.stop), *terms._parcel(np.arange(own))
        rows, lengths, numbers, data = map(
            np.concatenate, zip(staying, *arrived.values(), strict=True)
        )
        columns, indptr = B.layout.including(numbers), pointers(lengths)
        stacked = BlockRows(
            indptr, columns.places(numbers).astype(indptr.dtype), data, columns.count
        )
        ones = np.tile(np.eye(self.width, dtype=C.dtype), (len(rows), 1, 1))
        C = _product(BlockRows(*members(rows - layout.first, own), ones, len(rows)), stacked)
        return SpreadRows(C.indptr, C.indices, C.data, layout.starts, columns.trimmed(C.indices))

    def beside(self, B: BlockRows) -> tuple[SpreadRows, SpreadRows]:
        assert isinstance(B, SpreadRows)
        layout, nothing = self.layout.including(B.layout.ghosts), self._parcel(np.empty(0, int))
        return self._followed_by(nothing, layout), B._followed_by(nothing, layout)

    def as_transfer(self, T: BlockRows, modes: Array) -> tuple[SpreadRows, Array]:
        made = Layout.of(self.comm, T.columns)
        numbers = np.arange(made.first, made.stop)
        layout = made.on_fewer_ranks(T.width).including(numbers)
        places = layout.places(numbers).astype(T.indices.dtype)
        blocks = np.zeros((layout.count, T.width, T.width), modes.dtype)
        blocks[places] = modes.reshape(-1, T.width, T.width)
        transfer = SpreadRows(T.indptr, places[T.indices], T.data, self.row_starts, layout)
        return transfer, transfer.collected(blocks.reshape(-1, T.width))

    def among(self, layout: Layout) -> SpreadRows:
        """The rows and columns of a square matrix for all nodes of a layout with more ghosts."""
        lengths, numbers, data = self._fetched(layout)
        known = np.isin(numbers, layout.ghosts) | (numbers >= layout.first) & (
            numbers < layout.stop
        )
        rows = np.repeat(np.arange(len(lengths)), lengths)[known]
        more = _Parcel(np.bincount(rows, minlength=len(lengths)), numbers[known], data[known])
        return self._followed_by(more, layout)

    def overlapped(self) -> SpreadRows:
        """`among` the nodes within two steps of this rank's."""
        return self.among(self.layout.including(self._fetched(self.layout).numbers))

    def whole(self) -> SpreadRows:
        return self.among(self.layout.including(np.arange(self.row_starts[-1] * bool(self.nodes))))
