"""Threaded substitution with triangles in panels, for one vector or several at a time."""

from typing import NamedTuple

import numpy as np

from decomp.sparse.triangles.panels import Panels
from decomp.sparse.triangles.pivot_blocks import PivotBlocks
from decomp.sparse.triangles.plan import Plan, plan_for
from operators.runtime.atomics import fetch_add, load
from operators.runtime.blas import at
from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import as_pointers, give_way, prefetch, type_by
from operators.runtime.raw.row_vectors import WIDTH, as_rows, empty_rows
from operators.runtime.threads import Parallel, thread_count
from operators.types import Array, Scalar

_AHEAD = 3072
"""Entries by which loads run ahead. The processor cannot foresee four columns read side by side."""


class Sweep(NamedTuple):
    """A triangle L, and the way in or out: entry i belongs to row ``order[i]``, times its scale.

    Going back, it applies the block diagonal `diagonal` and `below`, unless those are empty,
    and then the inverse of Lᴴ, or of Lᵀ if it is not `hermitian`.
    """

    panels: Panels
    plan: Plan
    order: Array
    scale: Array
    diagonal: Array
    below: Array
    hermitian: bool
    height: int

    @classmethod
    def of(
        cls, panels: Panels, order: Array, scale: Array, blocks: PivotBlocks | None = None
    ) -> "Sweep":
        return cls(
            panels,
            plan_for(panels),
            order.astype(np.intp, copy=False),
            scale.astype(float, copy=False),
            *(blocks or (panels.values[:0], panels.values[:0], True)),
            int(panels.heights.max()),
        )


type_by(Sweep, lambda sweep: sweep.panels.values.dtype)


class _Columns(NamedTuple):
    """Some columns of a block, in its flat storage."""

    data: Array
    row_stride: int
    column_stride: int
    first: int
    stop: int


type_by(_Columns, lambda columns: columns.data.dtype)


def substitute(down: Sweep, up: Sweep, B: Array) -> Array:
    """Take `B` forward through one triangle and back through another, in the precision of `B`."""
    B = B if B.flags.forc and B.flags.writeable and B.flags.aligned else B.copy()
    X, count = np.empty_like(B), B.shape[1]
    threads = min(thread_count(), len(down.plan.feeds))
    length = max(s.plan.slot_starts[-1] + threads * (s.height + 16) for s in (down, up))
    width = WIDTH if count > 2 else 1
    by_row, by_column = (count, 1) if B.flags.c_contiguous else (1, len(B))
    x = empty_rows(length, B.dtype) if width > 1 else np.empty(length, B.dtype)
    for first in range(0, count, width):
        for back, (sweep, block) in enumerate(((down, B), (up, X))):
            columns = _Columns(
                block.ravel("K"), by_row, by_column, first, min(first + width, count)
            )
            _take_tasks.chunked(threads, 1, sweep, columns, x, sweep.plan.waits[back].copy(), back)
    return X


@kernel
def _turned(value: Scalar, hermitian: bool) -> Scalar:
    return value.conjugate() if hermitian else value


@kernel
def _forward(panels: Panels, targets: Array, start: int, stop: int, x: Array, w: Array) -> None:
    """Eliminate with a range of panels, four columns at a time."""
    for s in range(start, stop):
        m, k, rows = panels.heights[s], panels.widths[s], at(targets, panels.row_starts[s])
        a, j = at(panels.values, panels.value_starts[s]), 0
        if k == 1:
            prefetch(at(a, _AHEAD), m)
            u = x[rows[0]] = x[rows[0]] / a[0]
            for i in range(1, m):
                x[rows[i]] = x[rows[i]] - u * a[i]
            continue
        for i in range(m):
            w[i] = x[rows[i]]
        while j + 4 <= k:  # the pointers are to row 0 of each column
            b, c, d = at(a, m - j - 1), at(a, 2 * (m - j) - 3), at(a, 3 * (m - j) - 6)
            prefetch(at(a, j + max(_AHEAD, 4 * (m - j))), 4 * (m - j))
            u = w[j] / a[j]
            v = (w[j + 1] - u * a[j + 1]) / b[j + 1]
            y = (w[j + 2] - u * a[j + 2] - v * b[j + 2]) / c[j + 2]
            z = (w[j + 3] - u * a[j + 3] - v * b[j + 3] - y * c[j + 3]) / d[j + 3]
            w[j], w[j + 1], w[j + 2], w[j + 3] = u, v, y, z
            for i in range(j + 4, m):
                w[i] = w[i] - u * a[i] - v * b[i] - y * c[i] - z * d[i]
            a, j = at(d, m - j - 4), j + 4
        while j < k:
            prefetch(at(a, j + _AHEAD), m - j)
            u = w[j] = w[j] / a[j]
            for i in range(j + 1, m):
                w[i] = w[i] - u * a[i]
            a, j = at(a, m - j - 1), j + 1
        for i in range(m):
            x[rows[i]] = w[i]


@kernel
def _backward(panels: Panels, h: bool, start: int, stop: int, x: Array, w: Array) -> None:
    """The adjoint of `_forward`, or if not `h` its transpose."""
    for s in range(stop - 1, start - 1, -1):
        m, k, rows = panels.heights[s], panels.widths[s], at(panels.rows, panels.row_starts[s])
        values, j = at(panels.values, panels.value_starts[s]), k
        for i in range(m):
            w[i] = x[rows[i]]
        while j & 3:
            j -= 1
            a, u = at(values, j * m - (j * (j + 1) >> 1)), w[j]
            prefetch(at(a, j - max(_AHEAD, m - j)), m - j)
            for i in range(j + 1, m):
                u = u - w[i] * _turned(a[i], h)
            w[j] = x[rows[j]] = u / _turned(a[j], h)
        while j:
            j -= 4
            a = at(values, j * m - (j * (j + 1) >> 1))
            b, c, d = at(a, m - j - 1), at(a, 2 * (m - j) - 3), at(a, 3 * (m - j) - 6)
            prefetch(at(a, j - max(_AHEAD, 4 * (m - j))), 4 * (m - j))
            u, v, y, z = w[j], w[j + 1], w[j + 2], w[j + 3]
            for i in range(j + 4, m):
                u, v = u - w[i] * _turned(a[i], h), v - w[i] * _turned(b[i], h)
                y, z = y - w[i] * _turned(c[i], h), z - w[i] * _turned(d[i], h)
            z = z / _turned(d[j + 3], h)
            y = (y - z * _turned(c[j + 3], h)) / _turned(c[j + 2], h)
            v = (v - z * _turned(b[j + 3], h) - y * _turned(b[j + 2], h)) / _turned(b[j + 1], h)
            u = u - z * _turned(a[j + 3], h) - y * _turned(a[j + 2], h) - v * _turned(a[j + 1], h)
            w[j], w[j + 1], w[j + 2], w[j + 3] = u / _turned(a[j], h), v, y, z
            for i in range(j, j + 4):
                x[rows[i]] = w[i]


@kernel
def _divide(sweep: Sweep, i: int, stop: int, x: Array) -> None:
    """Apply the blocks of order 1 and 2, none of which straddles two panels."""
    diagonal, below = sweep.diagonal, sweep.below
    while i < stop:
        u = x[i]
        x[i] = u * diagonal[i]
        if below[i] != 0:
            x[i] = x[i] + x[i + 1] * _turned(below[i], sweep.hermitian)
            x[i + 1] = u * below[i] + x[i + 1] * diagonal[i + 1]
            i += 1
        i += 1


@Parallel
@kernel
def _take_tasks(
    thread: int, _: int, given: Sweep, columns: _Columns, work: Array, waits: Array, back: int
) -> None:
    """Do the most urgent task that is ready, until all are taken. A taken one waits for −1."""
    sweep, (data, row_stride, column_stride, first, stop) = as_pointers(given), as_pointers(columns)
    plan, tasks, blocked = sweep.plan, len(waits), len(given.diagonal) > 0
    x, entries, width = as_rows(work), as_pointers(work), WIDTH if work.ndim > 1 else 1
    w = at(x, plan.slot_starts[tasks] + thread * (sweep.height + 16))
    while True:
        t, left = -1, False
        for turn in range(back * tasks, (back + 1) * tasks):
            count = load(waits, plan.turns[turn])
            left |= count > 0
            if count == 0 and fetch_add(waits, plan.turns[turn], -1) == 0:
                t = plan.turns[turn]
                break
        if t < 0:
            if not left:
                return
            give_way()
            continue
        low, high = plan.column_starts[t], plan.column_starts[t + 1]
        if back:
            if blocked:
                _divide(sweep, low, high, x)
            _backward(
                sweep.panels, sweep.hermitian, plan.panel_starts[t], plan.panel_starts[t + 1], x, w
            )
        for i in range(low, high):
            row, scale = at(data, sweep.order[i] * row_stride), sweep.scale[i]
            for j in range(width):
                place = (first + j) * column_stride
                if not back:
                    entries[i * width + j] = row[place] * scale if first + j < stop else 0
                elif first + j < stop:
                    row[place] = entries[i * width + j] * scale
        if not back:
            for i in range(plan.slot_starts[t] * width, plan.slot_starts[t + 1] * width):
                entries[i] = 0
            for e in range(plan.inbox_starts[t], plan.inbox_starts[t + 1]):
                x[plan.inbox[2 * e]] = x[plan.inbox[2 * e]] + x[plan.inbox[2 * e + 1]]
            _forward(
                sweep.panels, plan.targets, plan.panel_starts[t], plan.panel_starts[t + 1], x, w
            )
        for other in range(tasks):
            if plan.feeds[other * tasks + t if back else t * tasks + other]:
                fetch_add(waits, other, -1)
