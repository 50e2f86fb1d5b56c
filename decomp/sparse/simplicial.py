"""Cholesky one row at a time, for factors too sparse to gain from dense blocks."""

from typing import NamedTuple

import numpy as np

from decomp.sparse.fronts.multifrontal import Breakdown
from decomp.sparse.fronts.pattern import Pattern, symmetric_pattern
from decomp.sparse.triangles.panels import Panels
from operators.forms.csr import CSR
from operators.runtime.jit import scalar_kernel, span
from operators.types import Array
from reorder.elimination import Elimination


class _Columns(NamedTuple):
    """The columns of the factor, which grow at their `ends`."""

    starts: Array
    ends: Array
    rows: Array
    values: Array


def cholesky_by_rows(tree: Elimination, A: CSR, unit: float) -> Panels:
    """The factor of a Hermitian matrix times `unit`, in the order of `tree`."""
    n, total = len(tree.order), int(tree.counts.sum())
    starts = np.cumsum(tree.counts) - tree.counts
    L = _Columns(starts, starts + 1, np.zeros(total, np.int32), np.zeros(total, A.dtype))
    pattern = symmetric_pattern(A.indptr, A.indices, tree.order)
    done = _factor(
        pattern, A.data * unit, tree.parent, L, np.zeros(n, A.dtype), np.full((2, n), -1)
    )
    if done < n:
        raise Breakdown(done)
    return Panels.of_columns(starts, L.ends - starts, L.rows, L.values)


@scalar_kernel
def _factor(A: Pattern, data: Array, parent: Array, L: _Columns, x: Array, work: Array) -> int:
    """Solve for each row of L in turn, and return how many had a positive pivot."""
    (indptr, indices, order, variable, _), (starts, ends, rows, values) = A, L
    n, seen, stack = len(order), work[0], work[1]
    for i in range(n):
        # Row i of L lies on the paths up from the entries of A; stack them children first.
        seen[i], top = i, n
        for e in span(indptr[order[i]], indptr[order[i] + 1]):
            j, length = np.intp(variable[indices[e]]), 0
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
