"""Whether the rows and columns of a matrix differ much in size, and the scales that level them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.runtime.jit import abs2, kernel, span
from operators.structured.periodic import Periodic
from operators.structured.semiseparable import BandSemiseparable
from operators.types import Array, Scalar

UNEVEN = 1024.0
"""Beyond this ratio of sizes, a test in a norm says too little of the small rows or columns."""

_STRIP = 512
_ROOTS = 5  # the 32nd root brings 60 orders of magnitude within two
_SWEEPS = 6

Extremes = tuple[float, float]


class Sizes(NamedTuple):
    """The least and the greatest sum of moduli, among the nonzero rows and the nonzero columns."""

    least_row: float
    greatest_row: float
    least_column: float
    greatest_column: float

    @property
    def uneven_rows(self) -> bool:
        return self.greatest_row > UNEVEN * self.least_row

    @property
    def uneven_columns(self) -> bool:
        return self.greatest_column > UNEVEN * self.least_column

    @property
    def uneven(self) -> bool:
        return self.uneven_rows or self.uneven_columns

    def mislead_pivoting(self, dtype: np.dtype) -> bool:
        """Whether pivots chosen by plain size could cost more digits than refinement regains."""
        ratio = 2.0**17 if dtype.char in "dD" else UNEVEN
        return (
            self.greatest_row > ratio * self.least_row
            or self.greatest_column > ratio * self.least_column
        )


@kernel
def modulus(value: Scalar) -> float:
    """`abs` in double precision, several times as fast for a complex number."""
    if value.imag == 0:
        return np.float64(abs(value.real))
    square = abs2(value)
    return np.sqrt(square) if 1e-290 < square < 1e290 else np.float64(abs(value))


@kernel
def _range_with(extremes: Extremes, sums: Array, count: int) -> Extremes:
    """The range of the nonzero sums so far. NaN counts as infinity."""
    (least, greatest), outside = extremes, 0
    for i in span(0, count):  # this loop vectorizes, and mostly spares the next
        outside += (sums[i] < least) | (not sums[i] <= greatest)
    for i in span(0, count if outside else 0):
        if not least <= sums[i] <= greatest and sums[i] != 0:
            least = min(least, sums[i])
            greatest = max(greatest, sums[i]) if sums[i] < np.inf else np.inf
    return least, greatest


@kernel
def _full_sizes(a: Array) -> tuple[float, ...]:
    rows, columns = np.empty(a.shape[0]), np.zeros(a.shape[1])
    for i in span(0, len(rows)):
        total = 0.0
        for j in span(0, len(columns)):
            size = modulus(a[i, j])
            total += size
            columns[j] += size
        rows[i] = total
    return _range_with((np.inf, 0.0), rows, len(rows)) + _range_with(
        (np.inf, 0.0), columns, len(columns)
    )


@kernel
def _sparse_sizes(indptr: Array, indices: Array, data: Array, columns: Array) -> tuple[float, ...]:
    rows = np.empty(len(indptr) - 1)
    for i in span(0, len(rows)):
        total = 0.0
        for k in span(indptr[i], indptr[i + 1]):
            size = modulus(data[k])
            total += size
            columns[np.uintp(indices[k])] += size
        rows[i] = total
    return _range_with((np.inf, 0.0), rows, len(rows)) + _range_with(
        (np.inf, 0.0), columns, len(columns)
    )


@kernel
def _band_sizes(data: Array, upper: int, m: int) -> tuple[float, ...]:
    """The `Sizes` of a band of m rows, summed in strips that stay in cache."""
    n, rows, columns = data.shape[1], np.empty(_STRIP), np.empty(_STRIP)
    of_rows = of_columns = (np.inf, 0.0)
    for start in range(0, max(m, n), _STRIP):
        count = min(_STRIP, max(m, n) - start)
        for i in span(0, count):
            rows[i] = columns[i] = 0
        for k in range(len(data)):
            first, shift = np.uintp(start), start + upper - k
            for j in span(0, max(0, min(count, n - start))):
                columns[j] += modulus(data[k, first + j])
            for i in span(max(0, -shift), max(0, min(count, m - start, n - shift))):
                rows[i] += modulus(data[k, np.uintp(shift) + i])
        of_rows, of_columns = (
            _range_with(of_rows, rows, count),
            _range_with(of_columns, columns, count),
        )
    return of_rows + of_columns


@kernel
def _ring_sizes(diag: Array, lower: Array, upper: Array) -> tuple[float, ...]:
    n, rows, columns = len(diag), np.empty(_STRIP), np.empty(_STRIP)
    rows[0] = modulus(lower[n - 1]) + modulus(diag[0]) + modulus(upper[0])
    columns[0] = modulus(upper[n - 1]) + modulus(diag[0]) + modulus(lower[0])
    of_rows, of_columns = (
        _range_with((np.inf, 0.0), rows, 1),
        _range_with((np.inf, 0.0), columns, 1),
    )
    for start in range(1, n, _STRIP):
        count = min(_STRIP, n - start)
        for k in span(0, count):
            i, before = np.uintp(start) + k, np.uintp(start - 1) + k
            rows[k] = modulus(lower[before]) + modulus(diag[i]) + modulus(upper[i])
            columns[k] = modulus(upper[before]) + modulus(diag[i]) + modulus(lower[i])
        of_rows, of_columns = (
            _range_with(of_rows, rows, count),
            _range_with(of_columns, columns, count),
        )
    return of_rows + of_columns


@kernel
def _add_triangle_sums(left: Array, right: Array, gap: int, lower: bool, sums: Array) -> None:
    """Add the row sums of the part of |left|·|right|ᵀ that is `gap` or more from the diagonal."""
    n = len(left)
    for r in range(left.shape[1]):
        total = 0.0
        for step in range(n - gap):
            j = step if lower else n - 1 - step
            i = np.uintp(j + gap if lower else j - gap)
            total += modulus(right[np.uintp(j), r])
            sums[i] += modulus(left[i, r]) * total


def _semiseparable_sums(A: BandSemiseparable) -> Array:
    """The row sums and the column sums of `moduli(A)`."""
    n, band = A.shape[0], A.band
    rows, columns = sums = np.zeros((2, n))
    for offset, diagonal in zip(range(band.upper, -n, -1), band.data, strict=False):
        start, stop = min(n, max(0, offset)), min(n, n + offset)
        sizes = np.abs(diagonal[start:stop])
        columns[start:stop] += sizes
        rows[max(0, -offset) :][: len(sizes)] += sizes
    for left, right, width, lower in ((A.u, A.v, band.upper, False), (A.p, A.q, band.lower, True)):
        _add_triangle_sums(left, right, width + 1, lower, rows)
        _add_triangle_sums(right, left, width + 1, not lower, columns)
    return sums


def sizes_of(A: Form) -> Sizes:
    """The sizes, in one pass over the entries. Those of a semiseparable matrix are bounds."""
    if isinstance(A, Band):
        return Sizes(*_band_sizes(A.data, A.upper, A.shape[0]))
    if isinstance(A, Full):
        if A.data.flags.c_contiguous:
            return Sizes(*_full_sizes(np.require(A.data, requirements="W")))
        found = _full_sizes(np.require(A.data.T, requirements="W"))
        return Sizes(*found[2:], *found[:2])
    if isinstance(A, CSR):
        return Sizes(*_sparse_sizes(A.indptr, A.indices, A.data, np.zeros(A.shape[1])))
    if isinstance(A, Periodic):
        return Sizes(*_ring_sizes(*A._entries()))
    if not isinstance(A, BandSemiseparable):
        return sizes_of(CSR(A))
    rows, columns = (_range_with((np.inf, 0.0), sums, len(sums)) for sums in _semiseparable_sums(A))
    return Sizes(*rows, *columns)


def _mapped(A: Form, entry: Callable[[Array], Array], right: Callable[[Array], Array]) -> Form:
    """`A` with `entry` applied to its numbers, but `right` to the second factor of a product."""
    if isinstance(A, Full):
        return Full(entry(A.data), copy=False)
    if isinstance(A, Band):
        return Band._trusted(entry(A.data), A.lower, A.upper, A.shape)
    if isinstance(A, Periodic):
        return Periodic(*map(entry, A._entries()))
    if isinstance(A, BandSemiseparable):
        band = Band._trusted(entry(A.band.data), A.band.lower, A.band.upper, A.shape)
        return BandSemiseparable(band, entry(A.u), right(A.v), entry(A.p), right(A.q))
    S = A if isinstance(A, CSR) else CSR(A)
    return CSR._trusted(entry(S.data), S.indices, S.indptr, S.shape)


def moduli(A: Form, unit: float = 1.0, roots: int = 0) -> Form:
    """``|A| / unit`` in double precision, after as many square roots of each entry as `roots`.

    For a semiseparable matrix it is made of the moduli of the generators, as its roundings are.
    """

    def size(values: Array, divisor: float = 1.0) -> Array:
        result = np.abs(values).astype(np.float64, copy=False)
        if divisor != 1:
            result /= divisor
        for _ in range(roots):
            np.sqrt(result, out=result)
        return result

    return _mapped(A, lambda values: size(values, unit), size)


def reciprocals(sizes: Array) -> Array:
    """One over each size, kept where it can be squared, and 1 for an empty row or column."""
    return 1 / np.clip(np.where(sizes > 0, sizes, 1), 1e-150, 1e150)


def powers_of_two(scales: Array, dtype: np.dtype) -> Array:
    """The scales over the middle of their range, rounded so that applying them is exact."""
    exponents, limit = np.frexp(scales)[1], np.finfo(dtype).maxexp // 2 - 2
    exponents -= (exponents.max() + exponents.min()) // 2
    return np.ldexp(np.ones(1, np.finfo(dtype).dtype), exponents.clip(-limit, limit))


def equilibrate(A: Form, sizes: Sizes) -> tuple[Array, Array]:
    """Powers of two, r and c, with which ``r[:, None] * A * c`` has rows and columns of one size.

    Scaling the rows often does it. If not, the iteration of Sinkhorn and Knopp (1967) would need
    a sweep for each factor of two, so it starts on a high root of the entries, which are close.
    """
    unit = math.ldexp(1.0, math.frexp(min(sizes.greatest_row, 1e308))[1] - 1)
    bound, columns = moduli(A, unit), np.ones(A.shape[1])
    rows = reciprocals(bound.matvec(columns))
    least, greatest = _range_with((np.inf, 0.0), bound.rmatvec(rows), len(columns))
    if greatest > 64 * least:
        for roots in range(_ROOTS, -1, -1):
            level, columns = moduli(A, unit, roots) if roots else bound, columns**2
            for _ in range(_SWEEPS):
                columns = reciprocals(level.rmatvec(reciprocals(level.matvec(columns))))
        rows = reciprocals(bound.matvec(columns))
    return powers_of_two(rows, A.dtype), powers_of_two(columns, A.dtype)


def symmetric_scales(rows: Array, columns: Array) -> Array:
    """From the scales of a Hermitian matrix, one for both sides."""
    return powers_of_two(np.sqrt(rows) * np.sqrt(columns), rows.dtype)


def scaled_band(A: Band, rows: Array, columns: Array | float = 1.0) -> Band:
    """``rows[:, None] * A * columns``."""
    places = np.arange(A.shape[1]) + np.arange(-A.upper, A.lower + 1)[:, None]
    data = A.data * rows.take(places, mode="clip") * columns
    return Band._trusted(data, A.lower, A.upper, A.shape)
