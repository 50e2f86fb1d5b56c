"""Which rows of a triangular solve can be done at the same time.

The number of a row and its depth in the graph of dependences both grow along every dependence.
Cutting the rows by both gives tiles with no cycle among them, and tiles that do not depend on
each other go to different threads. Each row is computed as in a serial solve, to the bit.
"""

from typing import NamedTuple

import numpy as np

from operators.forms.csr import CSR
from operators.runtime.jit import kernel, span
from operators.runtime.threads import thread_count
from operators.types import Array

# Work is counted in stored entries, with a row as much as a few of them.
_ROW, _RUN, _STAGE = 2, 60, 4000
_TILE = 24_000
_TILES_PER_THREAD = 3
_LEAST_WORK = 200_000
_LEAST_GAIN = 1.2


class Schedule(NamedTuple):
    """Stages that follow each other, made of independent tasks, made of runs of rows.

    Rows are counted in the order of the solve, so from the last for an upper triangle.
    """

    stages: list[tuple[int, int]]  # the first task, and how many there are
    tasks: Array
    runs: Array


def serial(n: int) -> Schedule:
    """All rows in order."""
    return Schedule([(0, 1)] if n else [], np.array([0, 1]), np.array([[0, n]]))


def by_groups(sizes: Array, entries: int) -> Schedule:
    """The schedule for consecutive groups of rows, none of which depends on its own group."""
    ends = np.cumsum(sizes).tolist()
    n = ends[-1] if ends else 0
    if entries + _ROW * n < _LEAST_WORK:
        return serial(n)
    rows = max(1, _TILE * n // (entries + _ROW * n))
    stages: list[tuple[int, int]] = []
    runs: list[tuple[int, int]] = []
    for start, stop in zip([0, *ends], ends, strict=False):
        starts = range(start, stop, rows)
        stages.append((len(runs), len(starts)))
        runs += [(first, min(first + rows, stop)) for first in starts]
    return Schedule(stages, np.arange(len(runs) + 1), np.array(runs))


@kernel
def _find_depths(indptr: Array, indices: Array, lower: bool, near: int, depths: Array) -> None:
    """The longest chain of dependences to each row; one on the adjacent row counts `near`."""
    n = len(depths)
    for step in range(n):
        i, depth = (step if lower else n - 1 - step), 0
        for k in span(indptr[i], indptr[i + 1]):
            j = indices[k]
            depth = max(depth, depths[np.uintp(j)] + (near if abs(i - j) == 1 else 1))
        depths[i] = depth


@kernel
def _find_stages(
    indptr: Array, indices: Array, lower: bool, runs: Array, tiles: Array, stages: Array
) -> None:
    """The earliest stage of each tile, given the runs in the order of their tiles."""
    for run in range(len(runs)):
        start, stop = runs[run, 0], runs[run, 1]
        if not lower:
            start, stop = len(tiles) - stop, len(tiles) - start
        tile = tiles[start]
        for k in span(indptr[start], indptr[stop]):
            other = tiles[np.uintp(indices[k])]
            if other != tile:
                stages[tile] = max(stages[tile], stages[other] + 1)


def _cut(depths: Array, strips: int, across: int) -> Array:
    """A tile for each row: strips of consecutive rows, each in about `across` bands of depth."""
    starts = np.arange(strips) * len(depths) // strips
    least, most = np.minimum.reduceat(depths, starts), np.maximum.reduceat(depths, starts)
    width = -(-int(np.median(most - least) + 1) // across)
    counts = most // width - least // width + 1
    offsets = (np.cumsum(counts) - counts - least // width).astype(depths.dtype)
    return depths // width + np.repeat(offsets, np.diff(starts, append=len(depths)))


def _tiled(
    T: CSR, lower: bool, near: int, threads: int, limit: float
) -> tuple[float, Schedule | None]:
    """The time of a tiled solve on `threads` threads, and its schedule if that is below `limit`."""
    n, across, way = T.shape[0], _TILES_PER_THREAD * threads, 1 if lower else -1
    work = T.nnz + _ROW * n
    depths = np.empty(n, T.indices.dtype)
    _find_depths(T.indptr, T.indices, lower, near, depths)
    tiles = _cut(depths[::way], min(n, max(1, work // (_TILE * across))), across)
    starts = np.append(0, np.flatnonzero(tiles[1:] != tiles[:-1]) + 1)
    if (work + _RUN * len(starts)) / threads >= limit:
        return limit, None
    runs = np.column_stack([starts, np.append(starts[1:], n)])
    runs = runs[np.argsort(tiles[starts], kind="stable")]
    owners = tiles[runs[:, 0]]
    stage_of = np.zeros(owners[-1] + 1, np.int64)
    _find_stages(T.indptr, T.indices, lower, runs, tiles[::way].copy(), stage_of)

    in_order = np.argsort(stage_of[owners], kind="stable")
    runs, owners = runs[in_order], owners[in_order]
    tasks = np.flatnonzero(np.diff(owners, prepend=-1))
    firsts = np.flatnonzero(np.diff(stage_of[owners[tasks]], prepend=-1))
    done = T.indptr[runs] if lower else -T.indptr[n - runs]
    loads = np.add.reduceat(np.diff(done + _ROW * runs)[:, 0] + _RUN, tasks)
    spans = np.maximum(np.add.reduceat(loads, firsts) / threads, np.maximum.reduceat(loads, firsts))
    stages = list(zip(firsts.tolist(), np.diff(firsts, append=len(tasks)).tolist(), strict=True))
    return (spans + _STAGE).sum(), Schedule(stages, np.append(tasks, len(runs)), runs)


def schedule_for(T: CSR, lower: bool) -> Schedule:
    """A threaded schedule for a strict triangle if one promises to pay, or else the serial one."""
    work, best = T.nnz + _ROW * T.shape[0], serial(T.shape[0])
    threads = min(thread_count(), work // (_LEAST_WORK // 2))
    limit = work / _LEAST_GAIN
    # Whole lines of a 3-D grid make the best tiles. In 2-D the lines themselves must be cut.
    for near in (0, 1) if threads > 1 else ():
        time, schedule = _tiled(T, lower, near, threads, limit)
        if schedule and time < limit:
            limit, best = time, schedule
        if time < 1.3 * work / threads:
            break
    return best
