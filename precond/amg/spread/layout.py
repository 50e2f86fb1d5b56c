"""How a rank numbers the nodes of a level: its own first, and then ghosts of other ranks'."""

from __future__ import annotations

import functools
import math

import numpy as np

from operators.distributed.halo import Halo, starts_of
from operators.runtime.ranks import group_of
from operators.types import Array, Communicator

_FEWEST = 500  # unknowns on a mean rank, below which a level moves onto fewer ranks


class Layout:
    """Each rank owns the nodes between two of the `starts`. The global `ghosts` ascend."""

    def __init__(self, comm: Communicator, starts: Array, ghosts: Array | None = None) -> None:
        self.comm, self.group, self.starts = comm, group_of(comm), starts
        self.ghosts = np.empty(0, np.int64) if ghosts is None else ghosts
        self.first, self.stop = starts[self.group.rank : self.group.rank + 2].tolist()
        self.own = self.stop - self.first
        self.count = self.own + len(self.ghosts)

    @classmethod
    def of(cls, comm: Communicator, own: int) -> Layout:
        """For this many nodes on this rank."""
        return cls(comm, starts_of(group_of(comm).allgather(own)))

    @functools.cached_property
    def halo(self) -> Halo:
        """The plan of messages. Its first use is collective."""
        return Halo(self.group, self.starts, self.ghosts)

    def _foreign(self, numbers: Array) -> Array:
        return (numbers < self.first) | (numbers >= self.stop)

    def including(self, numbers: Array) -> Layout:
        """A layout that also has these global numbers."""
        ghosts = np.union1d(self.ghosts, numbers[self._foreign(numbers)])
        return Layout(self.comm, self.starts, ghosts)

    def numbers(self, places: Array) -> Array:
        """The global numbers of local ones."""
        numbers, foreign = places + np.int64(self.first), places >= self.own
        numbers[foreign] = self.ghosts[places[foreign] - self.own]
        return numbers

    def places(self, numbers: Array) -> Array:
        """The local numbers of global ones, which must be among those of the layout."""
        places, foreign = numbers - self.first, self._foreign(numbers)
        places[foreign] = self.own + np.searchsorted(self.ghosts, numbers[foreign])
        return places

    def renumber(self, places: Array, wider: Layout) -> None:
        """Change local numbers, in place, to those of a layout with more ghosts."""
        if len(self.ghosts) and wider.count > self.count:
            foreign = np.flatnonzero(places >= self.own)
            places[foreign] = wider.places(self.ghosts)[places[foreign] - self.own]

    def trimmed(self, places: Array) -> Layout:
        """A layout with only the ghosts among these local numbers, which change in place."""
        foreign = np.flatnonzero(places >= self.own) if len(self.ghosts) else places[:0]
        theirs, used = places[foreign] - self.own, np.zeros(len(self.ghosts), bool)
        used[theirs] = True
        places[foreign] = self.own - 1 + np.cumsum(used)[theirs]
        return Layout(self.comm, self.starts, self.ghosts[used])

    def fill(self, x: Array, size: int = 1) -> None:
        """Fetch the ghosts' part of a vector with `size` entries for each node."""
        nodes = x[: self.count * size].reshape(self.count, size, *x.shape[1:])
        self.halo.fill(nodes[: self.own], nodes[self.own :])

    def extended(self, x: Array, size: int = 1) -> Array:
        """A copy of this rank's part of such a vector, followed by the ghosts' part."""
        longer = np.empty((self.count * size, *x.shape[1:]), x.dtype)
        longer[: self.own * size] = x[: self.own * size]
        self.fill(longer, size)
        return longer

    def collected(self, x: Array, size: int = 1) -> Array:
        """This rank's part of the sum of such vectors, where each rank adds to its ghosts too."""
        nodes = np.array(x.reshape(self.count, size * math.prod(x.shape[1:])), order="C")
        self.halo.finish_return(self.halo.start_return(nodes[self.own :]), nodes)
        return nodes[: self.own].reshape(self.own * size, *x.shape[1:])

    def on_fewer_ranks(self, size: int) -> Layout:
        """If the nodes, of `size` unknowns each, are few: runs of ranks give theirs to the first.

        A message then costs more than the work that it shares, and aggregates, which stay within
        a rank, would be cramped.
        """
        starts, total = self.starts, int(self.starts[-1])
        if total * size >= _FEWEST * np.count_nonzero(np.diff(starts)):
            return Layout(self.comm, starts)
        run = starts * max(1, total * size // (2 * _FEWEST)) // total
        firsts = starts[np.diff(run, prepend=-1) > 0]
        return Layout(self.comm, firsts[np.searchsorted(firsts, starts)])
