"""Products with a matrix stored by diagonals, which needs no index per entry."""

import numpy as np

from operators.runtime.jit import kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel
from operators.types import Array

_STRIP = 1024  # rows of the result that stay in the first-level cache between diagonals
_ENTRIES_PER_CHUNK = 40_000
# A loop over many diagonals at once is compiled for each number of them, which a small matrix
# would not repay.
_LEAST_ROWS_TO_FUSE = 50_000
_MOST_FUSED = 9  # with many more, the compiler no longer vectorizes the loop
_FUSED_GRAIN = 8192

Group = tuple[tuple[int, ...], tuple[int, ...]]
"""The bases and the offsets of some diagonals."""


@kernel
def _add_one(data: Array, term: Array, x: Array, y: Array, start: int, stop: int) -> None:
    """y += one diagonal times x. A term is its base, its offset, and the rows that it spans."""
    start, stop = max(start, term[2]), min(stop, term[3])
    base, offset = np.uintp(term[0]), np.uintp(term[1])  # unsigned sums wrap to the right place
    for i in span(start, max(start, stop)):
        y[i] += data[base + i] * x[offset + i]


@kernel
def _add_four(data: Array, terms: Array, x: Array, y: Array, start: int, stop: int) -> None:
    """The same for four diagonals, in one pass over the rows that all of them span."""
    first = min(stop, max(start, terms[0, 2], terms[1, 2], terms[2, 2], terms[3, 2]))
    last = max(first, min(stop, terms[0, 3], terms[1, 3], terms[2, 3], terms[3, 3]))
    a, b = np.uintp(terms[0, 0]), np.uintp(terms[1, 0])
    c, d = np.uintp(terms[2, 0]), np.uintp(terms[3, 0])
    p, q = np.uintp(terms[0, 1]), np.uintp(terms[1, 1])
    r, s = np.uintp(terms[2, 1]), np.uintp(terms[3, 1])
    for i in span(first, last):
        y[i] += (data[a + i] * x[p + i] + data[b + i] * x[q + i]) + (
            data[c + i] * x[r + i] + data[d + i] * x[s + i]
        )
    if first > start or last < stop:
        for t in range(4):
            _add_one(data, terms[t], x, y, start, first)
            _add_one(data, terms[t], x, y, last, stop)


@Parallel
@kernel
def _multiply(
    start: int, stop: int, data: Array, terms: Array, conjugate: bool, x: Array, y: Array
) -> complex:
    """y = A·x strip by strip, returning xᴴ·y if A is square."""
    total = 0.0
    grouped = 0 if conjugate else len(terms) - len(terms) % 4
    for first in range(start, stop, _STRIP):
        last = min(first + _STRIP, stop)
        for i in span(first, last):
            y[i] = 0
        for t in range(0, grouped, 4):
            _add_four(data, terms[t : t + 4], x, y, first, last)
        for t in range(grouped, len(terms)):
            if conjugate:
                for i in range(max(first, terms[t, 2]), min(last, terms[t, 3])):
                    y[i] += np.conj(data[terms[t, 0] + i]) * x[terms[t, 1] + i]
            else:
                _add_one(data, terms[t], x, y, first, last)
        if len(x) == len(y):
            for i in span(first, last):
                total += inner(x[i], y[i])
    return total


_multiply_strips = _multiply.body


@Parallel
@kernel
def _multiply_fused(
    start: int, stop: int, data: Array, terms: Array, groups: tuple[Group, ...], x: Array, y: Array
) -> complex:
    """The same for a square A, with all the streams of memory in a group running at once.

    The groups hold the first terms. The length of a tuple is part of its type, so the loop over
    the diagonals is unrolled.
    """
    first, last, conjugate = start, stop, np.bool_(False)
    for t in range(len(terms)):
        first, last = max(first, terms[t, 2]), min(last, terms[t, 3])
    if first >= last:
        return _multiply_strips(start, stop, data, terms, conjugate, x, y)
    others = terms[len(groups) * len(groups[0][0]) :]
    begun, total = len(others) > 0, 0.0
    if begun:
        _multiply_strips(first, last, data, others, conjugate, x, y)
    for bases, offsets in groups:
        total = 0.0
        for i in span(first, last):
            value = y[i] if len(groups) > 1 and begun else y.dtype.type(0)
            for t in range(len(bases)):
                value += data[np.uintp(bases[t]) + i] * x[np.uintp(offsets[t]) + i]
            y[i] = value
            total += inner(x[i], value)
        begun = True
    total += _multiply_strips(start, first, data, terms, conjugate, x, y)
    return total + _multiply_strips(last, stop, data, terms, conjugate, x, y)


class Stencil:
    """``y[i] = Σₜ data[bases[t] + i] · x[offsets[t] + i]``, over the terms inside the matrix.

    A band, its transpose and a symmetric matrix stored by half differ only in their bases.
    """

    def __init__(
        self,
        data: Array,
        bases: Array,
        offsets: Array,
        shape: tuple[int, ...],
        conjugate: bool = False,
    ) -> None:
        self.data, self.shape = data.reshape(-1), shape
        self.conjugate = conjugate and data.dtype.kind == "c"
        self.terms = np.empty((len(offsets), 4), np.int64)
        self.terms[:, 0], self.terms[:, 1] = bases, offsets
        self.terms[:, 2] = np.maximum(0, -self.terms[:, 1])
        self.terms[:, 3] = np.minimum(shape[0], shape[1] - self.terms[:, 1])
        self.grain = _STRIP * max(1, _ENTRIES_PER_CHUNK // _STRIP // max(len(offsets), 4))

    def multiply(self, x: Array, y: Array) -> complex:
        """Write the product to `y`, and return xᴴ·y if the matrix is square."""
        if len(y) <= self.grain:  # `chunked` would do the same, for a tenth more on a small matrix
            return _multiply.body(0, len(y), self.data, self.terms, self.conjugate, x, y)
        if len(x) == len(y) >= _LEAST_ROWS_TO_FUSE and len(self.terms) and not self.conjugate:
            arguments = self.data, self.terms, self._groups(), x, y
            return _multiply_fused.chunked(len(y), _FUSED_GRAIN, *arguments)
        return _multiply.chunked(len(y), self.grain, self.data, self.terms, self.conjugate, x, y)

    def _groups(self) -> tuple[Group, ...]:
        bases, offsets = map(tuple, self.terms[:, :2].T.tolist())
        count = -(-len(bases) // _MOST_FUSED)
        size = len(bases) // count
        return tuple(
            (bases[t : t + size], offsets[t : t + size]) for t in range(0, count * size, size)
        )

    def adjoint(self) -> "Stencil":
        """The conjugate transpose, on the same data."""
        bases, offsets = self.terms[:, 0], self.terms[:, 1]
        return Stencil(self.data, bases - offsets, -offsets, self.shape[::-1], not self.conjugate)
