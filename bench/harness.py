"""Timing and reporting that every suite shares."""

import math
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from operators.runtime.threads import usable_cores

CORES = usable_cores()


@dataclass
class Timing:
    """The best time of a piece of work, and what the work returned."""

    seconds: float
    value: Any = None


def timed(work: Callable[[], Any], budget: float = 1.0) -> Timing:
    """Repeat `work` for about `budget` seconds, at least once, and keep the best time."""
    best, deadline = Timing(math.inf), time.perf_counter() + budget
    while best.seconds == math.inf or time.perf_counter() + best.seconds < deadline:
        start = time.perf_counter()
        value = work()
        best = Timing(min(best.seconds, time.perf_counter() - start), value)
    return best


def timed_ours(work: Callable[[], Any], budget: float = 1.0) -> Timing:
    """`timed`, after one call that loads or compiles the kernels."""
    time.sleep(0.15)  # until a peer's BLAS threads have stopped spinning
    work()
    return timed(work, budget)


def timed_peer(work: Callable[[], Any], budget: float = 1.0) -> Timing:
    """`timed` with one BLAS thread and with all, whichever is better."""
    timings = []
    for threads in sorted({1, CORES}):
        with threadpool_limits(threads):
            timings.append(timed(work, budget / 2))
    return min(timings, key=lambda timing: timing.seconds)


def alternated(*measures: Callable[[], Timing], rounds: int = 5) -> list[Timing]:
    """The best of each, taken in turns so that a change in the machine's speed falls on all."""
    turns = [[measure() for measure in measures] for _ in range(rounds)]
    return [min(timings, key=lambda timing: timing.seconds) for timings in zip(*turns, strict=True)]


def relative_residual(A: Any, x: np.ndarray, b: np.ndarray) -> float:
    """‖b - A·x‖/‖b‖, computed by SciPy."""
    return float(np.linalg.norm(b - A @ x) / np.linalg.norm(b))


def geometric_mean(values: Iterable[float]) -> float:
    """The mean that suits ratios."""
    return float(np.exp(np.mean(np.log(list(values)))))


def duration(seconds: float) -> str:
    """A time in three digits, with its unit."""
    unit, size = ("s", 1) if seconds >= 0.9995 else ("ms", 1e-3)
    if seconds < 0.9995e-3:
        unit, size = "µs", 1e-6
    return f"{seconds / size:.3g} {unit}"


def table(title: str, *columns: str) -> None:
    """Start a Markdown table; without `columns`, one for `compare`."""
    columns = columns or ("work", "Krylov", "peer", "peer's time", "speed-up", "target", "notes")
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: Any) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def compare(
    work: str, ours: float, peer: str, theirs: float | None, target: float | None, notes: str = ""
) -> None:
    """Print a row that sets our seconds beside a peer's (None if it is not installed)."""
    if theirs is None:
        row(work, duration(ours), peer, "not installed", "", "", notes)
        return
    ratio = theirs / ours
    verdict = "" if target is None else f"{target:g}x" + ("" if ratio >= target else ", missed")
    row(work, duration(ours), peer, duration(theirs), f"{ratio:.2f}x", verdict, notes)


def matrix_files() -> list[Path]:
    """The Matrix Market files in the folder that ``KRYLOV_MATRICES`` names, if it is set."""
    folder = os.environ.get("KRYLOV_MATRICES")
    return sorted(Path(folder).glob("*.mtx*")) if folder else []
