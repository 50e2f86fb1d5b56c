"""The running account of one solve, over all the routes that it tries."""

import dataclasses
from typing import Self

import numpy as np

from krylov.auto.running.verdict import Answer, Flags, Verdict, every
from krylov.linear.result import Attempt, PerColumn, Result
from krylov.reason import Reason
from operators.types import Array


class SolveRecord:
    """Holds the `best` answer so far, and what it has cost."""

    def __init__(self, verdict: Verdict, x0: Array | None) -> None:
        self.verdict, self.x0 = verdict, x0
        self.attempts: list[Attempt] = []
        self.iterations, self.method = 0, "none"
        self.steps_before = 0  # those of the solve that this one serves
        self.normal_norm: PerColumn | None = None
        self.error_estimate: PerColumn | None = None
        self.best = verdict.zero
        if x0 is not None:
            start = np.where(verdict.rhs_norm == 0, 0, x0).astype(verdict.b.dtype)
            self.best = verdict.measure(start)
        self._passed = verdict.passes(self.best)
        self._history = [np.array([self.best.norm])]

    @property
    def met(self) -> bool:
        return every(self._passed)

    def add_steps(self, norms: Array) -> None:
        """Extend the history."""
        self._history.append(norms)
        self.iterations += len(norms)

    def conclude(self, outcome: str) -> None:
        """Restate how the last attempt ended."""
        if self.attempts:
            self.attempts[-1] = dataclasses.replace(self.attempts[-1], outcome=outcome)

    def absorb(self, inner: Self, moving: bool) -> None:
        """Charge an inner solve to this one. Its residuals are ours if it is `moving` x."""
        norms = np.concatenate(inner._history)[1:]
        self.add_steps(norms if moving else np.repeat([self.best.norm], len(norms), axis=0))
        self.verdict.matvecs += inner.verdict.matvecs
        for new in inner.attempts:
            old = self.attempts[-1] if self.attempts else None
            if old is not None and (old.route, old.why) == (new.route, new.why):
                self.attempts[-1] = dataclasses.replace(
                    new,
                    iterations=old.iterations + new.iterations,
                    setup_seconds=old.setup_seconds + new.setup_seconds,
                    solve_seconds=old.solve_seconds + new.solve_seconds,
                )
            else:
                self.attempts.append(new)

    def offer(
        self, answer: Answer, method: str, trusted: Flags = True, forced: Flags = False
    ) -> bool:
        """Take the `trusted` columns that are better, and all `forced` ones; True if any was."""
        verdict, best = self.verdict, self.best
        passed = trusted & verdict.passes(answer)
        better = passed | forced
        if not every(better):
            closer = verdict.distance(answer) <= verdict.distance(best)
            better = better | (trusted & closer & np.logical_not(self._passed))
        taken = True
        if every(better):
            self.best, self._passed = answer, passed
        elif taken := bool(np.any(better)):
            self.best = Answer(
                np.where(better, answer.x, best.x),
                np.where(better, answer.norm, best.norm),
                np.where(better, answer.scaled, best.scaled),
            )
            self._passed = np.where(better, passed, self._passed)
        if taken or self.method == "none":
            self.method, self.normal_norm = method, None
        return taken

    def result(self, reason: Reason, doubt: float | None = None) -> Result:
        """The outcome; `doubt` is a named method's scaled residual, if that is far too large."""
        history, verdict = np.concatenate(self._history), self.verdict
        history[-1] = norm = self.best.norm
        return Result(
            x=self.best.x,
            reason=reason,
            method=self.method,
            iterations=self.iterations,
            matvecs=verdict.matvecs,
            residual_norm=norm if verdict.b.ndim == 2 else float(norm),
            rhs_norm=verdict.rhs_norm,
            history=history,
            normal_residual_norm=self.normal_norm,
            error_estimate=self.error_estimate,
            attempts=tuple(self.attempts),
            _scaled_residual=doubt,
        )
