"""From an elimination tree to a tree of dense fronts, and each entry's place in them."""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.elimination import Elimination


class Supernodes(NamedTuple):
    """Runs of columns that are eliminated together, children before their parents."""

    order: Array
    first: Array
    """Where each run starts in `order`, and then where the last one ends."""
    heights: Array
    """The rows of each front, its own columns included."""
    parent: Array


class Layout(NamedTuple):
    """Where rows and entries lie in the fronts, as long as no pivot is delayed."""

    row_start: Array
    rows: Array
    """The rows of each front, in ascending order."""
    relative: Array
    """Beside `rows`: the place of each in the parent's front."""
    entry_start: Array
    sources: Array
    """The matrix's entries, grouped by front, as indices into its data."""
    places: Array
    """Beside `sources`: the row and the column within the front."""


def find_supernodes(tree: Elimination) -> Supernodes:
    """Group columns of like structure, storing a few zeros for the sake of larger blocks."""
    n = len(tree.order)
    top, widths, heights = np.arange(n), np.ones(n, np.intp), tree.counts.copy()
    _merge(tree.parent, tree.counts, top, widths, heights, np.zeros(n, np.intp))
    tops = np.flatnonzero(top == np.arange(n))
    number = np.full(n + 1, -1)
    number[tops] = np.arange(len(tops))
    number[:n] = number[top]
    return Supernodes(
        tree.order[np.argsort(top, kind="stable")],
        np.append(0, np.cumsum(widths[tops])),
        heights[tops],
        number[tree.parent[tops]],
    )


@kernel
def _merge(
    parent: Array, counts: Array, top: Array, widths: Array, heights: Array, zeros: Array
) -> None:
    n = len(parent)
    for j in range(n):  # first the chains that cost nothing
        p = parent[j]
        if p >= 0 and widths[p] == 1 and counts[j] == counts[p] + 1:
            top[j], widths[p], heights[p] = p, widths[j] + 1, heights[j]
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]
    for j in range(n):
        if top[j] != j or parent[j] < 0:
            continue
        p = top[parent[j]]
        width, height = widths[j] + widths[p], widths[j] + heights[p]
        padding = zeros[j] + zeros[p] + widths[j] * (height - heights[j])
        allowed = 0.5 if width <= 8 else 0.25 if width <= 16 else 0.1 if width <= 48 else 0.03
        if padding <= allowed * width * (height - (width - 1) / 2):
            top[j], widths[p], heights[p], zeros[p] = p, width, height, padding
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]


def lay_out(nodes: Supernodes, rows: Array, columns: Array) -> Layout:
    """Place the entries at `rows` and `columns`, which are counted in `nodes.order`."""
    n, count = len(nodes.order), len(nodes.heights)
    owner = np.repeat(np.arange(count, dtype=np.int32), np.diff(nodes.first))
    rows, columns = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
    row_start = np.append(0, np.cumsum(nodes.heights))
    layout = Layout(
        row_start,
        np.empty(row_start[-1], np.int32),
        np.empty(row_start[-1], np.int32),
        np.zeros(count + 1, np.intp),
        np.empty(len(rows), np.intp),
        np.empty((len(rows), 2), np.int32),
    )
    ends, by_last = np.zeros(n + 1, np.intp), np.empty(len(rows), np.intp)
    _sort_entries(rows, columns, owner, ends, by_last, layout.entry_start)
    cursors = layout.entry_start.copy(), np.zeros(count, np.intp), np.full(count, -1)
    _walk_rows(rows, columns, owner, ends, by_last, nodes.first, nodes.parent, *cursors, *layout)
    return layout


@kernel
def _sort_entries(
    rows: Array, columns: Array, owner: Array, ends: Array, by_last: Array, entry_start: Array
) -> None:
    """List the entries by their larger index, and count them by the front of their smaller."""
    for e in range(len(rows)):
        ends[max(rows[e], columns[e]) + 1] += 1
        entry_start[owner[min(rows[e], columns[e])] + 1] += 1
    for i in range(1, len(ends)):
        ends[i] += ends[i - 1]
    for s in range(1, len(entry_start)):
        entry_start[s] += entry_start[s - 1]
    for e in range(len(rows)):
        last = max(rows[e], columns[e])
        by_last[ends[last]] = e
        ends[last] += 1


@kernel
def _walk_rows(
    rows: Array,
    columns: Array,
    owner: Array,
    ends: Array,
    by_last: Array,
    first: Array,
    parent: Array,
    next_entry: Array,
    filled: Array,
    latest: Array,
    row_start: Array,
    front_rows: Array,
    relative: Array,
    entry_start: Array,
    sources: Array,
    places: Array,
) -> None:
    # Row i is in every front from those of its entries up to its own. Taking the rows in turn
    # leaves each front's list sorted, with row i at its end.
    for i in range(len(owner)):
        s = owner[i]
        front_rows[row_start[s] + filled[s]], latest[s] = i, i
        filled[s] += 1
        for q in span(ends[i - 1] if i else 0, ends[i]):
            e = by_last[q]
            j = min(rows[e], columns[e])
            home = s = owner[j]
            while latest[s] != i:
                slot, above = row_start[s] + filled[s], parent[s]
                front_rows[slot], relative[slot] = i, filled[above] - (latest[above] == i)
                latest[s] = i
                filled[s] += 1
                s = above
            far, near = filled[home] - 1, j - first[home]
            slot = next_entry[home]
            next_entry[home] += 1
            sources[slot] = e
            places[slot, 0], places[slot, 1] = (far, near) if rows[e] == i else (near, far)
