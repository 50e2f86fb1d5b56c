"""The coarse level, which carries information across all ranks in one step."""

from functools import partial

import numpy as np
import scipy.sparse as sp

import reorder
from operators.algebra.sums import add_multiple
from operators.core.composite import Composite, apply_any
from operators.core.form import Form, by_columns
from operators.distributed.halo import starts_of
from operators.distributed.matrix import DistributedCSR
from operators.forms.csr import CSR
from operators.forms.symmetry import is_hermitian
from operators.types import Array
from precond.inverses import inverse_from
from precond.subdomains import piecewise_basis

_ROWS_PER_UNKNOWN = 32  # so that the level stays small beside the subdomains
_MOST_PIECES = 128  # on one rank; partitioning into more costs more than it saves
_LARGEST = 8192  # unknowns in all, unless the ranks are more, since each rank factors them
_SMOOTHING_STEPS = 2


def aggregates(A: DistributedCSR, modes: int) -> Array:
    """Cut this rank's rows into compact pieces, and give the piece of each row."""
    n = A.shape[0]
    count = min(n // _ROWS_PER_UNKNOWN, _LARGEST // A._group.size, _MOST_PIECES * modes) // modes
    return reorder.partition(A._own, count) if count > 1 else np.zeros(n, int)


def _smoothed(A: DistributedCSR, Z: sp.csr_array) -> sp.csr_array:
    """Lower the energy of the jumps between pieces by Jacobi steps (Vaněk et al., 1996)."""
    sums = abs(A._own._view()).sum(axis=1)  # in place of the diagonal, these bound the spectrum
    sums[A._border.rows] += abs(A._border.matrix._view()).sum(axis=1)
    weights = 4 / 3 * np.sign(A.diagonal().real) / np.where(sums, sums, 1)
    for _ in range(_SMOOTHING_STEPS):
        step = A._times(Z)
        step.data *= np.repeat(weights, np.diff(step.indptr))
        Z = Z - step
    return Z


class CoarseLevel(Form):
    """``Z·(Zᴴ·A·Z)⁻¹·Zᴴ``. Every rank solves the small system, which takes one collective."""

    def __init__(self, A: DistributedCSR, pieces: Array, modes: Array) -> None:
        self.shape, self.dtype, self.comm, self._group = A.shape, modes.dtype, A.comm, A._group
        Z = (
            piecewise_basis(pieces, modes)
            if len(pieces)
            else sp.csr_array((0, 0), dtype=self.dtype)
        )
        self._counts = np.array(self._group.allgather(Z.shape[1]))
        first, self.size = (int(end) for end in starts_of(self._counts)[[self._group.rank, -1]])
        self._own = slice(first, first + Z.shape[1])
        Z = sp.csr_array((Z.data, Z.indices + first, Z.indptr), (len(pieces), self.size))
        if is_hermitian(A):  # with convection, smoothing can make the level unstable
            Z = _smoothed(A, Z)
        terms = self._group.allgather(sp.coo_array(Z.conj().T.tocsr() @ A._times(Z)))
        data, rows, columns = (
            np.concatenate([getattr(T, name) for T in terms]) for name in ("data", "row", "col")
        )
        matrix = CSR.from_coordinates(data.astype(self.dtype), rows, columns, (self.size,) * 2)
        self.inverse = inverse_from(None, matrix, "the coarse level")
        self._Z = DistributedCSR(Z, A.comm, local_columns=self._own.stop - first)

    def _correct(self, x: Array, out: Array, adjoint: bool) -> None:
        piece, solution = (np.empty(n, x.dtype) for n in (self._Z.shape[1], self.size))
        self._Z._apply_adjoint(x, piece)
        apply_any(self.inverse, self._group.concatenate(piece, self._counts), solution, adjoint)
        self._Z._apply(solution[self._own], out)

    def _apply(self, x: Array, out: Array) -> None:
        self._correct(x, out, False)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        self._correct(x, out, True)


class Balanced(Composite):
    """A coarse correction Q before and after M, on the residual each time (Mandel, 1993)."""

    def __init__(self, A: Form, M: Form, Q: Form) -> None:
        self._A, self._M, self._Q = A, M, Q
        self._compose(A.shape, A, M, Q)

    def _run(self, x: Array, out: Array, adjoint: bool) -> None:
        if x.ndim == 2:
            return by_columns(partial(self._run, adjoint=adjoint), x, out)
        minus_r, minus_step = (self._scratch.like(x, len(x), key) for key in range(2))
        apply_any(self._Q, x, out, adjoint)
        for correction in (self._M, self._Q):
            apply_any(self._A, out, minus_r, adjoint)
            add_multiple(-1.0, x, minus_r)
            apply_any(correction, minus_r, minus_step, adjoint)
            add_multiple(-1.0, minus_step, out)
