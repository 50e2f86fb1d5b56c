"""The multifrontal driver: subtrees side by side, and then each large front shared out."""

from typing import NamedTuple

import numpy as np

from decomp.sparse.fronts.job import DONE, FAILED, HORIZON, NEW, NODE, RUN, TICKET, Job, Scaled
from decomp.sparse.fronts.schedule import front_work, independent_runs, stack_entries, trapezoids
from decomp.sparse.fronts.steps import ADVANCE, DISCARD, RUNS, TILES, work
from decomp.sparse.supervision import supervise
from decomp.sparse.symbolic import Supernodes, depths, family
from decomp.sparse.triangles.panels import Panels, Triangle, ranges
from operators.runtime.memory import require_memory
from operators.runtime.raw.pointers import new_stacks
from operators.runtime.threads import steady_thread_count as thread_count
from operators.types import Array
from reorder.graph import inverse_order

_LARGE_FRONT = 400
_NO_LIMIT = 1 << 62
_FLOOR = 2.0**-50
"""Reduced precision sums on this in place of zero, so that fill never decays to slow subnormals."""
_LEAST_REDUCED_PIVOT = 2.0**-17


class Breakdown(Exception):
    """No pivot was found for this column, counted in the order of the supernodes."""

    def __init__(self, column: int) -> None:
        self.column = int(column)


class Forest(NamedTuple):
    """What the factorizations of one pattern share: a record and the rows of each front."""

    tree: Supernodes
    nodes: Array
    rows: Array

    @classmethod
    def of(cls, tree: Supernodes, rows: Array) -> "Forest":
        nodes = np.zeros(len(tree.heights), NODE)
        nodes["first"], nodes["width"] = tree.first[:-1], np.diff(tree.first)
        nodes["height"], nodes["row_start"] = tree.heights, np.cumsum(tree.heights) - tree.heights
        nodes["child"], nodes["sibling"] = family(tree.parent)
        nodes["side"] = depths(tree.parent) & 1
        return cls(tree, nodes, rows)


class Multifrontal:
    """One numerical factorization, "cholesky", "ldl" or "lu", with factors of `dtype`."""

    def __init__(self, forest: Forest, matrix: Scaled, kind: str, dtype: np.dtype) -> None:
        self.tree, self.kind = forest.tree, kind
        n, heights = len(self.tree.order), self.tree.heights
        sizes = trapezoids(heights, np.diff(self.tree.first))
        self._before = {
            name: np.append(0, np.cumsum(counts))
            for name, counts in (("value", sizes), ("label", heights))
        }
        self._used = {"value": 0, "label": 0}
        # Room that is never written takes no memory.
        room = 1 if kind == "cholesky" else 1.25
        values = np.zeros(int(room * self._before["value"][-1]), dtype)
        labels = forest.rows if kind == "cholesky" else np.zeros(2 * len(forest.rows), np.int32)
        self.D = np.zeros((n, 2), dtype) if kind == "ldl" else None
        self.upper = np.zeros(len(values), dtype) if kind == "lu" else None
        reduced = dtype != matrix.data.dtype
        self.job = Job(
            matrix=matrix,
            nodes=forest.nodes.view(np.int64).copy().view(NODE),
            rows=forest.rows,
            queue=np.arange(len(heights)),
            runs=np.zeros(0, RUN),
            control=np.full(2 * TICKET, _NO_LIMIT),
            places=np.empty(thread_count() * n, np.int32),
            stacks=new_stacks(2, 0),
            stack_size=0,
            row_labels=labels,
            column_labels=np.zeros(len(labels), np.int32) if kind == "lu" else labels,
            values=values,
            blank=np.full(1, reduced * _FLOOR * (1 + 1j if dtype.kind == "c" else 1), dtype),
            least_pivot=reduced * _LEAST_REDUCED_PIVOT,
            order=n,
            itemsize=dtype.itemsize,
        )
        self._cancelled = False

    def factor(self, progress: bool = False) -> "Multifrontal":
        """Eliminate every variable, or raise `Breakdown`."""
        self._work = front_work(self.tree)
        supervise(
            self, float(self._work.sum()), self.kind if progress and len(self._work) else None
        )
        nodes = self.job.nodes
        for s in np.flatnonzero(nodes["stage"] == FAILED)[:1]:
            raise Breakdown(nodes["first"][s] - 1 - nodes["pivots"][s])
        for s in np.flatnonzero((self.tree.parent < 0) & (nodes["pivots"] < nodes["summed"]))[:1]:
            raise Breakdown(self.job.column_labels[nodes["label_start"][s] + nodes["pivots"][s]])
        return self

    def run(self) -> None:
        try:
            self._factor_subtrees()
            self._factor_the_rest()
            self._resize(self._used["value"], self._used["label"])
        finally:
            if self.job.nodes["stage"].any():
                self._do(DISCARD)
            self._set_stacks(1, 0)

    def cancel(self) -> None:
        self._cancelled, self.job.control[HORIZON] = True, -1

    def share_done(self) -> float:
        return float(self._work[self.job.nodes["stage"] == DONE].sum() / self._work.sum())

    def _do(self, task: int, threads: int = 1, largest: int = _NO_LIMIT) -> None:
        self.job.control[TICKET] = 0
        work.chunked(threads, 1, self.job, task, largest, self.D, self.upper)

    def _goes_on(self, s: Array) -> Array:
        """Whether fronts are still to be done. Those before a failure are: the first counts."""
        return (s < self.job.control[HORIZON]) & (not self._cancelled)

    def _set_stacks(self, threads: int, height: int) -> None:
        size = stack_entries(height, self.kind != "lu") * self.job.itemsize
        stacks = new_stacks(2 * threads, size)
        self.job = self.job._replace(stacks=stacks, stack_size=stacks.shape[1])

    def _factor_subtrees(self) -> None:
        bounds = independent_runs(self.tree)
        runs, spare = np.zeros(len(bounds), RUN), 0 if self.kind == "cholesky" else 1 / 16
        runs["next"], runs["stop"] = bounds.T
        if len(runs):
            nodes, inside = self.job.nodes, ranges(bounds[:, 0], bounds[:, 1] - bounds[:, 0])
            run_of = np.full(len(nodes) + 1, -1)
            run_of[inside] = np.repeat(np.arange(len(runs)), bounds[:, 1] - bounds[:, 0])
            nodes["side"][(run_of[:-1] < 0) | (run_of[self.tree.parent] < 0)] = -1
            self._set_stacks(min(thread_count(), len(runs)), nodes["height"][inside].max())
        while len(runs):
            self._give_room(runs, runs["next"], spare)
            self.job = self.job._replace(runs=runs)
            self._do(RUNS, min(thread_count(), len(runs)))
            runs = runs[(runs["next"] < runs["stop"]) & self._goes_on(runs["next"])]
            spare = 1 / 4

    def _factor_the_rest(self) -> None:
        nodes, threads = self.job.nodes, thread_count()
        queue, runs = np.flatnonzero(nodes["stage"] == NEW), np.zeros(1, RUN)
        self.job, run = self.job._replace(queue=queue, runs=runs), runs[0]
        run["stop"] = len(queue)
        if len(queue) == len(nodes):
            self._set_stacks(1, nodes["height"].max(initial=0))
        elif self.job.control[HORIZON] == _NO_LIMIT:  # then nothing is left on them
            self._set_stacks(1, 0)
        for name, before in self._before.items():
            self._before[name] = np.append(0, np.cumsum(np.diff(before)[queue]))
            run[name] = self._used[name]
        run["value_end"], run["label_end"] = len(self.job.values), len(self.job.row_labels)
        while True:
            self._do(RUNS, largest=_LARGE_FRONT if threads > 1 else _NO_LIMIT)
            self._used = {name: int(run[name]) for name in self._used}
            if run["next"] == len(queue) or not self._goes_on(s := queue[run["next"]]):
                return
            if (node := nodes[s])["stage"] == NEW:
                self._give_room(runs, queue[runs["next"]], 1 / 4)
                run["value_end"], run["label_end"] = len(self.job.values), len(self.job.row_labels)
            while NEW < node["stage"] < DONE and not self._cancelled:
                self._do(TILES, threads)
                self._do(ADVANCE)

    def _give_room(self, runs: Array, fronts: Array, spare: float) -> None:
        """Reserve what each run is predicted to need, and what its next front is known to."""
        job, nodes, used = self.job, self.job.nodes[fronts], dict(self._used)
        known = {"value": trapezoids(nodes["size"], nodes["summed"]), "label": nodes["size"]}
        for name, before in self._before.items():
            predicted = before[runs["stop"]] - before[runs["next"]]
            needs = predicted + (spare * predicted).astype(np.intp) + known[name]
            runs[f"{name}_end"] = used[name] + np.cumsum(needs)
            runs[name] = runs[f"{name}_end"] - needs
            self._used[name] += int(needs.sum())
        if self._used["value"] > len(job.values):
            require_memory(
                (1 if self.upper is None else 2) * self._used["value"] * job.itemsize,
                "with its delayed pivots, the factor",
                "use an iterative method, as krylov.solve does",
            )
        self._resize(
            max(self._used["value"], len(job.values)), max(self._used["label"], len(job.row_labels))
        )

    def _resize(self, values: int, labels: int) -> None:
        """Resize in place, which copies no large array. No view of these is alive."""
        if self.kind != "cholesky":
            job = self.job
            for array, size in (
                *((job.values, values), (self.upper, values)),
                *((job.row_labels, labels), (job.column_labels, labels)),
            ):
                if array is not None:
                    array.resize(size, refcheck=False)

    def panels(self, upper: bool = False) -> Triangle:
        """L or Uᴴ, with its rows numbered as in the analysis."""
        job = self.job
        labels, values = (job.column_labels, self.upper) if upper else (job.row_labels, job.values)
        assert values is not None
        filled = np.flatnonzero(job.nodes["pivots"])
        starts, widths, heights, value_starts = (
            job.nodes[field][filled] for field in ("label_start", "pivots", "size", "value_start")
        )
        order = labels[ranges(starts, widths)]
        return Triangle(Panels(widths, heights, starts, value_starts, labels, values), order)

    def triangle(self, upper: bool = False) -> Triangle:
        """L or Uᴴ."""
        panels, order = self.panels(upper)
        if self.kind != "cholesky":
            panels = panels._replace(rows=inverse_order(order).astype(np.int32).take(panels.rows))
        return Triangle(panels, order)
