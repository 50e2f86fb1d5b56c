"""Kernels that split a matrix for Gauss-Seidel, and sweep through it.

The nodes are cut into chunks, each swept by one thread. An entry is inner if its row and its
column lie in one chunk, and outer if not.
"""

from operators.runtime.jit import scalar_kernel, span
from operators.runtime.registers import registers
from operators.runtime.threads import Parallel
from operators.types import Array
from precond.amg.block_kernels import BlockArrays, at

LOWER, UPPER, OUTER = range(3)


@Parallel
@scalar_kernel
def survey(
    start: int, stop: int, A: BlockArrays, weights: Array, counts: Array, sums: Array
) -> None:
    """Count the lower, upper and outer blocks of each node, and sum their weighted moduli."""
    indptr, indices, data, height, _ = A
    B = len(height)
    for i in range(start, stop):
        for r in range(B):
            lower = upper = outer = 0
            lower_sum = upper_sum = outer_sum = 0.0
            for k in span(indptr[i], indptr[i + 1]):
                j, size = indices[k], 0.0
                for c in range(B):
                    size += abs(data[at((k * B + r) * B + c)]) * weights[at(j * B + c)]
                is_lower, is_upper = (start <= j) & (j < i), (i < j) & (j < stop)
                is_outer = (j < start) | (j >= stop)
                lower, lower_sum = lower + is_lower, lower_sum + size * is_lower
                upper, upper_sum = upper + is_upper, upper_sum + size * is_upper
                outer, outer_sum = outer + is_outer, outer_sum + size * is_outer
            row = i * B + r
            counts[LOWER, i], sums[LOWER, row] = lower, lower_sum / weights[row]
            counts[UPPER, i], sums[UPPER, row] = upper, upper_sum / weights[row]
            counts[OUTER, i], sums[OUTER, row] = outer, outer_sum / weights[row]


@Parallel
@scalar_kernel
def invert(start: int, stop: int, blocks: Array, floor: Array, mass: Array, shift: Array) -> None:
    """Overwrite each block by the inverse of its sum with the shift, by Gauss-Jordan.

    A pivot that is not above ``floor`` is replaced by `mass`, and the shift records that too.
    """
    B = blocks.shape[1]
    for i in range(start, stop):
        for p in range(B):
            row = i * B + p
            pivot = blocks[i, p, p] + shift[row]
            if not abs(pivot) > floor[row]:
                shift[row] += mass[row] - pivot
                pivot = mass[row]
            blocks[i, p, p], reciprocal = 1, 1 / pivot
            for c in range(B):
                blocks[i, p, c] *= reciprocal
            for r in range(B):
                if r != p:
                    factor, blocks[i, r, p] = blocks[i, r, p], 0
                    for c in range(B):
                        blocks[i, r, c] -= factor * blocks[i, p, c]


@Parallel
@scalar_kernel
def split(
    start: int,
    stop: int,
    A: BlockArrays,
    shift: Array,
    lagged: Array,
    upper: bool,
    out: BlockArrays,
) -> None:
    """Copy one inner triangle, and the `lagged` blocks: the outer ones, and minus any shift.

    The lagged blocks come first in the direction of the sweep, so that it can skip them.
    """
    indptr, indices, data, height, _ = A
    out_indptr, out_indices, out_data, _, _ = out
    B = len(height)
    for i in range(start, stop):
        inner = out_indptr[i] + (0 if upper else lagged[i])
        outer = out_indptr[i + 1] - lagged[i] if upper else out_indptr[i]
        end = outer + lagged[i]
        for k in span(indptr[i], indptr[i + 1]):
            j = indices[k]
            if j < start or j >= stop:
                place, outer = outer, outer + 1
            elif j > i if upper else j < i:
                place, inner = inner, inner + 1
            else:
                continue
            out_indices[at(place)] = j
            for e in range(B * B):
                out_data[at(place * B * B + e)] = data[at(k * B * B + e)]
        if outer < end:
            out_indices[outer] = i
            for r in range(B):
                for c in range(B):
                    out_data[(outer * B + r) * B + c] = -shift[i * B + r] if r == c else 0


@Parallel
@scalar_kernel
def substitute(
    start: int,
    stop: int,
    T: BlockArrays,
    lagged: Array,
    inverses: Array,
    upper: bool,
    b: Array,
    x: Array,
) -> None:
    """Solve with the pivots and the inner triangle that `split` left in T."""
    indptr, indices, data, height, _ = T
    B = len(height)
    step = -1 if upper else 1
    for count in range(stop - start):
        i = at(stop - 1 - count if upper else start + count)
        first, last = indptr[i], indptr[i + at(1)]
        sums = registers(x, height)
        for r in range(B):
            sums[r] = b[at(i * B + r)]
        # Ending beside the diagonal keeps the wait for the previous node short.
        k, end = (last - 1 - lagged[i], first - 1) if upper else (first + lagged[i], last + 0)
        while k != end:
            for r in range(B):
                for c in range(B):
                    sums[r] -= data[at((k * B + r) * B + c)] * x[at(indices[at(k)] * B + c)]
            k += step
        for r in range(B):
            value = inverses[at((i * B + r) * B)] * sums[0]
            for c in range(1, B):
                value += inverses[at((i * B + r) * B + c)] * sums[c]
            x[at(i * B + r)] = value
