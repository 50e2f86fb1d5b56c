"""The multifrontal driver: subtrees side by side, and then each large front shared out.

Every front is computed the same way on either path, so the thread count changes no bit.
"""

from typing import NamedTuple

import numpy as np

from decomp.sparse import fronts
from decomp.sparse.fronts import LABEL, LABEL_END, VALUE, VALUE_END
from decomp.sparse.panels import Panels, ranges
from decomp.sparse.pivoting import PANEL, tile_width
from decomp.sparse.schedule import independent_runs, trapezoids
from decomp.sparse.symbolic import Layout, Supernodes
from operators.runtime.memory import require_memory
from operators.runtime.threads import serial_blas
from operators.types import Array
from reorder.graph import inverse_order

_LARGE_FRONT = 256
_NO_LIMIT = 1 << 62


class Breakdown(Exception):
    """No pivot was found for this column, counted in the order of the supernodes."""

    def __init__(self, column: int) -> None:
        self.column = int(column)


class Triangle(NamedTuple):
    """A triangular factor, with the variables in the order in which they were eliminated."""

    panels: Panels
    order: Array


def _grown(array: Array, size: int) -> Array:
    larger = np.zeros(size, array.dtype)
    larger[: len(array)] = array
    return larger


class Multifrontal:
    """One numerical factorization: "cholesky", "ldl" or "lu" of the entries `data`."""

    def __init__(
        self, tree: Supernodes, layout: Layout, data: Array, kind: str, hermitian: bool = True
    ) -> None:
        self.tree = tree
        nodes, blocks = fronts.new_nodes(tree, layout, data.dtype)
        self.runs = independent_runs(tree)
        self.cursors = self._share_room(nodes, spare=0 if kind == "cholesky" else 1 / 16)
        values = np.zeros(self.cursors[-1, VALUE_END], data.dtype)
        labels = np.zeros(self.cursors[-1, LABEL_END], np.int32)
        self.D = np.zeros((len(tree.order), 2), data.dtype) if kind == "ldl" else None
        self.upper = np.zeros(len(values), data.dtype) if kind == "lu" else None
        self.front = np.zeros(0, data.dtype)
        self.job = fronts.Job(
            nodes,
            layout.rows,
            layout.relative,
            layout.places,
            data[layout.sources],
            blocks,
            labels,
            labels.copy() if kind == "lu" else labels,
            values,
            hermitian,
        )
        with serial_blas:
            self._factor_subtrees()
            self._factor_the_rest()
        for s in np.flatnonzero((tree.parent < 0) & (nodes["pivots"] < nodes["summed"]))[:1]:
            raise Breakdown(self.job.column_labels[nodes["label_start"][s] + nodes["pivots"][s]])

    def _share_room(self, nodes: Array, spare: float) -> Array:
        """A cursor for each run and one for the other nodes, with room for some delays."""
        cursors = np.zeros((len(self.runs) + 1, 4), np.intp)
        heights = nodes["height"]
        for slot, sizes in ((VALUE, trapezoids(heights, nodes["width"])), (LABEL, heights)):
            before = np.append(0, np.cumsum(sizes))
            needs = before[self.runs[:, 1]] - before[self.runs[:, 0]]
            needs = np.append(needs, before[-1] - needs.sum())
            needs += (spare * needs).astype(np.intp)
            cursors[:, slot + 1] = np.cumsum(needs)
            cursors[1:, slot] = cursors[:-1, slot + 1]
        return cursors

    def _factor_subtrees(self) -> None:
        if count := len(self.runs):
            runs = np.column_stack([self.runs, np.full(count, _NO_LIMIT)])
            queue = np.arange(len(self.job.nodes))
            arguments = self.job, queue, runs, self.cursors, self.D, self.upper
            fronts.threaded_runs.chunked(count, 1, *arguments)

    def _factor_the_rest(self) -> None:
        queue = np.flatnonzero(self.job.nodes["done"] == 0)
        run = np.array([[0, len(queue), _LARGE_FRONT]])
        while True:
            fronts.factor_runs(0, 1, self.job, queue, run, self.cursors[-1:], self.D, self.upper)
            if run[0, 0] == len(queue):
                return
            s = int(queue[run[0, 0]])
            if fronts.open_front(self.job, s, self.cursors[-1]):
                self._factor_shared(s)
                run[0, 0] += 1
            else:
                self._make_room(queue[run[0, 0] :])

    def _make_room(self, pending: Array) -> None:
        job, cursor = self.job, self.cursors[-1]
        nodes = job.nodes[pending]
        heights = np.maximum(nodes["size"], nodes["height"])
        widths = np.maximum(nodes["summed"], nodes["width"])
        for slot, sizes in ((VALUE, trapezoids(heights, widths)), (LABEL, heights)):
            cursor[slot + 1] = max(cursor[slot + 1], (cursor[slot] + sizes.sum()) * 4 // 3)
        copies = 2 if self.upper is None else 3
        require_memory(
            copies * cursor[VALUE_END] * job.values.itemsize,
            "with its delayed pivots, the factor",
            "use an iterative method, as krylov.solve does",
        )
        rows = columns = _grown(job.row_labels, cursor[LABEL_END])
        if self.upper is not None:
            columns = _grown(job.column_labels, cursor[LABEL_END])
            self.upper = _grown(self.upper, cursor[VALUE_END])
        values = _grown(job.values, cursor[VALUE_END])
        self.job = job._replace(row_labels=rows, column_labels=columns, values=values)

    def _factor_shared(self, s: int) -> None:
        job, D, upper = self.job, self.D, self.upper
        node = job.nodes[s]
        m, k = int(node["size"]), 0
        if len(self.front) < m * (m + PANEL + 1):
            room = max(m * 9 // 8, int(self.tree.heights.max()))
            self.front = np.zeros(room * (room + PANEL + 1), self.front.dtype)
        F, tile = self.front, tile_width(m)
        fronts.threaded_assemble.chunked(m, tile, job, s, F, upper)
        while k < node["summed"]:
            start, k = k, fronts.take_pivots(job, s, F, k, D, upper)
            if k < 0:
                raise Breakdown(job.row_labels[node["label_start"] - 1 - k])
            if k == start:
                break
            fronts.threaded_update.chunked(m - k, tile, F, m, start, k, D, upper)
        fronts.close_front(job, s, k, self.cursors[-1], upper)
        fronts.threaded_store.chunked(m, tile, job, s, F, upper)

    def triangle(self, upper: bool = False) -> Triangle:
        """L, or Uᴴ."""
        job = self.job
        labels, values = (job.column_labels, self.upper) if upper else (job.row_labels, job.values)
        assert values is not None
        starts, widths, heights, value_starts = (
            job.nodes[field][job.nodes["pivots"] > 0]
            for field in ("label_start", "pivots", "size", "value_start")
        )
        order = labels[ranges(starts, widths)]
        if self.D is not None or self.upper is not None:
            labels = inverse_order(order).astype(np.int32)[labels]
        values = values[: self.cursors[-1, VALUE]]
        return Triangle(Panels(widths, heights, starts, value_starts, labels, values), order)
