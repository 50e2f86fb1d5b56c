"""The sizes of the rows and columns of a matrix, and the rounding in its residuals.

A residual norm sees only the largest rows. These are what it takes to look at all of them.
"""

import copy
import math
from functools import cached_property

import numpy as np

from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.distributed.matrix import DistributedCSR
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.runtime.jit import kernel, span
from operators.runtime.ranks import group_of
from operators.runtime.threads import Parallel
from operators.types import Array

_ALIKE = 4.0  # sizes within this factor count as equal
_COLUMNS_ALIKE = 100.0
_PROBES = 3

_rng = np.random.default_rng(0)
_JITTER = (_rng.uniform(0.5, 1.5, (_PROBES, 8191)) * _rng.choice([-1, 1], (_PROBES, 8191))).astype(
    np.float32
)


def jitter(like: Array, k: int = 0) -> Array:
    """Fixed random numbers of size near 1, one for each row of `like`; `k` picks the sequence."""
    n, row = len(like), _JITTER[k]
    row = row[:n] if n <= len(row) else np.tile(row, -(-n // len(row)))[:n]
    return row if like.ndim == 1 else row[:, None]


@Parallel
@kernel
def _largest_in_rows(start: int, stop: int, indptr: Array, data: Array, sizes: Array) -> None:
    for i in span(start, stop):
        size = 0.0
        for k in span(indptr[i], indptr[i + np.uintp(1)]):
            entry = np.float64(abs(data[k].real) + abs(data[k].imag))
            size = entry if entry > size else size
        sizes[i] = size


@Parallel
@kernel
def _count_outliers(start: int, stop: int, indptr: Array, data: Array, factor: float) -> int:
    """Not zero if some row's size is beyond `factor` times that of the first, either way."""
    first = 0.0
    for k in span(indptr[0], indptr[1]):
        first = max(first, abs(data[k].real) + abs(data[k].imag))
    low, high, count = first / factor, first * factor, 0
    for k in span(indptr[start], indptr[stop]):
        count += abs(data[k].real) + abs(data[k].imag) > high
    for i in span(start, stop):
        for k in span(indptr[i], indptr[i + np.uintp(1)]):
            if abs(data[k].real) + abs(data[k].imag) >= low:
                break
        else:
            count += 1
    return count


@kernel
def _extremes(sizes: Array) -> tuple[float, float]:
    """The least and the largest of the sizes that are positive and finite."""
    low, high = np.inf, 0.0
    for i in range(len(sizes)):
        if 0 < sizes[i] < low:
            low = sizes[i]
        if high < sizes[i] < np.inf:
            high = sizes[i]
    return low, high


def _stored_row_sizes(A: Form) -> Array | None:
    if isinstance(A, CSR):
        sizes = np.empty(A.shape[0])
        _largest_in_rows.chunked(len(sizes), A._grain, A.indptr, A.data, sizes)
        return sizes
    if isinstance(A, Full):
        parts = (A.data.real, A.data.imag) if A.dtype.kind == "c" else (A.data,)
        sizes = np.zeros(A.shape[0])
        for part in parts:
            sizes += np.maximum(part.max(axis=1, initial=0), -part.min(axis=1, initial=0))
        return sizes
    if isinstance(A, DistributedCSR):
        own, border = _stored_row_sizes(A._own), _stored_row_sizes(A._border.matrix)
        assert own is not None and border is not None
        own[A._border.rows] = np.maximum(own[A._border.rows], border)
        return own
    return None


def _probed(A: Form, x: Array, probes: int) -> Array:
    """About ``|A|·|x|``, from products with `x` under random signs."""

    def probe(k: int) -> Array:
        return abs(A.matvec(np.multiply(jitter(x, k), x, order="C")))

    sizes = probe(0)
    for k in range(1, probes):
        np.maximum(sizes, probe(k), out=sizes)
    return sizes.astype(float, copy=False)


def _ones(A: Form, axis: int) -> Array:
    """A vector of ones that takes no memory."""
    return np.ndarray(A.shape[axis], A.dtype, np.ones(1, A.dtype), 0, (0,))


def _range_of(sizes: Array, A: Form) -> tuple[float, float]:
    low, high = _extremes(sizes)
    if A.comm is None:
        return low, high
    # Positive floats are ordered as their bit patterns are.
    bits = np.array([low, high]).view(np.int64).tolist()
    least, largest = group_of(A.comm).vote(-bits[0], bits[1])
    low, high = np.array([-least, largest], np.int64).view(float).tolist()
    return low, high


class RowScaling:
    """The `weights` that bring each row's largest entry to `unit`.

    Where the entries are not at hand, the sizes are estimated from a few `products`. With
    ``probes=0`` they are not wanted at all, and the rows count as equal.
    """

    _balanced = False

    def __init__(self, A: Form, probes: int | None = None) -> None:
        if probes == 0:
            self.A, self.products, self.uneven = A, 0, False
            self.spread, self.unit = 1.0, math.inf
            return
        sizes = None if probes == 1 and isinstance(A, Full) else _stored_row_sizes(A)
        self.A, probes = A, probes or _PROBES
        self.products = probes if sizes is None else 0
        self._sizes = _probed(A, _ones(A, 1), probes) if sizes is None else sizes
        self._low, self._high = _range_of(self._sizes, A)
        self.spread = self._high / self._low if self._high else 1.0
        self.uneven = self.spread > _ALIKE
        # Midway, so that neither the weights nor the weighted vectors leave the range of floats.
        self.unit = self._low * math.sqrt(min(self.spread, 1e300)) if self._high else 1.0

    @cached_property
    def weights(self) -> Array:
        """An empty row weighs as the smallest does, so that no large one can hide it."""
        sizes = np.fmax(self._sizes, self._low)
        return np.divide(self.unit, np.fmin(sizes, self._high, out=sizes), out=sizes)

    @cached_property
    def halfway(self) -> "RowScaling":
        """The square roots of the weights, which undo a scaling of rows and columns alike."""
        other = copy.copy(self)
        other.weights = np.sqrt(self.weights)
        return other

    def balance(self, entries: Form) -> None:
        """Make `halfway` undo unrelated scalings of rows and columns, if A's `entries` show any.

        Scaling the rows alone leaves those in the residual. It costs up to a hundred products.
        """
        from decomp.scaling import equilibrate, sizes_of

        if self._balanced:
            return
        self._balanced, (rows, columns) = True, equilibrate(entries, sizes_of(entries))
        if columns.min() < columns.max():
            self.halfway = copy.copy(self)
            self.halfway.weights = rows.astype(float)

    def scaled(self, y: Array) -> Array:
        """A vector or block like b with its rows weighted, in double precision."""
        return y * (self.weights if y.ndim == 1 else self.weights[:, None])

    @cached_property
    def _moduli(self) -> Form | None:
        A = self.A
        if isinstance(A, CSR):
            return CSR._trusted(abs(A.data), A.indices, A.indptr, A.shape)
        return Full._borrow(abs(A.data)) if isinstance(A, Full) else None

    def rounding(self, b: Array, x: Array) -> tuple[Array, int]:
        """Row by row, how much of a computed ``b - A·x`` can be rounding; and the products used."""
        eps = float(np.finfo(x.dtype).eps)
        if self._moduli is not None:
            return 2 * eps * (self._moduli.matvec(abs(x)).astype(float) + abs(b)), 1
        return 2 * eps * (2 * _probed(self.A, x, _PROBES) + abs(b)), _PROBES


def scaled_residual_limit(tolerance: float) -> float:
    """The relative residual with scaled rows that is far above this tolerance."""
    return max(30 * tolerance, min(1000 * tolerance, math.sqrt(tolerance)))


class RowCheck:
    """Finds the answers that pass the plain test only because the rows differ in size."""

    def __init__(self, A: Form, space: VectorSpace, definite: bool = False) -> None:
        self._A, self._space, self._definite = A, space, definite
        self._rows: RowScaling | None = None
        self.products = 0

    def excess(self, b: Array, r: Array, relative: float, tolerance: float) -> float | None:
        """The scaled relative residual, if it is far above the tolerance.

        `r` is any multiple of the residual, whose plain `relative` size is given.
        """
        A, limit = self._A, scaled_residual_limit(max(tolerance, self._space.eps))
        if self._rows is None:  # one quick pass or one product clears most operators
            if self._definite and isinstance(A, Full):  # whose largest entry is on the diagonal
                sizes = abs(A.data.diagonal())
                if relative * sizes.max() <= limit * sizes.min():
                    return None
            if isinstance(A, CSR) and not _count_outliers.chunked(
                A.shape[0], A._grain, A.indptr, A.data, math.sqrt(limit / relative)
            ):
                return None
            self._rows = RowScaling(A, probes=1)
            self.products += self._rows.products
        rows = self._rows
        if not relative * rows.spread > limit:
            return None
        norm, wide = self._space.norm, space_for(self._A, self._space.scalar)
        gains = [wide.norm(rows.scaled(y)) / norm(y) for y in (r, b)]
        if not (scaled := relative * gains[0] / gains[1]) > limit:
            return None
        if rows.products != 1:
            return scaled
        self._rows = RowScaling(self._A)
        self.products += self._rows.products
        return self.excess(b, r, relative, tolerance)


def column_weights(A: Form) -> Array | None:
    """What brings the columns to about unit norm, or 0 for an empty one; None if they are alike."""
    if isinstance(A, CSR | Full):
        moduli = abs(A.data).astype(float, copy=False)
        top = float(moduli.max(initial=0)) or 1.0
        moduli /= top
        moduli *= moduli
        if isinstance(A, CSR):
            squares = CSR._trusted(moduli, A.indices, A.indptr, A.shape)
            norms = top * np.sqrt(squares.rmatvec(np.ones(A.shape[0])))
        else:
            norms = top * np.sqrt(moduli.sum(axis=0))
    else:
        norms = _probed(A.H, _ones(A, 0), _PROBES)
    low, high = _range_of(norms, A)
    if not high > _COLUMNS_ALIKE * low:
        return None
    return np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
