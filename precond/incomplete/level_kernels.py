"""Kernels of the factorizations whose pattern is fixed before any value is known."""

import numpy as np

from operators.jit import kernel, scalar_kernel, span

Array = np.ndarray
Rows = tuple[Array, Array, Array]  # indptr, indices and a value for each entry


@kernel
def find_fill(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    limit: int,
    L: Rows,
    U: Rows,
    following: Array,
    level: Array,
) -> int:
    """Append the rows of L and U with their levels of fill; return the first row not done.

    A row is a sorted linked list, which starts at ``following[n]`` and ends with n.
    """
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
    diagonal: Array,
    tiny: float,
    relaxation: float,
    weights: Array,
    definite: bool,
    L: Rows,
    reciprocals: Array,
    U: Rows,
    replaced: Array,
    w: Array,
    seen: Array,
) -> int:
    """Fill in the values of (I + L)·D·(I + U), row by row; return `stop`, or -1 on breakdown.

    A pivot within `tiny` of zero is replaced by 1. If `definite`, a negative one ends the work.
    `diagonal` stands in for that of A. With a `relaxation` of 1, the product with the vector
    `weights` is kept exact.
    """
    (ap, ai, ax), (lp, li, lx), (up, ui, ux) = A, L, U
    for i in range(start, stop):
        for k in span(lp[i], lp[i + 1]):
            w[np.uintp(li[k])], seen[np.uintp(li[k])] = 0, i
        for k in span(up[i], up[i + 1]):
            w[np.uintp(ui[k])], seen[np.uintp(ui[k])] = 0, i
        for k in span(ap[i], ap[i + 1]):
            w[np.uintp(ai[k])] = ax[k]
        w[i], seen[i] = diagonal[i], i
        dropped = w.dtype.type(0)
        for k in span(lp[i], lp[i + 1]):
            row = np.uintp(li[k])
            value = w[row]
            lx[k] = value * reciprocals[row]
            for p in span(up[row], up[row + np.uintp(1)]):
                j = np.uintp(ui[p])
                if seen[j] == i:
                    w[j] -= value * ux[p]
                elif relaxation:
                    dropped += value * ux[p] * weights[j]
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
