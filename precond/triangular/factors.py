"""The inverse of a product of two sparse triangles and a diagonal."""

import functools

from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.forms.csr import CSR
from operators.forms.permutation import Permutation
from operators.types import Array
from precond.triangular.schedule import Schedule, schedule_for
from precond.triangular.sweeps import Sweep
from reorder.graph import inverse_order


class TriangularInverse(Form):
    """The inverse of (I + L)·D·(I + U), from the strict triangles and the reciprocals of D."""

    def __init__(
        self,
        lower: CSR,
        reciprocals: Array,
        upper: CSR,
        schedules: tuple[Schedule, Schedule] | None = None,
        hermitian: bool = False,
    ) -> None:
        self.schedules = schedules or (schedule_for(lower, True), schedule_for(upper, False))
        self.lower = Sweep(lower, True, self.schedules[0])
        self.upper, self.reciprocals = Sweep(upper, False, self.schedules[1]), reciprocals
        self.shape, self.dtype, self.hermitian = lower.shape, lower.dtype, hermitian

    @property
    def nnz(self) -> int:
        """The entries in both triangles and on the diagonal."""
        return self.lower.nnz + self.upper.nnz + self.shape[0]

    @functools.cached_property
    def _adjoint(self) -> "TriangularInverse":
        lower, upper = (T.triangle()._transposed(True) for T in (self.upper, self.lower))
        return TriangularInverse(lower, self.reciprocals.conj(), upper)

    def _apply(self, x: Array, out: Array) -> None:
        self.lower.solve(self.reciprocals, x, out)
        self.upper.solve(self.reciprocals, out, out)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        (self if self.hermitian else self._adjoint)._apply(x, out)


def unpermuted(inverse: Form, rows: Array | None, columns: Array | None) -> Form:
    """An inverse of A, from that of ``A[rows][:, columns]``; None is the natural order."""
    before = [] if rows is None else [Permutation(rows)]
    after = [] if columns is None else [Permutation(inverse_order(columns))]
    return Chain(*after, inverse, *before) if before or after else inverse
