"""Iterative refinement, and the two checks that keep a bad solve from being silent."""

import functools
from collections.abc import Callable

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
def noise_table() -> np.ndarray:
    """Two rows of fixed random numbers, of either sign and of size about 1."""
    rng = np.random.default_rng(0)
    return rng.uniform(0.5, 1.5, (2, 8191)) * rng.choice([-1, 1], (2, 8191))


class System:
    """A nonsingular matrix: its product, its approximate solve, its ∞-norm and precision."""

    goal = 4.0
    """The backward error, in roundings, at which refinement stops."""

    def __init__(self, multiply: Map, solve: Map, norm: float, eps: float) -> None:
        self.multiply, self.solve, self.norm, self.eps = multiply, solve, norm, eps

    def _errors(self, R: np.ndarray, B: np.ndarray, X: np.ndarray) -> np.ndarray:
        """The backward error of each column."""
        size = column_sizes(R)
        return np.where(size == 0, 0, size / (self.norm * column_sizes(X) + column_sizes(B)))

    def _residual(self, B: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        R = self.multiply(X)
        np.subtract(B, R, out=R)
        return R, self._errors(R, B, X)

    def refine(self, B: np.ndarray, X: np.ndarray, steps: int) -> bool:
        """Improve the columns of `X` in place, and warn if their backward error stays large.

        Returns whether `warn_if_sensitive` could have anything true to add.
        """
        R, errors = self._residual(B, X)
        goal = self.goal * float(np.finfo(X.dtype).eps)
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
        limit = self.eps * max(32, np.sqrt(len(X)))
        return bool(errors.max() <= limit) or self._complain(B, X, float(errors.max()), limit)

    def _complain(self, B: np.ndarray, X: np.ndarray, error: float, limit: float) -> bool:
        warn(
            f"the solution has a backward error of {error:.1e}, which refinement "
            "could not reduce: the factorization is unstable or the matrix is singular; use "
            "a method with more pivoting, or decomp.qr",
            AccuracyWarning,
        )
        return True

    def _relative_change(self, R: np.ndarray, X: np.ndarray) -> float:
        """How far a change `R` of the right-hand side moves `X`, relative to its size."""
        moved = column_sizes(self.solve(R))
        change = np.where(moved == 0, 0, moved / column_sizes(X)).max()
        return float(change) if change < np.inf else np.inf

    def _rounding(self, X: np.ndarray) -> np.ndarray:
        """A sample of what rounding the entries of the matrix does to its product with `X`."""
        inner, outer = (
            np.resize(row, len(X)).astype(X.real.dtype, copy=False)[:, None]
            for row in noise_table()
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
        residual, rounding = B - self.multiply(X), self._rounding(X)
        error = self._relative_change(residual + rounding, X)
        if self.eps**0.2 / 100 < error <= self.eps**0.2:  # the two may have cancelled by chance
            error = max(error, self._relative_change(residual - rounding, X))
        if error > self.eps**0.2:
            warn(
                f"the matrix is singular or nearly so in this precision: the solution may have "
                f"a relative error of {error:.0e}; decomp.lstsq handles rank-deficient systems",
                AccuracyWarning,
            )


class UnevenSystem(System):
    """A matrix whose rows or columns differ much in size, so that each row is judged by itself.

    The backward error is that of Oettli and Prager (1964), ``max |r| / (|A||x| + |b|)``, which no
    scaling changes. `moduli` multiplies by |A|, and `units` gives a typical size of each unknown.
    """

    goal = 16.0

    def __init__(self, plain: System, moduli: Map, units: Callable[[], np.ndarray]) -> None:
        super().__init__(plain.multiply, plain.solve, plain.norm, plain.eps)
        self.moduli, self.units = moduli, units

    def _errors(self, R: np.ndarray, B: np.ndarray, X: np.ndarray) -> np.ndarray:
        terms = self.moduli(np.abs(X)) + np.abs(B) + np.finfo(X.dtype).tiny / self.eps
        errors = column_sizes(np.abs(R) / terms)
        if errors.max() <= self.eps**0.5:
            return errors
        # A row whose terms should all be zero holds only noise, and needs a floor (Arioli,
        # Demmel and Duff 1989).
        return column_sizes(np.abs(R) / (terms + self.eps * self._greatest_terms(X)))

    def _greatest_terms(self, X: np.ndarray) -> np.ndarray:
        """``|A||x|``, if each unknown were as large in its own unit as the largest is."""
        units = self.units()[:, None].astype(np.float64)
        return self.moduli(units) * column_sizes(X / units)

    def _complain(self, B: np.ndarray, X: np.ndarray, error: float, limit: float) -> bool:
        terms = self._greatest_terms(X) + np.abs(B) + np.finfo(X.dtype).tiny / self.eps
        if error <= self.eps**0.4 and (np.abs(B - self.multiply(X)) <= limit * terms).all():
            return True
        warn(
            f"the solution has a backward error of {error:.1e} in some rows, which refinement "
            "could not reduce: the rows or columns differ too much in size for this "
            "factorization, or depend on each other; rescale them, or use decomp.lu's default",
            AccuracyWarning,
        )
        return False

    def is_huge(self, B: np.ndarray, X: np.ndarray) -> bool:
        rows = self.moduli(np.ones((len(X), 1)))
        return bool((self.eps**0.7 * column_sizes(X) > column_sizes(B / rows)).any())
