"""The Q of a sparse QR factorization, kept as Householder reflections."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from decomp import pickling
from decomp.results import permutation_sign
from decomp.sparse.triangles.panels import ranges
from operators.core.form import Form
from operators.runtime.jit import kernel
from operators.types import Array


class Reflections(NamedTuple):
    """Reflections I − τ·v·vᴴ, in groups that each act on one list of rows.

    Reflection t of a group starts at row t of the list, where v is 1 and τ is stored instead.
    """

    heights: Array
    counts: Array
    pivots: Array
    """How many of each group's first rows end as rows of R."""
    rows: Array
    lengths: Array
    values: Array

    def pivot_rows(self) -> Array:
        return self.rows[ranges(np.cumsum(self.heights) - self.heights, self.pivots)]

    def determinant(self) -> complex:
        """Of a square Q."""
        tau = self.values[np.cumsum(self.lengths) - self.lengths]
        return permutation_sign(self.pivot_rows()) * np.prod(-(np.sign(tau[tau != 0]) ** 2))


pickling.register("sparse.reflections", Reflections)


class ThinQ(Form):
    """The columns of Q that belong to the rows of R."""

    def __init__(self, reflections: Reflections, height: int) -> None:
        self._reflections, self._pivot_rows = reflections, reflections.pivot_rows()
        self.shape, self.dtype = (height, len(self._pivot_rows)), reflections.values.dtype

    def _reflect(self, x: Array, adjoint: bool) -> None:
        work = np.empty(self._reflections.heights.max(initial=0), x.dtype)
        _reflect(self._reflections, x, work, adjoint)

    def _apply(self, x: Array, out: Array) -> None:
        out[:] = 0
        out[self._pivot_rows] = x
        self._reflect(out, False)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        y = x.copy()
        self._reflect(y, True)
        out[:] = y[self._pivot_rows]

    def tocsr(self) -> sp.csr_array:
        return sp.csr_array(self.toarray())


@kernel
def _reflect(reflections: Reflections, x: Array, work: Array, adjoint: bool) -> None:
    """Overwrite x with Qᴴx, which runs through the arrays from their start, or with Qx."""
    heights, counts, _, rows, lengths, values = reflections
    row, number, entry = (0, 0, 0) if adjoint else (len(rows), len(lengths), len(values))
    for turn in range(len(heights)):
        s = turn if adjoint else len(heights) - 1 - turn
        own = rows[row if adjoint else row - heights[s] :]
        row += heights[s] if adjoint else -heights[s]
        for i in range(heights[s]):
            work[i] = x[own[i]]
        for step in range(counts[s]):
            length = lengths[number if adjoint else number - 1]
            v = values[entry if adjoint else entry - length :]
            w = work[step if adjoint else counts[s] - 1 - step :]
            number, entry = (
                (number + 1, entry + length) if adjoint else (number - 1, entry - length)
            )
            product = w[0]
            for i in range(length - 1):
                product += v[i + 1].conjugate() * w[i + 1]
            product *= v[0].conjugate() if adjoint else v[0]
            w[0] -= product
            for i in range(length - 1):
                w[i + 1] -= v[i + 1] * product
        for i in range(heights[s]):
            x[own[i]] = work[i]
