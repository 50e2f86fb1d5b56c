"""Runs one route, corrects its answer until the verdict is met, and tells why if it is not."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krylov.auto.running.null_space import NullSpace
from krylov.auto.running.record import SolveRecord
from krylov.auto.running.stage import Stage
from krylov.auto.running.stall import StallDetector
from krylov.auto.running.verdict import Answer, Flags, Verdict, every
from krylov.linear.monitor import Step
from krylov.linear.problem import Callback, Controls
from krylov.linear.result import PerColumn, Result
from krylov.linear.scaling import RowScaling, jitter
from krylov.reason import Reason
from operators.runtime.ranks import on_all_ranks, on_any_rank
from operators.types import Array

ROUNDING = "reached the rounding level"
ILL_CONDITIONED = "reached the rounding level of a very ill-conditioned matrix"
SINGULAR = "the matrix is singular to working precision"

_ROUNDS = 12
_NO_DIGIT = 0.25  # a relative error that leaves none
_CURABLE = (Reason.CONVERGED, Reason.STAGNATION, Reason.BREAKDOWN)


class Ending(NamedTuple):
    """How a route ended. After a `final` one, no other route can do better."""

    reason: Reason
    outcome: str
    final: bool = False


def relayed(
    callback: Callback | None, x: Array, moving: bool, norm: Callable[[Step], float]
) -> Callback | None:
    """The user's callback for an inner solve: it sees `x`, plus the iterate if that is `moving`."""
    if callback is None:
        return None

    def relay(step: Step) -> object:
        inner, base = step._iterate, x if step.column is None else x[:, step.column]
        step._iterate = (lambda: base + inner()) if moving and inner else base.copy
        step.residual_norm = norm(step)
        return callback(step)

    return relay


def of_column(figure: PerColumn, step: Step) -> float:
    """The entry of `figure` for the column that `step` is about."""
    return float(np.atleast_1d(figure)[step.column or 0])


def rounding_error(stage: Stage, verdict: Verdict, answer: Answer) -> PerColumn:
    """About how far rounding in A and b moves x, relatively, from two solves with the factors."""
    level, size = verdict.rounding(answer).rows / 8, verdict.norms(answer.x)
    samples = ((jitter(level, k) * level).astype(answer.x.dtype) for k in (1, 2))
    first, second = (verdict.norms(stage.substitute(sample)) for sample in samples)
    return np.maximum(first, second) / (size + (size == 0))


class RouteRun:
    """One route's work on one system, whose answers go to `record`."""

    def __init__(
        self, stage: Stage, record: SolveRecord, controls: Controls, null_space: NullSpace | None
    ) -> None:
        self._stage, self._record, self._controls = stage, record, controls
        self._verdict, self._null_space = record.verdict, null_space
        self._stalled, self._steps_before = False, record.iterations
        self.doubt: float | None = None
        self.reasons: list[Reason] = []

    def run(self, b: Array, x0: Array | None, solvable: bool) -> Ending:
        """Solve for `b`, which is the verdict's own less any part in a known null space."""
        stage, record, verdict = self._stage, self._record, self._verdict
        if stage.route.direct and solvable and not stage.method.least_squares:
            answer, reason = self._measured(stage.substitute(b)), Reason.CONVERGED
            record.add_steps(np.array([answer.norm]))
        else:
            if stage.route.direct:
                x0 = stage.substitute(b)
                record.add_steps(np.array([verdict.rhs_norm]))
            result, reason = self._iterate(b, x0)
            answer = self._measured(result.x, result.residual_norm if b is verdict.b else None)
            if stage.method.least_squares:
                return self._take_fit(answer, result, reason)
        if not self._offer(answer) and not solvable:
            return Ending(Reason.BREAKDOWN, SINGULAR)
        if not record.met and solvable and (stage.route.direct or verdict.scaling):
            answer, reason = self._refine(answer, reason)
        if record.met:
            return Ending(Reason.CONVERGED, str(Reason.CONVERGED), final=True)
        if reason in _CURABLE and (ending := self._diagnosis(answer)):
            return ending
        if reason is Reason.CONVERGED and solvable:
            reason = Reason.STAGNATION
        return Ending(reason, "too slow" if self._stalled else str(reason))

    def _take_fit(self, answer: Answer, result: Result, reason: Reason) -> Ending:
        record, verdict, route = self._record, self._verdict, self._stage.route
        forced: Flags = result.converged
        if forced and record.attempts and self._stage.traits.square:
            # Cutting the rank of a matrix that is only ill-conditioned can cost more than it saves.
            kept = record.best.norm + verdict.rounding(record.best).norm
            forced = np.logical_not(kept < answer.norm / 2)
        if record.offer(answer, route.name, forced=forced) or not record.attempts:
            record.normal_norm = result.normal_residual_norm
        if record.met:
            reason = Reason.CONVERGED
        elif result.converged and every(answer.norm <= verdict.targets):  # but not in all rows
            reason = Reason.STAGNATION
        return Ending(reason, str(reason), final=record.met)

    def _measured(self, x: Array, norm: PerColumn | None = None) -> Answer:
        if self._null_space is not None:
            x, norm = x - self._null_space.part_of(x), None
        return self._verdict.measure(x, norm)

    def _offer(self, answer: Answer) -> bool:
        """Hand an answer to the record; False if its residual means nothing."""
        record, route = self._record, self._stage.route
        trusted: Flags = True
        if route.direct or record.attempts:
            trusted = np.logical_not(self._verdict.is_blown_up(answer))
        record.offer(answer, route.name, trusted)
        return every(trusted)

    def _steps_left(self) -> int | None:
        maxiter = self._controls.maxiter
        caps = [self._stage.route.limit, maxiter and maxiter - self._record.iterations]
        return min((cap for cap in caps if cap is not None), default=None)

    def _watched(
        self, own: Controls, targets: PerColumn, solve: Callable[[Controls], Result]
    ) -> tuple[Result, Reason]:
        """Run the method under the route's budget, and the user's limit and callback."""
        budget, comm = self._stage.route.budget, self._verdict.A.comm
        offset = self._record.steps_before + self._record.iterations
        taken = self._record.iterations - self._steps_before
        detector = StallDetector(budget, targets, taken, offset, own.callback)
        own.callback = detector if budget is not None or own.callback else None
        own.maxiter, own.progress = self._steps_left(), self._controls.progress
        result = solve(own)
        self._verdict.matvecs += result.matvecs
        self.reasons.append(result.reason)
        self._stalled = on_all_ranks(comm, detector.stalled)  # not where a callback has said stop
        if on_any_rank(comm, detector.stopped):
            return result, Reason.CALLBACK
        return result, Reason.STAGNATION if self._stalled else result.reason

    def _iterate(self, b: Array, x0: Array | None) -> tuple[Result, Reason]:
        verdict, given = self._verdict, self._controls
        own = Controls(given.rtol, given.atol, callback=given.callback)
        if verdict.scaling and b.ndim == 1:
            own.shortfall = verdict.scaled_shortfall
        result, reason = self._watched(own, verdict.targets, lambda c: self._stage.solve(b, x0, c))
        self._record.add_steps(result.history[1:])
        self.doubt = result._scaled_residual
        return result, reason

    def _refine(self, answer: Answer, reason: Reason) -> tuple[Answer, Reason]:
        """Add corrections for as long as they pay."""
        verdict, stage = self._verdict, self._stage
        # Without a preconditioner, the uneven rows themselves may be what made the method slow.
        rescue = stage.route.build is None and not stage.method.hermitian
        for count in range(_ROUNDS):
            if reason not in _CURABLE or (self._stalled and (count or not rescue)):
                break
            if not every(answer.norm < np.inf):
                return answer, Reason.BREAKDOWN
            if self._steps_left() == 0:
                return answer, Reason.ITERATION_LIMIT
            if every(verdict.at_rounding(answer)):
                # Only a tolerance just below the level of rounding is worth another try.
                reach = (100, 3, 2, 0)[min(count, 3)]
                if not every(answer.scaled <= reach * verdict.scaled_targets):
                    break
            before, (shortfall, rows) = answer, verdict.shortfall(answer)
            answer, reason = self._corrected(answer, shortfall, rows)
            self._offer(answer)
            if self._record.met or not self._has_gained(answer, before):
                break
        return answer, reason

    def _has_gained(self, new: Answer, old: Answer) -> bool:
        halfway = self._verdict.halfway_shortfall
        gains = (new.norm < 0.7 * old.norm) | (new.scaled < 0.7 * old.scaled)
        return bool(np.any(gains | (halfway(new) < 0.7 * halfway(old))))

    def _corrected(
        self, answer: Answer, shortfall: float, rows: RowScaling | None
    ) -> tuple[Answer, Reason]:
        verdict, stage = self._verdict, self._stage
        r = verdict.residual(answer) * np.logical_not(verdict.passes(answer))
        # Only these methods take any operator; the others need its symmetry or its entries.
        rescales = not (stage.method.hermitian or stage.method.preconditioning in ("own", "none"))
        if rows is not None and not rescales:
            # Leaving out the rows that are done lets the method see the others, however small.
            scaled, rows = rows.scaled(r), None
            done = abs(scaled) <= verdict.norms(scaled) / (4 * shortfall * stage.traits.size**0.5)
            r[done | (abs(r) <= verdict.rounding(answer).rows / 4)] = 0
        if self._null_space is not None and stage.method.hermitian:
            r -= self._null_space.part_of(r)
        rhs = r if rows is None else rows.scaled(r).astype(r.dtype)
        size = verdict.norms(rhs)
        unit = answer.norm / (size + (size == 0))
        callback = relayed(
            self._controls.callback, answer.x, True, lambda s: s.residual_norm * of_column(unit, s)
        )
        rtol = min(0.2, max(0.3 / max(shortfall, 1), verdict.eps**0.7))
        result, reason = self._watched(
            Controls(rtol, callback=callback), rtol * size, lambda c: stage.correct(rhs, c, rows)
        )
        corrected = self._measured(answer.x + result.x)
        norms = result.history[1:] * unit
        norms[-1:] = corrected.norm
        self._record.add_steps(norms)
        return corrected, reason

    def _diagnosis(self, answer: Answer) -> Ending | None:
        """The ending, if rounding is what keeps the residual high."""
        verdict, route, record = self._verdict, self._stage.route, self._record
        level, settled = verdict.rounding(answer), verdict.at_rounding(answer)
        rounding = Ending(Reason.STAGNATION, ROUNDING, final=True)
        blown_up = verdict.is_blown_up(answer)
        if every(settled & (level.scaled <= verdict.eps**0.75 * verdict.scaled_rhs)):
            return rounding
        if not route.direct:
            return rounding if every(settled & np.logical_not(blown_up)) else None
        if route.approximate:
            near = level.scaled <= verdict.eps**0.4 * verdict.scaled_rhs
            return rounding if every(settled & near) else None
        singular = Ending(Reason.BREAKDOWN, SINGULAR)
        if not every(level.norm < np.inf):
            return singular
        if not every(answer.scaled <= np.maximum(1000 * level.scaled, verdict.scaled_targets)):
            return None  # the factorization was unstable
        # A huge x may be right. It is unless rounding alone would change it beyond recognition.
        size = verdict.norms(answer.x)
        correction = verdict.norms(self._stage.substitute(verdict.residual(answer)))
        error = np.maximum(
            rounding_error(self._stage, verdict, answer), correction / (size + (size == 0))
        )
        determined = error < _NO_DIGIT
        record.offer(answer, route.name, trusted=determined, forced=determined & blown_up)
        if record.met:
            return Ending(Reason.CONVERGED, str(Reason.CONVERGED), final=True)
        if not every(determined | (verdict.passes(answer) & np.logical_not(blown_up))):
            return singular
        if not every(settled):
            return None
        record.error_estimate = error
        return rounding._replace(outcome=ILL_CONDITIONED) if np.any(blown_up) else rounding
