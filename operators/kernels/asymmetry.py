"""How far an entry may be from its mirror image, and the search for one that is farther.

An entry that cancelled in assembly keeps the rounding of its neighbours, so it is judged by its
two rows. Row i has three sizes:

root
    ``sqrt|A[i, i]|``.
coupling
    The largest ``|A[i, k]| / root[k]``, over the k ≠ i that have a root. It has the units of the
    root, but ignores a penalty on the diagonal, and needs no diagonal entry.
largest
    The largest ``|A[i, k]|``.
"""

from typing import TypeVar

import numpy as np

from operators.runtime.borrowing import borrowed
from operators.runtime.jit import span, strict_kernel
from operators.runtime.prefetch import prefetch
from operators.runtime.threads import Parallel
from operators.types import Array

Size = TypeVar("Size", float, Array)
_AHEAD = 32  # entries; on a mesh, each mirror image lies in another line of memory


@strict_kernel
def rounding_scale(first: tuple[Size, Size, Size], second: tuple[Size, Size, Size]) -> Size:
    """The size whose rounding an entry may carry, from the sizes of its two rows.

    That is the larger of two. One does not change when unknowns and equations are rescaled
    alike. The other, for rows with no coupling to speak of, is no larger than either row.
    """
    root_i, coupling_i, largest_i = first
    root_j, coupling_j, largest_j = second
    # Beside a tiny diagonal entry the coupling is huge, so at least one root must bound it.
    low_i = np.fmin(root_i, coupling_i) + ((root_i == 0) & (root_j > 0)) * coupling_i
    low_j = np.fmin(root_j, coupling_j) + ((root_j == 0) & (root_i > 0)) * coupling_j
    high = np.fmax(root_i, coupling_i) * np.fmax(root_j, coupling_j)
    rows = np.fmin(largest_i, largest_j)
    return np.fmax(low_i * low_j, np.fmin(high + (high == 0) * rows, rows))


@strict_kernel
def _place(indptr: Array, indices: Array, i: int, j: int) -> int:
    """Where A[i, j] is stored, or -1, by bisection in its sorted row."""
    low, high = np.int64(indptr[np.uintp(i)]), np.int64(indptr[np.uintp(i + 1)])
    while high - low > 8:
        middle = (low + high) >> 1
        if indices[np.uintp(middle)] > j:
            high = middle
        else:
            low = middle
    for k in range(low, high):
        if indices[np.uintp(k)] == j:
            return k
    return -1


@strict_kernel
def _entry(indptr: Array, indices: Array, data: Array, i: int, j: int) -> complex:
    k = _place(indptr, indices, i, j)
    return data.dtype.type(0) if k < 0 else data[np.uintp(k)]


@strict_kernel
def _row_sizes(
    indptr: Array, indices: Array, data: Array, i: int, known: Array
) -> tuple[float, float, float]:
    """The sizes of row i, which are measured once and kept in ``known[i]``.

    There 0 means unknown and -1 means zero, so no thread can mistake a half-written row.
    """
    if known[i, 0] == 0 or known[i, 1] == 0 or known[i, 2] == 0:
        root = coupling = largest = 0.0
        for k in span(indptr[i], indptr[i + 1]):
            j, modulus = np.int64(indices[k]), np.float64(abs(data[k]))
            theirs = np.sqrt(np.float64(abs(_entry(indptr, indices, data, j, j))))
            largest = max(largest, modulus)
            if j == i:
                root = theirs
            elif theirs > 0:
                coupling = max(coupling, modulus / theirs)
        known[i, 0], known[i, 1], known[i, 2] = root or -1.0, coupling or -1.0, largest or -1.0
    return max(known[i, 0], 0.0), max(known[i, 1], 0.0), max(known[i, 2], 0.0)


@Parallel
@strict_kernel
def compare_triangle(
    start: int,
    stop: int,
    rows: tuple[Array, Array, Array, Array],
    known: Array,
    upper: bool,
    conjugate: bool,
    rtol: float,
) -> tuple[int, int]:
    """Whether an entry of one triangle differs from its mirror image, and how many nonzero
    entries of the other triangle are not among those images.

    The images in a row are met from left to right, so the last of `rows` holds a guess of each
    row's next. Threads may spoil each other's guesses, which costs only time.
    """
    indptr, indices, data, guesses = borrowed(rows)
    table, unseen = borrowed(known), 0
    ahead, last = np.uintp(_AHEAD), np.uintp(indptr[-1] - 1)
    for i in range(start, stop):
        own = -1.0
        for k in span(indptr[i], indptr[i + 1]):
            j = np.int64(indices[k])
            if j != i and (j > i) != upper:
                unseen += data[k] != 0
                continue
            row, soon = np.uintp(j), guesses[np.uintp(indices[min(k + ahead, last)])]
            prefetch(indices, np.uintp(soon))
            prefetch(data, np.uintp(soon))
            place = np.int64(guesses[row] if j != i else k)
            if place >= indptr[row + np.uintp(1)] or indices[np.uintp(place)] != i:
                place = _place(indptr, indices, j, i)
            mirror = data.dtype.type(0)
            if place >= 0:
                mirror, guesses[row] = data[np.uintp(place)], place + 1
            unseen -= j != i and mirror != 0
            gap = abs(data[k] - (np.conj(mirror) if conjugate else mirror))
            if gap > rtol * abs(data[k]):
                own = abs(_entry(indptr, indices, data, i, i)) if own < 0 else own
                other = abs(_entry(indptr, indices, data, j, j))
                if gap > rtol * min(own, other):  # the scale is never below this
                    first = _row_sizes(indptr, indices, data, i, table)
                    second = _row_sizes(indptr, indices, data, j, table)
                    if not gap <= rtol * rounding_scale(first, second):
                        return 1, 0
    return 0, unseen
