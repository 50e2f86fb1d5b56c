"""The D of an LDLᵀ factorization, with its diagonal blocks of order 1 and 2."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from decomp import pickling
from operators.types import Array


class PivotBlocks(NamedTuple):
    """A Hermitian or symmetric tridiagonal matrix; `below` is zero but where a pair starts."""

    diagonal: Array
    below: Array
    hermitian: bool

    def _pairs(self) -> tuple[Array, Array, Array, Array, Array]:
        """Where the blocks of order 2 start, and their entries [[a, c], [b, d]]."""
        first = np.flatnonzero(self.below)
        b = self.below[first]
        c = b.conj() if self.hermitian else b
        return first, self.diagonal[first], b, c, self.diagonal[first + 1]

    def pivots(self) -> Array:
        """Numbers with the product of each block's eigenvalues and, if real, with their signs."""
        first, a, b, c, d = self._pairs()
        pivots, size = self.diagonal.copy(), np.abs(b)
        pivots[first] = np.where((a + d).real < 0, -size, size)
        pivots[first + 1] = pivots[first] * ((a / size) * (d / size) - (b / size) * (c / size))
        return pivots.real if self.hermitian else pivots

    def inverse(self) -> "PivotBlocks":
        first, a, b, c, d = self._pairs()
        diagonal, below = 1 / self.pivots().astype(b.dtype), np.zeros_like(self.below)
        factor = 1 / (c * ((a / c) * (d / b) - 1))
        diagonal[first], diagonal[first + 1] = factor * (d / b), factor * (a / b)
        below[first] = -factor
        return PivotBlocks(diagonal, below, self.hermitian)

    def tocsr(self) -> sp.csr_array:
        above = np.roll(self.below.conj() if self.hermitian else self.below, 1)
        diagonals = np.array([self.below, self.diagonal, above]), [-1, 0, 1]
        return sp.dia_array(diagonals, shape=(len(above), len(above))).tocsr()


pickling.register("sparse.pivot_blocks", PivotBlocks)
