"""A row order and scaling that bring large entries to the diagonal."""

from dataclasses import dataclass

import numpy as np

from operators.core.checks import require_square
from operators.forms.convert import as_csr
from operators.types import Array, MatrixLike
from reorder.assignment import assign, require_no_empty_line


@dataclass(frozen=True, eq=False)
class Matching:
    """What `matching` returns.

    Attributes
    ----------
    order : ndarray
        Row ``order[j]`` is matched to column j, so ``A[order]`` has the large diagonal.
    row_scale, column_scale : ndarray
        Positive, in double precision, and in the numbering of `A`. No entry of
        ``(row_scale[:, None] * A * column_scale)[order]`` exceeds 1 in modulus.
    unit_diagonal : bool
        Whether that matrix has modulus 1 all along its diagonal. It does unless the scales
        for this would overflow, as for a long bidiagonal matrix with a weak diagonal. They
        then give each row and each column a largest entry of 1, as far as the range allows.
    """

    order: Array
    row_scale: Array
    column_scale: Array
    unit_diagonal: bool


def matching(A: MatrixLike) -> Matching:
    """Order the rows for the largest product of diagonal moduli, and scale that diagonal to 1.

    Use it before an incomplete or statically pivoted LU of a matrix with small or zero
    diagonal entries (Olschowka and Neumaier, 1996; Duff and Koster, 2001). Unlike the other
    orderings it reads the values, and permutes the rows alone. The time is close to linear on
    most matrices, though not on all. Memory: about five numbers for each entry.

    Parameters
    ----------
    A : square matrix with entries

    Returns
    -------
    Matching
        With `order`, `row_scale`, `column_scale` and `unit_diagonal`.

    Raises
    ------
    SingularMatrixError
        If no order of the rows frees the diagonal of zeros.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import reorder
    >>> A = np.array([[0.0, 4.0], [8.0, 1.0]])
    >>> match = reorder.matching(A)
    >>> (match.row_scale[:, None] * A * match.column_scale)[match.order]
    array([[1.   , 0.125],
           [0.   , 1.   ]])
    """
    A = as_csr(A)
    n = require_square(A.shape, "matching")
    if n == 0:
        return Matching(np.arange(0), np.ones(0), np.ones(0), True)
    entries = A.tocsr()
    entries.eliminate_zeros()
    indptr, indices = entries.indptr, entries.indices
    require_no_empty_line(indptr, indices)
    moduli = np.abs(entries.data.astype(np.promote_types(A.dtype, float), copy=False))
    # Exponents are kept apart, so that scaling A by a power of two changes no cost.
    fractions, exponents = np.frexp(moduli)
    shift = np.maximum.reduceat(exponents, indptr[:-1])
    cost = (np.repeat(shift, np.diff(indptr)) - exponents) - np.log2(fractions)
    least = np.minimum.reduceat(cost, indptr[:-1])
    cost -= np.repeat(least, np.diff(indptr))
    order, u, v = assign(indptr, indices, cost)
    scales = _scales(u + least, -shift, v)
    if all(np.isfinite(scale).all() and scale.min() >= np.finfo(float).tiny for scale in scales):
        return Matching(order, *scales, True)
    v = np.full(n, np.inf)
    np.minimum.at(v, indices, cost)
    rows, columns = (np.minimum(s, np.finfo(float).max) for s in _scales(least, -shift, v))
    return Matching(order, rows, columns, False)


def _scales(u: Array, shift: Array, v: Array) -> tuple[Array, Array]:
    """2^(u + shift) and 2^v, with a factor moved between them if either is extreme."""
    above = max((u + shift).max(), -v.min())
    below = max(-(u + shift).min(), v.max())
    moved = round((above - below) / 2) if max(above, below) > 960 else 0
    return _power_of_two(u, shift - moved), _power_of_two(v, moved)


def _power_of_two(exponent: Array, shift: Array | int) -> Array:
    whole = np.floor(exponent)
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(
            np.exp2(exponent - whole), (whole + shift).clip(-9999, 9999).astype(np.intc)
        )
