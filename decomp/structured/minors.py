"""Elimination on a periodic matrix that yields its leading minors (Björck and Golub, 1975).

Each row in turn is cleared against those above it, and changes places with one of them where it
has the larger entry. So the first k rows are combined only among themselves.
"""

import functools

import numpy as np
import scipy.sparse as sp

from decomp.results import LogDeterminant, log_product
from decomp.structured.periodic import PeriodicFactorization, each_column
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.matrix_free import MatrixFree
from operators.forms.triangular import Triangular
from operators.runtime.jit import scalar_kernel
from operators.structured.periodic import Periodic
from operators.types import Array


@scalar_kernel
def _rows_of_step(step: int, n: int) -> tuple[int, int]:
    """The rows but the last are cleared against their neighbours, and then the last against all."""
    return (step, step + 1) if step < n - 2 else (step - max(n - 2, 0), n - 1)


@scalar_kernel
def _eliminate(rows: Array, swaps: Array, multipliers: Array, ratios: Array) -> None:
    """A row holds three entries from its first nonzero one, and two more for the last columns.

    `ratios` gets the pivots of the first stage, each with the sign of its step, and beside them
    the diagonal entry that each row had when it was cleared.
    """
    n = len(rows)
    for step in range(len(swaps)):
        i, r = _rows_of_step(step, n)
        upper, lower = rows[i], rows[r]
        if i == n - 2:
            upper[0], upper[3], lower[0], lower[3] = upper[0] + upper[3], 0, lower[0] + lower[3], 0
        swaps[step] = abs(lower[0]) > abs(upper[0])
        for k in range(5 * swaps[step]):
            upper[k], lower[k] = lower[k], upper[k]
        m = multipliers[step] = lower[0] / upper[0] if upper[0] != 0 else lower[0]
        lower[0], lower[1], lower[2] = lower[1] - m * upper[1], lower[2] - m * upper[2], 0
        lower[3], lower[4] = lower[3] - m * upper[3], lower[4] - m * upper[4]
        if r < n - 1:
            ratios[0, r], ratios[1, r] = upper[0] * (1 - 2 * swaps[step]), lower[0]


@scalar_kernel
def _apply_steps(swaps: Array, multipliers: Array, undo: bool, adjoint: bool, x: Array) -> None:
    """Multiply x by the product of the steps, by its inverse, or by the adjoint of either."""
    count, backward = len(swaps), undo != adjoint
    for turn in range(count):
        step = count - 1 - turn if backward else turn
        i, r = _rows_of_step(step, len(x))
        m = multipliers[step] if undo else -multipliers[step]
        if swaps[step] and not backward:
            x[i], x[r] = x[r], x[i]
        if adjoint:
            x[i] += np.conj(m) * x[r]
        else:
            x[r] += m * x[i]
        if swaps[step] and backward:
            x[i], x[r] = x[r], x[i]


class MinorsLU(PeriodicFactorization, kind="structured.periodic_minors"):
    """``A = E U``, where E is a product of 2n steps on two rows each; it has `leading_minors`."""

    def _factor(self, A: Periodic) -> None:
        (diag, lower, upper), n = A._entries(), A.shape[0]
        rows = np.zeros((n, 5), A.dtype)
        rows[1:-1, :3] = np.column_stack([lower[:-2], diag[1:-1], upper[1:-1]])
        rows[0] = diag[0], upper[0], 0, 0, lower[-1]
        rows[-1] = upper[-1], 0, 0, lower[max(n - 2, 0)], diag[-1]
        self._ratios, steps = np.ones((2, n), A.dtype), max(2 * n - 3, 0)
        self._ratios[1, 0] = diag[0]
        self._swaps, self._multipliers = np.zeros(steps, bool), np.zeros(steps, A.dtype)
        _eliminate(rows, self._swaps, self._multipliers, self._ratios)
        rows[-1] = rows[-1].sum(), 0, 0, 0, 0
        for row in np.flatnonzero(rows[:, 0] == 0)[:1]:
            raise SingularMatrixError(
                f"the matrix is singular: column {row} has no pivot", int(row)
            )
        self._rows = rows

    @functools.cached_property
    def U(self) -> Triangular:
        """Three diagonals, and the last two columns."""
        n = len(self._rows)
        columns = np.column_stack(
            [np.arange(n)[:, None] + range(3), np.full((n, 2), [n - 2, n - 1])]
        )
        kept = self._rows != 0
        U = sp.csr_array((self._rows[kept], (kept.nonzero()[0], columns[kept])), shape=self.shape)
        return Triangular(U, lower=False)

    @functools.cached_property
    def _substitution(self) -> Form:
        return self.U._inverse()

    def _steps(self, undo: bool, adjoint: bool, B: Array) -> Array:
        B = np.array(B, np.result_type(B, self.dtype), order="F")
        step = functools.partial(_apply_steps, self._swaps, self._multipliers, undo, adjoint)
        each_column(step, B.reshape(len(B), -1, order="F"))
        return B

    def _solve(self, B: Array, adjoint: bool) -> Array:
        if adjoint:
            return self._steps(False, True, self._substitution.rmatvec(B))
        return self._substitution.matvec(self._steps(False, False, B))

    def leading_minors(self) -> tuple[Array, Array]:
        """The signs and the logarithms of the sizes of ``det(A[:k, :k])``, for k = 1, ..., n."""
        (pivots, last), whole = self._ratios, self._logdet()
        with np.errstate(divide="ignore"):
            logs = np.cumsum(np.log(abs(pivots), dtype=float)) + np.log(abs(last), dtype=float)
        signs = np.cumprod(np.sign(pivots)) * np.sign(last)
        signs[-1], logs[-1] = whole
        return signs, logs

    @property
    def nnz(self) -> int:
        return int(np.count_nonzero(self._rows) + np.count_nonzero(self._multipliers))

    def _logdet(self) -> LogDeterminant:
        return log_product(self._rows[:, 0], -1 if np.count_nonzero(self._swaps) % 2 else 1)

    def chain(self) -> Chain:
        product, adjoint = (functools.partial(self._steps, True, flag) for flag in (False, True))
        return Chain(MatrixFree(product, self.shape, rmatvec=adjoint, dtype=self.dtype), self.U)
