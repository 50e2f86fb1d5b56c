"""Odd-even reduction of a periodic matrix of any order.

Eliminating every second node of a ring leaves a ring. At the level of stride s the nodes are the
multiples of s, and each odd multiple j goes, between j - s and j + s (or 0, past the end).
"""

import numpy as np
import scipy.sparse as sp

from decomp.results import LogDeterminant, log_product
from decomp.structured.periodic import PeriodicFactorization, each_column
from decomp.structured.pivoted import reordered
from operators.algebra.chain import Chain
from operators.errors import SingularMatrixError
from operators.forms.diagonal import Diagonal
from operators.forms.triangular import Triangular
from operators.runtime.jit import scalar_kernel
from operators.structured.periodic import Periodic
from operators.types import Array


@scalar_kernel
def _reduce(d: Array, lower: Array, upper: Array, L: Array, U: Array) -> int:
    """Leave the pivots in `d`, and each node's two multipliers in its rows of L and U.

    `lower` and `upper` couple each node to the next that is left. Returns a zero pivot, or -1.
    """
    n, stride = len(d), 1
    while stride < n:
        for j in range(stride, n, 2 * stride):
            if d[j] == 0:
                return j
            left, right = j - stride, j + stride if j + stride < n else 0
            L[j, 0], L[j, 1] = upper[left] / d[j], lower[j] / d[j]
            U[j, 0], U[j, 1] = lower[left] / d[j], upper[j] / d[j]
            d[left] -= L[j, 0] * lower[left]
            d[right] -= L[j, 1] * upper[j]
            lower[left], upper[left] = -L[j, 1] * lower[left], -L[j, 0] * upper[j]
        stride *= 2
    d[0] += lower[0] + upper[0]
    return 0 if d[0] == 0 else -1


@scalar_kernel
def _solve(L: Array, d: Array, U: Array, x: Array) -> None:
    """Fold x down to one unknown, with doubling strides, and then unfold the solution."""
    n, stride = len(x), 1
    while stride < n:
        for j in range(stride, n, 2 * stride):
            x[j - stride] -= L[j, 0] * x[j]
            x[j + stride if j + stride < n else 0] -= L[j, 1] * x[j]
        stride *= 2
    x[0] /= d[0]
    while stride > 1:
        stride //= 2
        for j in range(stride, n, 2 * stride):
            right = j + stride if j + stride < n else 0
            x[j] = x[j] / d[j] - U[j, 0] * x[j - stride] - U[j, 1] * x[right]


class OddEven(PeriodicFactorization, kind="structured.odd_even"):
    """``L D U`` in odd-even order, in 5n numbers; for definite or diagonally dominant matrices."""

    def _factor(self, A: Periodic) -> None:
        d, lower, upper = (part.copy() for part in A._entries())
        L, U = np.zeros((2, len(d), 2), A.dtype)
        if (row := _reduce(d, lower, upper, L, U)) >= 0:
            raise SingularMatrixError(
                f"odd-even reduction met a zero pivot in row {row}; unless the matrix is "
                "singular, the default method, which swaps rows, will succeed",
                row,
            )
        self._left, self._d, self._right = L, d, U

    def _solve(self, B: Array, adjoint: bool) -> Array:
        factors = self._left, self._d, self._right
        ordered = [part.conj() for part in factors[::-1]] if adjoint else factors
        return each_column(lambda x: _solve(*ordered, x), B)

    @property
    def nnz(self) -> int:
        return sum(int(np.count_nonzero(part)) for part in (self._left, self._d, self._right))

    def _logdet(self) -> LogDeterminant:
        return log_product(self._d)

    def chain(self) -> Chain:
        n = self.shape[0]
        nodes = np.arange(1, n)
        stride = nodes & -nodes
        order = np.r_[nodes[np.argsort(stride, kind="stable")], 0]
        position = np.argsort(order)
        neighbours = np.c_[nodes - stride, np.where(nodes + stride < n, nodes + stride, 0)]
        places = position[neighbours.ravel()], position[nodes.repeat(2)]
        L, U = (
            sp.csr_array((part[1:].ravel(), places), shape=self.shape)
            for part in (self._left, self._right)
        )
        factors = [
            Triangular(L, lower=True, unit_diagonal=True),
            Diagonal(self._d[order]),
            Triangular(U.T, lower=False, unit_diagonal=True),
        ]
        return reordered(factors, order)
