"""LDLᴴ with blocks of order 1 and 2 in D (Bunch and Kaufman, 1977), or with D diagonal."""

import functools

import numpy as np

from decomp.dense import entries
from decomp.dense.elimination import check_growth, eliminate, position_of_largest, swap
from decomp.dense.factor.congruence import Congruence, Parts, mirrored
from decomp.dense.lapack import WORK, call, integers
from decomp.scaling import symmetric_scales
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.diagonal import Diagonal

METHODS = ("bunch_kaufman", "bunch_parlett", "diagonal", "unpivoted")
_BUNCH_PARLETT = (1 + 17**0.5) / 8  # the threshold that bounds the growth best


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


def _with_complete_pivoting(a: np.ndarray, hermitian: bool) -> Parts:
    """Bunch and Parlett (1971) search all that is left, which bounds the entries of L."""
    n, k, order = len(a), 0, np.arange(len(a))
    a, below = np.array(a, order="C"), np.zeros(n, a.dtype)
    while k < n and (rest := a[k:, k:]).any():
        j, i = sorted(divmod(position_of_largest(rest), n - k))
        largest = position_of_largest(rest.diagonal())
        alone = abs(rest[largest, largest]) >= _BUNCH_PARLETT * abs(rest[i, j])
        for step, row in enumerate([largest] if alone else [j, i]):
            swap(k + step, k + row, a, a.T, order)
        stop = k + (1 if alone else 2)
        columns = a[stop:, k:stop].copy()
        a[stop:, k:stop] = np.linalg.solve(a[k:stop, k:stop].T, columns.T).T
        change = a[stop:, k:stop] @ mirrored(columns.T, hermitian)
        a[stop:, stop:] -= change / 2 + mirrored(change.T, hermitian) / 2
        if not alone:
            below[k], a[k + 1, k] = a[k + 1, k], 0
        k = stop
    return Parts(np.asfortranarray(a), order, a.diagonal(), below[:-1])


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
        if self.method == "bunch_parlett":
            return _with_complete_pivoting(a, self.hermitian)
        return _with_diagonal(a, self.method == "diagonal")

    @functools.cached_property
    def _middle(self) -> Form:
        return super()._middle if self.method.startswith("bunch") else Diagonal(self._diagonal)

    @property
    def D(self) -> Form:
        """The diagonal or block diagonal factor."""
        return self._middle
