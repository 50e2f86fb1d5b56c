"""Kernels of the factorizations whose pattern is fixed before any value is known."""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel, scalar_kernel, span
from operators.types import Array
from precond.entries import Rows
from precond.incomplete.rows import FactorArrays, PivotRule


class LinkedRow(NamedTuple):
    """The columns of a row as a sorted list, which starts at ``following[n]`` and ends with n."""

    following: Array
    level: Array  # of fill, by column


class DenseRow(NamedTuple):
    """Work space for the row that is being eliminated."""

    w: Array  # its values, by column
    seen: Array  # the last row that had each column in its pattern
    cursor: Array  # the first entry of each row of U that is still needed


@kernel
def split(start: int, stop: int, indptr: Array, indices: Array, L: Rows, U: Rows) -> int:
    """`find_fill` for level 0, where the triangles of A are the answer and always fit."""
    (lp, li, _), (up, ui, _) = L, U
    below, above = np.uintp(lp[start]), np.uintp(up[start])
    for i in range(start, stop):
        for k in span(indptr[i], indptr[i + 1]):
            li[below] = ui[above] = j = indices[k]
            below, above = below + np.uintp(j < i), above + np.uintp(j > i)
        lp[i + 1], up[i + 1] = below, above
    return stop


@kernel
def find_fill(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    limit: int,
    L: Rows,
    U: Rows,
    row: LinkedRow,
) -> int:
    """Append the rows of L and U with their levels of fill; return the first row not done."""
    following, level = row
    n = len(level)
    (lp, li, _), (up, ui, levels) = L, U
    for i in range(start, stop):
        if lp[i] + i > len(li) or up[i] + n - i > len(ui):
            return i
        tail = n
        for k in span(indptr[i], indptr[i + 1]):
            j = indices[k]
            following[tail], level[j], tail = j, 0, j
        following[tail] = n
        count, pivot = lp[i], following[n]
        while pivot < i:
            li[count] = before = pivot
            count += 1
            for k in span(up[pivot], up[pivot + 1] if level[pivot] < limit else up[pivot]):
                j, depth = ui[k], level[pivot] + levels[k] + 1
                if depth <= limit:
                    while following[before] < j:
                        before = following[before]
                    if following[before] == j:
                        level[j] = min(level[j], depth)
                    else:
                        following[j], following[before], level[j] = following[before], j, depth
            pivot = following[pivot]
        lp[i + 1], count = count, up[i]
        while pivot < n:
            if pivot > i:
                ui[count], levels[count] = pivot, level[pivot]
                count += 1
            pivot = following[pivot]
        up[i + 1] = count
    return stop


@scalar_kernel
def eliminate(
    start: int,
    stop: int,
    A: Rows,
    rule: PivotRule,
    definite: bool,
    out: FactorArrays,
    work: DenseRow,
) -> int:
    """Fill in the values of (I + L)·D·(I + U), row by row; return `stop`, or -1 on breakdown.

    If `definite`, the patterns mirror each other, L is Uᴴ, and a negative pivot is a breakdown.
    """
    ap, ai, ax = A
    diagonal, tiny, relaxation, weights = rule
    (lp, li, lx), reciprocals, (up, ui, ux), replaced = out
    w, seen, cursor = work
    for i in range(start, stop):
        for k in span(lp[i], lp[i + 1]):
            w[np.uintp(li[k])], seen[np.uintp(li[k])] = 0, i
        for k in span(up[i], up[i + 1]):
            w[np.uintp(ui[k])], seen[np.uintp(ui[k])] = 0, i
        for k in span(ap[i], ap[i + 1]):
            w[np.uintp(ai[k])] = ax[k]
        w[i], seen[i], cursor[i] = diagonal[i], i, up[i]
        dropped = w.dtype.type(0)
        for k in span(lp[i], lp[i + 1]):
            row = np.uintp(li[k])
            first, end = cursor[row], up[row + np.uintp(1)]
            if definite:  # the cursor is at column i, and what lies before it is known
                lx[k] = np.conj(ux[first])
                value = lx[k] / reciprocals[row].real
                cursor[row] += 1
            else:
                value = w[row]
                lx[k] = value * reciprocals[row]
            for p in span(first, end):  # what falls outside the pattern is never read
                w[np.uintp(ui[p])] -= value * ux[p]
            if relaxation:
                for p in span(up[row], end):
                    if seen[ui[p]] != i:
                        dropped += value * ux[p] * weights[ui[p]]
        if relaxation:
            w[i] -= relaxation * dropped / weights[i]
        if definite:
            w[i] = w[i].real
        if abs(w[i]) <= tiny:
            w[i], replaced[i] = 1, True
        elif not abs(w[i]) < np.inf or (definite and w[i].real < 0):
            return -1
        reciprocals[i] = 1 / w[i]
        for k in span(up[i], up[i + 1]):
            ux[k] = w[np.uintp(ui[k])] * reciprocals[i]
    return stop
