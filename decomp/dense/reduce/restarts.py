"""Reductions that can break down are checked, and tried again from another start."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from operators.errors import AccuracyWarning, warn

Result = TypeVar("Result")

_ATTEMPTS = 4


def random_unitary(n: int, dtype: np.dtype, rng: np.random.Generator) -> np.ndarray:
    """A real orthogonal matrix that favours no direction."""
    return np.linalg.qr(rng.standard_normal((n, n)))[0].astype(dtype)


def relative_error(product: np.ndarray, a: np.ndarray) -> float:
    """How far a product of factors is from `a`, whose entries are scaled to about 1."""
    return float(np.linalg.norm(product - a) / (np.linalg.norm(a) or 1))


def best_attempt(
    attempt: Callable[[np.random.Generator | None], tuple[Result, float]], good: float
) -> tuple[Result, float]:
    """The first result whose error is at most `good`, or else the best, with its error.

    The first attempt gets None, and the later ones a generator for a random start. A breakdown
    shows as a LinAlgError or as an error that is not finite.
    """
    rng, outcomes = np.random.default_rng(0), []
    for number in range(_ATTEMPTS):
        try:
            with np.errstate(all="ignore"):
                result, error = attempt(rng if number else None)
        except np.linalg.LinAlgError:
            continue
        if error <= good:
            return result, error
        if math.isfinite(error):
            outcomes.append((result, error))
    if not outcomes:
        raise np.linalg.LinAlgError(f"the reduction broke down from each of {_ATTEMPTS} starts")
    return min(outcomes, key=lambda outcome: outcome[1])


def warn_if_inaccurate(error: float, dtype: np.dtype, cure: str) -> None:
    """Warn if a reduction lost more than half the digits."""
    if error > float(np.finfo(dtype).eps) ** 0.5:
        warn(
            f"the reduction came near to breaking down, and its factors reproduce the matrix only "
            f"to {error:.0e}; {cure} is stable",
            AccuracyWarning,
        )
