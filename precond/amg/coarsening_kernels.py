"""Kernels that weigh the couplings between nodes, group nodes, and smooth interpolation."""

from typing import TypeAlias

import numpy as np

from operators.runtime.jit import abs2, scalar_kernel, span
from operators.runtime.threads import Parallel
from operators.types import Array
from precond.amg.block_kernels import BlockArrays, at

WeightedGraph: TypeAlias = tuple[Array, Array, Array, Array]
"""`indptr`, `indices`, the weight of each edge, and the largest weight at each node."""

FREE, _VISITED = -1, -2
_DOMINANT = 0.2  # smoothing alone solves for a node whose couplings sum to less of its diagonal


@Parallel
@scalar_kernel
def weigh(
    start: int,
    stop: int,
    A: BlockArrays,
    sides: tuple[Array, Array],
    signed: bool,
    weights: Array,
    strongest: Array,
) -> None:
    """Weigh each block of ``diag(left)·A·diag(right)``: by minus its real part, or by its norm.

    `strongest` gets each node's largest weight, or 0 if the node needs no coarse level.
    """
    indptr, indices, data, height, _ = A
    left, right = sides
    B = len(height)
    for i in range(start, stop):
        own = total = largest = opposed = 0.0
        for k in span(indptr[i], indptr[i + 1]):
            j, weight = indices[k], 0.0
            for r in range(B):
                for c in range(B):
                    entry = data[at((k * B + r) * B + c)]
                    entry *= left[at(i * B + r)] * right[at(j * B + c)]
                    weight += -entry.real if signed else abs2(entry)
            if not signed:
                weight = np.sqrt(weight)
            own += abs(weight) * (j == i)
            weight *= j != i
            weight, opposed = max(weight, 0.0), max(opposed, -weight)
            weights[k], total, largest = weight, total + weight, max(largest, weight)
        # A stretched bilinear element has a positive coupling along its length, and negative ones
        # half that size at its corners, which look strong but only make up for it.
        if opposed > 0.25 * largest:
            for k in span(indptr[i], indptr[i + 1]):
                weights[k] *= weights[k] > min(0.7 * opposed, 0.35 * largest)
        strongest[i] = largest if total > _DOMINANT * own else 0.0


@scalar_kernel
def seed_aggregates(graph: WeightedGraph, strength: float, hubs: Array, labels: Array) -> int:
    """Label disjoint neighbourhoods of couplings that are strong for both of their ends."""
    indptr, indices, weights, strongest = graph
    count = 0
    for i in range(len(labels)):
        if hubs[i] and strongest[i] > 0:
            labels[i], count = count, count + 1
        if labels[i] != FREE or strongest[i] == 0:
            continue
        for claim in range(2):  # look first, and take if all are free
            members = 0
            for k in span(indptr[i], indptr[i + 1]):
                j = at(indices[k])
                strong = j != i and weights[k] > strength * max(strongest[i], strongest[j])
                if strong and strongest[j] > 0 and not hubs[j]:
                    if claim:
                        labels[j] = count
                    elif labels[j] != FREE:
                        members = 0
                        break
                    members += 1
            if members == 0:
                break
        if members:
            labels[i], count = count, count + 1
    return count


@Parallel
@scalar_kernel
def choose_leaders(
    start: int, stop: int, graph: WeightedGraph, strength: float, labels: Array, leaders: Array
) -> None:
    """The neighbour that each free node should follow: a strong one with a label, if any."""
    indptr, indices, weights, strongest = graph
    for i in range(start, stop):
        leaders[i], best = i, 0.0
        if labels[i] == FREE:
            for k in span(indptr[i], indptr[i + 1]):
                j, merit = at(indices[k]), weights[k]
                if labels[j] != FREE and merit > strength * strongest[i]:
                    merit += strongest[i]
                if merit > best and strongest[j] > 0:
                    leaders[i], best = j, merit


@scalar_kernel
def follow_leaders(leaders: Array, strongest: Array, labels: Array, count: int) -> int:
    """Give each chain of free nodes the label at its end, or a new one if it ends in a loop."""
    for i in range(len(labels)):
        if labels[i] == FREE and strongest[i] > 0:
            j = i
            while labels[j] == FREE:
                labels[j], j = _VISITED, leaders[j]
            label, j = labels[j], i
            if label == _VISITED:
                label, count = count, count + 1
            while labels[j] == _VISITED:
                labels[j], j = label, leaders[j]
    return count


@Parallel
@scalar_kernel
def orthonormalize(start: int, stop: int, indptr: Array, places: Array, Q: Array, R: Array) -> None:
    """Gram-Schmidt, twice over, on the blocks of Q that belong to each aggregate.

    A mode that adds nothing to the others leaves a zero column, and so an idle coarse unknown.
    """
    _, height, width = Q.shape
    for a in range(start, stop):
        nodes = span(indptr[a], indptr[a + 1])
        for j in span(0, width):
            removed = left = 0.0
            for _ in range(2):
                for i in span(0, j):
                    part = Q.dtype.type(0)
                    for m in nodes:
                        for r in span(0, height):
                            part += np.conj(Q[at(places[m]), r, i]) * Q[at(places[m]), r, j]
                    for m in nodes:
                        for r in span(0, height):
                            Q[at(places[m]), r, j] -= part * Q[at(places[m]), r, i]
                    R[a, i, j] += part
                    removed += abs2(part)
            for m in nodes:
                for r in span(0, height):
                    left += abs2(Q[at(places[m]), r, j])
            independent = left > 1e-20 * removed
            R[a, j, j] = np.sqrt(left) * independent
            factor = 1 / np.sqrt(left) if independent else 0.0
            for m in nodes:
                for r in span(0, height):
                    Q[at(places[m]), r, j] *= factor


@Parallel
@scalar_kernel
def jacobi_step(
    start: int,
    stop: int,
    A: BlockArrays,
    inverses: Array,
    weak: tuple[Array, Array, Array],
    T: BlockArrays,
    columns: int,
    counts: Array,
    out: BlockArrays,
) -> None:
    """``(I - inverses·A)·T`` added to zeros, for a T with at most one block in a row.

    `weak` holds weights, cutoffs and a mode. A block of A lighter than its row's cutoff moves to
    the diagonal, scaled to act on the mode as it did before; without a mode it is dropped.
    If there is room for `counts`, only those are found.
    """
    indptr, indices, data, height, _ = A
    weights, cutoffs, mode = weak
    t_indptr, t_indices, t_data, _, width = T
    out_indptr, out_indices, out_data, _, _ = out
    B, C = len(height), len(width)
    places = np.empty(columns, out_indptr.dtype)
    for j in range(columns):
        places[j] = -1
    end = 0 if len(counts) else out_indptr[start]
    for i in range(start, stop):
        first = end
        for k in span(indptr[i], indptr[i + 1]):
            j, factor = indices[k], data.dtype.type(1)
            if j != i and weights[k] < cutoffs[i]:
                j, factor = i, mode[j] / mode[i] if len(mode) and mode[i] != 0 else 0
            t = t_indptr[at(j)]
            if t == t_indptr[at(j + 1)]:
                continue
            column = at(t_indices[at(t)])
            new = places[column] < first
            place = end if new else places[column]
            places[column], end = place, end + new
            if len(counts):
                continue
            out_indices[at(place)] = column
            for r in range(B):
                for p in range(B):
                    value = data.dtype.type(indices[k] == i and r == p)
                    for q in range(B):
                        value -= inverses[at((i * B + r) * B + q)] * data[at((k * B + q) * B + p)]
                    for c in range(C):
                        entry = value * factor * t_data[at((t * B + p) * C + c)]
                        out_data[at((place * B + r) * C + c)] += entry
        if len(counts):
            counts[i] = end - first
