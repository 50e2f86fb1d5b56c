"""The thread policy: how many threads run a kernel, and how they get along with others.

Kernels run on a small team of our own, not on numba's threading layers, which abort on
concurrent calls or die after a fork, and stall at their barriers on a busy machine. Work is
cut into chunks that depend on the problem alone, so the thread count never changes a bit.
"""

import atexit
import contextlib
import contextvars
import functools
import math
import operator
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from operators.runtime.compiler.dispatch import Kernel
from operators.runtime.compiler.internals import MOVED
from operators.runtime.compiler.launch import THREAD_BITS
from operators.runtime.machine.blas_threads import serial_blas as serial_blas
from operators.runtime.machine.cores import Pool, default_count
from operators.runtime.machine.cores import core_numbers as core_numbers
from operators.runtime.machine.cores import share_cores as share_cores
from operators.runtime.machine.cores import usable_cores as usable_cores
from operators.runtime.team import (
    DISMISSED,
    LEADER,
    MOST_THREADS,
    assist,
    leader_address,
    new_board,
)

GRAIN = 8192
"""Vector entries in a chunk: enough to hide the hand-over, few enough to balance the load."""

_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("limit", default=None)

_first_count = functools.cache(default_count)
_RECENT = 0.01  # seconds for which a launch trusts what the system last said about the cores


def thread_count() -> int:
    """The number of threads that a large kernel would use here and now.

    This is the innermost `thread_limit`, or else the first that is set of the environment
    variables ``KRYLOV_NUM_THREADS``, ``NUMBA_NUM_THREADS`` and ``OMP_NUM_THREADS``, or else
    the number of cores that the process may use now, within its container's quota. MPI ranks
    divide those cores among them. ``threadpoolctl.threadpool_limits`` lowers all but the first.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.thread_count() >= 1
    True
    """
    return 1 if MOVED else _limit.get() or min(default_count(), Pool.limit)


def steady_thread_count() -> int:
    """A count for work space that is kept for each thread: nothing outside can raise it midway."""
    return _limit.get() or _first_count()


@contextlib.contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Run the kernels of the calling thread on `count` threads inside a ``with`` block.

    Results are the same to the bit for every count. BLAS keeps its own setting.

    Examples
    --------
    >>> from krylov import operators
    >>> with operators.thread_limit(1):
    ...     operators.thread_count()
    1
    """
    if operator.index(count) < 1:
        raise ValueError(f"the thread count must be at least 1, got {count}")
    token = _limit.set(int(count))
    try:
        yield
    finally:
        _limit.reset(token)


class _Team:
    """Helper threads that sleep until a kernel is posted. One caller leads them at a time."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.size = 1
        self.board = new_board()
        self.has_leader = False
        self._cores, self._count, self._asked = core_numbers(), 1, -math.inf
        # An alarm rings while it is unlocked, so that waking up and resetting it are one step.
        self._helpers: list[tuple[threading.Thread, threading.Lock]] = []

    def appoint_leader(self) -> None:
        self.board[LEADER] = leader_address()
        self.has_leader = True

    def wanted(self) -> int:
        """`thread_count`, without a call to the system at every launch."""
        if (now := time.monotonic()) > self._asked + _RECENT:
            self._count, self._asked = default_count(), now
            if (cores := core_numbers()) != self._cores:
                self._cores, self.size = cores, 1  # new helpers inherit the new cores
        return min(_limit.get() or min(self._count, Pool.limit), MOST_THREADS)

    def rouse(self, count: int) -> None:
        if count > self.size:
            self._hire(count)
        for _, alarm in self._helpers[: count - 1]:
            if alarm.locked():
                alarm.release()

    def _hire(self, count: int) -> None:
        self.dismiss()
        assist(self.board.ctypes.data, 1)  # compiles here: a helper never holds the compiler's lock
        self.board[DISMISSED] = 0
        for member in range(1, count):
            alarm = threading.Lock()
            helper = threading.Thread(
                target=self._serve, args=(member, alarm), name="krylov", daemon=True
            )
            self._helpers.append((helper, alarm))
            try:
                helper.start()
            except RuntimeError:  # no more threads to be had; the others take its share
                break
        self.size = count

    def _serve(self, member: int, alarm: "threading.Lock") -> None:
        address = self.board.ctypes.data
        while not self.board[DISMISSED] and alarm.acquire():
            assist(address, member)

    def dismiss(self) -> None:
        self.size, self.board[DISMISSED] = 1, 1
        for helper, alarm in self._helpers:
            if alarm.locked():
                alarm.release()
            if helper.is_alive():
                helper.join()
        self._helpers = []

    def before_fork(self) -> None:
        self.lock.acquire()
        self.dismiss()


_team = _Team()
atexit.register(_team.dismiss)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_team.before_fork,
        after_in_parent=_team.lock.release,
        after_in_child=_team.lock.release,
    )


class Parallel:
    """A kernel ``body(start, stop, *arguments)`` that runs over chunks of a range, threaded.

    Use it as a decorator above `kernel`. The body returns nothing, a number or a tuple of
    numbers (not booleans), and a call gives the sum over the chunks, added in order. Chunk
    ``start // grain`` may write any other partial result to a row of its own.
    """

    def __init__(self, body: Any) -> None:
        self.body: Any = body if MOVED else Kernel(body.py_func, body.targetoptions, threaded=True)

    def __call__(self, length: int, *arguments: Any) -> Any:
        """Run over ``range(length)`` in chunks that suit work on vectors."""
        if length <= 2 * GRAIN:
            return self.body(0, length, *arguments)
        return self.chunked(length, GRAIN, *arguments)

    def over(self, length: int) -> Callable[..., Any]:
        """A call with its `length` fixed, which on a short range runs no Python code."""
        if length <= 2 * GRAIN:
            return functools.partial(self.body, 0, length)
        return functools.partial(self.chunked, length, GRAIN)

    def chunked(self, length: int, grain: int, *arguments: Any) -> Any:
        """Run over ``range(length)`` in chunks of `grain`; 5 µs of work each is enough."""
        if length <= grain:
            return self.body(0, length, *arguments)
        if grain < 1:
            raise ValueError(f"the grain must be at least 1, got {grain}")
        if MOVED:
            return self._in_turn(length, grain, arguments)
        if not _team.has_leader:
            _team.appoint_leader()
        threads, launch = _team.wanted(), int(grain) << THREAD_BITS
        # If another Python thread leads the team, the cores are taken anyway.
        if threads > 1 and not _team.lock.locked():
            with _team.lock:
                _team.rouse(threads)
                return self.body(-(launch | threads), int(length), *arguments)
        return self.body(-(launch | 1), int(length), *arguments)

    def _in_turn(self, length: int, grain: int, arguments: tuple[object, ...]) -> Any:
        """The same chunks and the same sum, without the team."""
        starts = range(0, length, grain)
        parts = [self.body(start, min(start + grain, length), *arguments) for start in starts]
        if isinstance(parts[0], tuple):
            return tuple(
                functools.reduce(operator.add, terms) for terms in zip(*parts, strict=True)
            )
        return None if parts[0] is None else functools.reduce(operator.add, parts)
