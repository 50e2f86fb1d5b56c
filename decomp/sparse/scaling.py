"""What the values say before elimination: scalings that round nothing, and likely pivots."""

import numpy as np

from decomp.sparse.pivoting import THRESHOLD
from operators.forms.csr import CSR
from operators.runtime.jit import kernel, span
from operators.types import Array


def rounding_level(n: int, dtype: np.dtype) -> float:
    """The relative size up to which a pivot may be nothing but rounding error."""
    eps = float(np.finfo(dtype).eps)
    return eps * min(n, eps**-0.2)


def row_maxima(A: CSR, sizes: Array) -> Array:
    """The largest in each row of `sizes`, which stand beside the entries of `A`."""
    maxima = np.empty(A.shape[0])
    _row_maxima(A.indptr, sizes.astype(float, copy=False), maxima)
    return maxima


@kernel
def _row_maxima(indptr: Array, sizes: Array, maxima: Array) -> None:
    for i in range(len(maxima)):
        largest = 0.0
        for e in span(indptr[i], indptr[i + 1]):
            largest = max(largest, sizes[e])
        maxima[i] = largest


def inverse_power(sizes: Array, dtype: np.dtype) -> Array:
    """Powers of two that take `sizes` to between 1/2 and 1, as far as `dtype` reaches."""
    info = np.finfo(dtype)
    exponents = np.clip(-np.frexp(sizes)[1], info.minexp, info.maxexp - 2)
    return np.ldexp(info.dtype.type(1), exponents)


def row_scaling(A: CSR, column_scale: Array | None) -> Array:
    """Factors that give every row a largest entry near 1, once the columns are scaled."""
    sizes = np.abs(A.data)
    if column_scale is not None:
        sizes = sizes * (column_scale / column_scale.max())[A.indices]
    return inverse_power(row_maxima(A, sizes), A.dtype)


def symmetric_scaling(A: CSR, data: Array) -> tuple[Array, Array]:
    """Factors s, and entries sᵢ·aᵢⱼ·sⱼ whose largest in each row is near 1 (Ruiz, 2001)."""
    scale = np.ones(A.shape[0], data.real.dtype)
    for _ in range(8):
        step = inverse_power(np.sqrt(row_maxima(A, np.abs(data))), A.dtype)
        if (step == 1).all():
            break
        scale *= step
        data = data * np.repeat(step, np.diff(A.indptr)) * step[A.indices]
    return scale, data


def pattern_symmetry(A: CSR) -> float:
    """The share of the entries off the diagonal whose mirror images are stored too."""
    off_diagonal, mirrored = _count_mirrored(A.indptr, A.indices, A.indptr.copy())
    return mirrored / off_diagonal if off_diagonal else 1.0


@kernel
def _count_mirrored(indptr: Array, indices: Array, cursor: Array) -> tuple[int, int]:
    off_diagonal = mirrored = 0
    for i in range(len(indptr) - 1):
        for e in span(indptr[i], indptr[i + 1]):
            j = indices[e]
            off_diagonal += j != i
            while j > i and cursor[j] < indptr[j + 1] and indices[cursor[j]] <= i:
                mirrored += 2 * (indices[cursor[j]] == i)
                cursor[j] += 1
    return off_diagonal, mirrored


def needs_matching(A: CSR) -> bool:
    """Whether the rows should be permuted to bring larger entries to the diagonal.

    That would spoil a symmetric pattern, where it is cheaper to delay a minority of pivots.
    """
    weak = int((np.abs(A.diagonal()) <= 0.01 * row_maxima(A, np.abs(A.data))).sum())
    return weak > 0 and (weak > A.shape[0] / 2 or pattern_symmetry(A) < 0.5)


def forced_pairs(A: CSR) -> tuple[Array, Array]:
    """Pairs of variables whose rows are both ruled by the entry that joins them.

    They make good pivots only together, so an ordering that parts them delays both.
    """
    sizes, lengths = np.abs(A.data), np.diff(A.indptr)
    maxima = row_maxima(A, sizes)
    weak = np.abs(A.diagonal()) <= THRESHOLD * maxima
    large = np.flatnonzero(sizes > np.repeat(np.where(weak, maxima / 2, np.inf), lengths))
    rows = np.searchsorted(A.indptr, large, side="right") - 1
    alone = np.bincount(rows)[rows] == 1
    rows, columns = rows[alone], A.indices[large[alone]]
    partner = np.full(A.shape[0], -1)
    partner[rows] = columns
    chosen = (rows < columns) & (partner[columns] == rows)
    return rows[chosen], columns[chosen]
