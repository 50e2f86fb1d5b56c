"""Kernels of the factorizations that choose their pattern by the size of the entries.

Both take a matrix with entries near 1. They return the first row for which they had no room, or
-1 on breakdown.
"""

import numpy as np

from operators.runtime.jit import abs2, kernel, scalar_kernel, span
from operators.types import Array
from precond.entries import Rows
from precond.incomplete.rows import FactorArrays, PivotRule
from precond.incomplete.threshold_arguments import CholeskyWork, DropRule, LUWork, Pivoting
from reorder.heap import pop, rise

_HOPELESS = 1e9


@kernel
def _keep_largest(sizes: Array, count: int, room: int, spare: Array) -> float:
    """Set all but the `room` largest of ``sizes[:count]`` to zero, by Hoare's selection.

    Returns the largest that was lost.
    """
    kept = 0
    for t in range(count):
        if sizes[t] > 0:
            spare[kept] = sizes[t]
            kept += 1
    if kept <= room:
        return 0.0
    low, high = 0, kept - 1
    while low < high:
        middle, left, right = spare[room], low, high
        while left <= right:
            while spare[left] > middle:
                left += 1
            while spare[right] < middle:
                right -= 1
            if left <= right:
                spare[left], spare[right] = spare[right], spare[left]
                left, right = left + 1, right - 1
        low, high = (left if right < room else low), (right if room < left else high)
    cut, ties = spare[room], 0
    for t in range(room):
        ties += spare[t] == cut
    for t in range(count):
        ties -= sizes[t] == cut
        if sizes[t] < cut or (sizes[t] == cut and ties < 0):
            sizes[t] = 0
    return cut


@scalar_kernel
def threshold_lu(
    start: int,
    stop: int,
    A: Rows,
    rule: PivotRule,
    dropping: DropRule,
    pivoting: Pivoting,
    out: FactorArrays,
    work: LUWork,
) -> int:
    """ILUTP by rows (Saad, 1994). L is stored by place, and U by the columns of A."""
    ap, ai, ax = A
    diagonal, tiny, relaxation, weights = rule
    drop_tol, budget = dropping
    pivot_threshold, columns, places = pivoting
    (lp, li, lx), reciprocals, (up, ui, ux), replaced = out
    (w, seen, heap, slot, found, sizes, spare), right, row_sums, probe = work
    n, cut = len(w), 0.0
    for i in range(start, stop):
        if lp[i] + n > len(li) or up[i] + n > len(ui):
            return i
        waiting = ahead = count = np.int64(0)
        for k in range(ap[i] - 1, ap[i + 1]):  # the diagonal first, stored or not
            j = np.int64(ai[k]) if k >= ap[i] else i
            if seen[j] != i:
                w[j], seen[j] = (diagonal[i] if j == i else ax[k]), i
                if places[j] < i:
                    rise(heap, slot, places, j, waiting)
                    waiting += 1
                else:
                    right[ahead] = j
                    ahead += 1

        # An entry is small only if it is so both beside its row and beside its pivot.
        dropped = w.dtype.type(0) * weights[i]
        floor = max(drop_tol, 0.02 * min(cut, 1.0))  # spare the work on what the cap will drop
        while waiting:
            column = pop(heap, slot, places, waiting)
            waiting -= 1
            row, value = places[column], w[column]
            size = abs(value) * max(1.0, abs(reciprocals[row]))
            if not size > floor:
                dropped += value * weights[column]
                continue
            found[count], sizes[count] = column, size
            count += 1
            for k in span(up[row], up[row + 1]):
                other = np.uintp(ui[k])
                if seen[other] == i:
                    w[other] -= value * ux[k]
                else:
                    w[other], seen[other] = -value * ux[k], i
                    if places[other] < i:
                        rise(heap, slot, places, np.int64(other), waiting)
                        waiting += 1
                    else:
                        right[ahead] = other
                        ahead += 1

        pivot = best = columns[i]
        if seen[pivot] != i:
            w[pivot] = 0
        for t in range(ahead):
            if abs(w[right[t]]) > abs(w[best]):
                best = right[t]
        if abs(w[pivot]) < pivot_threshold * abs(w[best]) and abs(w[best]) > tiny:
            columns[i], columns[places[best]] = best, pivot
            places[pivot], places[best], pivot = places[best], i, best
        lost, in_lower = abs(w[pivot]) <= tiny, count
        for t in range(ahead):
            if right[t] != pivot:
                size = abs(w[right[t]]) / (1.0 if lost else min(1.0, abs(w[pivot])))
                found[count], sizes[count] = right[t], (size if size > drop_tol else 0.0)
                count += 1
        cut = _keep_largest(sizes, count, budget[i] - lp[i] - up[i], spare)

        for t in range(count):
            if sizes[t] == 0:  # a multiplier that was used stands for a whole row of U
                j = found[t]
                dropped += w[j] * (row_sums[places[j]] if t < in_lower else weights[j])
        if relaxation:
            w[pivot] += relaxation * dropped / weights[pivot]
        if abs(w[pivot]) <= tiny:
            w[pivot], replaced[i] = 1, True
        reciprocals[i], row_sums[i] = 1 / w[pivot], weights[pivot]
        lower, upper = lp[i], up[i]
        for t in range(count):
            j = found[t]
            if sizes[t] > 0 and t < in_lower:
                li[lower], lx[lower] = places[j], w[j] * reciprocals[places[j]]
                probe[i] -= lx[lower] * probe[places[j]]
                lower += 1
            elif sizes[t] > 0:
                ui[upper], ux[upper] = j, w[j] * reciprocals[i]
                row_sums[i] += ux[upper] * weights[j]
                upper += 1
        lp[i + 1], up[i + 1] = lower, upper
        if not abs(probe[i]) < _HOPELESS * abs(w[pivot]):
            return -1
    return stop


@scalar_kernel
def threshold_cholesky(
    start: int,
    stop: int,
    A: Rows,
    rule: PivotRule,
    dropping: DropRule,
    U: Rows,
    replaced: Array,
    work: CholeskyWork,
) -> int:
    """(I + U)ᴴ·D·(I + U) by rows of U. The diagonal in `rule` is real, and turns into D."""
    (ap, ai, ax), (up, ui, ux) = A, U
    pivots, tiny, relaxation, weights = rule
    drop_tol, budget = dropping
    (w, seen, heap, slot, found, sizes, spare), identity, first, following, cursor = work
    for i in range(start, stop):
        if up[i] + len(w) > len(ui):
            return i
        count = np.int64(0)
        for k in span(ap[i], ap[i + 1]):
            if ai[k] > i:
                w[ai[k]], seen[ai[k]], found[count] = ax[k], i, ai[k]
                count += 1
        while first[i] >= 0:
            row = first[i]
            first[i], place = following[row], cursor[row] + 1
            value = np.conj(ux[place - 1]) * pivots[row]
            for k in span(place, up[row + 1]):
                other = np.uintp(ui[k])
                if seen[other] == i:
                    w[other] -= value * ux[k]
                else:
                    w[other], seen[other], found[count] = -value * ux[k], i, other
                    count += 1
            if place < up[row + 1]:
                cursor[row], following[row], first[ui[place]] = place, first[ui[place]], row

        # An entry is measured against the two pivots that it joins, as they now stand.
        here = pivots[i] if pivots[i] > tiny else 1.0
        for t in range(count):
            size = abs2(w[found[t]]) / (here * max(pivots[found[t]], tiny))
            sizes[t] = size if size > drop_tol * drop_tol else 0.0
        _keep_largest(sizes, count, budget[i] - up[i], spare)
        kept = np.int64(0)
        for t in range(count):
            j = found[t]
            if sizes[t] > 0:
                rise(heap, slot, identity, j, kept)
                kept += 1
            elif relaxation:
                pivots[i] += relaxation * w[j].real * weights[j] / weights[i]
                pivots[j] += relaxation * w[j].real * weights[i] / weights[j]
        if abs(pivots[i]) <= tiny:
            pivots[i], replaced[i] = 1, True
        if not 0 < pivots[i] < np.inf:
            return -1

        up[i + 1] = up[i] + kept
        for t in range(kept):
            j = pop(heap, slot, identity, kept - t)
            ui[up[i] + t], ux[up[i] + t] = j, w[j] / pivots[i]
            pivots[j] -= abs2(w[j]) / pivots[i]
        if kept:
            cursor[i], following[i], first[ui[up[i]]] = up[i], first[ui[up[i]]], i
    return stop
