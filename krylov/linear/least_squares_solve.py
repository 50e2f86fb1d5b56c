"""What a least-squares solve adds to a square one: a second test, and damping."""

import math
from collections.abc import Callable

import scipy.sparse as sp

from krylov.linear.action import Action
from krylov.linear.problem import Controls
from krylov.linear.result import Result
from krylov.linear.solve import Point, Solve
from krylov.linear.system import Array, System
from krylov.reason import Reason
from operators.core.form import Form
from operators.kernels import vectors


class Damped(Form):
    """A stacked on ``damp·I``."""

    def __init__(self, A: Form, damp: float) -> None:
        self._A, self._damp, self._rows = A, damp, A.shape[0]
        self.shape, self.dtype, self.comm = (sum(A.shape), A.shape[1]), A.dtype, A.comm

    def _apply(self, x: Array, out: Array) -> None:
        self._A._apply(x, out[: self._rows])
        vectors.assign(len(x), self._damp, x, out[self._rows :])

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        self._A._apply_adjoint(x[: self._rows], out)
        vectors.axpby(len(out), self._damp, x[self._rows :], 1.0, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        return Damped(self._A._tuned(adjoint), self._damp)

    def tocsr(self) -> sp.csr_array:
        damping = self._damp * sp.eye_array(self.shape[1], dtype=self.dtype)
        return sp.vstack([self._A.tocsr(), damping], format="csr")


def _norm_from_below(A: Action, system: System) -> float:
    """A lower bound on ‖A‖₂ that is seldom far off, by two rounds of the power method."""
    u, v, gain = system.space.empty(), system.domain.empty(), 0.0
    system.domain.randomize(v, 0)
    length = system.domain.norm(v)
    for _ in range(2):
        system.domain.scale(1 / length if length else 0.0, v)
        A(v, u)
        length = system.space.norm(u)
        system.space.scale(1 / length if length else 0.0, u)
        A.adjoint(u, v)
        gain = length = system.domain.norm(v)
    return gain if gain < math.inf else 0.0


class LeastSquaresSolve(Solve):
    """Also accepts an x that exactly solves a problem whose A is within `rtol` (Stewart, 1977)."""

    def __init__(
        self,
        system: System,
        b: Array,
        x0: Array | None,
        controls: Controls,
        column: int | None = None,
    ) -> None:
        self.rtol = self.slope_aim = controls.relative_tolerance(b.dtype)
        self._gradient, self._weights = system.domain.empty(), controls.column_weights
        self.norm_of_A, self._norm_as_seen = self._norms(system)
        super().__init__(system, b, x0, controls, column)

    def _norms(self, system: System) -> tuple[float, float]:
        """Those of the matrix, and of the operator that the method sees."""
        if system.norms is None:
            norm = seen = _norm_from_below(plain := system.A, system)
            if system.left or system.right:
                norm = _norm_from_below(plain := Action(system.matrix, system.space), system)
                system.A.count += plain.count
            system.norms = norm / plain.scale, seen
        return system.norms

    def record(self, estimate: float, iterate: Callable[[], Array]) -> Reason | None:
        ending, own = super().record(estimate, iterate), self._own_ending(estimate)
        return ending or own

    def _own_ending(self, estimate: float) -> Reason | None:
        limit = max(self.slope_aim, self.system.space.eps) * self._norm_as_seen * estimate
        return Reason.CONVERGED if self.system.estimates.gradient <= limit else None

    def _aim_lower(self) -> None:
        super()._aim_lower()
        other_norm = self.system.right or self._weights is not None
        gap = self.rtol * self.norm_of_A / self.current.slope if other_norm else 1.0
        self.slope_aim *= 0.5 * gap

    def _passes(self, point: Point) -> bool:
        return point.norm <= self.target or point.slope <= self.rtol * self.norm_of_A

    def _improves(self, new: Point, old: Point, factor: float = 1.0) -> bool:
        # Near the minimum ‖r‖ is flat to rounding, and only the slope tells points apart.
        level = new.norm <= old.norm * (1 + 4 * self.system.space.eps)
        return new.norm < factor * old.norm or (level and new.slope < factor * old.slope)

    def _give_up(self, ending: Reason | None) -> Reason | None:
        # A small residual is partly rounding error, which no x makes orthogonal to A.
        noise = min(self.rtol, 4 * self.system.space.eps) * self.rhs_norm
        if self.best.slope <= self.norm_of_A * (noise / self.best.norm):
            return Reason.CONVERGED
        return super()._give_up(ending)

    def _evaluate(self, x: Array, zero: bool = False) -> Point:
        system, norm = self.system, super()._evaluate(x, zero).norm
        if not 0 < norm < math.inf:
            return Point(x, norm, 0.0 if norm == 0 else math.inf)
        system.A.count += 1
        system.matrix._apply_adjoint(self.r, self._gradient)
        slope = system.domain.norm(self._gradient) / (norm / self.unit)
        if self._weights is not None:  # unit columns make a matrix of norm 1 or more
            self._gradient *= self._weights
            scaled = system.domain.norm(self._gradient) / (norm / self.unit)
            slope = max(slope, scaled * self.norm_of_A)
        return Point(x, norm, slope)

    def result(self, doubt: float | None = None) -> Result:
        if self._weights is not None:  # the plain slope is the one to report
            self._weights = None
            self.best = self._evaluate(self.best.x)
        return super().result(doubt)
