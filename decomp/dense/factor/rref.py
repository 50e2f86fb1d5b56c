"""Gauss-Jordan elimination to reduced row echelon form."""

from dataclasses import dataclass, field

import numpy as np

from decomp.dense import entries
from decomp.dense.elimination import position_of_largest, swap, update
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.errors import AccuracyWarning, warn
from operators.types import MatrixLike


def gauss_jordan(a: np.ndarray, rtol: float) -> tuple[np.ndarray, np.ndarray]:
    """The reduced row echelon form, and its pivot columns. Scaling a column changes neither."""
    sizes = np.maximum(np.abs(a).max(axis=0, initial=0), np.finfo(a.dtype).tiny)
    scales = np.ldexp(np.ones_like(sizes), np.frexp(sizes)[1] - 1)
    a = np.array(a / scales, order="C")
    pivots: list[int] = []
    for j in range(a.shape[1]):
        if (k := len(pivots)) == len(a):
            break
        # A dependent column is left with the rounding errors of the terms that it is made of.
        if entries.largest(a[k:, j]) <= rtol * (1 + np.abs(a[:k, j]).sum()):
            a[k:, j] = 0
            continue
        swap(k, k + position_of_largest(a[k:, j]), a)
        row = a[k, j:] / a[k, j]
        row[0] = 1
        update(a, 0, j, a[:, j], row)
        a[k, j:] = row
        pivots.append(j)
    a[: len(pivots)] = a[: len(pivots)] * scales / scales[pivots, None]
    return a, np.array(pivots, np.intp)


@dataclass(frozen=True, eq=False)
class Echelon:
    """A is C, its columns at `pivots`, times the nonzero rows of R."""

    R: Form
    C: Form
    pivots: np.ndarray
    _rows: np.ndarray = field(repr=False)

    @property
    def rank(self) -> int:
        """The number of pivots."""
        return len(self.pivots)

    @property
    def null_space(self) -> np.ndarray:
        """A basis of the null space, not orthonormal: each free unknown is 1 in one column."""
        n = self.R.shape[1]
        free = np.setdiff1d(np.arange(n), self.pivots)
        basis = np.zeros((n, len(free)), self.R.dtype)
        basis[free, np.arange(len(free))] = 1
        basis[self.pivots] -= self._rows[:, free]
        return basis

    def chain(self) -> Chain:
        """Operators whose product is A."""
        return Chain(self.C, entries.full(self._rows))


def rref(A: MatrixLike, *, rtol: float | None = None) -> Echelon:
    """The reduced row echelon form, by Gauss-Jordan elimination with partial pivoting.

    Use it to find the first independent columns and to write the others in terms of them; for
    ``[A, b]``, to read off all solutions. `qlz` and `svd` find the rank more surely. It keeps two
    arrays of the size of A.

    Parameters
    ----------
    A : operator
    rtol : float, optional
        A column depends on the earlier ones if what they leave of it is this small, relative to
        the terms that it is made of. The default is ``max(m, n, 32) * eps``.

    Returns
    -------
    Echelon
        With the form `R`, of the shape of A; `pivots` and `rank`; the operator `C` of the pivot
        columns of A; `null_space`; and `chain()`.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.rref([[1, 2, 3], [2, 4, 8]]).R.toarray()
    array([[1., 2., 0.],
           [0., 0., 1.]])
    """
    a = entries.dense_copy(A, "decomp.qr or decomp.lstsq for the rank", 3)
    rtol = entries.rank_tolerance(rtol, a)
    reduced, pivots = gauss_jordan(a, rtol)
    columns, rows = a[:, pivots], reduced[: len(pivots)]
    allowed = max(float(np.finfo(a.dtype).eps) ** 0.5, 10 * rtol) * entries.column_norms(a)
    if (wrong := np.flatnonzero(~(entries.column_norms(a - columns @ rows) <= allowed))).size:
        warn(
            f"the pivot columns are nearly dependent, so the form reproduces column {wrong[0]} to "
            "less than half the digits; decomp.qlz and decomp.svd are stable",
            AccuracyWarning,
        )
    return Echelon(entries.full(reduced), entries.full(columns), pivots, rows)
