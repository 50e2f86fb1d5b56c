"""Takes an answer on until its estimated relative error is below `xtol`.

A residual hides the error along small singular vectors, and so does a rough solve for the
correction. So an iterative route first measures ‖A⁻¹‖, by a solve with a random right-hand side,
and bounds the error by that. Factors see every direction, and their correction is the error.
"""

import math

import numpy as np

from krylov.auto.running.record import SolveRecord
from krylov.auto.running.refinement import (
    ILL_CONDITIONED,
    ROUNDING,
    of_column,
    relayed,
    rounding_error,
)
from krylov.auto.running.verdict import every
from krylov.auto.search import RouteSearch
from krylov.linear.problem import Controls
from krylov.linear.result import PerColumn
from krylov.linear.scaling import jitter
from krylov.reason import Reason
from operators.core.space import space_for
from operators.types import Array

PRECISION = "xtol is beyond this precision"
UNKNOWN_ERROR = "the error could not be estimated"

_ROUNDS = 8
_SAFETY = 4  # one random vector can underestimate a norm


class _Unsolved(Exception):
    def __init__(self, reason: Reason) -> None:
        self.reason = reason


def _ended_at_rounding(record: SolveRecord) -> bool:
    return bool(record.attempts) and record.attempts[-1].outcome in (ROUNDING, ILL_CONDITIONED)


class ErrorControl:
    """The error estimates for one matrix; it remembers the size of the inverse."""

    def __init__(self, search: RouteSearch) -> None:
        self._search = search
        self._inverse_norm: float | None = None

    def improve(self, record: SolveRecord, reason: Reason, controls: Controls) -> Reason:
        """Go on from a solve that ended for `reason`, and set the record's `error_estimate`."""
        assert controls.xtol is not None
        self._record, self._controls, self._xtol = record, controls, controls.xtol
        if reason is not Reason.CONVERGED and not _ended_at_rounding(record):
            return reason
        record.error_estimate = record.verdict.rhs_norm * 0.0
        if every(record.verdict.rhs_norm == 0):
            return reason
        record.error_estimate = record.error_estimate + math.inf
        try:
            if not self._has_factors():
                self._by_bounds()
            if self._has_factors():  # which the solves for the bounds may have turned to
                self._by_factors()
        except _Unsolved as failure:
            if failure.reason not in (Reason.CALLBACK, Reason.ITERATION_LIMIT):
                record.conclude(UNKNOWN_ERROR)
            return failure.reason
        if not every(record.error_estimate <= self._xtol):
            record.conclude(PRECISION)
            return Reason.STAGNATION
        # The default rtol was not asked for, and must not fail an answer that is good enough.
        asked = controls.rtol is not None or controls.atol > 0
        if not record.met and asked:
            record.conclude(ROUNDING)
            return Reason.STAGNATION
        record.conclude(str(Reason.CONVERGED))
        return Reason.CONVERGED

    def _has_factors(self) -> bool:
        stage = self._search.stage
        exact = not (stage.route.approximate or stage.method.least_squares)
        return stage.route.direct and exact and not stage.due

    def _relative(self, error: PerColumn) -> PerColumn:
        size = self._record.verdict.norms(self._record.best.x)
        return np.where(error == 0, 0, np.divide(error, size))[()]

    def _move(self, d: Array, method: str) -> None:
        record = self._record
        record.offer(record.verdict.measure(record.best.x + d), method, forced=True)

    def _by_factors(self) -> None:
        record, verdict, stage = self._record, self._record.verdict, self._search.stage
        last: PerColumn = math.inf
        for _ in range(_ROUNDS):
            d = stage.substitute(verdict.residual(record.best))
            error = self._relative(verdict.norms(d))
            useful = (error > self._xtol / 2) & (error < last / 2)
            if not np.any(useful):
                break
            self._move(np.where(useful, d, 0), stage.route.name)
            last = error
        record.error_estimate = np.maximum(error, rounding_error(stage, verdict, record.best))

    def _by_bounds(self) -> None:
        record, verdict = self._record, self._record.verdict
        if self._inverse_norm is None:
            self._inverse_norm = self._measure_inverse()
        gain, left = _SAFETY * self._inverse_norm, record.best.scaled
        floor: PerColumn | None = None
        for _ in range(_ROUNDS):
            if self._has_factors():
                return
            unresolved = self._relative(gain * left)
            if floor is None and every(unresolved <= self._xtol / 2):
                floor = self._rounding_error(gain)
            record.error_estimate = unresolved + (0 if floor is None else floor)
            if floor is not None and every(unresolved <= np.maximum(self._xtol - floor, floor / 4)):
                return
            # What the correction leaves of its right-hand side is free of the rounding of A·x.
            r = verdict.residual(record.best)
            needed = np.max(self._relative(gain * record.best.scaled)) / max(self._xtol, 1e-300)
            rtol = min(0.1, max(0.1 / needed, verdict.eps**0.6))
            inner = self._solve(r, rtol, moving=True)
            self._move(inner.best.x, inner.method)
            settled = every(record.best.scaled <= verdict.rounding(record.best).scaled)
            if settled and floor is None:
                floor = self._rounding_error(gain)
            left = inner.best.scaled
        record.error_estimate = self._relative(gain * left) + self._rounding_error(gain)

    @property
    def _probe_rtol(self) -> float:
        """Far below the part that a random vector has along any one singular vector."""
        return 0.02 / math.sqrt(self._search.traits.size)

    def _measure_inverse(self) -> float:
        """About the Frobenius norm of the inverse of A with its rows scaled."""
        verdict = self._record.verdict
        space = space_for(verdict.A, verdict.b.dtype)
        space.randomize(z := space.empty(), 0)
        # In the units of b, so that the solution stays in range.
        unit = float(np.max(verdict.scaled_rhs)) / math.sqrt(space.size)
        z *= unit
        if verdict.scaling:
            z /= verdict.rows.weights
        return space.norm(self._solve(z, self._probe_rtol, moving=False).best.x) / unit

    def _rounding_error(self, gain: float) -> PerColumn:
        """How far rounding moves x: a bound if that is small enough, and otherwise a sample."""
        verdict = self._record.verdict
        level = verdict.rounding(self._record.best)
        if every((bound := self._relative(gain * level.scaled / 8)) <= self._xtol / 2):
            return bound
        sample = (jitter(level.rows, 1) * level.rows / 4).astype(verdict.b.dtype)
        x = self._solve(sample, self._probe_rtol, moving=False).best.x
        return self._relative(verdict.norms(x))

    def _solve(self, rhs: Array, rtol: float, moving: bool) -> SolveRecord:
        """Solve another system by the same routes, and charge its steps to the record."""
        record, search, given = self._record, self._search, self._controls
        if search.null_space is not None and search.traits.hermitian:
            rhs = rhs - search.null_space.part_of(rhs)
        x, norm, offset = record.best.x, record.best.norm, record.iterations
        shown = relayed(
            given.callback,
            x[:, 0] if x.ndim > rhs.ndim else x,
            moving,
            lambda step: step.residual_norm if moving else of_column(norm, step),
        )
        steps = None if given.maxiter is None else given.maxiter - offset
        controls = Controls(rtol, 0.0, steps, shown, given.progress)
        inner = search.begin(rhs, None, controls)
        inner.steps_before = offset
        reason = search.solve(inner, controls)
        record.absorb(inner, moving)
        if reason is not Reason.CONVERGED and not _ended_at_rounding(inner):
            raise _Unsolved(reason)
        return inner
