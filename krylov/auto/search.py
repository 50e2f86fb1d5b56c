"""Goes from route to route until one solves the system.

The plan says which route comes next, and the verdict whether an answer will do.
"""

import dataclasses
import math
import time
from collections.abc import Iterator

import numpy as np

from krylov.auto.plan import AUTOMATIC, FACTORIZATIONS, plan
from krylov.auto.request import Request
from krylov.auto.route import Route
from krylov.auto.running.null_space import NullSpace
from krylov.auto.running.record import SolveRecord
from krylov.auto.running.refinement import ROUNDING, SINGULAR, Ending, RouteRun
from krylov.auto.running.stage import Stage
from krylov.auto.running.verdict import Verdict, every
from krylov.auto.traits import Traits
from krylov.linear.problem import Controls
from krylov.linear.result import Attempt
from krylov.linear.scaling import RowScaling
from krylov.reason import Reason
from operators.core.checks import for_kernels
from operators.core.form import Form
from operators.errors import NotPositiveDefiniteError, SingularMatrixError
from operators.types import Array, VectorLike

NO_SOLUTION = "no solution exists"
_FEW_DIGITS = 1e4


class RouteSearch:
    """The plan for one matrix, and the stage of it that has been reached."""

    def __init__(
        self, A: Form, request: Request, null_vectors: VectorLike | None, strict: bool
    ) -> None:
        """With `strict`, a named iterative method is held to the scaled test as well."""
        self.A, self._request, self._null_vectors = A, request, null_vectors
        self._automatic = request.method in AUTOMATIC
        self._strict = strict or self._automatic or request.method in FACTORIZATIONS
        self.doubt: float | None = None  # the last scaled residual that a named method overlooked
        self._inspect()
        self._start_over()

    def _inspect(self) -> None:
        self.traits, vectors = Traits(self.A), self._null_vectors
        if vectors is None and self._automatic and self.traits.annihilates_constants:
            vectors = np.ones(self.A.shape[1], self.A.dtype)
        self.null_space = None if vectors is None else NullSpace(self.A, vectors)
        self._character = (self.traits.character(), vectors is None) if self._automatic else None
        self._rows: RowScaling | None = None

    def _start_over(self) -> None:
        self._findings = dataclasses.replace(self._request, singular=self.null_space is not None)
        self._routes: Iterator[Route] = plan(self.traits, self._findings)
        self._stage: Stage | None = None
        self._outdated = False

    @property
    def stage(self) -> Stage:
        """The route to try first, which is the one that worked last."""
        if self._stage is None:
            self._stage = Stage(next(self._routes), self.traits, self._strict)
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
            self._stage.update(self.traits)
            self._outdated = True

    def begin(self, b: Array, x0: Array | None, controls: Controls) -> SolveRecord:
        """The record of a new solve, for a `b` in the dtype to work in."""
        scaling, fresh = self._strict and self.traits.square, self._rows is None
        if self._rows is None:
            self._rows = RowScaling(self.A, probes=None if scaling else 0)
        if self._stage is None:  # each column is a solve, and xtol takes about three
            columns = b.shape[1] if b.ndim == 2 else 1
            repeats = 1 if controls.xtol is None else 3
            self._findings.solves = max(self._request.solves, columns * repeats)
        b = for_kernels(b)
        verdict = Verdict(self._rows, b, controls, scaling)
        if scaling and not self._solvable_part(verdict)[1]:  # least squares weighs rows as given
            verdict = Verdict(self._rows, b, controls, scaling=False)
        verdict.matvecs += self._rows.products * fresh
        if x0 is not None:
            self._balance(verdict)
        record = SolveRecord(verdict, x0)
        if self._stage is None:
            self._findings.nearly_there = every(record.best.norm <= _FEW_DIGITS * verdict.targets)
        return record

    def _balance(self, verdict: Verdict) -> None:
        """Let the verdict see through the units of the columns, unless symmetry ties them."""
        traits = self.traits
        if verdict.far_apart and self.A.comm is None and traits.entries and not traits.symmetric:
            verdict.rows.balance(traits.entries)

    def solve(self, record: SolveRecord, controls: Controls) -> Reason:
        """Try routes until the tolerance is met, or nothing can help."""
        self.doubt = None
        try:
            return self._search(record, controls)
        except BaseException:  # a generator that an error has passed through is spent
            self._start_over()
            raise

    def _search(self, record: SolveRecord, controls: Controls) -> Reason:
        b, solvable = self._solvable_part(record.verdict)
        limit = math.inf if controls.maxiter is None else controls.maxiter
        while not record.met:
            if record.iterations >= limit:
                return Reason.ITERATION_LIMIT
            reason, _, final = self._try(record, b, solvable, controls)
            if final:
                return reason
            if reason is Reason.CONVERGED:  # by least squares, or for the solvable part of b
                fitted = self.stage.method.least_squares
                if fitted and not (self.traits.square and self._automatic):
                    return reason
                reason = Reason.STAGNATION
                if fitted or not solvable:
                    self._explain_misfit(record)
                    return reason
            # With no preconditioner to blame, no other route would fare better.
            faulty = reason is Reason.NON_FINITE and self.stage.route.build is None
            if faulty or reason is Reason.CALLBACK:
                return reason
            findings = self._findings
            if record.iterations < limit and not self._move_on():
                if not (findings.factored_singular and self._automatic):
                    return reason
                record.conclude(SINGULAR)  # and not that the last resort ran out of steps
                return Reason.STAGNATION
        return Reason.CONVERGED

    def _explain_misfit(self, record: SolveRecord) -> None:
        """Say why a least-squares solution leaves a residual."""
        last, outcome = record.attempts[-1], NO_SOLUTION
        if record.method != last.route:
            outcome = SINGULAR
        elif every(record.verdict.at_rounding(record.best)):
            outcome = ROUNDING
        record.conclude(outcome)

    def _solvable_part(self, verdict: Verdict) -> tuple[Array, bool]:
        """b, less its part in a known null space if that would keep the methods from ending."""
        if self.null_space is not None and self.traits.hermitian:
            part = self.null_space.part_of(verdict.b)
            size = verdict.norms(part)
            if not every(size <= verdict.targets / 8):
                rest = verdict.b - part
                # If little is left, its rounding errors lie largely in the null space again.
                rest -= self.null_space.part_of(rest)
                rest *= verdict.norms(rest) > 8 * verdict.eps * verdict.rhs_norm
                return rest, every(size <= verdict.targets)
        return verdict.b, True

    def _try(self, record: SolveRecord, b: Array, solvable: bool, controls: Controls) -> Ending:
        stage, start, before = self.stage, time.perf_counter(), record.iterations
        route, findings = stage.route, self._findings
        if not route.direct:  # a factorization scales both sides itself
            self._balance(record.verdict)
        run = RouteRun(stage, record, controls, self.null_space)
        try:
            ending = run.run(b, None if route.direct else self._starting_guess(record), solvable)
        except (np.linalg.LinAlgError, MemoryError) as error:
            if not self._automatic:
                raise
            findings.indefinite |= isinstance(error, NotPositiveDefiniteError)
            findings.too_large |= route.direct and isinstance(error, MemoryError)
            findings.no_pivot |= route.direct and isinstance(error, SingularMatrixError)
            ending = Ending(Reason.BREAKDOWN, str(error).partition(";")[0])
        findings.indefinite |= Reason.INDEFINITE_MATRIX in run.reasons
        findings.factored_singular |= findings.no_pivot or (
            route.direct and ending.outcome == SINGULAR
        )
        self.doubt, setup = run.doubt, stage.take_setup_seconds()
        steps, solving = record.iterations - before, max(0.0, time.perf_counter() - start - setup)
        attempt = Attempt(route.name, route.why, ending.outcome, steps, setup, solving)
        record.attempts.append(attempt)
        findings.last_steps = steps
        return ending

    def _starting_guess(self, record: SolveRecord) -> Array | None:
        # An iterate blown up by a failed route would keep its rounding errors.
        if record.attempts and self.traits.square:
            verdict = record.verdict
            aim = verdict.scaled_targets if verdict.scaling else verdict.targets
            return (
                record.best.x if every(verdict.rounding(record.best).scaled <= aim) else record.x0
            )
        # In least squares, a failed route's iterate need not lead to the shortest solution.
        return record.x0

    def _move_on(self) -> bool:
        """Renew an old set-up, or take the next route. False if there is none."""
        if self.stage.stale and not self.stage.route.direct and not self.stage.due:
            self.stage.refresh()
        elif not self._automatic:
            return False
        elif self._outdated and not self._findings.factored_singular:
            self._start_over()
        elif self._outdated:  # the new values need not be factored again to show it
            no_pivot = self._findings.no_pivot
            self._start_over()
            self._findings.factored_singular, self._findings.no_pivot = True, no_pivot
        elif (route := next(self._routes, None)) is not None:
            self._stage = Stage(route, self.traits, self._strict)
        else:
            self._start_over()
            return False
        return True
