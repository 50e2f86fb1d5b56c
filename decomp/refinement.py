"""Iterative refinement, and the two checks that keep a bad solve from being silent."""

import functools
from typing import NamedTuple

import numpy as np

from decomp.norms import Map
from operators.errors import AccuracyWarning, warn

STEPS = 10
"""The most steps of refinement by default. Each must halve the error to earn the next."""


def column_sizes(X: np.ndarray) -> np.ndarray:
    """The largest modulus in each column, in double precision."""
    if X.dtype.kind == "c":
        return np.abs(X).max(axis=0, initial=0).astype(np.float64)
    return np.maximum(X.max(axis=0, initial=0), -X.min(axis=0, initial=0)).astype(np.float64)


@functools.cache
def _noise_table() -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.uniform(0.5, 1.5, (2, 8191)) * rng.choice([-1, 1], (2, 8191))


class System(NamedTuple):
    """A nonsingular matrix: its product, its approximate solve, its ∞-norm and precision."""

    multiply: Map
    solve: Map
    norm: float
    eps: float

    def _residual(self, B: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        R = self.multiply(X)
        np.subtract(B, R, out=R)
        size = column_sizes(R)
        return R, np.where(size == 0, 0, size / (self.norm * column_sizes(X) + column_sizes(B)))

    def refine(self, B: np.ndarray, X: np.ndarray, steps: int) -> None:
        """Improve the columns of `X` in place, and warn if their backward error stays large."""
        R, errors = self._residual(B, X)
        goal = 4 * float(np.finfo(X.dtype).eps)
        active = np.flatnonzero(errors > goal)
        for _ in range(steps):
            if not active.size:
                break
            trial = X[:, active] + self.solve(R[:, active])
            R[:, active], new = self._residual(B[:, active], trial)
            old = errors[active]
            better = new < old
            X[:, active[better]], errors[active[better]] = trial[:, better], new[better]
            active = active[(new > goal) & (new < old / 2)]
        # The residual itself is only good to about √n roundings.
        if not errors.max() <= self.eps * max(32, np.sqrt(len(X))):
            warn(
                f"the solution has a backward error of {errors.max():.1e}, which refinement "
                "could not reduce: the factorization is unstable or the matrix is singular; use "
                "a method with more pivoting, or decomp.qr",
                AccuracyWarning,
            )

    def _relative_change(self, R: np.ndarray, X: np.ndarray) -> float:
        """How far a change `R` of the right-hand side moves `X`, relative to its size."""
        moved = column_sizes(self.solve(R))
        change = np.where(moved == 0, 0, moved / column_sizes(X)).max()
        return float(change) if change < np.inf else np.inf

    def _rounding(self, X: np.ndarray) -> np.ndarray:
        """A sample of what rounding the entries of the matrix does to its product with `X`."""
        inner, outer = (
            np.resize(row, len(X)).astype(X.real.dtype, copy=False)[:, None]
            for row in _noise_table()
        )
        return outer * self.multiply(self.eps * inner * X)

    def is_delicate(self, X: np.ndarray) -> bool:
        """Whether the matrix may be near enough to singular for `warn_if_sensitive` to object.

        Unlike the condition number, this is blind to a mere scaling of the rows.
        """
        ones = np.ones_like(X[:, :1])
        return self._relative_change(self._rounding(ones), ones) > self.eps**0.2 / 1000

    def is_huge(self, B: np.ndarray, X: np.ndarray) -> bool:
        """Whether `X` is so large for `B` that the matrix may be singular."""
        return bool((self.eps**0.7 * self.norm * column_sizes(X) > column_sizes(B)).any())

    def warn_if_sensitive(self, B: np.ndarray, X: np.ndarray) -> None:
        """Warn if hardly a digit of `X` is determined by the matrix."""
        error = self._relative_change(B - self.multiply(X) + self._rounding(X), X)
        if error > self.eps**0.2:
            warn(
                f"the matrix is singular or nearly so in this precision: the solution may have "
                f"a relative error of {error:.0e}; decomp.lstsq handles rank-deficient systems",
                AccuracyWarning,
            )
