"""Storage for any pattern, in slices of four rows of like length.

Plain CSR loses much of its time to mispredicted ends of rows. Here the rows of each window are
sorted by length and taken four at a time (after Kreutzer et al., 2014), so the loop counts
repeat, and four sums are in flight. Columns count from a base, in 16 bits where they fit.
"""

from typing import NamedTuple

import numpy as np

from operators.kernels import csr_kernels, vectors
from operators.kernels.csr_kernels import SparseRows
from operators.runtime.jit import scalar_kernel, span, strict_kernel
from operators.runtime.prefetch import prefetch
from operators.runtime.threads import Parallel
from operators.types import Array

_WINDOW = 256  # rows; a row's place in its window fits in a byte
_SLICES = _WINDOW // 4
_AHEAD = 384  # entries; without a hint, each mispredicted end of a slice stalls the streams
_dot = vectors.dot.body


class SlicedRows(NamedTuple):
    """The rows of whole windows, four to a slice."""

    places: Array  # of each sorted row, in its window
    first: Array  # where each slice starts in the last two arrays
    bases: Array  # each window's lowest column
    columns: Array  # counted from the base
    values: Array


@Parallel
@strict_kernel
def _sort_windows(
    start: int, stop: int, indptr: Array, indices: Array, places: Array, first: Array, bases: Array
) -> int:
    """Order each window, give each slice's width, and count windows too wide for 16 bits."""
    slots, too_wide = np.empty(_WINDOW + 1, np.int64), 0
    for window in range(start, stop):
        top = window * _WINDOW
        for length in range(len(slots)):
            slots[length] = 0
        low, high = np.iinfo(np.int64).max, 0
        for i in range(top, top + _WINDOW):
            slots[min(indptr[i + 1] - indptr[i], _WINDOW - 1) + 1] += 1
            if indptr[i + 1] > indptr[i]:
                low, high = min(low, indices[indptr[i]]), max(high, indices[indptr[i + 1] - 1])
        bases[window] = min(low, high)
        too_wide += high - low >= 1 << 16
        for length in range(_WINDOW):
            slots[length + 1] += slots[length]
        for i in range(top, top + _WINDOW):
            length = indptr[i + 1] - indptr[i]
            slot = top + slots[min(length, _WINDOW - 1)]
            slots[min(length, _WINDOW - 1)] += 1
            places[slot] = i - top
            first[slot // 4 + 1] = max(first[slot // 4 + 1], 4 * length)
    return too_wide


@Parallel
@strict_kernel
def _fill(start: int, stop: int, rows: tuple[Array, Array, Array], packed: SlicedRows) -> None:
    """Interleave the four rows of each slice, and pad the shorter ones with zeros."""
    indptr, indices, data = rows
    places, first, bases, columns, values = packed
    for slot in range(start * _WINDOW, stop * _WINDOW):
        window = slot // _WINDOW
        i = window * _WINDOW + places[slot]
        k, end, column = np.uintp(indptr[i]), np.uintp(indptr[i + 1]), 0
        for place in range(first[slot // 4] + slot % 4, first[slot // 4 + 1], 4):
            value = values.dtype.type(0)
            if k < end:
                column, value = indices[k] - bases[window], data[k]
                k += np.uintp(1)
            columns[np.uintp(place)], values[np.uintp(place)] = column, value


@Parallel
@scalar_kernel
def _multiply(start: int, stop: int, packed: SlicedRows, x: Array, y: Array) -> complex:
    """y = A·x over whole windows, returning xᴴ·y if A is square."""
    places, first, bases, columns, values = packed
    total, ahead = 0.0, np.uintp(_AHEAD)
    narrow = np.iinfo(columns.dtype).bits == 16  # else the loads of x need all the room to wait in
    one, two, three, four = np.uintp(1), np.uintp(2), np.uintp(3), np.uintp(4)
    for window in range(start, stop):
        base, top = np.uintp(bases[window]), np.uintp(window * _WINDOW)
        for s in span(window * _SLICES, (window + 1) * _SLICES):
            y0 = y1 = y2 = y3 = y.dtype.type(0)
            k, end = np.uintp(first[s]), np.uintp(first[s + one])
            slot = four * s
            if narrow:
                prefetch(columns, k + ahead)
            while k < end:
                if narrow:
                    prefetch(values, k + ahead)
                y0 += values[k] * x[base + columns[k]]
                y1 += values[k + one] * x[base + columns[k + one]]
                y2 += values[k + two] * x[base + columns[k + two]]
                y3 += values[k + three] * x[base + columns[k + three]]
                k += four
            y[top + places[slot]], y[top + places[slot + one]] = y0, y1
            y[top + places[slot + two]], y[top + places[slot + three]] = y2, y3
        if len(x) == len(y):
            total += _dot(window * _WINDOW, (window + 1) * _WINDOW, x, y)
    return total


class Slices:
    """Whole windows in slices; the few rows after them stay in CSR."""

    def __init__(self, A: SparseRows, packed: SlicedRows, grain: int) -> None:
        self._rows, self._packed, self._grain = (A.indptr, A.indices, A.data), packed, grain

    def multiply(self, x: Array, y: Array) -> complex:
        """Write the product to `y`, and return xᴴ·y if the matrix is square."""
        windows = len(y) // _WINDOW
        rest = csr_kernels.multiply.body(windows * _WINDOW, len(y), *self._rows, x, y)
        return rest + _multiply.chunked(windows, self._grain, self._packed, x, y)


def in_slices(A: SparseRows) -> Slices | None:
    """`A` in slices, unless a few long rows would make them mostly padding."""
    windows, grain = A.shape[0] // _WINDOW, max(1, A.grain // _WINDOW)
    if windows == 0 or A.shape[1] >= 1 << 32:
        return None
    places, bases = np.empty(windows * _WINDOW, np.uint8), np.empty(windows, np.int64)
    first = np.zeros(windows * _SLICES + 1, np.int64)
    too_wide = _sort_windows.chunked(windows, grain, A.indptr, A.indices, places, first, bases)
    stored = int(np.cumsum(first, out=first)[-1])
    if stored > 1.25 * len(A.data):
        return None
    columns = np.empty(stored, np.uint32 if too_wide else np.uint16)
    packed = SlicedRows(places, first, bases, columns, np.empty(stored, A.data.dtype))
    _fill.chunked(windows, grain, (A.indptr, A.indices, A.data), packed)
    return Slices(A, packed, grain)
