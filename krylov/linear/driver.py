"""Runs any method to a verified answer, restarting from the true residual as needed."""

import math
from typing import Any

import numpy as np

from krylov.linear.monitor import Monitor
from krylov.linear.problem import Controls
from krylov.linear.residual import true_residual
from krylov.linear.result import Result, side_by_side
from krylov.linear.system import Method, System
from krylov.reason import Reason
from operators.checks import for_kernels
from operators.form import Form
from operators.space import space_for

Array = np.ndarray

_SETBACKS = (Reason.BREAKDOWN, Reason.DIVERGENCE)
_CURABLE = (None, Reason.CONVERGED, *_SETBACKS)


class Driver:
    """A method, set up for one matrix and preconditioner; it keeps its work space."""

    def __init__(
        self,
        method: Method,
        A: Form,
        preconditioners: tuple[Form | None, Form | None],
        dtype: np.dtype,
        options: dict[str, Any],
    ) -> None:
        self.method, self.A = method, A
        self.space = space_for(A, dtype)
        self.system = System(method, self.space, A, *preconditioners)
        self.cycle = method.setup(self.system, **options)
        self._r = self.space.empty()
        self._work: Any = self.space.empty() if self.system.left or self.system.right else None

    def solve(self, b: Array, x0: Array | None, controls: Controls) -> Result:
        """Solve for a checked vector or block. Warning of failure is left to the caller."""
        if b.ndim == 1:
            return _Solve(self, for_kernels(b, self.space.dtype), x0, controls).run()
        X, columns = np.empty(b.shape, self.space.dtype), []
        for j in range(b.shape[1]):
            columns.append(self.solve(b[:, j], None if x0 is None else x0[:, j], controls))
            X[:, j] = columns[-1].x
        return side_by_side(columns, X, self.method.name)


class _Solve:
    """The state of one solve: the best point so far, and the one to go on from."""

    def __init__(self, driver: Driver, b: Array, x0: Array | None, controls: Controls) -> None:
        self.driver, self.b, self.r = driver, b, driver._r
        self.system, self.space = driver.system, driver.space
        self.system.A.count = self.system.setbacks = self.checks = 0
        self.rhs_norm = self.space.norm(b)
        if self.rhs_norm == math.inf:
            raise ValueError("the norm of b overflows; scale the system down")
        self.target = controls.target(self.rhs_norm, self.space.dtype)
        default_limit = max(1000, 10 * self.space.size)
        self.maxiter = default_limit if controls.maxiter is None else controls.maxiter
        self.x = self.space.zeros()
        if x0 is None or self.rhs_norm == 0:
            self.space.assign(1.0, b, self.r)
            self.norm = self.rhs_norm
        else:
            self.x[:] = x0
            self.norm = self._check(self.x)
        self.best, self.best_norm = self.x, self.norm
        self.spare = [self.space.empty()]
        self.monitor = Monitor(
            controls, driver.method.name, self.norm, self.target, self.space.rank
        )

    def run(self) -> Result:
        try:
            reason = self._restart_until_done()
        finally:
            self.monitor.close(self.best_norm)
        return Result(
            x=self.best,
            reason=reason,
            method=self.driver.method.name,
            iterations=self.monitor.iterations,
            matvecs=self.system.A.count + self.checks,
            residual_norm=self.best_norm,
            rhs_norm=self.rhs_norm,
            history=np.array(self.monitor.history),
        )

    def _check(self, x: Array) -> float:
        self.checks += 1
        return true_residual(self.driver.A, self.space, self.b, x, self.r)

    def _restart_until_done(self) -> Reason:
        if not math.isfinite(self.norm):
            return Reason.NON_FINITE
        aim, idle = self.target, 0
        while self.best_norm > self.target:
            if self.monitor.iterations >= self.maxiter:
                return Reason.ITERATION_LIMIT
            before = self.best_norm
            ending = self._cycle(aim)
            if self.best_norm <= self.target:
                break
            if not math.isfinite(self.norm) and ending is not Reason.DIVERGENCE:
                return Reason.NON_FINITE
            if ending not in _CURABLE:
                return ending
            needed = 1 - 1e-6
            if ending is Reason.CONVERGED:  # by the method's estimate, which has drifted
                needed = 0.9
                # A left preconditioner measures in another norm, so aim lower by the gap.
                aim *= 0.5 * (self.target / self.norm if self.system.left else 1.0)
            idle = 0 if self.best_norm < needed * before else idle + 1
            if idle >= self.driver.method.patience:
                return ending if ending in _SETBACKS else Reason.STAGNATION
            if ending in _SETBACKS:
                self.system.setbacks += 1
            if not self.norm * math.sqrt(self.space.eps) <= self.best_norm:
                self._move_to(self.best, self._check(self.best))
        return Reason.CONVERGED

    def _cycle(self, aim: float) -> Reason | None:
        """Run the method on the residual, and move to the point that it reaches."""
        system, space, monitor, r = self.system, self.space, self.monitor, self.r
        unit, length = _normalize(space, r, self.norm)
        if system.left:
            system.left._apply(r, self.driver._work)
            space.assign(1.0, self.driver._work, r)
            inner_unit, length = _normalize(space, r, space.norm(r))
            unit *= inner_unit
        if not 0 < length < math.inf:
            return Reason.BREAKDOWN if length == 0 else Reason.NON_FINITE
        d = self.spare.pop() if self.spare else space.empty()
        d.fill(0)
        system.pending = None
        # Outside these bounds an estimate says nothing about the true residual.
        low, high = max(aim, self.norm * space.eps / 8), self.norm / space.eps
        weight, history, watched = self.norm / length, monitor.history, monitor.watched
        steps, first = self.driver.cycle(d, r), len(history)

        def iterate() -> Array:
            return self._point(d.copy(), unit)

        ending: Reason | None = Reason.ITERATION_LIMIT
        for _ in range(self.maxiter - monitor.iterations):
            try:
                estimate = next(steps) * weight
            except StopIteration as stop:
                ending = stop.value
                break
            history.append(estimate)
            if watched and estimate == estimate and monitor.report(iterate):
                ending = Reason.CALLBACK
                break
            if not low < estimate <= high:
                ending = Reason.CONVERGED if estimate <= low else Reason.DIVERGENCE
                if math.isnan(estimate):
                    ending = Reason.NON_FINITE
                break
        point = self._point(d, unit)
        # A zero column of A would hide a NaN in x from the residual.
        self._move_to(point, self._check(point) if space.norm(point) < math.inf else math.nan)
        if len(history) > first:
            history[-1] = self.norm
        return ending

    def _point(self, d: Array, unit: float) -> Array:
        """Turn the method's scaled correction `d`, in place, into the point that it stands for."""
        system, work = self.system, self.driver._work
        if system.pending:
            system.pending(d)
        if system.right:
            system.right._apply(d, work)
            self.space.assign(1.0, work, d)
        self.space.axpby(1.0, self.x, unit * system.A.scale, d)
        return d

    def _move_to(self, point: Array, norm: float) -> None:
        held = [self.x] if self.x is self.best else [self.x, self.best]
        self.x, self.norm = point, norm
        if norm < self.best_norm:
            self.best, self.best_norm = point, norm
        self.spare += [v for v in held if v is not self.x and v is not self.best]


def _normalize(space: Any, r: Array, norm: float) -> tuple[float, float]:
    """Divide `r` by a power of two near its `norm`; return that power and the new norm."""
    unit = math.ldexp(1.0, min(1023, max(-1022, math.frexp(norm)[1])))
    space.scale(1 / unit, r)
    return unit, norm / unit
