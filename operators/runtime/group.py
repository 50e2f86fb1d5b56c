"""All the communication among a set of ranks, and how an error on one reaches the others."""

from __future__ import annotations

import pickle
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
from mpi4py import MPI

from operators.runtime import threads
from operators.runtime.waiting import wait_until
from operators.types import Array, DTypeLike

Messages = Iterable[tuple[int, Array]]

_BALLOT = 6  # every vote has one length, so that a failed rank's vote pairs with any other
_PATIENCE = 20.0  # seconds that a failed rank waits for the others before it shows its error
_LONGEST = 2**30  # bytes in one message: before MPI-4, a count is a 32-bit integer

_KEY = MPI.Comm.Create_keyval(delete_fn=lambda comm, key, group: group.channel.Free())


class Group:
    """The ranks of a communicator, on a duplicate of it that no user's message can reach.

    `guards` counts the open `Together` blocks, and `traffic` what this rank has started.
    """

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.rank, self.size = comm.rank, comm.size
        self.guards = 0
        self._exchanges = 0
        self.traffic: Counter[str] = Counter()
        self._failure: Exception | None = None  # this rank's, of which the others have yet to hear
        self._announced: Exception | None = None  # the one that all ranks are now raising
        self.channel, request = comm.Idup()
        wait_until(request.Test)
        self._share_cores()

    @classmethod
    def of(cls, comm: MPI.Comm) -> Group:
        """The one group of `comm`, which lives until that is freed."""
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise TypeError(f"comm must be a live mpi4py intracommunicator, got {comm!r}")
        group = cast("Group | None", comm.Get_attr(_KEY))
        if group is None:
            comm.Set_attr(_KEY, group := cls(comm))
        return group

    def _share_cores(self) -> None:
        host, cores = MPI.Get_processor_name(), threads.core_numbers()
        claims = Counter(
            core for at, theirs in self.allgather((host, cores)) if at == host for core in theirs
        )
        threads.share_cores(int(sum(1 / claims[core] for core in cores) + 1e-9))

    def wait(self, *requests: MPI.Request) -> None:
        """Return once `requests` are complete."""
        done = partial(MPI.Request.Testall, requests)
        if self._failure is not None:
            deadline = time.perf_counter() + _PATIENCE
            wait_until(lambda: done() or time.perf_counter() > deadline)
            if not done():  # they may be stuck in communication of the user's own
                report = "".join(traceback.format_exception(self._failure))
                sys.stderr.write(f"Rank {self.rank} has failed, and awaits the others:\n{report}")
        wait_until(done)

    def vote(self, *numbers: int) -> list[int]:
        """The largest of each number over all ranks. If any rank has failed, this raises."""
        ballot = np.zeros(_BALLOT, np.int64)
        ballot[: len(numbers) + 1] = self._failure is not None, *numbers
        self.traffic["reductions"] += 1
        self.wait(self.channel.Iallreduce(MPI.IN_PLACE, ballot, MPI.MAX))
        if ballot[0]:
            self._raise_first_failure()
        return ballot[1 : len(numbers) + 1].tolist()

    def checkpoint(self) -> None:
        """In a guarded block, make sure before a collective step that no rank has left."""
        self._announced = None
        if self.guards:
            self.vote()

    def postpone(self, error: Exception) -> None:
        """Keep this rank's error for the next vote or sum, and carry on until then."""
        if self._announced is not None and self._announced in (error, error.__context__):
            raise error
        self._failure = self._failure or error

    def share(self, error: Exception) -> None:
        """Raise this rank's error here, and on the others at their next vote."""
        self.postpone(error)
        self.vote()

    def _raise_first_failure(self) -> None:
        own, self._failure = self._failure, None
        reports = self._allgather(None if own is None else _portable(own))
        rank, error = next((rank, e) for rank, e in enumerate(reports) if e is not None)
        error = own if own is not None and rank == self.rank else error
        if self.size > 1 and any(str(other) != str(error) for other in reports):
            error.add_note(f"Raised on rank {rank} of {self.size}, in terms of its own rows.")
        self._announced = error
        raise error

    def start_sum(self, values: Array | Sequence[complex], dtype: DTypeLike) -> Callable[[], Array]:
        """Begin to add a flat sequence over all ranks; the function returned gives the sums."""
        return self._start_reduction(values, dtype, MPI.SUM)

    def largest(self, values: Array) -> Array:
        """The largest of each of some real numbers over all ranks."""
        return self._start_reduction(values, float, MPI.MAX)()

    def _start_reduction(
        self, values: Array | Sequence[complex], dtype: DTypeLike, operation: MPI.Op
    ) -> Callable[[], Array]:
        self.checkpoint()
        total = np.empty(len(values) + 1, dtype)
        total[:-1], total[-1] = values, self._failure is not None
        self.traffic["reductions"] += 1
        request = self.channel.Iallreduce(MPI.IN_PLACE, total, operation)

        def finish() -> Array:
            self.wait(request)
            if total[-1]:
                self._raise_first_failure()
            return total[:-1]

        return finish

    def post(self, outgoing: Messages, incoming: Messages) -> list[MPI.Request]:
        """Start to send arrays to some ranks and to fill arrays from some; `wait` ends it."""
        self.checkpoint()
        return self._post(outgoing, incoming)

    def _post(self, outgoing: Messages, incoming: Messages) -> list[MPI.Request]:
        requests = [self.channel.Irecv(array, rank, 0) for rank, array in _in_pieces(incoming)]
        for rank, array in _in_pieces(outgoing):
            requests.append(self.channel.Isend(array, rank, 0))
            self.traffic["messages"] += 1
            self.traffic["bytes"] += array.nbytes
        return requests

    def concatenate(self, piece: Array, counts: Array) -> Array:
        """The short vectors of all ranks, whose lengths are `counts`, end to end."""
        self.checkpoint()
        return self._concatenate(piece, counts)

    def _concatenate(self, piece: Array, counts: Array) -> Array:
        whole = np.empty(counts.sum(), piece.dtype)
        self.traffic["gathers"] += 1
        self.wait(self.channel.Iallgatherv(piece, [whole, counts]))
        return whole

    def allgather(self, value: object) -> list[Any]:
        """Each rank's `value`, for set-up."""
        self.checkpoint()
        return self._allgather(value)

    def _allgather(self, value: object) -> list[Any]:
        packed = _packed(value)
        counts = self._concatenate(np.array([len(packed)]), np.ones(self.size, int))
        pieces = np.split(self._concatenate(packed, counts), np.cumsum(counts)[:-1])
        return [pickle.loads(piece.data) for piece in pieces]

    def exchange(self, parcels: dict[int, Any]) -> dict[int, Any]:
        """Send objects to some ranks, and return those sent here, in the order of their senders."""
        outgoing = {rank: _packed(parcel) for rank, parcel in parcels.items()}
        self.checkpoint()
        awaited = self._announce({rank: len(packed) for rank, packed in outgoing.items()})
        incoming = {rank: np.empty(awaited[rank], np.uint8) for rank in sorted(awaited)}
        self.wait(*self._post(outgoing.items(), incoming.items()))
        return {rank: pickle.loads(packed.data) for rank, packed in incoming.items()}

    def _announce(self, sizes: dict[int, int]) -> dict[int, int]:
        """Tell some ranks a number each, and learn who has one for this rank.

        A rank enters a barrier once its own have been received (Hoefler, Siebert and Lumsdaine,
        2010). One that leaves it early may announce again, so the tags alternate.
        """
        self._exchanges += 1
        self.traffic["reductions"] += 1
        channel, tag, status = self.channel, 1 + self._exchanges % 2, MPI.Status()
        sent = {rank: np.array([size], np.int64) for rank, size in sizes.items()}
        heard: dict[int, int] = {}

        def listen_until(*requests: MPI.Request) -> None:
            def done() -> bool:
                while channel.Iprobe(MPI.ANY_SOURCE, tag, status):
                    channel.Recv(size := np.empty(1, np.int64), status.source, tag)
                    heard[status.source] = int(size[0])
                return MPI.Request.Testall(requests)

            wait_until(done)

        listen_until(*(channel.Issend(size, rank, tag) for rank, size in sent.items()))
        listen_until(channel.Ibarrier())
        return heard


def _in_pieces(messages: Messages) -> Messages:
    """Long messages as several, which MPI delivers in order."""
    for rank, array in messages:
        if array.nbytes <= _LONGEST:
            yield rank, array
        else:
            raw = array.reshape(-1, order="A").view(np.uint8)
            yield from ((rank, raw[at : at + _LONGEST]) for at in range(0, len(raw), _LONGEST))


def _packed(value: object) -> Array:
    return np.frombuffer(pickle.dumps(value), np.uint8)


def _portable(error: Exception) -> Exception:
    """`error`, or its text if it would not survive the journey."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
