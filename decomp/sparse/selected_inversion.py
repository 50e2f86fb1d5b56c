"""Entries of an inverse from its factors, by the recurrences of Takahashi, Fagan and Chen (1973).

Let Z be the inverse of L·D·R. Going down the tree, each panel receives the part Z₂₂ of Z on its
lower rows, and completes its front, a few columns at a time:

    Z₂₁ = −Z₂₂ L₂₁ L₁₁⁻¹      Z₁₂ = −R₁₁⁻¹ R₁₂ Z₂₂      Z₁₁ = R₁₁⁻¹ (D₁⁻¹ L₁₁⁻¹ − R₁₂ Z₂₁)

The columns of a front are the rows of L's panel, and its rows are the columns of R's.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from decomp.sparse.fronts.job import packed, record_type
from decomp.sparse.fronts.pivoting import mirror
from decomp.sparse.fronts.schedule import subtree_work
from decomp.sparse.supervision import supervise
from decomp.sparse.symbolic import family
from decomp.sparse.triangles.panels import Panels, ranges
from decomp.sparse.triangles.substitution import Sweep
from operators.runtime.atomics import fetch_add, load
from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel
from operators.runtime.memory import require_memory
from operators.runtime.raw.pointers import (
    allocate,
    as_pointers,
    pointer_to,
    release,
    type_by,
)
from operators.runtime.threads import Parallel
from operators.runtime.threads import steady_thread_count as thread_count
from operators.types import Array

_STRIP, _TILE, _LARGE_FRONT = 96, 128, 400
_RUNS, _ADVANCE, _TILES, _DISCARD = range(4)
_CANCELLED, _TICKET = 0, 16


class _Node:
    """The record of a panel. The columns `low` to `high` are being worked on."""

    first: int
    child: int
    sibling: int
    low: int
    high: int
    front: int  # the address of Z, which is followed by the strips of L and of Rᵀ
    wanted: int
    wanted_stop: int


class _Job(NamedTuple):
    L: Panels
    R: Panels
    """As Rᴴ, or as Rᵀ unless it is `hermitian`."""
    diagonal: Array
    below: Array
    hermitian: bool
    symmetric: bool
    nodes: Array
    queue: Array
    control: Array
    places: Array
    entries: Array
    """The row and the column of each wanted entry, by panels."""
    found: Array
    order: int
    itemsize: int


type_by(_Job, lambda job: job.found.dtype)


@kernel
def _open(job: _Job, s: int) -> Array:
    m, k = job.L.heights[s], job.L.widths[s]
    job.nodes[s].front = allocate(m * (m + 2 * min(k, _STRIP + 1)) * job.itemsize)
    return pointer_to(job.nodes[s].front, job.found)


@kernel
def _tile(job: _Job, s: int, tile: int) -> bool:
    """Some rows of Z₂₁ and the same columns of Z₁₂, or False if there is no such tile."""
    node, m = job.nodes[s], job.L.heights[s]
    a, b, Z = node.low, node.high, pointer_to(node.front, job.found)
    i, w, L = b + tile * _TILE, b - a, at(Z, m * m)
    if i >= m or w == 0:
        return False
    h, R, Z21, Z12 = min(_TILE, m - i), at(L, m * w), at(Z, i + a * m), at(Z, a + i * m)
    lapack("gemm", "N", "N", h, w, m - b, -1.0, at(Z, i + b * m), m, at(L, b), m, 0.0, Z21, m)
    lapack("trsm", "R", "L", "N", "N", h, w, 1.0, at(L, a), m, Z21, m)
    if job.symmetric:
        for r in range(h):
            for c in range(w):
                Z12[c + r * m] = mirror(Z21[r + c * m], job.hermitian)
    else:
        lapack("gemm", "T", "N", w, h, m - b, -1.0, at(R, b), m, at(Z, b + i * m), m, 0.0, Z12, m)
        lapack("trsm", "L", "L", "T", "N", w, h, 1.0, at(R, a), m, Z12, m)
    return True


@kernel
def _advance(job: _Job, s: int, places: Array) -> None:
    """Finish a strip with Z₁₁, and unpack the next, or else hand the front on."""
    node, m = job.nodes[s], job.L.heights[s]
    Z = pointer_to(node.front, job.found) if node.front else _open(job, s)
    a, b, L = node.low, node.high, at(Z, m * m)
    w, Z11, first = b - a, at(Z, a + a * m), node.first
    if w:
        R = at(L, m * w)
        for j in range(w):
            for i in range(w):
                Z11[i + j * m] = 0
            Z11[j + j * m] = job.diagonal[first + a + j]
            if j:
                Z11[j + (j - 1) * m] = job.below[first + a + j - 1]
                Z11[j - 1 + j * m] = mirror(job.below[first + a + j - 1], job.hermitian)
        lapack("trsm", "R", "L", "N", "N", w, w, 1.0, at(L, a), m, Z11, m)
        lapack("gemm", "T", "N", w, w, m - b, -1.0, at(R, b), m, at(Z11, w), m, 1.0, Z11, m)
        lapack("trsm", "L", "L", "T", "N", w, w, 1.0, at(R, a), m, Z11, m)
        if job.symmetric:  # the recurrence would amplify an unsymmetric part of the rounding
            for j in range(w):
                for i in range(j, w):
                    mean = (Z11[i + j * m] + mirror(Z11[j + i * m], job.hermitian)) / 2
                    Z11[i + j * m], Z11[j + i * m] = mean, mirror(mean, job.hermitian)
    a, b = max(a - _STRIP, 0), a
    a -= a > 0 and job.below[first + a - 1] != 0  # a pair of pivots stays together
    node.low, node.high = a, b
    for j in range(a, b):
        start = packed(m, j) - j
        for i in range(j, m):
            L[i + (j - a) * m] = job.L.values[job.L.value_starts[s] + start + i]
            value = job.R.values[job.R.value_starts[s] + start + i]
            L[i + (j - a + b - a) * m] = mirror(value, job.hermitian)
    if b:
        return
    row_of, column_of = places, at(places, job.order)
    for i in range(m):
        row_of[job.R.rows[job.R.row_starts[s] + i]] = i
        column_of[job.L.rows[job.L.row_starts[s] + i]] = i
    for e in range(node.wanted, node.wanted_stop):
        job.found[e] = Z[row_of[job.entries[2 * e]] + m * column_of[job.entries[2 * e + 1]]]
    c = node.child
    while c >= 0:
        own, height, rows = _open(job, c), job.L.heights[c], at(job.R.rows, job.R.row_starts[c])
        for j in range(job.L.widths[c], height):
            column = at(Z, m * column_of[job.L.rows[job.L.row_starts[c] + j]])
            for i in range(job.L.widths[c], height):
                own[i + j * height] = column[row_of[rows[i]]]
        c = job.nodes[c].sibling
    release(node.front)
    node.front = 0


@Parallel
@kernel
def _work(thread: int, _: int, given: _Job, task: int, runs: Array) -> None:
    """One thread's part of a task on ranges of the queue, as in `fronts.steps`."""
    job, control = as_pointers(given), given.control
    if task == _DISCARD:
        for node in job.nodes:
            release(node.front)
        return
    places = at(job.places, 2 * thread * job.order)
    number = fetch_add(control, _TICKET, 1) if task == _RUNS else 0
    while number < len(runs):
        for turn in range(runs[number, 0], runs[number, 1]):
            s, tile = job.queue[turn], 0
            while job.nodes[s].high and not load(control, _CANCELLED):
                if task == _TILES:
                    tile = fetch_add(control, _TICKET, 1)
                if task != _ADVANCE and _tile(job, s, tile):
                    tile += 1
                    continue
                if task != _TILES:
                    _advance(job, s, places)
                if task != _RUNS:
                    return
                tile = 0
        number = fetch_add(control, _TICKET, 1) if task == _RUNS else len(runs)


def _nearest_rows(panels: Panels, n: int) -> Array:
    """The first row under each panel, or n."""
    lengths = panels.heights - panels.widths
    rows = panels.rows[ranges(panels.row_starts + panels.widths, lengths)]
    nearest, filled = np.full(len(lengths), n), np.flatnonzero(lengths)
    nearest[filled] = np.minimum.reduceat(rows, (np.cumsum(lengths) - lengths)[filled])
    return nearest


class _Inversion:
    """The panels near the roots one after the other, and then the subtrees side by side."""

    def __init__(self, job: _Job, parent: Array) -> None:
        count, heights = len(parent), job.L.heights
        self.work = (2.0 * job.L.widths + 100) * heights**2 + 5e4
        totals = subtree_work(parent, self.work.copy())
        heavy = np.append(totals > self.work.sum() / (5 * thread_count()), True)
        root = np.where(heavy[parent], np.arange(count), parent)
        while (root != (above := root[root])).any():
            root = above
        # Heavy panels come first, then each subtree, the dearest first; parents before children.
        root[heavy[:-1]] = -1
        queue = np.lexsort((-np.arange(count), root, -np.append(totals, np.inf)[root]))
        self.top = int(heavy.sum()) - 1
        starts = self.top + np.flatnonzero(np.diff(root[queue[self.top :]], prepend=-1))
        self.runs = np.column_stack([starts, np.append(starts, count)[1:]])
        self.job = job._replace(queue=queue)
        held = (heights[queue[starts]] ** 2.0).sum() + 2.0 * heights.max() ** 2
        require_memory(held * job.itemsize, "selected inversion", "solve for the columns you need")

    def _do(self, task: int, runs: Array, threads: int = 1) -> None:
        self.job.control[_TICKET] = 0
        _work.chunked(threads, 1, self.job, task, runs)

    def run(self) -> None:
        job, start, threads = self.job, 0, thread_count()
        try:
            for turn in np.flatnonzero(
                job.L.heights[job.queue[: self.top]] > _LARGE_FRONT
            ).tolist():
                self._do(_RUNS, np.array([[start, turn]]))
                alone, start = np.array([[turn, turn + 1]]), turn + 1
                while job.nodes[job.queue[turn]]["high"] and not job.control[_CANCELLED]:
                    self._do(_TILES, alone, threads)
                    self._do(_ADVANCE, alone)
            self._do(_RUNS, np.array([[start, self.top]]))
            self._do(_RUNS, self.runs, threads if self.work.sum() > 2e7 else 1)
        finally:
            if job.nodes["front"].any():
                self._do(_DISCARD, self.runs)

    def cancel(self) -> None:
        self.job.control[_CANCELLED] = 1

    def share_done(self) -> float:
        return float(self.work[self.job.nodes["high"] == 0].sum() / self.work.sum())


def inverse_entries(down: Sweep, up: Sweep, rows: Array, columns: Array, progress: bool) -> Array:
    """Entries of the inverse that two sweeps apply. Their mirror images must lie in fronts."""
    L, R, n, dtype = down.panels, up.panels, len(down.order), down.panels.values.dtype
    count = len(L.widths)
    owner = np.append(np.repeat(np.arange(count), L.widths), -1)
    parent = owner[np.minimum(_nearest_rows(L, n), _nearest_rows(R, n))]
    rows, columns = np.argsort(up.order)[rows], np.argsort(down.order)[columns]
    homes = np.ones(len(rows), bool), owner[np.minimum(rows, columns)], np.arange(len(rows) + 1)
    by_panel = sp.csc_array(homes, shape=(count, len(rows))).tocsr()
    nodes = np.zeros(count, record_type(_Node))
    nodes["first"], nodes["low"], nodes["high"] = np.cumsum(L.widths) - L.widths, L.widths, L.widths
    nodes["child"], nodes["sibling"] = family(parent)
    nodes["wanted"], nodes["wanted_stop"] = by_panel.indptr[:-1], by_panel.indptr[1:]
    blocked = len(up.diagonal) > 0
    job = _Job(
        L=L,
        R=R,
        diagonal=up.diagonal if blocked else np.ones(n, dtype),
        below=up.below if blocked else np.zeros(n, dtype),
        hermitian=up.hermitian,
        symmetric=L is R,
        nodes=nodes,
        queue=parent,
        control=np.zeros(2 * _TICKET, np.int64),
        places=np.empty(2 * n * thread_count(), np.int32),
        entries=np.column_stack([rows[by_panel.indices], columns[by_panel.indices]]),
        found=np.empty(len(rows), dtype),
        order=n,
        itemsize=dtype.itemsize,
    )
    task = _Inversion(job, parent)
    supervise(task, float(task.work.sum()), "inverse" if progress else None)
    values = np.empty_like(job.found)
    values[by_panel.indices] = job.found
    return (values * up.scale[rows] * down.scale[columns]).astype(dtype, copy=False)
