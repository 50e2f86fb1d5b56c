"""Multifrontal QR, in which the rows of each front are sorted into a staircase.

The fronts are those of the Cholesky factor of AᴴA. Each takes the rows of A that start in its
own columns, and the triangles that its children left. In its node, `size` counts these rows,
`summed` the reflections and `pivots` the rows of R. A column whose pivot is negligible gets no
reflection and no row of R (Heath, 1982).
"""

from typing import Any, NamedTuple

import numpy as np

from decomp.sparse.fronts import new_nodes
from decomp.sparse.reflections import Reflections
from decomp.sparse.schedule import trapezoids
from decomp.sparse.symbolic import Layout, Supernodes, lay_out
from operators.forms.csr import CSR
from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel, span
from operators.runtime.threads import serial_blas
from operators.types import Array
from reorder.graph import inverse_order

_PANEL = 32


class Staircase(NamedTuple):
    """The layout of a QR factorization, and its cost if the rank is full."""

    layout: Layout
    entry_rows: Array
    reflector_entries: int
    front: int
    flops: float


def plan_staircase(tree: Supernodes, indptr: Array, indices: Array) -> Staircase:
    """Place each row in the front of its first column, and count the work."""
    lengths = np.diff(indptr)
    filled = np.flatnonzero(lengths)
    columns = inverse_order(tree.order)[indices]
    leading = np.repeat(np.minimum.reduceat(columns, indptr[filled]), lengths[filled])
    layout = lay_out(tree, leading, columns)
    nodes, _ = new_nodes(tree, layout, np.dtype(float))
    stairs = np.empty(tree.heights.max(initial=0) + 1, np.intp)
    cost = _count_work(nodes, layout.relative, layout.places, stairs)
    return Staircase(layout, np.repeat(filled, lengths[filled])[layout.sources], *cost)


@kernel
def _count_stairs(nodes: Array, s: int, relative: Array, places: Array, stairs: Array) -> int:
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
    entries, front, flops = 0, 0, 0.0
    for s in range(len(nodes)):
        node, h = nodes[s], _count_stairs(nodes, s, relative, places, stairs)
        node.summed, node.pivots = min(h, node.height), min(h, node.width)
        front = max(front, h * (node.height + _PANEL))
        for j in range(node.summed):
            length = max(stairs[j + 1] - j, 1)
            entries += length
            flops += 4.0 * length * (node.height - j)
    return entries, front, flops


@kernel
def _assemble(
    nodes: Array, s: int, layout: Any, entries: Any, blocks: Any, stairs: Array, F: Array
) -> None:
    """Fill a front and list its rows, which moves each of `stairs` to the end of its step."""
    relative, places = layout
    values, entry_rows, slots, place_of = entries
    node, c = nodes[s], nodes[s].child
    h = node.size
    for i in range(h * node.height):
        F[i] = 0
    for e in span(node.entry_start, node.entry_stop):  # by columns, so a row's first comes first
        row, j = entry_rows[e], places[e, 1]
        if places[e, 0] == j:
            place_of[row], slots[node.label_start + stairs[j]] = stairs[j], row
            stairs[j] += 1
        F[place_of[row] + j * h] = values[e]
    while c >= 0:
        child, block = nodes[c], blocks[c]
        columns, count = relative[child.row_start + child.width :], child.height - child.width
        for i in range(child.summed - child.pivots):
            place = stairs[columns[i]]
            stairs[columns[i]] += 1
            slots[node.label_start + place] = slots[child.label_start + child.pivots + i]
            for j in range(i, count):
                F[place + columns[j] * h] = block[i * count + j]
        blocks[c], c = blocks[s], child.sibling


@kernel
def _triangulate(
    node: Any, F: Array, stairs: Array, tolerances: Array, leads: Array, lengths: Array, Q: Array
) -> int:
    """Reflect a front to a triangle, and return how many entries of `Q` that took.

    `leads` gets the column of each reflection, and `lengths` its length.
    """
    h, m, g, used = node.size, node.height, 0, 0
    V = F[h * m :]
    tau, T = np.empty(_PANEL, F.dtype), np.empty(_PANEL * (_PANEL + m), F.dtype)
    work = at(T, _PANEL * _PANEL)
    node.pivots = 0
    for start in range(0, m, _PANEL):
        stop, top = min(start + _PANEL, m), g
        depth = min(h, max(stairs[stop - 1], g + stop - start)) - top
        for j in range(start, stop):
            if g == h:
                break
            t, corner, length = g - top, g + j * h, max(stairs[j] - g, 1)
            lapack("larfg", length, at(F, corner), at(F, corner + 1), 1, at(tau, t))
            if j < node.width and abs(F[corner]) <= tolerances[j]:
                continue
            for i in range(depth):
                V[i + t * depth] = F[corner + i - t] if t < i < t + length else 0
            for i in range(1, length):
                Q[used + i] = F[corner + i]
            V[t + t * depth], Q[used] = 1, tau[t]
            v, factor = at(V, t + t * depth), tau[t].conjugate()
            lapack("larf", "L", length, stop - j - 1, v, 1, factor, at(F, corner + h), h, work)
            leads[g], lengths[g] = j, length
            node.pivots += j < node.width
            g, used = g + 1, used + length
        if g > top and stop < m:
            n, k, C = m - stop, g - top, at(F, top + stop * h)
            lapack("larft", "F", "C", depth, k, V, depth, tau, T, _PANEL)
            lapack("larfb", "L", "C", "F", "C", depth, n, k, V, depth, T, _PANEL, C, h, work, n)
    node.summed = g
    return used


@kernel
def _factor(
    nodes: Array,
    rows: Array,
    layout: Any,
    entries: Any,
    blocks: Any,
    tolerances: Array,
    R: Any,
    lengths: Array,
    Q: Array,
) -> Array:
    data, indices, indptr = R
    F, rank, slot, used = np.empty(0, Q.dtype), 0, 0, 0
    for s in range(len(nodes)):
        node, m, k = nodes[s], nodes[s].height, nodes[s].width
        stairs, leads = np.empty(m + 1, np.intp), np.empty(m, np.intp)
        h = node.size = _count_stairs(nodes, s, layout[0], layout[1], stairs)
        node.label_start, node.value_start = slot, used
        if len(F) < h * (m + _PANEL):
            F = np.empty(h * (m + _PANEL), Q.dtype)
        if len(Q) < used + h * min(h, m):
            larger = np.empty(3 * used // 2 + h * min(h, m), Q.dtype)
            for i in range(used):
                larger[i] = Q[i]
            Q = larger
        _assemble(nodes, s, layout, entries, blocks, stairs, F)
        own = lengths[node.row_start :]
        used += _triangulate(
            node, F, stairs, tolerances[rows[node.row_start] :], leads, own, Q[used:]
        )
        slot += h
        for i in range(node.pivots):
            e = indptr[rank]
            for j in range(leads[i], m):
                data[e], indices[e] = F[i + j * h], rows[node.row_start + j]
                e += F[i + j * h] != 0
            rank += 1
            indptr[rank] = e
        block = np.empty((node.summed - node.pivots) * (m - k), Q.dtype)
        for i in range(node.summed - node.pivots):
            for j in range(i, m - k):
                block[i * (m - k) + j] = F[node.pivots + i + (k + j) * h]
        blocks[s] = block
    return Q[:used]


def factor_qr(
    tree: Supernodes, plan: Staircase, data: Array, height: int, tolerances: Array
) -> tuple[Reflections, CSR]:
    """Q, and the rows of R that have a pivot above their column's tolerance."""
    layout, n = plan.layout, len(tree.order)
    nodes, blocks = new_nodes(tree, layout, data.dtype)
    room = int(trapezoids(tree.heights, nodes["width"]).sum())
    R = np.empty(room, data.dtype), np.empty(room, np.int32), np.zeros(n + 1, np.intp)
    slots, lengths = np.zeros(height + len(layout.rows), np.intp), np.zeros_like(layout.rows)
    entries = data[layout.sources], plan.entry_rows, slots, np.empty(height, np.intp)
    Q = np.empty(plan.reflector_entries + plan.front, data.dtype)
    places = layout.relative, layout.places
    with serial_blas:
        Q = _factor(nodes, layout.rows, places, entries, blocks, tolerances, R, lengths, Q)
    rank = int(nodes["pivots"].sum())
    indptr = R[2][: rank + 1].astype(np.int32 if room < 2**31 else np.int64)
    indices = R[1][: indptr[-1]].astype(indptr.dtype, copy=False)
    heights, counts, pivots = (nodes[field].copy() for field in ("size", "summed", "pivots"))
    return (
        Reflections(heights, counts, pivots, slots[: heights.sum()], lengths[lengths > 0], Q),
        CSR._trusted(R[0][: indptr[-1]], indices, indptr, (rank, n)),
    )
