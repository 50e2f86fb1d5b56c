"""Counting the eigenvalues of a Hermitian periodic matrix, and finding some by bisection.

The count is the inertia of A - x·I. The plain recurrence loses it to cancellation after a tiny
pivot (Björck and Golub 1975). But eliminating a node of a ring, or two neighbours at once, leaves a
ring, so pivots of order 1 and 2 can be chosen to keep every entry bounded, at no cost in fill.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from decomp.structured.ring import Ring
from operators.checks import as_numbers
from operators.jit import scalar_kernel
from operators.periodic import Periodic
from operators.threads import Parallel

Array = np.ndarray

EPS = float(np.finfo(np.float64).eps)
_NEGLIGIBLE = 1e-50  # beside entries of size 1; its powers stay clear of the slow subnormals


@scalar_kernel
def _is_safe(pivot: float, b: float, t: float) -> bool:
    """Whether a node with these two couplings changes others by no more than a few units."""
    largest = max(b, abs(t))
    return 2 * abs(pivot) >= largest * min(largest, 1.0)


@Parallel
@scalar_kernel
def _eliminate(
    start: int, stop: int, a: Array, b: Array, shifts: Array, counts: Array, rests: Array
) -> None:
    """Reduce each shifted ring to at most three nodes, counting the pivots that are not positive.

    Nodes i to j are left. The two ends have the diagonal entries q and c and the coupling t, and
    those between are untouched. A pivot of order 2 always has one eigenvalue of each sign.
    """
    for s in range(start, stop):
        x, i, j, count = shifts[s], np.uintp(0), np.uintp(len(a) - 1), 0
        q, c, t = a[i] - x, a[j] - x, b[j]
        one, two = np.uintp(1), np.uintp(2)
        while i + two < j:
            left, right = b[i], b[j - one]
            if abs(c) < 8 and _is_safe(q, left, t):
                count += q <= 0
                if abs(q) < _NEGLIGIBLE**3:
                    q = 1.0  # it is safe only because it has no couplings
                ratio = t / q
                i += one
                q, c, t = a[i] - x - left * left / q, c - ratio * t, -ratio * left
            elif _is_safe(c, right, t):
                count += c <= 0
                if abs(c) < _NEGLIGIBLE**3:
                    c = 1.0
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
            if abs(t) < _NEGLIGIBLE:
                t = 0.0
        counts[s] = count
        # The lower triangle in the order (i, between, j), and t in the corner above it.
        rests[s, 0, 0], rests[s, 1, 1], rests[s, 2, 2], rests[s, 0, 2] = q, 1.0, 1.0, t
        if j > i:
            rests[s, 2, 2], rests[s, 2, 0] = c, b[i]
        if j > i + one:
            rests[s, 1, 1], rests[s, 1, 0] = a[i + one] - x, b[i]
            rests[s, 2, 0], rests[s, 2, 1] = 0.0, b[i + one]


class Counter:
    """Counts of the eigenvalues of a ring's S."""

    def __init__(self, ring: Ring) -> None:
        self.a, self.twist = ring.a, ring.twist
        self.b = np.where(ring.b < _NEGLIGIBLE, 0, ring.b)

    def __call__(self, shifts: Array) -> Array:
        """How many are at most each of `shifts`."""
        shifts = np.clip(shifts, -0.5, 0.5)
        counts, rests = np.empty(len(shifts), np.intp), np.zeros((len(shifts), 3, 3))
        grain = 1 + 4096 // len(self.a)
        _eliminate.chunked(len(shifts), grain, self.a, self.b, shifts, counts, rests)
        last = rests.astype(type(self.twist))
        last[:, 2, 0] += self.twist * rests[:, 0, 2]
        return counts + (np.linalg.eigvalsh(last) <= 0).sum(axis=1)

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


def sturm_count(A: Periodic, x: Any) -> Any:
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
    shifts = np.clip(shifts.astype(np.float64), -ring.scale, ring.scale) / ring.scale
    counts = Counter(ring)(shifts.ravel()).reshape(shifts.shape)
    return counts if counts.ndim else int(counts)
