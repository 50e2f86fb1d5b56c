"""Projections onto the rows of a sparse matrix, one after another."""

import numpy as np

from krylov.linear.stationary.iteration import as_factor
from krylov.linear.system import Array, System, unit_near
from operators.forms.convert import as_csr
from operators.runtime.jit import abs2, scalar_kernel, span


@scalar_kernel
def _sweep(
    indptr: Array, indices: Array, data: Array, omega: float, rhs: Array, x: Array, steps: Array
) -> None:
    """Project x toward each row's hyperplane in turn, adding each multiple to `steps`."""
    for i in range(len(rhs)):
        gap, square = rhs[i], 0.0
        for k in span(indptr[i], indptr[i + 1]):
            gap -= data[k] * x[np.uintp(indices[k])]
            square += abs2(data[k])
        if square:
            step = omega * gap / square
            steps[i] += step
            for k in span(indptr[i], indptr[i + 1]):
                x[np.uintp(indices[k])] += step * np.conj(data[k])


class RowSweep:
    """Moves x toward each hyperplane ``B[i]·x = rhs[i]`` in turn, for B = A or its adjoint."""

    def __init__(self, system: System, omega: float, adjoint: bool) -> None:
        self._omega, self._A = as_factor(omega, 2), system.A
        if system.matrix.comm is not None:
            raise TypeError(f"{system.method.name} is sequential; use lsmr on a distributed matrix")
        B = as_csr(system.matrix)
        B = B._transposed(conjugate=True) if adjoint else B
        self._unit = unit_near(float(abs(B.data).max(initial=0)))
        self._arrays = B.indptr, B.indices, (B.data * np.float64(1 / self._unit)).astype(B.dtype)

    @property
    def gain(self) -> float:
        """The operator that the method sees is this times the rows that are swept."""
        return self._unit * self._A.scale

    def __call__(self, rhs: Array, x: Array, steps: Array) -> None:
        """Sweep once, and add to `steps` the multiple of each row that x has gained."""
        self._A.count += 2
        _sweep(*self._arrays, self._omega, rhs, x, steps)
