"""Compile the common kernels now, so that later programs start quickly.

Run it when you build a container, or once before a job starts on many nodes. The code is cached
in the user's cache folder, or in NUMBA_CACHE_DIR if that is set, and serves one kind of processor.
"""

import argparse
import contextlib
import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

from krylov.cli.warmup_problems import PARTS
from krylov.study.text import duration, printable
from operators.runtime.compiler.folders import cache_folder
from operators.runtime.compiler.surroundings import notice
from operators.runtime.memory import memory_limit
from operators.runtime.threads import serial_blas, thread_limit, usable_cores

EXAMPLES = """
  krylov warmup
  krylov warmup --only iterative --only multigrid --dtype float64 --dtype complex128"""

_PROCESS_BYTES = 1e9


def _compile(part: str, dtype: str) -> str:
    """Run one part, and give its line of the report."""
    notice.given, start = True, time.perf_counter()
    # The runs are cut short on purpose, and two threads reach the threaded code on any machine.
    ignoring = warnings.catch_warnings(action="ignore", category=RuntimeWarning)
    with ignoring, thread_limit(2), serial_blas:
        PARTS[part](dtype)
    return f"{part:12}{dtype:12}{duration(time.perf_counter() - start):>8}"


def _share_out(jobs: list[tuple[str, str]], processes: int) -> Iterator[str]:
    """The processes share their kernels through the cache as they go."""
    spawn, end_quietly = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(processes, spawn, signal.signal, end_quietly)
    try:
        for done in as_completed([pool.submit(_compile, *job) for job in jobs]):
            yield done.result()
    except BrokenExecutor:
        raise ValueError("a process was killed, perhaps for lack of memory; try --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only",
        action="append",
        choices=tuple(PARTS),
        metavar="PART",
        help="one of %(choices)s; it may be repeated (default: all)",
    )
    parser.add_argument(
        "--dtype",
        action="append",
        choices=("float32", "float64", "complex64", "complex128"),
        metavar="DTYPE",
        help="one of %(choices)s; it may be repeated (default: float64)",
    )
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="how many processes compile (default: one per core)"
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.jobs is not None and arguments.jobs < 1:
        arguments.misuse(f"--jobs must be at least 1, got {arguments.jobs}")
    with contextlib.suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    if not os.access(cache_folder(), os.W_OK):
        raise ValueError("no folder for the cache can be written; set NUMBA_CACHE_DIR to one")
    dtypes = dict.fromkeys(arguments.dtype or ["float64"])
    jobs = [
        (part, dtype) for dtype in dtypes for part in PARTS if part in (arguments.only or PARTS)
    ]
    room = int(min(usable_cores(), memory_limit() / _PROCESS_BYTES))
    processes = min(arguments.jobs or room, len(jobs))
    for line in _share_out(jobs, processes) if processes > 1 else (_compile(*job) for job in jobs):
        print(line, flush=True)
    print(f"The code is cached in {printable(str(cache_folder()))}.")
