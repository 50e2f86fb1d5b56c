"""Between whole matrices and vectors on rank 0, and their slices on all ranks."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_numbers, require_choice, require_square
from operators.core.sparse_input import as_indices, require_in_range
from operators.distributed.halo import even_starts, starts_of
from operators.forms.convert import as_csr
from operators.types import Array, MatrixLike, VectorLike

if TYPE_CHECKING:
    from operators.runtime.group import Group

Rows = TypeVar("Rows", bound=sp.csr_array | Array)


def _deal(group: Group, whole: Rows | None, starts: Array | None) -> Rows:
    """This rank's run of the rows of what rank 0 holds. The other ranks pass None."""
    parcels = {}
    if whole is not None and starts is not None:
        runs = enumerate(itertools.pairwise(starts))
        parcels = {rank: whole[first:stop] for rank, (first, stop) in runs}
    return group.exchange(parcels)[0]


def deal_rows(
    group: Group, A: MatrixLike | None, parts: ArrayLike | None
) -> tuple[sp.csr_array, Array | None]:
    """This rank's rows of `A`, and on rank 0 the old number of each row if they were permuted."""
    if group.rank:
        return _deal(group, None, None), None
    if A is None:
        raise TypeError("A is None on rank 0, which must hold the matrix")
    whole = as_csr(A)._view()
    if parts is None:
        return _deal(group, whole, even_starts(whole.shape[0], group.size)), None
    n, parts = require_square(whole.shape, "dealing by parts"), as_indices(parts, "parts")
    if len(parts) != n:
        raise ValueError(f"parts has {len(parts)} entries, but A has {n} rows")
    require_in_range(parts, group.size, "in parts, rank")
    order, counts = np.argsort(parts, kind="stable"), np.bincount(parts, minlength=group.size)
    return _deal(group, whole[order][:, order], starts_of(counts)), order


class Placement:
    """Where the entries of vectors live. On rank 0, `order` has their numbers in the whole."""

    def __init__(self, group: Group, starts: tuple[Array, Array]) -> None:
        self._group, self._starts = group, starts
        self.order: Array | None = None

    def scatter(self, b: VectorLike | None, axis: int) -> Array:
        """This rank's slice of rank 0's `b`."""
        require_choice(axis, (0, 1), "axis")
        starts = self._starts[axis]
        if self._group.rank:
            return _deal(self._group, None, None)
        whole = _of_length(as_numbers(b, "b"), starts[-1], "b")
        return _deal(self._group, whole if self.order is None else whole[self.order], starts)

    def gather(self, x: Array, axis: int) -> Array | None:
        """The whole of `x` on rank 0."""
        require_choice(axis, (0, 1), "axis")
        length = np.diff(self._starts[axis])[self._group.rank]
        slices = self._group.exchange({0: _of_length(x, length, "x")}).values()
        if self._group.rank:
            return None
        if len(widths := {piece.shape[1:] for piece in slices}) > 1:
            raise ValueError(f"x must have the same columns on all ranks, got {sorted(widths)}")
        whole = np.concatenate(list(slices))
        return whole if self.order is None else whole[np.argsort(self.order)]


def _of_length(array: Array, length: int, name: str) -> Array:
    if array.ndim not in (1, 2) or len(array) != length:
        raise ValueError(f"{name} has shape {array.shape}, but needs ({length},) or ({length}, k)")
    return array
