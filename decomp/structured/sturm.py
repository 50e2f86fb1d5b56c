"""Counting the eigenvalues of a Hermitian periodic matrix, and finding some by bisection.

The count is the inertia of A - x·I. The plain recurrence loses it to cancellation after a tiny
pivot (Björck and Golub 1975). But eliminating a node of a ring, or two neighbours at once, leaves a
ring, so pivots of order 1 and 2 can be chosen to keep every entry bounded, at no cost in fill.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from decomp.scaling import equilibrate, sizes_of, symmetric_scales
from decomp.structured.ring import Ring
from operators.core.checks import as_numbers
from operators.runtime.jit import scalar_kernel
from operators.runtime.threads import Parallel
from operators.structured.periodic import Periodic
from operators.types import Array

EPS = float(np.finfo(np.float64).eps)
_NEGLIGIBLE = 1e-20  # beside entries of size 1
_TINY = 1e-100  # stands in for a zero pivot
_LANES = 16  # shifts that one pass along a cut ring serves, in the time of one


@scalar_kernel
def _is_safe(pivot: float, b: float, t: float) -> bool:
    """Whether a node with these two couplings changes others by no more than a few units."""
    largest = max(b, abs(t))
    return 2 * abs(pivot) >= largest * min(largest, 1.0)


@Parallel
@scalar_kernel
def _eliminate(
    start: int, stop: int, a: Array, b: Array, shifts: Array, counts: Array, states: Array
) -> None:
    """Shrink each shifted ring until it is cut or has three nodes, counting the pivots <= 0.

    Nodes i to j are left. The two ends have the diagonal entries q and c and the coupling t, and
    those between are untouched. A pivot of order 2 always has one eigenvalue of each sign.
    """
    for s in range(start, stop):
        x, i, j, count = shifts[s], np.uintp(0), np.uintp(len(a) - 1), 0
        q, c, t = a[i] - x, a[j] - x, b[j]
        one, two = np.uintp(1), np.uintp(2)
        while i + two < j and abs(t) >= _NEGLIGIBLE:
            left, right = b[i], b[j - one]
            if abs(c) < 8 and _is_safe(q, left, t):
                count += q <= 0
                ratio = t / q
                i += one
                q, c, t = a[i] - x - left * left / q, c - ratio * t, -ratio * left
            elif _is_safe(c, right, t):
                count += c <= 0
                ratio = t / c
                j -= one
                c, q, t = a[j] - x - right * right / c, q - ratio * t, -ratio * right
            elif left >= abs(t):
                count += 1
                middle, onward = a[i + one] - x, b[i + one]
                inverse = 1 / (q * middle - left * left)
                i += two
                c -= t * t * middle * inverse
                q, t = a[i] - x - onward * onward * q * inverse, t * left * onward * inverse
            else:
                count += 1
                inverse = 1 / (q * c - t * t)
                i, j = i + one, j - one
                q, c = a[i] - x - left * left * c * inverse, a[j] - x - right * right * q * inverse
                t *= left * right * inverse
        counts[s] = count
        states[0, s], states[1, s], states[2, s], states[3, s], states[4, s] = i, j, q, c, t


@Parallel
@scalar_kernel
def _count_tridiagonal(
    start: int, stop: int, a: Array, b: Array, shifts: Array, states: Array, counts: Array
) -> None:
    """Finish rings that are cut. Here the plain recurrence is stable, and shifts run abreast."""
    lanes = np.zeros((6, _LANES))
    begin, end = len(a), 0
    for s in range(stop - start):
        for row in range(4):
            lanes[row, s] = states[row, start + s]
        lanes[4, s] = shifts[start + s]
        begin, end = min(begin, int(lanes[0, s])), max(end, int(lanes[1, s]) + 1)
    for k in range(begin, end):
        here, following, square = float(k), a[min(k + 1, len(a) - 1)], b[k] * b[k]
        for s in range(lanes.shape[1]):
            i, j, q, c, x = lanes[0, s], lanes[1, s], lanes[2, s], lanes[3, s], lanes[4, s]
            q = -_TINY if abs(q) < _TINY else q
            inside = (i <= here) & (here <= j)
            lanes[5, s] += 1.0 if inside & (q < 0) else 0.0
            onward = (c if here + 1 == j else following - x) - square / q
            lanes[2, s] = onward if inside else q
    for s in range(stop - start):
        counts[start + s] = lanes[5, s]


class SturmCounter:
    """Counts of the eigenvalues of a ring's S."""

    def __init__(self, ring: Ring) -> None:
        self.a, self.b, self.twist = ring.a, np.where(ring.b < _NEGLIGIBLE, 0, ring.b), ring.twist

    def __call__(self, shifts: Array) -> Array:
        """How many are at most each of `shifts`."""
        a, b, shifts = self.a, self.b, np.clip(shifts, -0.5, 0.5)
        counts, states = np.empty(len(shifts), np.intp), np.empty((5, len(shifts)))
        _eliminate.chunked(len(shifts), 1 + 4096 // len(a), a, b, shifts, counts, states)
        cut = np.abs(states[4]) < _NEGLIGIBLE
        if cut.any():
            more = np.empty(cut.sum(), np.intp)
            rest = np.ascontiguousarray(states[:, cut])
            _count_tridiagonal.chunked(len(more), _LANES, a, b, shifts[cut], rest, more)
            counts[cut] += more
        counts[~cut] += self._count_last(shifts[~cut], *states[:, ~cut])
        return counts

    def _count_last(self, x: Array, i: Array, j: Array, q: Array, c: Array, t: Array) -> Array:
        """Finish rings of three nodes, or of two with a third that stands apart and is positive."""
        three, i = j - i == 2, i.astype(np.intp)
        lower = np.zeros((len(x), 3, 3), type(self.twist))
        lower[:, 0, 0], lower[:, 1, 1], lower[:, 2, 2] = q, np.where(three, self.a[i + 1] - x, 1), c
        lower[:, 1, 0], lower[:, 2, 1] = three * self.b[i], three * self.b[i + 1]
        lower[:, 2, 0] = self.twist * t + ~three * self.b[i]
        return (np.linalg.eigvalsh(lower) <= 0).sum(axis=1)

    def bisect(
        self, indices: Array, badness: Callable[[Array], Array] | None = None, k: int = 0
    ) -> Array:
        """The eigenvalues with these ascending indices, or the k of least `badness` among them.

        `badness` must change no faster than its argument.
        """
        high, width = np.full(len(indices), 0.5), 1.0  # each lies in (high - width, high]
        while width > EPS / 8 and len(indices):
            width /= 2
            middles, which = np.unique(high - width, return_inverse=True)
            high = np.where(self(middles)[which] > indices, high - width, high)
            if badness is not None:
                bad = badness(high)
                hopeful = bad <= np.sort(bad)[k - 1] + 2 * width
                indices, high = indices[hopeful], high[hopeful]
        return high if badness is None else np.sort(high[np.argsort(badness(high))[:k]])


def _count_scaled(A: Periodic, x: float) -> int:
    """The count from an equilibrated A - x·I, which has the same inertia."""
    diag, lower, _ = A._entries()
    shifted = Periodic(diag.real.astype(np.float64) - x, lower)
    s = symmetric_scales(*equilibrate(shifted, sizes_of(shifted)))
    ring = Ring.from_entries(s * shifted.diagonal() * s, s * lower * np.roll(s, -1))
    return int(SturmCounter(ring)(np.zeros(1))[0])


def sturm_count(A: Periodic, x: ArrayLike) -> int | Array:
    """The number of eigenvalues of a Hermitian periodic matrix that are at most `x`.

    Use it to learn how many lie in an interval without finding them, in O(n) time and memory.
    The count is exact for a matrix within a few roundings of A, also at double eigenvalues.

    Parameters
    ----------
    A : Periodic
    x : float or array_like

    Returns
    -------
    int or ndarray
        In the shape of `x`.

    Examples
    --------
    >>> from krylov import decomp, operators
    >>> A = operators.Periodic([2, 2, 2, 2], [-1, -1, -1, -1])  # eigenvalues 0, 2, 2 and 4
    >>> decomp.sturm_count(A, [1.999, 2.001])
    array([1, 3])
    """
    if not isinstance(A, Periodic):
        raise TypeError(
            f"sturm_count needs an operators.Periodic, got {type(A).__name__}; for other "
            "matrices use the inertia of decomp.ldl"
        )
    shifts = as_numbers(x, "x")
    if shifts.dtype.kind == "c" or np.isnan(shifts).any():
        raise ValueError(f"x must be real and not NaN, got {x!r}")
    ring = Ring.from_matrix(A, "sturm_count")
    shifts = np.clip(shifts.astype(np.float64), -ring.scale, ring.scale)
    if sizes_of(A).mislead_pivoting(A.dtype):  # the ring's count would round away the small rows
        counts = np.array([_count_scaled(A, x) for x in shifts.flat], np.intp).reshape(shifts.shape)
    else:
        counts = SturmCounter(ring)(shifts.ravel() / ring.scale).reshape(shifts.shape)
    return counts if counts.ndim else int(counts)
