"""How many threads the machine, its container, the environment and threadpoolctl allow."""

import functools
import math
import os
import sys

import threadpoolctl

from operators.runtime.machine.cgroups import cpu_quota

_core_share = sys.maxsize


def core_numbers() -> frozenset[int]:
    """The cores that the calling thread may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


@functools.cache
def _quota() -> int:
    return math.ceil(min(cpu_quota(), os.cpu_count() or 1))


def usable_cores() -> int:
    """How many of those a container's quota leaves."""
    return min(len(core_numbers()), _quota())


def share_cores(count: int) -> None:
    """By default use no more than `count` threads from now on: MPI ranks need the other cores."""
    global _core_share
    _core_share = min(_core_share, max(1, count))


@functools.cache
def _even_share() -> int:
    """The cores for each rank, by what the launchers of MPICH, Intel MPI and Open MPI tell it."""
    for name in ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE"):
        if (value := os.environ.get(name, "")).isdecimal():
            return max(1, _quota() // max(1, int(value)))
    return _quota()


@functools.cache
def _requested() -> int | None:
    for name in ("KRYLOV_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "").split(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            return int(value)
        if value and name == "KRYLOV_NUM_THREADS":
            raise ValueError(f"{name} must be a positive integer, got {value!r}")
    return None


def default_count() -> int:
    """The thread count that holds at this moment, unless the program limits it."""
    return _requested() or min(len(core_numbers()), _even_share(), _core_share)


class Pool(threadpoolctl.LibController):
    """The thread team as threadpoolctl sees it."""

    user_api = internal_api = "krylov"
    # threadpoolctl knows a pool by a loaded library. NumPy's is there before any of ours is.
    filename_prefixes = ("_multiarray_umath",)
    limit = sys.maxsize

    def get_num_threads(self) -> int:
        return min(default_count(), Pool.limit)

    def set_num_threads(self, num_threads: int) -> None:
        # A limit is lifted by setting the earlier count again.
        Pool.limit = max(1, num_threads) if num_threads < default_count() else sys.maxsize

    def get_version(self) -> None:
        return None


def join_threadpoolctl() -> None:
    """Make ``threadpoolctl.threadpool_limits`` apply to the team."""
    threadpoolctl.register(Pool)
