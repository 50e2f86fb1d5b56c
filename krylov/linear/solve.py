"""Takes one right-hand side to a verified answer, restarting from the true residual as needed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krylov.linear.monitor import Monitor
from krylov.linear.problem import Controls
from krylov.linear.residual import true_residual
from krylov.linear.result import Result
from krylov.linear.system import Array, Cycle, System, normalize
from krylov.reason import Reason

_SETBACKS = (Reason.BREAKDOWN, Reason.DIVERGENCE)
_CURABLE = (None, Reason.CONVERGED, *_SETBACKS)
_SLIGHTLY = 1 - 1e-6
_NARROW_MISS, _EXTENSIONS = 1e4, 4


class Point(NamedTuple):
    """An iterate with its recomputed ``‖r‖``, and in least squares ``‖Aᴴ·r‖/‖r‖``."""

    x: Array
    norm: float
    slope: float = math.inf


class Solve:
    """The state of one solve: the `best` point so far, and the `current` one to go on from.

    `r` holds the residual of the current point, divided by `unit`. Each cycle runs as `begin`,
    `record` for each step, and `end`, until there is a `reason`.
    """

    unit: float

    def __init__(
        self,
        system: System,
        b: Array,
        x0: Array | None,
        controls: Controls,
        column: int | None = None,
    ) -> None:
        self.system, self.b, self.r = system, b, system.space.empty()
        self.rhs_norm = system.space.norm(b)
        if self.rhs_norm == math.inf:
            raise ValueError("the norm of b overflows; scale the system down")
        self.target = self.aim = controls.target(self.rhs_norm, b.dtype)
        default_limit = max(1000, 10 * system.domain.size)
        self.maxiter = default_limit if controls.maxiter is None else controls.maxiter
        self.idle, self.setbacks, self.drifted = 0, 0, False
        self._shortfall, self._extensions = controls.shortfall, _EXTENSIONS
        self.spare: list[Array] = []
        x, from_zero = system.domain.zeros(), x0 is None or self.rhs_norm == 0
        if not from_zero:
            x[:] = x0
        self.best = self.current = self._evaluate(x, from_zero)
        watchers = controls.callback, controls.progress
        self.monitor = Monitor(
            *watchers, system.method.name, column, self.best.norm, self.target, system.space
        )
        self.reason = self._verdict() if math.isfinite(self.best.norm) else Reason.NON_FINITE

    def run(self, cycle: Cycle) -> None:
        """Run cycles until there is a reason to stop."""
        try:
            while self.reason is None:
                self._run_one(cycle)
        finally:
            self.monitor.close(self.best.norm)
            self.system.pending = self.system.finish = None

    def result(self, doubt: float | None = None) -> Result:
        """The outcome, once there is a reason. `doubt` is a scaled residual to warn of."""
        assert self.reason is not None
        best, method = self.best, self.system.method
        return Result(
            x=best.x,
            reason=self.reason,
            method=method.name,
            iterations=self.monitor.iterations,
            matvecs=self.system.A.count,
            residual_norm=best.norm,
            rhs_norm=self.rhs_norm,
            history=np.array(self.monitor.history),
            normal_residual_norm=best.slope * best.norm if method.least_squares else None,
            _scaled_residual=doubt,
        )

    def _run_one(self, cycle: Cycle) -> None:
        if not self.begin():
            return
        system, d = self.system, self.new_vector()
        d.fill(0)

        def iterate() -> Array:
            copy = d.copy()
            if system.pending:
                system.pending(copy)
            return self.displaced(copy)

        steps, record, ending = cycle(d, self.r), self.record, None
        while ending is None:
            try:
                estimate = next(steps)
            except StopIteration as stop:
                ending = stop.value
                break
            ending = record(estimate, iterate)
        sound = ending not in (Reason.NON_FINITE, Reason.DIVERGENCE)
        if complete := (system.finish if sound else None) or system.pending:
            complete(d)
        self.end(d, ending)

    def new_vector(self) -> Array:
        """Room for a correction."""
        return self.spare.pop() if self.spare else self.system.domain.empty()

    def begin(self) -> bool:
        """Make `r` the right-hand side of a cycle; False if that ends the solve."""
        system, space, norm = self.system, self.system.space, self.current.norm
        length = norm / self.unit
        if system.left:
            system.left._apply(self.r, system.work)
            length = space.norm(system.work)
            if not 0 < length < math.inf:
                self.reason = Reason.BREAKDOWN if length == 0 else Reason.NON_FINITE
                return False
            space.assign(1.0, system.work, self.r)
            inner_unit = normalize(space, self.r, length)
            self.unit, length = self.unit * inner_unit, length / inner_unit
        self._weight, self._first = norm / length, self.monitor.iterations
        # Outside these bounds an estimate says nothing about the true residual.
        self.goal = max(self.aim / norm, space.eps / 8) * length
        self._ceiling = length / space.eps
        system.goal, system.setbacks, system.drifted = self.goal, self.setbacks, self.drifted
        system.pending = system.finish = None
        return True

    def record(self, estimate: float, iterate: Callable[[], Array]) -> Reason | None:
        """Note a step, and say why the cycle must end, if it must."""
        monitor = self.monitor
        monitor.history.append(estimate * self._weight)
        if monitor.watched and estimate == estimate and monitor.report(iterate):
            return Reason.CALLBACK
        if self.goal < estimate <= self._ceiling:
            return Reason.ITERATION_LIMIT if len(monitor.history) > self.maxiter else None
        if estimate <= self.goal:
            return None if self._runs_on(estimate, iterate) else Reason.CONVERGED
        return Reason.DIVERGENCE if estimate < math.inf else Reason.NON_FINITE

    def _runs_on(self, estimate: float, iterate: Callable[[], Array]) -> bool:
        """Lower the goal if a further test is missed narrowly; a restart would cost more."""
        if self._shortfall is None or self.monitor.iterations >= self.maxiter:
            return False
        if not (self._extensions and estimate > self._ceiling * self.system.space.eps**2):
            return False
        self._extensions -= 1
        if not 1 < (factor := self._shortfall(iterate())) < _NARROW_MISS:
            return False
        self.goal = self.system.goal = 0.8 * estimate / factor
        return True

    def displaced(self, d: Array) -> Array:
        """Turn a method's scaled correction, in place, into the point that it stands for."""
        system, domain = self.system, self.system.domain
        if system.right:
            system.right._apply(d, system.domain_work)
            domain.assign(1.0, system.domain_work, d)
        domain.axpby(1.0, self.current.x, self.unit * system.A.scale, d)
        return d

    def end(self, d: Array, ending: Reason | None) -> None:
        """Move by the correction `d` of a cycle that ended so, and decide how to go on."""
        before, start, history = self.best, self.current, self.monitor.history
        # A left preconditioner measures in another norm, where progress counts as well.
        gained = bool(self.system.left) and ending is None and history[-1] < _SLIGHTLY * start.norm
        system = self.system
        rounding = system.space.eps * system.A.gain * system.domain.norm(d) * self._weight
        now = self._evaluate(self.displaced(d))
        if not self._passes(now) and self._is_swamped(now.norm, start.norm, rounding):
            self.spare.append(d)
            now, gained = self._evaluate(start.x), False
            ending = Reason.BREAKDOWN if ending in _CURABLE else ending
        self._move_to(now)
        if self.monitor.iterations > self._first and math.isfinite(now.norm):
            history[-1] = now.norm
        if self._passes(self.best):
            self.reason = Reason.CONVERGED
        elif not math.isfinite(now.norm) and ending is not Reason.DIVERGENCE:
            self.reason = Reason.NON_FINITE
        elif ending not in _CURABLE:
            self.reason = ending
        else:
            self._prepare_restart(ending, before, gained)
            self.reason = self._verdict()
            if self.reason is None and self.idle >= self.system.method.patience:
                self.reason = self._give_up(ending)

    def _is_swamped(self, norm: float, before: float, rounding: float) -> bool:
        """Whether a correction went so far along a null space that its effect is only rounding."""
        system = self.system
        # Where progress may show in another measure than ‖r‖, only gross rounding counts.
        hidden = system.left or system.method.least_squares
        least = (1e-3 if hidden else math.sqrt(system.space.eps)) * before
        return norm > 0.1 * before and math.inf > rounding > max(least, abs(norm - before))

    def _prepare_restart(self, ending: Reason | None, before: Point, gained: bool) -> None:
        now, left = self.current, self.system.left
        self.drifted = ending is Reason.CONVERGED
        if self.drifted:
            self._aim_lower()
        misled = self.drifted and not left and not self._improves(now, before, 2.0)
        astray = misled or not now.norm * math.sqrt(self.system.space.eps) <= self.best.norm
        improved = self._improves(self.best, before, 0.9 if self.drifted else _SLIGHTLY)
        self.idle = 0 if improved or (gained and not astray) else self.idle + 1
        self.setbacks += misled or ending in _SETBACKS
        if astray:
            self._move_to(self._evaluate(self.best.x))

    def _verdict(self) -> Reason | None:
        if self._passes(self.best):
            return Reason.CONVERGED
        return Reason.ITERATION_LIMIT if self.monitor.iterations >= self.maxiter else None

    def _give_up(self, ending: Reason | None) -> Reason | None:
        return ending if ending in _SETBACKS else Reason.STAGNATION

    def _aim_lower(self) -> None:
        # With a left preconditioner the gap is one of norms, not of rounding, and will recur.
        self.aim *= 0.5 * (self.target / self.current.norm if self.system.left else 1.0)

    def _passes(self, point: Point) -> bool:
        return point.norm <= self.target

    def _improves(self, new: Point, old: Point, factor: float = 1.0) -> bool:
        return new.norm < factor * old.norm

    def _evaluate(self, x: Array, zero: bool = False) -> Point:
        system, space = self.system, self.system.space
        if zero:
            space.assign(1.0, self.b, self.r)
            norm = self.rhs_norm
        elif system.domain.norm(x) < math.inf:
            system.A.count += 1
            norm = true_residual(system.matrix, space, self.b, x, self.r)
        else:  # a zero column of A would hide a NaN in x from the residual
            norm = math.nan
        self.unit = normalize(space, self.r, norm)
        return Point(x, norm)

    def _move_to(self, point: Point) -> None:
        held = [self.best.x] if self.current.x is self.best.x else [self.current.x, self.best.x]
        self.current = point
        # What a left preconditioner gains may be too small to show in the norm.
        level = bool(self.system.left) and point.norm == self.best.norm
        if level or self._passes(point) or self._improves(point, self.best):
            self.best = point
        self.spare += [x for x in held if x is not point.x and x is not self.best.x]
