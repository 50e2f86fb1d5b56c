"""Counts and bounds of eigenvalues from Sylvester's law of inertia."""

import functools
import math

import numpy as np
import scipy.sparse as sp

from decomp.choice import ldl
from decomp.dense import entries
from decomp.dense.selection import as_index, as_interval
from decomp.results import Inertia
from decomp.scaling import UNEVEN
from operators.core.checks import as_tolerance, require_square
from operators.errors import NoEntriesError, NotPositiveDefiniteError
from operators.forms.convert import as_csr, as_operator
from operators.forms.full import Full
from operators.types import MatrixLike


def _stored(A: MatrixLike, name: str) -> np.ndarray | sp.csr_array:
    """The entries, in a sparse array unless they are dense already or must be computed."""
    form = as_operator(A, name=name)
    try:
        if not isinstance(form, Full):
            return as_csr(form, name).tocsr()
    except NoEntriesError:
        pass
    return entries.dense_copy(form, "an assembled sparse matrix, or krylov.eigsh", 5, name)


def _inertia(matrix: np.ndarray | sp.sparray) -> Inertia:
    return ldl(matrix, hermitian=True).inertia


class _Pencil:
    """A Hermitian A and a definite B, which counts its eigenvalues up to a point."""

    def __init__(self, A: MatrixLike, B: MatrixLike | None, who: str) -> None:
        self.a = _stored(A, "A")
        self.n = require_square(self.a.shape, who)
        self.b = sp.eye_array(self.n, dtype=self.a.dtype) if B is None else _stored(B, "B")
        if self.b.shape != self.a.shape:
            raise ValueError(
                f"{who} needs A and B of one shape, got {self.a.shape} and {self.b.shape}"
            )
        if B is not None and (found := _inertia(self.b)).positive < self.n:
            raise NotPositiveDefiniteError(
                f"{who} needs a positive definite B, but it has {found}; use decomp.eig"
            )
        self.count = functools.cache(self._count)

    def _count(self, point: float) -> int:
        if math.isinf(point):
            return self.n if point > 0 else 0
        return self.n - _inertia(self.a - point * self.b).positive


def eigenvalue_count(
    A: MatrixLike,
    B: MatrixLike | None = None,
    *,
    interval: tuple[float, float],
    M: MatrixLike | None = None,
) -> int:
    """The number of eigenvalues of a Hermitian matrix or definite pencil in an interval.

    Use it to choose k for `krylov.eigsh`, or to prove that none was missed. It costs one `ldl`
    for each finite end, in time and in memory, and a sparse matrix stays sparse.

    Parameters
    ----------
    A : Hermitian operator
    B : positive definite operator, optional
    M : operator, optional
        Another name for B, as in `krylov.eigsh`.
    interval : (low, high)
        Count the values with ``low < value <= high``. Either end may be infinite. A value
        within rounding of an end may fall on either side.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.eigenvalue_count([[2, 1], [1, 2]], interval=(0, 2))
    1
    """
    low, high = as_interval(interval)
    pencil = _Pencil(A, entries.second_matrix(B, M), "eigenvalue_count")
    return max(0, pencil.count(high) - pencil.count(low))


def eigenvalue_bounds(
    A: MatrixLike,
    B: MatrixLike | None = None,
    *,
    index: tuple[int, int],
    rtol: float = 1e-3,
    M: MatrixLike | None = None,
) -> tuple[float, float]:
    """An interval ``(low, high]`` that holds the eigenvalues at the given positions.

    Use it to place a shift or a contour without computing eigenvectors. It bisects on
    `eigenvalue_count`, with a few dozen calls of `ldl`, one in memory at a time.

    Parameters
    ----------
    A, B, M
        As for `eigenvalue_count`.
    index : (first, last)
        Both included. Position 0 has the lowest value.
    rtol : float, optional
        Each end is this close to its eigenvalue, relative to its own size, or else is within
        rounding of it.

    Examples
    --------
    >>> from krylov import decomp
    >>> low, high = decomp.eigenvalue_bounds([[2, 1], [1, 2]], index=(1, 1))
    >>> 2.99 < low < 3 <= high < 3.01
    True
    """
    rtol, pencil = (
        as_tolerance(rtol, "rtol"),
        _Pencil(A, entries.second_matrix(B, M), "eigenvalue_bounds"),
    )
    first, last = as_index(index, pencil.n)
    size = float(abs(pencil.a).max()) / entries.largest(pencil.b.diagonal()) or 1.0
    # A penalty must not set the resolution for the eigenvalues of the other rows.
    rows = np.asarray(abs(pencil.a).sum(axis=1)) / np.abs(pencil.b.diagonal())
    size = min(size, UNEVEN * float(rows[rows > 0].min(initial=np.inf)))
    eps = float(np.finfo(np.result_type(pencil.a.dtype, pencil.b.dtype)).eps)

    def bracket(position: int) -> tuple[float, float]:
        low, high = -size, size
        while pencil.count(low) > position:
            low, high = 4 * low, low
        while pencil.count(high) <= position:
            low, high = high, 4 * high
        while high - low > max(max(rtol, 2 * eps) * min(abs(low), abs(high)), eps * size):
            if not low < (middle := low / 2 + high / 2) < high:
                break  # at either end of the floating-point range
            low, high = (low, middle) if pencil.count(middle) > position else (middle, high)
        return low, high

    return bracket(first)[0], bracket(last)[1]
