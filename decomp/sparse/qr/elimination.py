"""The numerical part of multifrontal QR, one front after the other."""

from typing import NamedTuple

import numpy as np

from decomp.sparse.fronts.schedule import trapezoids
from decomp.sparse.qr.reflections import Reflections
from decomp.sparse.qr.staircase import PANEL, Node, Staircase, count_stairs
from decomp.sparse.supervision import supervise
from operators.forms.csr import CSR
from operators.runtime.atomics import load
from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel, span
from operators.runtime.raw.pointers import allocate, pointer_to, release
from operators.types import Array


class _Job(NamedTuple):
    """The arrays of one factorization, beside those of its plan."""

    entries: Array
    tolerances: Array
    slots: Array
    """The rows of each front."""
    lengths: Array
    R: tuple[Array, Array, Array]
    cancelled: Array


@kernel
def _assemble(plan: Staircase, job: _Job, s: int, stairs: Array, F: Array) -> None:
    """Fill a front and list its rows, which moves each of `stairs` to the end of its step."""
    nodes, places, slots = plan.nodes, plan.places, job.slots
    node, c, previous, place = nodes[s], nodes[s].child, -1, 0
    h = node.size
    for i in range(h * node.height):
        F[i] = 0
    for e in span(node.entry_start, node.entry_stop):
        row, j = plan.entry_rows[e], places[e, 0]
        if row != previous:
            place, slots[node.label_start + stairs[j]], previous = stairs[j], row, row
            stairs[j] += 1
        F[place + places[e, 1] * h] = job.entries[e]
    while c >= 0:
        child, block = nodes[c], pointer_to(nodes[c].block, F)
        columns, count = plan.relative[child.row_start + child.width :], child.height - child.width
        for i in range(child.summed - child.pivots):
            place = stairs[columns[i]]
            stairs[columns[i]] += 1
            slots[node.label_start + place] = slots[child.label_start + child.pivots + i]
            for j in range(i, count):
                F[place + columns[j] * h] = block[i * count + j]
        release(child.block)
        child.block, c = 0, child.sibling


@kernel
def _triangulate(
    node: Node, job: _Job, first: int, F: Array, stairs: Array, leads: Array, Q: Array
) -> int:
    """Reflect a front to a triangle, and return how many entries of `Q` that took.

    `first` is its first column, and `leads` gets the column of each reflection.
    """
    h, m, g, used = node.size, node.height, 0, 0
    V, tolerances, lengths = F[h * m :], job.tolerances[first:], job.lengths[node.row_start :]
    tau, T = np.empty(PANEL, F.dtype), np.empty(PANEL * (PANEL + m), F.dtype)
    work = at(T, PANEL * PANEL)
    node.pivots = 0
    for start in range(0, m, PANEL):
        if load(job.cancelled, 0):
            break
        stop, top = min(start + PANEL, m), g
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
            lapack("larft", "F", "C", depth, k, V, depth, tau, T, PANEL)
            lapack("larfb", "L", "C", "F", "C", depth, n, k, V, depth, T, PANEL, C, h, work, n)
    node.summed = g
    return used


@kernel
def _factor(plan: Staircase, job: _Job, Q: Array) -> Array:
    """Write the rows of R, and return the reflections, in `Q` or in a larger array."""
    nodes, (data, indices, indptr) = plan.nodes, job.R
    F, rank, slot, used = np.empty(0, Q.dtype), 0, 0, 0
    for s in range(len(nodes)):
        node, m, k = nodes[s], nodes[s].height, nodes[s].width
        stairs, leads = np.empty(m + 1, np.intp), np.empty(m, np.intp)
        h = node.size = count_stairs(nodes, s, plan.relative, plan.places, stairs)
        node.label_start, columns = slot, plan.columns[node.row_start :]
        if len(F) < h * (m + PANEL):
            F = np.empty(h * (m + PANEL), Q.dtype)
        if len(Q) < used + h * min(h, m):
            larger = np.empty(3 * used // 2 + h * min(h, m), Q.dtype)
            for i in range(used):
                larger[i] = Q[i]
            Q = larger
        _assemble(plan, job, s, stairs, F)
        used += _triangulate(node, job, columns[0], F, stairs, leads, Q[used:])
        if load(job.cancelled, 0):
            break
        slot += h
        for i in range(node.pivots):
            e = indptr[rank]
            for j in range(leads[i], m):
                data[e], indices[e] = F[i + j * h], columns[j]
                e += F[i + j * h] != 0
            rank += 1
            indptr[rank] = e
        node.block = allocate((node.summed - node.pivots) * (m - k) * Q.itemsize)
        block = pointer_to(node.block, Q)
        for i in range(node.summed - node.pivots):
            for j in range(i, m - k):
                block[i * (m - k) + j] = F[node.pivots + i + (k + j) * h]
    for node in nodes:
        release(node.block)
    return Q[:used]


class _Elimination:
    def __init__(self, plan: Staircase, job: _Job) -> None:
        self.plan, self.job = plan, job
        self.Q = np.empty(plan.reflector_entries + plan.front, job.entries.dtype)

    def run(self) -> None:
        self.Q = _factor(self.plan, self.job, self.Q)

    def cancel(self) -> None:
        self.job.cancelled[0] = 1

    def share_done(self) -> float:
        nodes = self.plan.nodes
        work = nodes["width"] * nodes["height"] ** 2.0
        done = np.flatnonzero(nodes["block"]).max(initial=-1) + 1
        return float(work[:done].sum() / work.sum())


def factor_qr(
    plan: Staircase, data: Array, height: int, tolerances: Array, progress: bool
) -> tuple[Reflections, CSR]:
    """Q, and the rows of R that have a pivot above their column's tolerance."""
    nodes, n = plan.nodes.copy(), len(tolerances)
    room = int(trapezoids(nodes["height"], nodes["width"]).sum())
    R = np.empty(room, data.dtype), np.empty(room, np.int32), np.zeros(n + 1, np.intp)
    slots, lengths = np.zeros(height + len(plan.columns), np.intp), np.zeros_like(plan.columns)
    job = _Job(data[plan.sources], tolerances, slots, lengths, R, np.zeros(1, np.int64))
    task = _Elimination(plan._replace(nodes=nodes), job)
    supervise(task, plan.flops, "qr" if progress and n else None)
    rank = int(nodes["pivots"].sum())
    indptr = R[2][: rank + 1].astype(np.int32 if room < 2**31 else np.int64)
    indices = R[1][: indptr[-1]].astype(indptr.dtype, copy=False)
    heights, counts, pivots = (nodes[field].copy() for field in ("size", "summed", "pivots"))
    return (
        Reflections(heights, counts, pivots, slots[: heights.sum()], lengths[lengths > 0], task.Q),
        CSR._trusted(R[0][: indptr[-1]], indices, indptr, (rank, n)),
    )
