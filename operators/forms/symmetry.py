"""Whether a matrix equals its transpose."""

from typing import Any

import numpy as np

from operators.core.form import Form
from operators.core.space import space_for
from operators.errors import NoEntriesError
from operators.forms.convert import as_csr, as_operator
from operators.forms.full import Full
from operators.runtime.jit import span, strict_kernel
from operators.runtime.ranks import on_any_rank
from operators.runtime.threads import Parallel
from operators.types import Array


@strict_kernel
def _entry(indptr: Array, indices: Array, data: Array, i: int, j: int) -> complex:
    low, high = np.int64(indptr[i]), np.int64(indptr[i + 1])
    while high - low > 8:
        middle = (low + high) // 2
        if indices[middle] > j:
            high = middle
        else:
            low = middle
    for k in span(low, high):
        if indices[k] == j:
            return data[k]
    return data.dtype.type(0)


@Parallel
@strict_kernel
def _compare_triangle(
    start: int, stop: int, rows: tuple, upper: bool, conjugate: bool, rtol: float
) -> tuple[int, int]:
    """Count the entries of one triangle that differ from their mirror images, and the nonzero
    entries of the other triangle that are not among those images."""
    indptr, indices, data = rows
    unseen = 0
    for i in range(start, stop):
        for k in span(indptr[i], indptr[i + 1]):
            j = np.int64(indices[k])
            if j != i and (j > i) != upper:
                unseen += data[k] != 0
                continue
            mirror = _entry(indptr, indices, data, j, i)
            unseen -= j != i and mirror != 0
            gap = abs(data[k] - (np.conj(mirror) if conjugate else mirror))
            if gap > rtol * abs(data[k]):
                # An entry that cancelled in assembly keeps the rounding of its neighbours.
                own = _entry(indptr, indices, data, i, i)
                other = _entry(indptr, indices, data, j, j)
                if gap > rtol * np.sqrt(abs(own)) * np.sqrt(abs(other)):
                    return 1, 0
    return 0, unseen


def _dense_equal(A: Array, conjugate: bool, rtol: float) -> bool:
    root = np.sqrt(abs(A.diagonal()))
    for first in range(0, len(A), 128):
        strip = slice(first, first + 128)
        rows, mirror = A[strip, first:], A[first:, strip].T
        mirror = mirror.conj() if conjugate else mirror
        if not np.array_equal(rows, mirror):
            size = np.maximum(abs(rows), np.outer(root[strip], root[first:]))
            if (abs(rows - mirror) > rtol * size).any():
                return False
    return True


def _acts_equal(A: Form, conjugate: bool) -> bool:
    space = space_for(A, A.dtype)
    x, y, Ax, Ay = space.empty(4)
    space.randomize(x, 1)
    space.randomize(y, 2)
    A._apply(x, Ax)
    A._apply(y, Ay)
    if conjugate:
        gap = space.dot(x, Ay) - space.dot(Ax, y)
    else:
        gap = space.dot(x.conj(), Ay) - space.dot(Ax.conj(), y)
    return bool(abs(gap) <= space.eps**0.6 * (space.norm(Ax) + space.norm(Ay)))


def _equals_transpose(A: Any, conjugate: bool, rtol: float | None) -> bool:
    A = as_operator(A)
    if on_any_rank(A.comm, A.shape[0] != A.shape[1]):
        return False
    rtol = 100 * float(np.finfo(A.dtype).eps) if rtol is None else float(rtol)
    if hasattr(A, "_equals_transpose"):  # structured forms, which are costly to assemble
        return A._equals_transpose(conjugate, rtol)
    if isinstance(A, Full):
        return _dense_equal(A.data, conjugate, rtol)
    try:
        S = as_csr(A)
    except NoEntriesError:
        return _acts_equal(A, conjugate)
    rows = (S.indptr, S.indices, S.data)
    for upper in (True, False):
        unequal, unseen = _compare_triangle.chunked(
            len(S.indptr) - 1, S._grain, rows, upper, conjugate, rtol
        )
        if unequal or not unseen:
            break
    return unequal == 0


def is_hermitian(A: Any, *, rtol: float | None = None) -> bool:
    """Whether `A` equals its conjugate transpose, up to the rounding of assembly.

    Entries (i, j) and (j, i) may differ by `rtol` (100·eps by default) times the larger of their
    own size and ``sqrt|A[i, i]·A[j, j]|``. An operator without entries is tried on two random
    vectors instead.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.is_hermitian([[1, 2j], [-2j, 1]])
    True
    """
    return _equals_transpose(A, True, rtol)


def is_symmetric(A: Any, *, rtol: float | None = None) -> bool:
    """Whether `A` equals its plain transpose, judged as by `is_hermitian`.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.is_symmetric([[1, 2j], [-2j, 1]])
    False
    """
    return _equals_transpose(A, False, rtol)
