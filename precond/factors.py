"""The inverse of a product of two sparse triangles and a diagonal."""

import functools

import numpy as np

from operators.csr import CSR
from operators.form import Form
from precond import sweeps
from precond.schedule import Schedule, plan

Array = np.ndarray


class Factors(Form):
    """The inverse of (I + L)·D·(I + U), from the strict triangles and the reciprocals of D."""

    def __init__(
        self,
        lower: CSR,
        reciprocals: Array,
        upper: CSR,
        schedules: tuple[Schedule, Schedule] | None = None,
        hermitian: bool = False,
    ) -> None:
        self.lower, self.reciprocals, self.upper = lower, reciprocals, upper
        self.schedules = schedules or (plan(lower, True), plan(upper, False))
        self.shape, self.dtype, self.hermitian = lower.shape, lower.dtype, hermitian

    @property
    def nnz(self) -> int:
        """The entries in both triangles and on the diagonal."""
        return self.lower.nnz + self.upper.nnz + self.shape[0]

    @functools.cached_property
    def _adjoint(self) -> "Factors":
        lower, upper = self.upper._transposed(True), self.lower._transposed(True)
        return Factors(lower, self.reciprocals.conj(), upper)

    def _apply(self, x: Array, out: Array) -> None:
        self.schedules[0].run(sweeps.forward, self.lower, x, out)
        self.schedules[1].run(sweeps.backward, self.upper, self.reciprocals, out)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        (self if self.hermitian else self._adjoint)._apply(x, out)
