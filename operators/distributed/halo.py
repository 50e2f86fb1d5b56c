"""Which ranks own the entries that this rank needs, and which of its own entries they need."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_count
from operators.runtime.scratch import Scratch
from operators.types import Array

if TYPE_CHECKING:
    from mpi4py.MPI import Request

    from operators.runtime.group import Group

Parcel = TypeVar("Parcel")


def starts_of(counts: ArrayLike) -> Array:
    """Where each rank's share begins, and at last the total."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def even_starts(total: int, ranks: int) -> Array:
    """The same for shares that are as equal as can be."""
    return starts_of(total // ranks + (np.arange(ranks) < total % ranks))


def split_of(group: Group, total: int, own: int | None, name: str) -> Array:
    """The same for the share that each rank asks for as `name`, or for even ones."""
    counts = group.allgather(None if own is None else as_count(own, name))
    if all(count is None for count in counts):
        return even_starts(total, group.size)
    if None in counts:
        raise ValueError(f"{name} must be given on all ranks, or on none")
    if sum(counts) != total:
        raise ValueError(f"{name} add up to {sum(counts)}, but there are {total}")
    return starts_of(counts)


def by_owner(numbers: Array, starts: Array) -> dict[int, slice]:
    """The run of the ascending global `numbers` that each rank owns, where there is one."""
    ends = np.searchsorted(numbers, starts)
    return {rank: slice(*ends[rank : rank + 2]) for rank in np.flatnonzero(np.diff(ends)).tolist()}


def owners_of(numbers: Array, starts: Array) -> Array:
    """The rank that owns each of these global numbers."""
    return np.searchsorted(starts, numbers, side="right") - 1


def grouped_by_owner(numbers: Array, starts: Array) -> dict[int, Array]:
    """The places of the global `numbers` that each rank owns, in their order."""
    owners = owners_of(numbers, starts)
    order = np.argsort(owners, kind="stable")
    runs = by_owner(owners[order], np.arange(len(starts)))
    return {rank: order[run] for rank, run in runs.items()}


class Halo:
    """Moves data between the `ghosts`, ascending global numbers, and the ranks that own them."""

    def __init__(self, group: Group, starts: Array, ghosts: Array) -> None:
        self.group, self.ghosts, self._scratch = group, ghosts, Scratch()
        self._owners = by_owner(ghosts, starts)
        self._wanted: dict[int, Array] = group.exchange(
            {rank: ghosts[run] - starts[rank] for rank, run in self._owners.items()}
        )

    def _buffers(self, x: Array) -> tuple[Array, list[tuple[int, Array]], list[tuple[int, Array]]]:
        like = self._scratch.like
        values = like(x, len(self.ghosts), "ghosts")
        theirs = [(rank, values[run]) for rank, run in self._owners.items()]
        ours = [(rank, like(x, len(places), rank)) for rank, places in self._wanted.items()]
        return values, theirs, ours

    def start_fetch(self, x: Array) -> tuple[Array, list[Request]]:
        """An array for the ghost entries of a vector or block, and the requests that fill it."""
        values, theirs, ours = self._buffers(x)
        for rank, buffer in ours:
            x.take(self._wanted[rank], axis=0, out=buffer, mode="clip")  # "raise" would buffer
        return values, self.group.post(ours, theirs)

    def fetch(self, x: Array) -> Array:
        """The ghost entries of `x`, as a new array."""
        values, requests = self.start_fetch(x)
        self.group.wait(*requests)
        return values.copy()

    def fill(self, own: Array, ghosts: Array) -> None:
        """The same, into a contiguous array."""
        ours = [(rank, own.take(places, axis=0)) for rank, places in self._wanted.items()]
        theirs = [(rank, ghosts[run]) for rank, run in self._owners.items()]
        self.group.wait(*self.group.post(ours, theirs))

    def start_return(self, values: Array) -> tuple[list[tuple[int, Array]], list[Request]]:
        """Begin to send a value for each ghost to its owner."""
        arriving = self._buffers(values)[2]
        leaving = [(rank, values[run]) for rank, run in self._owners.items()]
        return arriving, self.group.post(leaving, arriving)

    def finish_return(
        self, started: tuple[list[tuple[int, Array]], list[Request]], y: Array
    ) -> None:
        """Add to `y` what the other ranks have sent for its entries."""
        arriving, requests = started
        self.group.wait(*requests)
        for rank, values in arriving:
            y[self._wanted[rank]] += values

    def fetch_parcels(self, pack: Callable[[Array], Parcel]) -> list[Parcel]:
        """What the owners of the ghosts `pack` for their local numbers, in the ghosts' order."""
        parcels = {rank: pack(places) for rank, places in self._wanted.items()}
        return list(self.group.exchange(parcels).values())

    def fetch_rows(self, rows: sp.csr_array) -> sp.csr_array:
        """The ghost rows of a sparse matrix of which each rank passes its own `rows`."""
        return sp.vstack([rows[:0], *self.fetch_parcels(lambda at: rows[at])], format="csr")
