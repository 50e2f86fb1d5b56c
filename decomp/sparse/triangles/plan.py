"""How a substitution is cut into tasks that threads can do side by side.

A task is a range of panels. Going forward, it sums its updates to later tasks' rows in slots of
its own, which follow the vector, and each task starts by collecting the slots of its rows. The
cut depends on the triangle alone, so the thread count changes no bit. Any cut is correct.
"""

from typing import NamedTuple

import numpy as np

from decomp.sparse.triangles.panels import Panels
from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import as_pointers
from operators.types import Array

_WORTH_THREADS = 400_000
_PARTS = 16
_MOST_TASKS = 1024


class Plan(NamedTuple):
    """Each array of starts has an entry for each task, and then the end of the last."""

    panel_starts: Array
    column_starts: Array
    slot_starts: Array
    targets: Array
    """Beside the panels' rows: the row itself, or the slot that stands for it."""
    inbox_starts: Array
    inbox: Array
    """Pairs of a row and one of its slots, by rows."""
    feeds: Array
    """Whether one task has slots for another."""
    turns: Array
    """The tasks by urgency, going forward and going back."""
    waits: Array
    """For how many others each task waits, going forward and going back."""


class _Cut(NamedTuple):
    """What `_cut` fills in, with room to spare."""

    panel_starts: Array
    slot_counts: Array
    targets: Array
    slot_rows: Array


def plan_for(panels: Panels) -> Plan:
    """The tasks of the substitutions with a triangle."""
    count, ends = len(panels.widths), np.append(0, np.cumsum(panels.widths))
    work, n = (panels.widths + 4) * (panels.heights + 4.0), int(ends[-1])
    before = np.append(0, np.cumsum(work))
    if before[-1] < _WORTH_THREADS:
        one, nothing = np.zeros((2, 1), np.intp), np.zeros((0, 2), np.intp)
        whole, columns, slots, inbox = np.array([[0, count], [0, n], [n, n], [0, 0]], np.intp)
        return Plan(
            whole, columns, slots, panels.rows, inbox, nothing, np.zeros((1, 1), np.uint8), one, one
        )
    starts = np.zeros((2, _MOST_TASKS + 1), np.intp)
    cut = _Cut(
        starts[0],
        starts[1],
        np.zeros(len(panels.rows), np.int32),
        np.empty(len(panels.rows), np.int32),
    )
    owner = np.repeat(np.arange(count), panels.widths)
    # The values play no part, and would only have the kernel compiled for each dtype.
    pattern = panels._replace(values=work)
    tasks = _cut(pattern, ends, owner, before[-1] / _PARTS, np.empty(count, np.intp), cut)
    panel_starts, slot_counts = starts[:, : tasks + 1]
    column_starts, rows = ends[panel_starts], cut.slot_rows[: slot_counts[-1]]
    by_row = np.argsort(rows, kind="stable")
    feeds = np.zeros((tasks, tasks), bool)
    receivers = np.searchsorted(column_starts, rows, "right") - 1
    feeds[np.repeat(np.arange(tasks), np.diff(slot_counts)), receivers] = True
    # The most urgent task is the one with the longest chain of work behind it.
    paths = np.tile(np.diff(before[panel_starts]), (2, 1))
    for t in range(tasks):
        paths[0, -1 - t] += paths[0].max(where=feeds[-1 - t], initial=0)
        paths[1, t] += paths[1].max(where=feeds[:, t], initial=0)
    return Plan(
        panel_starts,
        column_starts,
        n + slot_counts,
        cut.targets,
        np.searchsorted(rows[by_row], column_starts),
        np.column_stack([rows[by_row], n + by_row]),
        feeds.view(np.uint8),
        np.argsort(-paths),
        np.array([feeds.sum(axis=0), feeds.sum(axis=1)]),
    )


@kernel
def _cut(pattern: Panels, ends: Array, owner: Array, limit: float, parent: Array, cut: _Cut) -> int:
    """Cut along the elimination tree, into subtrees within `limit` and chains above them.

    `pattern.values` holds the work of each panel. Returns the number of tasks.
    """
    widths, heights, row_starts, _, rows, work = as_pointers(pattern)
    starts, slot_counts, targets, slot_rows = as_pointers(cut)
    count, n = len(parent), len(owner)
    for s in range(count):
        nearest = n
        for i in range(row_starts[s] + widths[s], row_starts[s] + heights[s]):
            nearest = min(nearest, rows[i])
        p = parent[s] = owner[nearest] if nearest < n else -1
        if p >= 0:
            work[p] += work[s]
    tasks, gathered, last = 0, 0.0, -1  # the last unit: a light subtree, or a panel above those
    for s in range(count):
        heavy = work[s] > limit
        if heavy or parent[s] < 0 or work[parent[s]] > limit:
            own = (widths[s] + 4) * (heights[s] + 4.0) if heavy else work[s]
            joins = last >= 0 and (parent[last] == s or parent[last] == parent[s])
            if last < 0 or (tasks < _MOST_TASKS and (gathered + own > limit / 4 or not joins)):
                starts[tasks], tasks, gathered = last + 1, tasks + 1, 0.0
            gathered, last = gathered + own, s
    starts[tasks], slots, slot_of = count, 0, as_pointers(owner)
    for i in range(n):
        slot_of[i] = -1
    for t in range(tasks):
        end = ends[starts[t + 1]]
        for s in range(starts[t], starts[t + 1]):
            for i in range(row_starts[s], row_starts[s] + heights[s]):
                row = targets[i] = rows[i]
                if row >= end:
                    if slot_of[row] < slot_counts[t]:
                        slot_of[row], slot_rows[slots] = slots, row
                        slots += 1
                    targets[i] = n + slot_of[row]
        slot_counts[t + 1] = slots
    return tasks
