"""Lower triangles stored as dense panels."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from decomp import pickling
from operators.types import Array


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


pickling.register("sparse.panels", Panels)


class Triangle(NamedTuple):
    """A triangular factor, with the variables in the order in which they were eliminated."""

    panels: Panels
    order: Array
