"""LDLᴴ with blocks of order 1 and 2 in D (Bunch and Kaufman, 1977), or with D diagonal."""

import functools

import numpy as np

from decomp.dense import entries
from decomp.dense.elimination import check_growth, eliminate, position_of_largest, swap
from decomp.dense.factor.congruence import Congruence, Parts
from decomp.dense.lapack import WORK, call, integers
from decomp.scaling import symmetric_scales
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.diagonal import Diagonal

METHODS = ("bunch_kaufman", "diagonal", "unpivoted")


def _with_blocks(a: np.ndarray, hermitian: bool) -> Parts:
    n, packed = len(a), entries.symmetric_copy(a, hermitian)
    swaps, below = integers(n), np.zeros(n, a.dtype)
    call("hetrf" if hermitian else "sytrf", "L", n, packed, swaps, WORK)
    call("syconv", "L", "C", n, packed, swaps, below)
    order, steps = list(range(n)), enumerate(swaps.tolist())
    for k, row in steps:
        if row < 0:  # a block of order 2, whose second row was exchanged
            k, row = next(steps)
        order[k], order[abs(row) - 1] = order[abs(row) - 1], order[k]
    return Parts(packed, np.array(order, np.intp), packed.diagonal(), below[:-1])


def _with_diagonal(a: np.ndarray, pivoting: bool) -> Parts:
    size, cure = entries.largest(a), "method='bunch_kaufman'"
    a, order = np.array(a, order="C"), np.arange(len(a))
    with np.errstate(all="ignore"):
        for k in range(len(a)):
            if pivoting:
                swap(k, k + position_of_largest(a.diagonal()[k:]), a, a.T, order)
            if a[k, k] != 0:
                eliminate(a, k)
            elif entries.largest(a[k:, k]) <= entries.rank_tolerance(None, a) * size:
                a[k:, k] = 0
            else:
                raise SingularMatrixError(
                    f"the pivot of row {order[k]} is zero and its column is not, so D cannot be "
                    f"diagonal; use {cure}",
                    int(order[k]),
                )
        multipliers = np.abs(np.tril(a, -1))
        growth = entries.largest(multipliers * np.abs(a.diagonal()) * multipliers)
    check_growth(growth, size, a.dtype, cure)
    return Parts(np.asfortranarray(a), order, a.diagonal(), np.zeros_like(a.diagonal()[1:]))


class LDL(Congruence, kind="dense.ldl"):
    """``A = P L D Lᴴ Pᵀ``, or with Lᵀ if A is complex symmetric."""

    def _reduce(self, a: np.ndarray) -> Parts:
        if not self._sizes.mislead_pivoting(a.dtype):
            return self._eliminate(a)
        # The pivots are chosen in the equilibrated matrix, but the factors are those of `a`.
        s = symmetric_scales(*self._equilibration)
        packed, order, diagonal, below = self._eliminate(s[:, None] * a * s)
        s = s[order]
        diagonal, below = diagonal / s / s, below / s[1:] / s[:-1]
        return Parts(
            np.asfortranarray(np.tril(packed, -1) * (s / s[:, None])), order, diagonal, below
        )

    def _eliminate(self, a: np.ndarray) -> Parts:
        if self.method == "bunch_kaufman":
            return _with_blocks(a, self.hermitian)
        return _with_diagonal(a, self.method == "diagonal")

    @functools.cached_property
    def _middle(self) -> Form:
        return super()._middle if self.method == "bunch_kaufman" else Diagonal(self._diagonal)

    @property
    def D(self) -> Form:
        """The diagonal or block diagonal factor."""
        return self._middle
