"""Forward and back substitution with full, band and sparse triangles."""

import numpy as np

from operators.core.composite import Composite
from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.runtime.jit import scalar_kernel, span
from operators.types import Array


@scalar_kernel
def _sparse_solve(
    indptr: Array, indices: Array, data: Array, inverse: Array, lower: bool, b: Array, x: Array
) -> None:
    """x = T⁻¹·b by rows; `inverse` has the reciprocals of the diagonal."""
    # Every row stores its diagonal. The unknown found last comes last, to shorten the wait.
    if lower:
        for i in range(len(b)):
            value = b[i]
            for k in span(indptr[i], indptr[i + 1] - 1):
                value -= data[k] * x[np.uintp(indices[k])]
            x[i] = value * inverse[i]
    else:
        for i in range(len(b) - 1, -1, -1):
            value = b[i]
            for k in range(indptr[i + 1] - 1, indptr[i], -1):
                value -= data[np.uintp(k)] * x[np.uintp(indices[np.uintp(k)])]
            x[i] = value * inverse[i]


@scalar_kernel
def _sparse_solve_adjoint(
    indptr: Array, indices: Array, data: Array, inverse: Array, lower: bool, x: Array
) -> None:
    """x = T⁻ᴴ·x, taking the rows of T as columns."""
    for step in range(len(x)):
        i = len(x) - 1 - step if lower else step
        value = x[i] = x[i] * np.conj(inverse[i])
        for k in span(indptr[i] + (not lower), indptr[i + 1] - lower):
            x[np.uintp(indices[k])] -= np.conj(data[k]) * value


@scalar_kernel
def _band_solve(data: Array, inverse: Array, lower: bool, adjoint: bool, x: Array) -> None:
    """x = T⁻¹·x or T⁻ᴴ·x, for a triangle in LAPACK's band layout."""
    n, width = len(x), len(data) - 1
    direction = 1 if lower != adjoint else -1
    for step in range(n):
        i = step if direction == 1 else n - 1 - step
        value = x[i]
        for distance in range(min(step, width), 0, -1):
            j = i - direction * distance
            row = distance if lower else width - distance
            value -= (np.conj(data[row, i]) if adjoint else data[row, j]) * x[j]
        x[i] = value * (np.conj(inverse[i]) if adjoint else inverse[i])


class Substitution(Composite):
    """The inverse of a triangle, given with the reciprocals of its diagonal."""

    def __init__(self, triangle: Full | Band | CSR, inverse: Array, lower: bool) -> None:
        self._triangle, self._reciprocals, self._lower = triangle, inverse, lower
        self._compose(triangle.shape, triangle)

    def _run(self, x: Array, out: Array, adjoint: bool) -> None:
        T, inverse, lower = self._triangle, self._reciprocals, self._lower
        if isinstance(T, Full):
            from scipy.linalg import solve_triangular

            trans = "C" if adjoint else "N"
            out[...] = solve_triangular(T.data, x, trans, lower, check_finite=False)
        elif x.ndim == 2:
            (Form._apply_adjoint_block if adjoint else Form._apply_block)(self, x, out)
        elif isinstance(T, Band):
            out[:] = x
            _band_solve(T.data, inverse, lower, adjoint, out)
        elif adjoint:
            out[:] = x
            _sparse_solve_adjoint(T.indptr, T.indices, T.data, inverse, lower, out)
        else:
            _sparse_solve(T.indptr, T.indices, T.data, inverse, lower, x, out)
