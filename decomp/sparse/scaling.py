"""Scalings by powers of two, which make pivot tests meaningful and round nothing."""

import numpy as np

from operators.csr import CSR
from reorder.graph import is_symmetric

Array = np.ndarray


def rounding_level(n: int, dtype: np.dtype) -> float:
    """The relative size up to which a pivot may be nothing but rounding error."""
    eps = float(np.finfo(dtype).eps)
    return eps * min(n, eps**-0.2)


def row_maxima(A: CSR, sizes: Array) -> Array:
    """The largest in each row of `sizes`, which stand beside the entries of `A`."""
    maxima = np.zeros(A.shape[0], sizes.dtype)
    filled = np.flatnonzero(np.diff(A.indptr))
    maxima[filled] = np.maximum.reduceat(sizes, A.indptr[filled])
    return maxima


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
    if is_symmetric(A.indptr, A.indices):
        return 1.0
    pattern = CSR._trusted(np.ones(A.nnz, np.float32), A.indices, A.indptr, A.shape)._view()
    diagonal = pattern.diagonal().sum(dtype=float)
    return (pattern.multiply(pattern.T).nnz - diagonal) / (A.nnz - diagonal)


def needs_matching(A: CSR) -> bool:
    """Whether the rows should be permuted to bring larger entries to the diagonal.

    That would spoil a symmetric pattern, where it is cheaper to delay a minority of pivots.
    """
    weak = np.count_nonzero(np.abs(A.diagonal()) <= 0.01 * row_maxima(A, np.abs(A.data)))
    return weak > 0 and (weak > A.shape[0] / 2 or pattern_symmetry(A) < 0.9)
