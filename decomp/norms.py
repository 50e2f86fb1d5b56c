"""The norm of a linear map, estimated from a few products."""

from collections.abc import Callable

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]


def estimate_one_norm(apply: Map, apply_adjoint: Map, columns: int, dtype: np.dtype) -> float:
    """A lower bound on the 1-norm of a linear map that is seldom off by a factor of 3.

    This is the ascent of Hager (1984), with the extra trial vector of Higham (1988).
    """
    x = np.full(columns, 1 / columns, dtype)
    best = 0.0
    for step in range(5):
        y = apply(x)
        size = float(np.abs(y).sum())
        if not size < np.inf:
            return np.inf
        if step and size <= best:
            break
        best = size
        slope = np.abs(apply_adjoint(np.where(y == 0, 1, np.sign(y))))
        x = np.zeros(columns, dtype)
        x[slope.argmax()] = 1
    x = np.linspace(1, 2, columns).astype(dtype)
    x[1::2] *= -1
    return max(best, float(np.abs(apply(x)).sum() / np.abs(x).sum()))
