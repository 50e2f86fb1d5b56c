"""The factors of a band elimination with row swaps, as operators."""

import numpy as np
import scipy.sparse as sp

from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.permutation import Permutation
from operators.forms.triangular import Triangular
from operators.runtime.jit import kernel
from operators.types import Array


@kernel
def _follow_rows(pivots: Array, final: Array, rows: Array) -> None:
    """Where the later swaps take the row of each multiplier, and where all take each row."""
    n, width = rows.shape
    for k in range(n - 1, -1, -1):
        for r in range(min(width, n - 1 - k)):
            rows[k, r] = final[k + 1 + r]
        final[k], final[pivots[k]] = final[pivots[k]], final[k]


@kernel
def _unscale(pivots: Array, multipliers: Array, scales: Array) -> None:
    """Take the scales through the swaps, and divide each multiplier by the ratio of its rows'."""
    n, width = multipliers.shape
    for k in range(n):
        scales[k], scales[pivots[k]] = scales[pivots[k]], scales[k]
        for r in range(min(width, n - 1 - k)):
            multipliers[k, r] *= scales[k] / scales[k + 1 + r]


def unscale_multipliers(pivots: Array, multipliers: Array, scales: Array) -> Array:
    """Turn the multipliers of ``scales[:, None] * A`` into those of A, with the same swaps.

    Returns what each row of U must be divided by.
    """
    scales = scales.copy()
    _unscale(pivots.astype(np.intp), multipliers, scales)
    return scales


def pivoted_factors(pivots: Array, multipliers: Array, U: Band) -> list[Form]:
    """P, L and U, where step k swapped in row ``pivots[k]`` and then used ``multipliers[k]``."""
    n = len(pivots)
    final, rows = np.arange(n), np.zeros(multipliers.shape, np.intp)
    _follow_rows(pivots.astype(np.intp), final, rows)
    kept = (rows > 0) & (multipliers != 0)
    L = sp.csr_array((multipliers[kept], (rows[kept], kept.nonzero()[0])), shape=(n, n))
    return [
        Permutation(final),
        Triangular(L, lower=True, unit_diagonal=True),
        Triangular(U, lower=False),
    ]


def reordered(factors: list[Form], order: Array | None) -> Chain:
    """The matrix A of which ``A[order][:, order]`` is the product of `factors`."""
    if order is None:
        return Chain(*factors)
    P = Permutation(order)
    return Chain(P.H, *factors, P)
