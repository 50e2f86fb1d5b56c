"""The two-sided factorization A = W·L·H of a band plus semiseparable matrix."""

from typing import NamedTuple

import numpy as np

from operators.errors import SingularMatrixError
from operators.forms.band import Band
from operators.runtime.memory import require_memory
from operators.structured import semiseparable_kernels as kernels
from operators.types import Array


class TwoSided(NamedTuple):
    """The steps of the elimination, laid out as `semiseparable_kernels` describes.

    If `flipped`, they are those of the matrix with its rows and columns reversed.
    """

    orthogonal: bool
    flipped: bool
    rotations: Array
    reflections: Array
    columns: Array
    p: Array

    def flip(self, x: Array) -> None:
        """Take a vector to or from the order of the elimination."""
        if self.flipped:
            x[:] = x[::-1]

    def solve(self, x: Array, adjoint: bool) -> None:
        """Overwrite a contiguous vector with the solution."""
        self.flip(x)
        if adjoint:
            kernels.reflect_all(self.reflections, self.orthogonal, True, False, x)
            kernels.substitute_adjoint(self.rotations, self.columns, self.p, self.orthogonal, x)
        else:
            kernels.substitute(self.rotations, self.columns, self.p, self.orthogonal, x)
            kernels.reflect_all(self.reflections, self.orthogonal, False, False, x)
        self.flip(x)


def flops_per_row(bl: int, bu: int, rl: int, ru: int, orthogonal: bool) -> int:
    """The operation counts (3.11) and (3.12) of Chandrasekaran and Gu (2003)."""
    if orthogonal:
        return 5 * ru**2 + 2 * (2 * bu + 2 * bl + 3 * rl + 5 * ru) * (bu + ru)
    return 3 * ru**2 + 2 * (bu + 2 * bl + 2 * rl + 2 * ru) * (bu + ru)


def factor_two_sided(
    band: Band, u: Array, v: Array, p: Array, q: Array, *, orthogonal: bool
) -> TwoSided:
    """Eliminate from the first row down or from the last row up, whichever is cheaper."""
    n, data = len(u), band.data
    bl, bu, rl, ru = band.lower, band.upper, p.shape[1], u.shape[1]
    flipped = flops_per_row(bu, bl, ru, rl, orthogonal) < flops_per_row(bl, bu, rl, ru, orthogonal)
    if flipped:
        bl, bu, rl, ru = bu, bl, ru, rl
        data, u, v, p, q = (x[::-1].copy() for x in (data[:, ::-1], p, q, u, v))
    width = bu + ru + 1
    require_memory(
        (n + width) * (2 * ru + 2 * width + bl + rl) * band.dtype.itemsize,
        "the factors",
        "use an iterative method, such as krylov.gmres",
    )
    rotations = np.empty((max(0, n - bu - 1), ru, 2), band.dtype)
    reflections = np.empty((n, width), band.dtype)
    columns = np.empty((n, width + bl + rl), band.dtype)
    steps = kernels.Steps(rotations, reflections, columns)
    k = kernels.factor(data, kernels.Generators(u, v, p, q), orthogonal, steps)
    if k >= 0:
        row = n - 1 - k if flipped else k
        raise SingularMatrixError(
            f"the matrix is singular: step {k} has no pivot, at row {row}", row
        )
    return TwoSided(orthogonal, flipped, *steps, p)
