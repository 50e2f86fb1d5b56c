"""The steps that all Gaussian eliminations are made of."""

import numpy as np

from decomp.dense.kernels import subtract_outer
from operators.errors import AccuracyWarning, warn


def update(a: np.ndarray, row: int, column: int, x: np.ndarray, y: np.ndarray) -> None:
    """Subtract ``x yᵀ`` from the block at (row, column); x and y may look into `a`."""
    x, y = np.array(x, a.dtype), np.array(y, a.dtype)
    if a.flags.c_contiguous:
        subtract_outer(a, row, column, x, y)
    else:
        subtract_outer(a.T, column, row, y, x)


def eliminate(a: np.ndarray, k: int) -> None:
    """Leave multipliers below the pivot ``a[k, k]``, and the Schur complement beside them."""
    a[k + 1 :, k] /= a[k, k]
    update(a, k + 1, k + 1, a[k + 1 :, k], a[k, k + 1 :])


def swap(i: int, j: int, *arrays: np.ndarray) -> None:
    """Exchange rows i and j of each array. A transposed view has its columns exchanged."""
    if i != j:
        for a in arrays:
            a[i], a[j] = a[j].copy(), a[i].copy()


def position_of_largest(x: np.ndarray) -> int:
    """The flat index of the entry of largest modulus."""
    return int(np.abs(x).argmax())


def check_growth(product: float, size: float, dtype: np.dtype, cure: str) -> None:
    """Warn if the factors, whose entries have products up to `product`, lost half the digits."""
    if not product < np.inf:
        raise np.linalg.LinAlgError(f"the factors overflow {dtype}; use {cure}")
    if product * float(np.finfo(dtype).eps) ** 0.5 > size:
        warn(
            f"small pivots made the factors {product / size:.0e} times as large as the matrix, "
            f"and their rounding errors with them; use {cure}",
            AccuracyWarning,
        )
