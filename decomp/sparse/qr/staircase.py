"""The fronts of a sparse QR factorization, whose rows are sorted into staircases.

The fronts are those of the Cholesky factor of AᴴA. Each takes the rows of A that start in its
own columns, and the triangles that its children left. In its node, `size` counts these rows,
`summed` the reflections and `pivots` the rows of R. A column whose pivot is negligible gets no
reflection and no row of R (Heath, 1982).
"""

from typing import NamedTuple

import numpy as np

from decomp.sparse.fronts.job import record_type
from decomp.sparse.symbolic import Supernodes, family
from decomp.sparse.triangles.panels import ranges
from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.graph import inverse_order

PANEL = 32


class Node:
    """The record of a front."""

    width: int
    height: int
    row_start: int
    entry_start: int
    entry_stop: int
    child: int
    sibling: int
    size: int
    summed: int
    pivots: int
    label_start: int
    block: int  # the address of the triangle that it leaves


class Staircase(NamedTuple):
    """The layout of a QR factorization, and its cost if the rank is full."""

    nodes: Array
    columns: Array
    """The columns of each front, in ascending order."""
    relative: Array
    """Beside `columns`: the place of each in the parent's front."""
    sources: Array
    """The matrix's entries by their row's first column and then by rows, as indices of its data."""
    entry_rows: Array
    places: Array
    """Beside `sources`: the place in the front of the row's first column, and of the entry's."""
    reflector_entries: int
    front: int
    flops: float


def plan_staircase(tree: Supernodes, columns: Array, indptr: Array, indices: Array) -> Staircase:
    """Place each row in the front of its first column, and count the work."""
    n, count, lengths = len(tree.order), len(tree.heights), np.diff(indptr)
    fronts = np.repeat(np.arange(count), tree.heights)
    row_start = np.cumsum(tree.heights) - tree.heights
    keys = fronts * n + columns

    def place(front: Array, column: Array) -> Array:
        return np.searchsorted(keys, front * n + column) - row_start[front]

    rows, variables = np.flatnonzero(lengths), inverse_order(tree.order)[indices]
    leading = np.minimum.reduceat(variables, indptr[rows])
    turn = np.argsort(leading, kind="stable")
    rows, leading = rows[turn], np.repeat(leading[turn], lengths[rows[turn]])
    sources = ranges(indptr[rows], lengths[rows])
    home = np.repeat(np.arange(count), np.diff(tree.first))[leading]
    places = np.column_stack([leading - tree.first[home], place(home, variables[sources])])
    nodes, bounds = np.zeros(count, record_type(Node)), np.searchsorted(leading, tree.first)
    nodes["width"], nodes["height"] = np.diff(tree.first), tree.heights
    nodes["row_start"], nodes["entry_start"], nodes["entry_stop"] = (
        row_start,
        bounds[:-1],
        bounds[1:],
    )
    nodes["child"], nodes["sibling"] = family(tree.parent)
    relative, entry_rows = place(tree.parent[fronts], columns), np.repeat(rows, lengths[rows])
    stairs = np.empty(tree.heights.max(initial=0) + 1, np.intp)
    cost = _count_work(nodes, relative, places, stairs)
    return Staircase(nodes, columns, relative, sources, entry_rows, places, *cost)


@kernel
def count_stairs(nodes: Array, s: int, relative: Array, places: Array, stairs: Array) -> int:
    """Set ``stairs[j]`` to the number of rows that start before column j; return them all."""
    node, c = nodes[s], nodes[s].child
    for j in range(node.height + 1):
        stairs[j] = 0
    for e in span(node.entry_start, node.entry_stop):
        stairs[places[e, 1] + 1] += places[e, 0] == places[e, 1]
    while c >= 0:
        for i in range(nodes[c].summed - nodes[c].pivots):
            stairs[relative[nodes[c].row_start + nodes[c].width + i] + 1] += 1
        c = nodes[c].sibling
    for j in range(node.height):
        stairs[j + 1] += stairs[j]
    return stairs[node.height]


@kernel
def _count_work(
    nodes: Array, relative: Array, places: Array, stairs: Array
) -> tuple[int, int, float]:
    """The entries in the reflections and in the largest front, and the flops."""
    entries, front, flops = 0, 0, 0.0
    for s in range(len(nodes)):
        node, h = nodes[s], count_stairs(nodes, s, relative, places, stairs)
        node.summed, node.pivots = min(h, node.height), min(h, node.width)
        front = max(front, h * (node.height + PANEL))
        for j in range(node.summed):
            length = max(stairs[j + 1] - j, 1)
            entries += length
            flops += 4.0 * length * (node.height - j)
    return entries, front, flops
