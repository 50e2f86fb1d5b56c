"""Cholesky one row at a time, for factors too sparse to gain from dense blocks."""

import numpy as np

from decomp.sparse.multifrontal import Breakdown
from decomp.sparse.panels import Panels
from operators.runtime.jit import scalar_kernel, span
from operators.types import Array
from reorder.elimination import Elimination
from reorder.graph import inverse_order


def cholesky_by_rows(tree: Elimination, indptr: Array, indices: Array, data: Array) -> Panels:
    """The factor of a Hermitian matrix in the order of `tree`."""
    n, total = len(tree.order), int(tree.counts.sum())
    starts = np.cumsum(tree.counts) - tree.counts
    ends, rows, values = starts + 1, np.zeros(total, np.int32), np.zeros(total, data.dtype)
    columns = inverse_order(tree.order)[indices]
    work = np.zeros(n, data.dtype), np.full(n, -1), np.empty(n, np.intp)
    matrix = indptr.astype(np.intp), columns, data
    done = _factor(*matrix, tree.order, tree.parent, starts, ends, rows, values, *work)
    if done < n:
        raise Breakdown(done)
    return Panels.of_columns(starts, ends - starts, rows, values)


@scalar_kernel
def _factor(
    indptr: Array,
    columns: Array,
    data: Array,
    order: Array,
    parent: Array,
    starts: Array,
    ends: Array,
    rows: Array,
    values: Array,
    x: Array,
    seen: Array,
    stack: Array,
) -> int:
    n = len(order)
    for i in range(n):
        # Row i of L lies on the paths up from the entries of A; stack them children first.
        seen[i], top = i, n
        for e in span(indptr[order[i]], indptr[order[i] + 1]):
            j, length = columns[e], 0
            if j > i:
                continue
            x[j] = data[e]
            while seen[j] != i:
                stack[length], seen[j] = j, i
                j, length = parent[j], length + 1
            for step in range(length - 1, -1, -1):
                top -= 1
                stack[top] = stack[step]
        pivot = x[i].real
        x[i] = 0
        for q in span(top, n):
            j = stack[q]
            entry = x[j] * (1 / values[starts[j]].real)
            x[j] = 0
            for e in span(starts[j] + 1, ends[j]):
                x[np.uintp(rows[e])] -= values[e].conjugate() * entry
            pivot -= (entry * entry.conjugate()).real
            rows[ends[j]], values[ends[j]] = i, entry
            ends[j] += 1
        if not pivot > 0:
            return i
        rows[starts[i]], values[starts[i]] = i, np.sqrt(pivot)
    return n
