"""A route, set up for one matrix, and kept for as long as it works."""

import math
import time
from typing import Any

import numpy as np

from krylov.auto.route import Route
from krylov.auto.traits import Traits
from krylov.linear.catalog import METHODS
from krylov.linear.driver import Driver
from krylov.linear.problem import Controls, as_preconditioners, as_right_hand_side
from krylov.linear.result import Result
from krylov.linear.scaling import RowScaling
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.distributed.local import spread_like
from operators.forms.convert import as_operator
from operators.forms.diagonal import Diagonal
from operators.forms.full import Full
from operators.types import Array

_GROWTH = 1.5  # of the steps per digit, at which an old preconditioner is set up again


class Stage:
    """The factorization or preconditioner of a route, and the work space of its method."""

    def __init__(self, route: Route, traits: Traits, strict: bool) -> None:
        """Unless it is `strict`, the method's own test is the only one."""
        self.route, self.method, self._strict = route, METHODS[route.method], strict
        self._built: Any = None  # whatever the route builds, with its own way to be renewed
        self._pace: float | None = None  # steps per digit while the set-up was new
        self.due, self.stale = route.build is not None, False
        self._unreported_seconds = 0.0
        self._hold(traits)

    def _hold(self, traits: Traits) -> None:
        self.traits, self._A = traits, Full(traits.A) if self.route.dense else traits.operand
        self._driver: Driver | None = None
        self._rows: RowScaling | None = None  # how the driver's matrix is scaled

    def update(self, traits: Traits) -> None:
        """Go over to new values, and put off the set-up if the old one may still serve."""
        self._hold(traits)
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

    def prepare(self) -> tuple[Form | None, ...]:
        """Set up now, down to the work space. Returns the user's own preconditioners."""
        self.set_up()
        if not self.route.direct:
            self._prepared_driver(np.zeros((self._A.shape[0], 0), self._A.dtype), None)
        return as_preconditioners(self._built, self._A, "right") if self.route.borrowed else ()

    def take_setup_seconds(self) -> float:
        """The time spent on set-up since this was last asked."""
        seconds, self._unreported_seconds = self._unreported_seconds, 0.0
        return seconds

    def substitute(self, b: Array) -> Array:
        """Solve with the factors of a direct route, unchecked."""
        self.set_up()
        if isinstance(self._built, Form):
            return self._built.matvec(b)
        return self._built.solve(b, refine=False)

    def solve(self, b: Array, x0: Array | None, controls: Controls) -> Result:
        """Run the method."""
        self.set_up()
        if self._strict and not self.traits.square:
            controls.column_weights = self.traits.column_weights
        result = self._prepared_driver(b, x0).solve(b, x0, controls, check_rows=not self._strict)
        if not self.route.direct:
            self._note_pace(result)
        return result

    def correct(self, r: Array, controls: Controls, rows: RowScaling | None) -> Result:
        """Run the method on a residual, which has been scaled by `rows` if those are given."""
        return self._prepared_driver(r, None, rows).solve(r, None, controls, check_rows=False)

    def _prepared_driver(
        self, b: Array, x0: Array | None, rows: RowScaling | None = None
    ) -> Driver:
        options, M, A = dict(self.route.options), self._built, self._A
        if self.route.direct:
            M = None if self.method.least_squares else as_operator(M)
        left, right = as_preconditioners(M, A, str(options.pop("side", "right")))
        dtype = as_right_hand_side(A, b, x0, left, right)[2]
        if self._driver and self._driver.system.space.dtype == dtype and self._rows is rows:
            return self._driver
        if rows is not None:  # W·A·M·W⁻¹ has the spectrum of A·M
            weights = rows.weights.astype(np.finfo(dtype).dtype)
            W, undo = (spread_like(Diagonal(w), A) for w in (weights, 1 / weights))
            parts = [part for part in (right, left) if part is not None]
            A, left, right = Chain(W, A), None, Chain(*parts, undo) if parts else None
        self._driver = None  # frees its work space first
        self._driver, self._rows = Driver(self.method, A, (left, right), dtype, options), rows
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
