"""Follows one run: its tolerance, work, callback and progress bar, and how it ends."""

from collections.abc import Callable
from typing import Self

import numpy as np

from krylov.eigen.core.result import EigenResult, EigenStep, Pairs
from krylov.progress import ProgressBar
from krylov.reason import Reason
from operators.core.checks import as_count, as_tolerance
from operators.core.space import VectorSpace
from operators.errors import ConvergenceWarning, warn
from operators.runtime.ranks import consult, on_any_rank
from operators.types import Array

Callback = Callable[[EigenStep], object] | None


class Monitor:
    """The controls that all eigensolvers share. As a context, it closes its bar."""

    def __init__(
        self,
        label: str,
        rtol: float | None = None,
        atol: float = 0.0,
        maxiter: int | None = None,
        seed: int = 0,
        callback: Callback = None,
        progress: bool = False,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {type(callback).__name__}")
        self._rtol = None if rtol is None else as_tolerance(rtol, "rtol")
        self._maxiter = None if maxiter is None else as_count(maxiter, "maxiter")
        self.label, self.atol, self.seed = label, as_tolerance(atol, "atol"), as_count(seed, "seed")
        self._callback, self._progress = callback, progress
        self._bar: ProgressBar | None = None
        self.iterations = self.restarts = 0
        self.matvecs, self.solves = [0], [0]
        self.stopped: Reason | None = None

    def fit(self, space: VectorSpace) -> None:
        """Fill in the defaults that depend on the problem."""
        self.eps, self.real = space.eps, space.dtype.kind == "f"
        self.rtol = (1e-8 if self.eps < 1e-10 else 1e-5) if self._rtol is None else self._rtol
        self.maxiter = max(10_000, 10 * space.size) if self._maxiter is None else self._maxiter
        self.working_atol = self.atol  # in the units of a balanced problem
        self._goal = max(self.rtol, self.eps)
        self._progress = self._progress and space.rank == 0
        self._voters = space.comm if on_any_rank(space.comm, self._callback is not None) else None

    @property
    def remaining(self) -> int:
        return self.maxiter - self.iterations

    def report(self, values: Array, residuals: Array, allowed: Array) -> None:
        """Show the state after some steps; the callback may set `stopped`."""
        if self._progress:
            excess = np.maximum(residuals / np.maximum(allowed, 1e-300), 1)
            level = self._goal * float(np.exp(np.log(excess).mean()))
            self._bar = self._bar or ProgressBar(self.label, max(level, 1.0), self._goal)
            self._bar.show(self.iterations, level)
        if consult(self._voters, lambda _: self._ask(values, residuals)):
            self.stopped = Reason.CALLBACK

    def _ask(self, values: Array, residuals: Array) -> bool:
        if self._callback is None:
            return False
        try:
            answer = self._callback(EigenStep(self.iterations, values.copy(), residuals.copy()))
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    def must_stop(self) -> bool:
        """Whether a method with work left to do has to end."""
        if self.stopped is None and self.remaining <= 0:
            self.stopped = Reason.ITERATION_LIMIT
        return self.stopped is not None

    def result(self, pairs: Pairs, method: str) -> EigenResult:
        """The public form of the last pairs."""
        real = pairs.rows.real.dtype
        converged = pairs.converged
        return EigenResult(
            values=pairs.values.astype(pairs.rows.dtype if np.iscomplexobj(pairs.values) else real),
            vectors=pairs.rows.T,
            left_vectors=None if pairs.left_rows is None else pairs.left_rows.T,
            residuals=pairs.residuals,
            converged=converged,
            reason=self.stopped or (Reason.CONVERGED if converged.all() else Reason.STAGNATION),
            method=method,
            iterations=self.iterations,
            restarts=self.restarts,
            matvecs=self.matvecs[0],
            solves=self.solves[0],
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


class Stall:
    """Notices a residual that has stopped falling, as it does short of an unreachable level."""

    def __init__(self, patience: int) -> None:
        self.patience, self.best, self.idle = patience, np.inf, 0

    def __call__(self, residual: float) -> bool:
        self.idle += 1
        if residual < 0.9 * self.best:
            self.best, self.idle = residual, 0
        return self.idle > self.patience


def warn_if_failed(result: EigenResult, advice: str) -> EigenResult:
    """Issue the one warning of a run that did not converge; `advice` is for slow progress."""
    if result.reason in (Reason.CONVERGED, Reason.CALLBACK):
        return result
    if result.reason is not Reason.ITERATION_LIMIT:
        advice = (
            "rounding, or an inexact operator or inverse, allows no better; loosen rtol or atol, "
            "or if the rows differ widely in size, give a sigma near the wanted values"
        )
    elif result.all_converged:
        advice = "the search for missed eigenvalues was cut short; raise maxiter"
    warn(
        f"{result.method} ended with {result.converged.sum()} of {len(result.values)} converged "
        f"({result.reason} after {result.iterations} steps): {advice}",
        ConvergenceWarning,
    )
    return result
