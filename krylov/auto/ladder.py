"""Climbs from route to route until one solves the system."""

import dataclasses
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from krylov.auto.null_space import NullSpace
from krylov.auto.plan import AUTOMATIC, plan
from krylov.auto.request import Request
from krylov.auto.route import Attempt, Route
from krylov.auto.stage import Stage
from krylov.auto.tally import Tally
from krylov.auto.traits import Traits
from krylov.auto.watch import Watch
from krylov.linear.problem import Controls
from krylov.linear.result import Result
from krylov.reason import Reason
from operators.core.form import Form
from operators.errors import NotPositiveDefiniteError
from operators.runtime.ranks import on_all_ranks

NO_SOLUTION = "no solution exists"
ROUNDING = "reached the rounding level"

_COSTLY = 50_000  # unknowns, from which further routes are too dear to try on an off chance


class Ladder:
    """The plan for one matrix, and the stage of it that has been reached."""

    def __init__(self, A: Form, request: Request, null_vectors: Any) -> None:
        self.A, self._request, self._null_vectors = A, request, null_vectors
        self._automatic = request.method in AUTOMATIC
        self._inspect()
        self._start_over()

    def _inspect(self) -> None:
        self.traits, vectors = Traits(self.A), self._null_vectors
        if vectors is None and self._automatic and self.traits.annihilates_constants:
            vectors = np.ones(self.A.shape[1], self.A.dtype)
        self._null_space = None if vectors is None else NullSpace(self.A, vectors)
        self._character = (self.traits.character(), vectors is None) if self._automatic else None

    def _start_over(self) -> None:
        self._findings = dataclasses.replace(self._request, singular=self._null_space is not None)
        self._routes: Iterator[Route] = plan(self.traits, self._findings)
        self._stage: Stage | None = None
        self._outdated = False

    @property
    def stage(self) -> Stage:
        """The route to try first, which is the one that worked last."""
        if self._stage is None:
            self._stage = Stage(next(self._routes), self.A)
        return self._stage

    def update(self, A: Form) -> None:
        """Keep the route for new values, until it fails or the matrix changes its character."""
        before, character, self.A = self.A, self._character, A
        try:
            self._inspect()
        except ValueError:
            self.A = before
            self._inspect()
            raise
        if self._stage is None or self._character != character:
            self._start_over()
        else:
            self._stage.update(A)
            self._outdated = True

    def solve(self, tally: Tally, controls: Controls) -> Result:
        """Try routes until the tolerance is met, or nothing can help."""
        try:
            return tally.result(self._climb(tally, controls))
        except BaseException:  # a generator that an error has passed through is spent
            self._start_over()
            raise

    def _climb(self, tally: Tally, controls: Controls) -> Reason:
        b, solvable = self._solvable_part(tally)
        limit = math.inf if controls.maxiter is None else controls.maxiter
        while not tally.met:
            if tally.iterations >= limit:
                return Reason.ITERATION_LIMIT
            reason = self._try(tally, b, controls)
            if tally.met:
                break
            fitted = reason is Reason.CONVERGED and self.stage.method.least_squares
            if fitted and not (self.traits.square and self._automatic):
                break
            if reason in (Reason.CONVERGED, Reason.STAGNATION):
                settled = fitted or (reason is Reason.CONVERGED and not solvable)
                reason = Reason.STAGNATION
                if self._diagnose(tally, settled):
                    return reason
            # With no preconditioner to blame, no other route would fare better.
            faulty = reason is Reason.NON_FINITE and self.stage.route.build is None
            if (
                faulty
                or reason is Reason.CALLBACK
                or (tally.iterations < limit and not self._move_on())
            ):
                return reason
        return Reason.CONVERGED

    def _diagnose(self, tally: Tally, settled: bool) -> bool:
        """Note why the residual stays high, and tell whether that ends the climb."""
        failing = tally.norm > tally.targets
        if np.all(~failing | (tally.norm <= 8 * tally.rounding(tally.x))):
            outcome = ROUNDING
            # Far from the tolerance, the rounding may come from an x that a route blew up.
            near = np.all(tally.norm <= self.traits.eps**0.4 * tally.rhs_norm)
            settled = settled or bool(near and self.traits.size > _COSTLY)
        elif settled:
            outcome = NO_SOLUTION
        else:
            return False
        tally.attempts[-1] = dataclasses.replace(tally.attempts[-1], outcome=outcome)
        return settled

    def _solvable_part(self, tally: Tally) -> tuple[np.ndarray, bool]:
        """b, less its part in a known null space if that would keep the methods from ending."""
        if self._null_space is not None and self.traits.hermitian:
            part = self._null_space.part_of(tally.b)
            size = tally.norms(part)
            if np.any(size > tally.targets / 8):
                return tally.b - part, bool(np.all(size <= tally.targets))
        return tally.b, True

    def _try(self, tally: Tally, b: np.ndarray, controls: Controls) -> Reason:
        stage, start, before = self.stage, time.perf_counter(), tally.iterations
        route = stage.route
        watch = Watch(route.budget, tally.targets, before, controls.callback)
        caps = [route.limit, None if controls.maxiter is None else controls.maxiter - before]
        own = dataclasses.replace(
            controls,
            maxiter=min((cap for cap in caps if cap is not None), default=None),
            callback=watch if route.budget is not None or controls.callback else None,
        )
        try:
            result = stage.solve(b, self._starting_guess(tally), own)
        except (np.linalg.LinAlgError, MemoryError) as error:
            if not self._automatic:
                raise
            self._findings.indefinite |= isinstance(error, NotPositiveDefiniteError)
            self._findings.too_large |= route.direct and isinstance(error, MemoryError)
            reason, outcome = Reason.BREAKDOWN, str(error).partition(";")[0]
        else:
            reason, outcome = self._judge(tally, result, watch)
        setup = stage.take_setup_seconds()
        steps, seconds = tally.iterations - before, time.perf_counter() - start
        solving = max(0.0, seconds - setup)
        tally.attempts.append(Attempt(route.name, route.why, outcome, steps, setup, solving))
        return reason

    def _starting_guess(self, tally: Tally) -> np.ndarray | None:
        # An iterate blown up by a failed route would keep its rounding errors.
        if tally.attempts and np.all(tally.rounding(tally.x) <= tally.targets / 4):
            return tally.x
        return tally.x0

    def _judge(self, tally: Tally, result: Result, watch: Watch) -> tuple[Reason, str]:
        route = self.stage.route
        guard = route.direct or bool(tally.attempts)
        if not tally.absorb(result, route.name, self._null_space, guard):
            return Reason.BREAKDOWN, "gave only rounding noise, as for a singular matrix"
        self._findings.indefinite |= result.reason is Reason.INDEFINITE_MATRIX
        stalled = on_all_ranks(self.A.comm, watch.stalled)  # not where a callback has said stop
        reason = Reason.STAGNATION if stalled else result.reason
        if tally.met:
            return Reason.CONVERGED, str(Reason.CONVERGED)
        return reason, "too slow" if stalled else str(reason)

    def _move_on(self) -> bool:
        """Renew an old set-up, or take the next route. False if there is none."""
        if self.stage.stale and not self.stage.route.direct and not self.stage.due:
            self.stage.refresh()
        elif not self._automatic:
            return False
        elif self._outdated:
            self._start_over()
        elif (route := next(self._routes, None)) is not None:
            self._stage = Stage(route, self.A)
        else:
            self._start_over()
            return False
        return True
