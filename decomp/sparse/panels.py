"""Lower triangles stored as dense panels, and substitution with them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from decomp import pickling
from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel, span
from operators.runtime.threads import serial_blas
from operators.types import Array

_SLAB = 64


def ranges(starts: Array, lengths: Array) -> Array:
    """The ranges with these starts and lengths, one after the other."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


class Panels(NamedTuple):
    """Runs of columns that share a list of rows, which starts with the columns themselves.

    Each column's values, from its diagonal down, follow those of the one before in its panel.
    """

    widths: Array
    heights: Array
    row_starts: Array
    value_starts: Array
    rows: Array
    values: Array

    @classmethod
    def of_columns(cls, starts: Array, lengths: Array, rows: Array, values: Array) -> "Panels":
        """Compressed columns, each with its diagonal first."""
        starts, lengths = starts.astype(np.intp), lengths.astype(np.intp)
        return cls(np.ones_like(starts), lengths, starts, starts, rows.astype(np.int32), values)

    def _columns(self) -> tuple[Array, Array, Array]:
        """The length of each column, and where its rows and its values start."""
        j = ranges(np.zeros_like(self.widths), self.widths)
        m, row_starts, value_starts = (np.repeat(part, self.widths) for part in self[1:4])
        return m - j, row_starts + j, value_starts + j * m - j * (j - 1) // 2

    def diagonal(self) -> Array:
        return self.values[self._columns()[2]]

    def tocsc(self) -> sp.csc_array:
        """The triangle, without the zeros that pad the panels."""
        lengths, row_starts, value_starts = self._columns()
        values = self.values[ranges(value_starts, lengths)]
        indptr = np.append(0, np.cumsum(lengths))
        indptr = indptr.astype(np.int32) if indptr[-1] < 2**31 else indptr
        arrays = values, self.rows[ranges(row_starts, lengths)], indptr
        L = sp.csc_array(arrays, shape=(len(lengths), len(lengths)))
        L.eliminate_zeros()
        L.sort_indices()
        return L

    def similar(self, scale: Array) -> sp.csc_array:
        """S⁻¹·L·S for a diagonal S, which takes a scaling of the rows out of a unit triangle."""
        L = self.tocsc()
        L.data *= np.repeat(scale, np.diff(L.indptr)) / scale[L.indices]
        return L

    def solve(self, X: Array, adjoint: bool) -> None:
        """Overwrite the C-ordered block `X` with L⁻¹X or L⁻ᴴX."""
        count, height = X.shape[1], int(self.heights.max())
        if count >= 4 and len(self.values) * count >= 200 * len(self.widths):
            work, slab = np.empty((height, count), X.dtype), np.zeros(height * _SLAB, X.dtype)
            with serial_blas:
                _solve_block(*self, X, work, slab, adjoint)
            return
        work = np.empty(height, X.dtype)
        for j in range(count):
            x = np.ascontiguousarray(X[:, j])
            (_backward if adjoint else _forward)(*self, x, work)
            X[:, j] = x


pickling.register("sparse.panels", Panels)


@kernel
def _forward(
    widths: Array,
    heights: Array,
    row_starts: Array,
    value_starts: Array,
    rows: Array,
    values: Array,
    x: Array,
    work: Array,
) -> None:
    for s in range(len(widths)):
        m, row, column = heights[s], np.uintp(row_starts[s]), np.uintp(value_starts[s])
        if widths[s] == 1:
            value = x[np.uintp(rows[row])] = x[np.uintp(rows[row])] / values[column]
            for i in span(1, m):
                x[np.uintp(rows[row + i])] -= values[column + i] * value
            continue
        for i in span(0, m):
            work[i] = x[np.uintp(rows[row + i])]
        for j in range(widths[s]):
            value = work[j] = work[j] / values[column + np.uintp(j)]
            for i in span(j + 1, m):
                work[i] -= values[column + i] * value
            column += np.uintp(m - j - 1)
        for i in span(0, m):
            x[np.uintp(rows[row + i])] = work[i]


@kernel
def _backward(
    widths: Array,
    heights: Array,
    row_starts: Array,
    value_starts: Array,
    rows: Array,
    values: Array,
    x: Array,
    work: Array,
) -> None:
    for s in range(len(widths) - 1, -1, -1):
        m, row = heights[s], np.uintp(row_starts[s])
        for i in span(0, m):
            work[i] = x[np.uintp(rows[row + i])]
        for j in range(widths[s] - 1, -1, -1):
            column, value = np.uintp(value_starts[s] + j * m - j * (j + 1) // 2), work[j]
            for i in span(j + 1, m):
                value -= values[column + i].conjugate() * work[i]
            value /= values[column + np.uintp(j)].conjugate()
            work[j] = x[np.uintp(rows[row + np.uintp(j)])] = value


@kernel
def _solve_block(
    widths: Array,
    heights: Array,
    row_starts: Array,
    value_starts: Array,
    rows: Array,
    values: Array,
    X: Array,
    work: Array,
    slab: Array,
    adjoint: bool,
) -> None:
    # To BLAS the rows of work are columns, so the triangle acts from the right, transposed.
    r = X.shape[1]
    for turn in range(len(widths)):
        s = len(widths) - 1 - turn if adjoint else turn
        m, k, row = heights[s], widths[s], row_starts[s]
        for i in range(m):
            for c in range(r):
                work[i, c] = X[np.uintp(rows[row + i]), c]
        slabs = -(-k // _SLAB)
        for step in range(slabs):
            start = _SLAB * (slabs - 1 - step if adjoint else step)
            width = min(_SLAB, k - start)
            for j in range(start, start + width):
                source = np.uintp(value_starts[s] + j * m - j * (j + 1) // 2)
                target = np.uintp((j - start) * m)
                for i in span(j, m):
                    value = values[source + i]
                    slab[target + i] = value.conjugate() if adjoint else value
            stop = start + width
            corner, below = at(slab, start), at(slab, stop)
            own, rest = at(work, start * r), at(work, stop * r)
            if adjoint:
                lapack("gemm", "N", "N", r, width, m - stop, -1.0, rest, r, below, m, 1.0, own, r)
                lapack("trsm", "R", "L", "N", "N", r, width, 1.0, corner, m, own, r)
            else:
                lapack("trsm", "R", "L", "T", "N", r, width, 1.0, corner, m, own, r)
                lapack("gemm", "N", "T", r, m - stop, width, -1.0, own, r, below, m, 1.0, rest, r)
        for i in range(k if adjoint else m):
            for c in range(r):
                X[np.uintp(rows[row + i]), c] = work[i, c]
