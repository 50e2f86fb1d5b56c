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

    def sensitivity(self, X: np.ndarray) -> float:
        """About how far, relative to its size, rounding the matrix would move a solution `X`.

        Unlike the condition number, this is blind to a mere scaling of the rows.
        """
        inner, outer = (
            np.resize(row, len(X)).astype(X.real.dtype, copy=False)[:, None]
            for row in _noise_table()
        )
        sizes = column_sizes(X)
        unit = X / np.where(sizes == 0, 1, sizes).astype(inner.dtype)
        moved = column_sizes(self.solve(outer * self.multiply(inner * unit))).max()
        return self.eps * float(moved) if moved < np.inf else np.inf

    def warn_if_sensitive(self, X: np.ndarray) -> None:
        """Warn if hardly a digit of `X` is determined by the matrix."""
        if (error := self.sensitivity(X)) > self.eps**0.2:
            warn(
                f"the matrix is singular or nearly so in this precision: the solution may have "
                f"a relative error of {error:.0e}; decomp.lstsq handles rank-deficient systems",
                AccuracyWarning,
            )
