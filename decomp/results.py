"""Small results that the full, band and sparse decompositions share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel


class Inertia(NamedTuple):
    """How many eigenvalues of a Hermitian matrix have each sign."""

    positive: int
    negative: int
    zero: int


class LogDeterminant(NamedTuple):
    """The determinant as ``sign * exp(logabsdet)``, as `numpy.linalg.slogdet` gives it."""

    sign: complex
    logabsdet: float


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The shortest `x` among those that minimize ``‖b − A x‖₂``.

    Attributes
    ----------
    x : ndarray
    residual_norm : float or ndarray
        ``‖b − A x‖₂``, recomputed from `x`; one for each column of a block.
    rank : int
        The numerical rank of A.
    null_space : ndarray or None
        Orthonormal columns that span the null space of A, from the methods that find it.
    """

    x: np.ndarray
    residual_norm: float | np.ndarray
    rank: int
    null_space: np.ndarray | None = None


def inertia_of(values: np.ndarray) -> Inertia:
    """The counts of the signs of real numbers."""
    return Inertia(int((values > 0).sum()), int((values < 0).sum()), int((values == 0).sum()))


def log_product(values: np.ndarray, sign: complex = 1) -> LogDeterminant:
    """``sign * prod(values)``, without overflow."""
    wide = values.astype(np.promote_types(values.dtype, np.float64), copy=False)
    if not wide.all():
        return LogDeterminant(wide.dtype.type(0).item(), -np.inf)
    phase = (sign * np.prod(np.sign(wide))).item()
    return LogDeterminant(phase / abs(phase), float(np.log(np.abs(wide)).sum()))


def permutation_sign(order: np.ndarray) -> int:
    """The determinant of a permutation, given as an index array."""
    return -1 if _sort_by_swaps(order.astype(np.int64)) % 2 else 1


@kernel
def _sort_by_swaps(order: np.ndarray) -> int:
    """Sort a permutation in place, and count the exchanges."""
    swaps = 0
    for i in range(len(order)):
        while order[i] != i:
            j = order[i]
            order[i], order[j] = order[j], j
            swaps += 1
    return swaps
