"""From an elimination tree to a tree of dense fronts, and their rows."""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import as_pointers
from operators.types import Array
from reorder.elimination import Elimination
from reorder.graph import Graph


class Supernodes(NamedTuple):
    """Runs of columns that are eliminated together, children before their parents."""

    order: Array
    first: Array
    """Where each run starts in `order`, and then where the last one ends."""
    heights: Array
    """The rows of each front, its own columns included."""
    parent: Array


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


def family(parent: Array) -> tuple[Array, Array]:
    """The first child of each node, and its next sibling; −1 stands for none."""
    by_parent = np.argsort(parent, kind="stable")
    same = np.diff(parent[by_parent], prepend=-2) == 0
    child, sibling = np.full(len(parent) + 1, -1), np.full(len(parent), -1)
    child[parent[by_parent[~same]]] = by_parent[~same]
    sibling[by_parent[:-1][same[1:]]] = by_parent[same]
    return child[:-1], sibling


def depths(parent: Array) -> Array:
    """The distance of each node from its root, by pointer jumping."""
    above, depth = np.append(parent, -1), np.append(parent >= 0, False).astype(np.intp)
    while (above >= 0).any():
        depth += depth[above]
        above = above[above]
    return depth[:-1]


def front_rows(nodes: Supernodes, graph: Graph) -> Array:
    """The rows of each front in ascending order, one front after the other."""
    owner = np.empty(graph.size, np.int32)
    owner[nodes.order] = np.repeat(np.arange(len(nodes.parent)), np.diff(nodes.first))
    rows, cursors = np.empty(nodes.heights.sum(), np.int32), np.full((len(nodes.parent), 2), -1)
    cursors[:, 0] = np.cumsum(nodes.heights) - nodes.heights
    _walk_rows(nodes, graph, owner, cursors, rows)
    return rows


@kernel
def _walk_rows(nodes: Supernodes, graph: Graph, owner: Array, cursors: Array, rows: Array) -> None:
    """Add each row to every front from those of its entries up to its own.

    A front's cursor holds its next free place and its latest row.
    """
    (order, _, _, parent), (indptr, indices) = as_pointers(nodes), as_pointers(graph)
    home, cursor, listed = as_pointers(owner), as_pointers(cursors), as_pointers(rows)
    for i in range(len(owner)):
        own = home[order[i]]
        listed[cursor[2 * own]] = i
        cursor[2 * own] += 1
        for e in range(indptr[order[i]], indptr[order[i] + 1]):
            s = np.intp(home[indices[e]])
            while s < own and cursor[2 * s + 1] != i:
                listed[cursor[2 * s]] = cursor[2 * s + 1] = i
                cursor[2 * s] += 1
                s = parent[s]
