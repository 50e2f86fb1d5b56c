"""A route, set up for one matrix, and kept for as long as it works."""

import dataclasses
import math
import time
from typing import Any

import numpy as np

from krylov.auto.route import Route
from krylov.linear.catalog import METHODS
from krylov.linear.driver import Driver
from krylov.linear.problem import Controls, as_preconditioners, as_right_hand_side
from krylov.linear.result import Result
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.forms.full import Full

_GROWTH = 1.5  # of the steps per digit, at which an old preconditioner is set up again


class Stage:
    """The factorization or preconditioner of a route, and the work space of its method."""

    def __init__(self, route: Route, A: Form) -> None:
        self.route, self.method = route, METHODS[route.method]
        self._A = Full(A) if route.dense else A
        self._built: Any = None
        self._driver: Driver | None = None
        self._pace: float | None = None  # steps per digit while the set-up was new
        self.due, self.stale = route.build is not None, False
        self._unreported_seconds = 0.0

    def update(self, A: Form) -> None:
        """Go over to new values, and put off the set-up if the old one may still serve."""
        self._A, self._driver = Full(A) if self.route.dense else A, None
        if self.route.build is not None and not self.route.borrowed:
            self.stale = True
            self.due = self.due or self.route.direct or self.route.cheap_setup

    def refresh(self) -> None:
        """Set up again before the next solve."""
        self.due = True

    def set_up(self) -> None:
        """Build or renew the factorization or preconditioner, if that is due."""
        if self.due and self.route.build is not None:
            start = time.perf_counter()
            if self.stale and hasattr(self._built, "update"):
                self._built.update(self._A)
            elif self.route.refactors and self._built is not None:
                self._built.refactor(self._A)
            else:
                self._built = self.route.build(self._A)
            self.due, self.stale, self._driver, self._pace = False, False, None, None
            self._unreported_seconds += time.perf_counter() - start

    def prepare(self) -> None:
        """Set up now, down to the work space for right-hand sides of the matrix's own dtype."""
        self.set_up()
        self._prepared_driver(np.zeros((self._A.shape[0], 0), self._A.dtype), None)

    def take_setup_seconds(self) -> float:
        """The time spent on set-up since this was last asked."""
        seconds, self._unreported_seconds = self._unreported_seconds, 0.0
        return seconds

    def solve(self, b: np.ndarray, x0: np.ndarray | None, controls: Controls) -> Result:
        """Run the route; a direct solve counts as one step."""
        self.set_up()
        if self.route.direct:
            x0 = self._solve_directly(b)
            if controls.maxiter is not None:
                controls = dataclasses.replace(controls, maxiter=controls.maxiter - 1)
        result = self._prepared_driver(b, x0).solve(b, x0, controls)
        if self.route.direct:
            history = np.concatenate([[result.rhs_norm], result.history])
            return dataclasses.replace(result, iterations=result.iterations + 1, history=history)
        self._note_pace(result)
        return result

    def _solve_directly(self, b: np.ndarray) -> np.ndarray:
        if isinstance(self._built, Form):
            return self._built.matvec(b)
        return self._built.solve(b, refine=False)

    def _prepared_driver(self, b: np.ndarray, x0: np.ndarray | None) -> Driver:
        options, M = dict(self.route.options), self._built
        if self.route.direct:
            M = None if self.method.least_squares else as_operator(M)
        preconditioners = as_preconditioners(M, self._A, options.pop("side", "right"))
        dtype = as_right_hand_side(self._A, b, x0, *preconditioners)[2]
        if self._driver is None or self._driver.system.space.dtype != dtype:
            self._driver = Driver(self.method, self._A, preconditioners, dtype, options)
        return self._driver

    def _note_pace(self, result: Result) -> None:
        first, last = np.max(result.history[0], initial=0), np.max(result.history[-1], initial=0)
        if not (result.converged and first > 10 * last > 0):
            return
        digits = math.log10(first / last)
        if self._pace is None and not self.stale:
            self._pace = result.iterations / digits
        elif self.stale and result.iterations > _GROWTH * (self._pace or 0) * digits + 1:
            self.refresh()
