"""Measures the contestants on one problem: a traced call for the curves, then timed ones."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from krylov.auto.plan import FACTORIZATIONS
from krylov.study.clock import Clock
from krylov.study.contestants import Contestant, Preconditioning, code_for
from krylov.study.forecast import factoring_seconds
from krylov.study.problem import Case
from krylov.study.run import ERROR, OUT_OF_TIME, Run, Trace
from krylov.study.text import duration
from krylov.study.trial import Trial, failure_of
from operators.types import MatrixLike

# What is quick is timed again, and its best time counts, since noise only ever adds.
_MOST_TIMINGS, _ENOUGH_SECONDS = 5, 0.5


class SetUp(NamedTuple):
    """A preconditioner and the time that it took, or why there is none."""

    M: MatrixLike | None = None
    seconds: float = 0.0
    failure: str | None = None


class Race:
    """Runs pairs of a method and a preconditioner; either may raise `NotApplicable`."""

    def __init__(self, case: Case, maxiter: int | None, budget: float) -> None:
        self._case, self._maxiter, self._budget = case, maxiter, budget

    def set_up(self, recipe: Preconditioning) -> SetUp:
        """Make a preconditioner, once for all methods."""
        if not recipe.is_made:
            return SetUp(recipe.entry)
        times: list[float] = []
        try:
            # The first time pays for imports, which a slow set-up dwarfs.
            while _wants_another(times) or (len(times) == 1 and times[0] < max(self._budget, 5)):
                M, A = None, self._case.given if recipe.name else self._case.matrix_copy()
                with Clock() as clock:
                    M = recipe.entry(A)
                times.append(clock.seconds)
        except (Exception, SystemExit) as error:
            return SetUp(failure=failure_of(error))
        if M is None:
            return SetUp(failure="the preconditioner's function returned None")
        return SetUp(M, min(times))

    def run(self, who: Contestant, recipe: Preconditioning, ready: SetUp) -> Run:
        """The record of one pair."""
        keywords = who.stopping(self._case.rtol, self._maxiter)
        record = partial(
            Run,
            problem=self._case.problem.name,
            method=who.label,
            preconditioner=recipe.label,
            code=code_for(who, recipe, keywords),
        )
        if ready.failure is not None:
            return record(outcome=ERROR, detail=ready.failure)
        if (limit := self._budget - ready.seconds) <= 0:
            return record(outcome=OUT_OF_TIME, detail="in set-up", setup_seconds=ready.seconds)
        if who.route in FACTORIZATIONS:
            forecast = factoring_seconds(self._case.traits, who.route, trifle=limit)
            if forecast > limit + 1:
                need = "too much memory" if forecast == math.inf else f"about {duration(forecast)}"
                return record(outcome=OUT_OF_TIME, detail=f"not started; it would take {need}")
        given = keywords if ready.M is None else {**keywords, "M": ready.M}
        traced, timed = self._trials(partial(Trial, self._case, who, given), limit)
        factoring = min(timed.setup_seconds, timed.seconds)
        trace = self._trace(traced, timed.seconds, factoring)
        answered = bool(traced.samples) and traced.outcome != ERROR
        return record(
            outcome=traced.outcome,
            detail=traced.detail,
            iterations=traced.iterations,
            matvecs=traced.matvecs,
            setup_seconds=ready.seconds + factoring,
            solve_seconds=timed.seconds - factoring,
            residual=float(trace.residual[-1]) if answered else math.nan,
            error=float(trace.error[-1]) if answered else math.nan,
            trace=trace._replace(seconds=trace.seconds + ready.seconds),
        )

    def _trials(self, trial: Callable[..., Trial], limit: float) -> tuple[Trial, Trial]:
        """The call that was followed, and the one whose time counts."""
        traced = trial(limit, traced=True)
        # Imports can use up a small budget, and would bend the curve of a quick run.
        if traced.cold and (traced.outcome != "converged" or traced.seconds < 2):
            traced = trial(limit, traced=True)
        timed: list[Trial] = []
        if traced.outcome == "converged" and (traced.cold or traced.seconds <= limit):
            while _wants_another([each.seconds for each in timed]):
                timed.append(trial(2 * limit, traced=False))
        sound = [each for each in timed if each.outcome == "converged"]
        return traced, min(sound, key=lambda each: each.seconds, default=traced)

    def _trace(self, traced: Trial, seconds: float, factoring: float) -> Trace:
        if not traced.samples:
            return Trace(*np.empty((5, 0)))
        zero = np.zeros(self._case.A.shape[1], self._case.b.dtype)
        start = (0, 0, 0, self._case.residual(zero), self._case.error(zero))
        table = np.array([start, *traced.samples], float).T
        trace = Trace(*np.where(np.isfinite(table), table, np.nan))
        if traced.matvecs and traced.iterations and np.isnan(trace.matvecs).any():
            # Our solvers tell only the total, and spend it evenly.
            trace.matvecs[:] = np.round(trace.iterations * (traced.matvecs / traced.iterations))
        trace.seconds[:] *= seconds / (traced.seconds or 1)
        trace.seconds[0] = min(factoring, trace.seconds[1])
        return trace


def _wants_another(times: list[float]) -> bool:
    return len(times) < _MOST_TIMINGS and sum(times) < _ENOUGH_SECONDS
