"""All eigenvalues in an interval, counted by Sylvester's law of inertia."""

import math
from collections.abc import Iterable

import numpy as np

import decomp
from decomp.factorization import Factorization
from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.rows import new_rows
from krylov.eigen.core.verdict import ROUNDING
from krylov.eigen.search.driver import Restarted, solve
from krylov.eigen.transforms.inverses import (
    exactly_hermitian,
    near,
    shifted,
    weighted_sum,
)
from krylov.eigen.transforms.spectral import Inverted, can_factor
from krylov.reason import Reason
from operators.errors import NoEntriesError, NotPositiveDefiniteError, SingularMatrixError
from operators.forms.convert import as_csr
from operators.forms.diagonal import Diagonal
from operators.runtime.ranks import require_undivided
from operators.types import Array, MatrixLike

_SLICE = 48  # eigenvalues that one factorization is asked for
_SPLIT = 0.4871  # off centre, because the centre of a tidy interval is often an eigenvalue


class _Slicer:
    """Cuts an interval into slices that hold few eigenvalues, and solves each."""

    def __init__(self, problem: Eigenproblem, interval: Iterable[float]) -> None:
        self.problem, A, M = problem, problem.given_A, problem.given_M
        require_undivided(A)
        if not can_factor(problem):
            raise NoEntriesError(
                "counting eigenvalues needs a factorization, and so the entries of A and M; "
                "for an operator, use eigsh with a sigma"
            )
        if M is not None:
            margin = ROUNDING * problem.space.eps * problem.norm_M
            if decomp.ldl(exactly_hermitian(shifted(M, None, -margin))).inertia.negative:
                raise NotPositiveDefiniteError(
                    "M must be positive semidefinite to count by inertia"
                )
        low, high = self._finite_ends(interval)
        # The ends belong to the interval, whichever way rounding takes an eigenvalue on one.
        # That rounding is of the rows that its vector lies in, so each row gets its own leeway.
        self.scale, self.leeway = problem.scale, np.zeros(A.shape[0])
        if problem.sizes.uneven:
            self.scale = problem.sizes.level(1) / problem.norm_M
            self.leeway = 8 * problem.space.eps * abs(as_csr(shifted(A, None, 0.0)).diagonal())
        self.low, self.high = low - self._blur(low), high + self._blur(high)
        self.below, self.above = self._factor(self.low, 1)[2], self._factor(self.high, -1)[2]
        self.count = max(self.above - self.below, 0)

    def _blur(self, value: float) -> float:
        return 8 * self.problem.space.eps * (max(self.scale, abs(value)) or 1.0)

    def _finite_ends(self, interval: Iterable[float]) -> tuple[float, float]:
        try:
            low, high = map(float, interval)
        except (TypeError, ValueError):
            raise TypeError(f"interval must be two real numbers, got {interval!r}") from None
        if not low <= high:
            raise ValueError(f"interval must be (low, high) with low <= high, got {interval!r}")
        if self.problem.given_M is None:
            entries = as_csr(shifted(self.problem.given_A, None, 0.0))._view()
            bound = 2 * float(abs(entries).sum(axis=1).max()) or 1.0
            low, high = np.clip([low, high], -bound, bound).tolist()
        if math.isinf(low) or math.isinf(high):
            raise ValueError("with M, both ends of the interval must be finite")
        return low, high

    def _factor(self, shift: float, lift: int = 0) -> tuple[float, Factorization, int]:
        """A shift at or near `shift`, its factorization, and the count of values below it.

        The values are first raised by `lift` times their leeway.
        """
        problem = self.problem

        def attempt(shift: float) -> Factorization:
            S = shifted(problem.given_A, problem.given_M, shift)
            if lift and self.leeway.any():
                S = weighted_sum([1, lift], [S, Diagonal(self.leeway)])
            factor = decomp.ldl(exactly_hermitian(as_csr(S) if hasattr(S, "shifted") else S))
            if factor.inertia.zero:
                raise SingularMatrixError("the shift is an eigenvalue")
            return factor

        direction = -1.0 if shift >= self.high else 1.0  # never into the interval
        moved, factor = near(
            direction * shift,
            (self.scale, problem.scale),
            problem.space.eps,
            lambda s: attempt(direction * s),
        )
        return direction * moved, factor, factor.inertia.negative

    def solve(self) -> Pairs:
        """All the pairs, orthonormal across the slices too."""
        problem = self.problem
        X = new_rows(problem.space, self.count)
        if self.count == 0:
            return Pairs(np.empty(0), X, np.empty(0), np.empty(0))
        todo = [(self.low, self.high, self.below, self.above, 0)]
        while todo:
            low, high, below, above, depth = todo.pop()
            if above == below:
                continue
            cut, wide = self._cut(low, high)
            shift, factor, middle = self._factor(cut)
            middle = min(max(middle, below), above)
            last = not (low < shift < high) or high - low < ROUNDING * self._blur(shift)
            last = last or problem.monitor.must_stop()
            # Values all on one side may be far from the shift; closing in is cheaper than trying.
            promising = above - below <= _SLICE and (below < middle < above or depth % 4 == 3)
            if last or (promising and not wide):
                pairs = self._slice(low, high, shift, factor, above - below, last)
                if pairs is not None:
                    X[below - self.below : above - self.below] = pairs.rows
                    continue
            todo += [
                (shift, high, middle, above, depth + 1),
                (low, shift, below, middle, depth + 1),
            ]
        pairs = problem.rayleigh_ritz(X)
        inside = self._inside(pairs, self.low, self.high)
        return pairs._replace(allowed=np.where(inside, pairs.allowed, -1.0))

    def _cut(self, low: float, high: float) -> tuple[float, bool]:
        """Where to cut a slice, and whether it spans too many orders of magnitude for one shift."""
        unit = max(self.scale, low, -high)
        if high - low <= 1e3 * unit or not unit:
            return low + _SPLIT * (high - low), False
        first, last = math.asinh(low / unit), math.asinh(high / unit)
        return unit * math.sinh(first + _SPLIT * (last - first)), True

    def _inside(self, pairs: Pairs, low: float, high: float) -> Array:
        own = abs(pairs.rows) ** 2 @ self.leeway if self.leeway.any() else 0.0
        doubt = 16 * (self._blur(max(abs(low), abs(high))) + own)
        return (low - doubt <= pairs.values) & (pairs.values <= high + doubt)

    def _slice(
        self, low: float, high: float, shift: float, factor: Factorization, count: int, last: bool
    ) -> Pairs | None:
        """The `count` values nearest to the centre are those of the slice; None if that is slow."""
        problem, monitor = self.problem, self.problem.monitor
        transform = Inverted(problem, "LM", count, (low + high) / 2, inverse=factor.inverse())
        transform.use(shift, transform.inverse)
        transform.movable = True
        limit, stopped = monitor.maxiter, monitor.stopped
        if not last:
            monitor.maxiter = min(limit, monitor.iterations + 60 * count + 200)
        pairs, _ = solve(problem, transform, count, Restarted(problem, count, None), None)
        monitor.maxiter = limit
        if monitor.stopped is Reason.ITERATION_LIMIT and stopped is None and monitor.remaining > 0:
            monitor.stopped = None
            return None
        return pairs if last or self._inside(pairs, low, high).all() else None


def eigsh_interval(
    A: MatrixLike,
    interval: Iterable[float],
    *,
    M: MatrixLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find all eigenpairs of a Hermitian problem in a closed interval.

    Use it for all modes in a band of frequencies. Their number is certified by inertia, and a
    pair counts as converged only if it also lies in the interval. The interval is cut into
    slices, each solved by shift-invert Lanczos. Memory: one factorization, up to about 100
    vectors, and twice the result.

    Parameters
    ----------
    A : matrix with entries
    interval : pair of float
        An eigenvalue within rounding of an end counts as inside. Without M, an end may be
        infinite. `decomp.eigenvalue_count` tells beforehand how many there are.
    M : matrix with entries, optional
        Positive semidefinite.
    rtol, atol, maxiter, seed, callback, progress
        As for `eigsh`. The callback sees one slice at a time.

    Returns
    -------
    EigenResult
        With ascending values; it is empty if the interval is.

    Examples
    --------
    >>> import krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.eigsh_interval(A, (0.05, 0.1)).values.round(4)
    array([0.0512, 0.0512, 0.0819])
    """
    with Monitor("eigsh_interval", rtol, atol, maxiter, seed, callback, progress) as monitor:
        slicer = _Slicer(Eigenproblem(A, M, True, monitor), interval)
        if maxiter is None:
            monitor.maxiter += 200 * slicer.count
        result = slicer.problem.result(slicer.solve(), "lanczos with spectrum slicing")
    return warn_if_failed(result, "raise maxiter")
