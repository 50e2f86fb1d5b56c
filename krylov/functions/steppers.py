"""Three ways to take one time step of ``u' = A·u``, each as long as the tolerance allows."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg

from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.rows import accumulate
from krylov.eigen.processes.arnoldi import Arnoldi
from krylov.functions.lanczos import Estimate, Ritz, assemble, ever_longer, length, recurrence_for
from krylov.functions.run import Run, precision_of
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.types import Array, Scalar

Allowance = Callable[[float, float], float]
"""The error that a step may make, from its share of the span and the norm that it ends with."""

Resolvent = Callable[[Scalar], tuple[Form, Callable[[], float]]]
"""Gives ``(I - γ·A)⁻¹``, and a function that tells the relative error of its products so far."""


class Step(NamedTuple):
    """A step that has been prepared."""

    share: float  # of the span that was asked for
    estimate: Estimate
    gain: float  # by how much it may magnify earlier errors


class Stepper(Protocol):
    """What the time loop asks of a method."""

    def prepare(self, u: Array, spans: Array, allowance: Allowance, run: Run) -> Step:
        """Build a basis from `u` that reaches as far as it can toward the last of `spans`."""

    def evaluate(self, times: Array, out: Array, run: Run) -> float:
        """Add the solution at each time to a row of `out`; returns any further error."""


def overflow() -> OverflowError:
    """The error for a solution that leaves the range of floating point."""
    return OverflowError(
        "exp(t·A)·b overflows, since t·A has an eigenvalue with a large positive real part; "
        "check the sign of t, or subtract a multiple of the identity from A"
    )


class LanczosStepper:
    """For Hermitian A. One long recurrence serves most spans, since restarts waste products."""

    def __init__(self, A: Form, space: VectorSpace, ncv: int | None) -> None:
        self._recurrence, self._ncv, self._first = recurrence_for(A, space, ncv, 2000), ncv, 8

    @staticmethod
    def _estimate(ritz: Ritz, t: Scalar) -> Estimate:
        def f(z: Array) -> Array:
            return np.exp(t * z)

        if not np.isfinite(images := f(ritz.values)).all():
            raise overflow()
        margin = max(1 / abs(t), 4 * ritz.noise)
        estimate = ritz.estimate(f, images, ritz.values[[0, -1]] + [-margin, margin])
        if (t.real * ritz.values).max() < -1 and ritz.beta[-1]:
            # Modes that decay more slowly than any yet seen may hold all of the answer. The
            # product is the same bound for a far point, free of cancellation.
            product = ritz.norm * np.exp(np.log(ritz.beta / abs(ritz.values)).sum())
            unseen = min(product, ritz.truncation(ritz.slopes(f, images, np.zeros(1))))
            return estimate._replace(truncation=max(estimate.truncation, unseen))
        return estimate

    def prepare(self, u: Array, spans: Array, allowance: Allowance, run: Run) -> Step:
        if u.dtype != self._recurrence.space.dtype:  # a complex time has acted on a real vector
            A = self._recurrence.A
            self._recurrence = recurrence_for(A, space_for(A, u.dtype), self._ncv, 2000)
        recurrence, t, earlier, share = self._recurrence, spans[-1], math.inf, 1.0
        recurrence.start(u)
        # Steps grow like the root of the span where modes decay, and in proportion elsewhere.
        most = 2000 if abs(t.real) > abs(t.imag) else 400
        for ritz in ever_longer(recurrence, most, self._first):
            estimate = self._estimate(ritz, t)
            if estimate.suffices(allowance(1.0, estimate.size), earlier):
                break
            earlier = estimate.truncation
        else:
            while share > 1e-15 and not estimate.suffices(allowance(share, estimate.size)):
                share *= 0.85
                estimate = self._estimate(ritz, share * t)
        self._ritz, self._first = ritz, 8 if share > 0.5 else most
        return Step(share, estimate, max(np.exp(share * t.real * ritz.values).max(), 1.0))

    def evaluate(self, times: Array, out: Array, run: Run) -> float:
        recurrence = self._recurrence
        drift = assemble(recurrence, self._ritz, lambda z: np.exp(np.outer(z, times)), out, run)
        run.matvecs, recurrence.products = run.matvecs + recurrence.products, 0
        return drift


class _Projecting:
    """What the two steppers on the Arnoldi process share."""

    def __init__(self, space: VectorSpace, ncv: int) -> None:
        self._space, self._most = space, min(ncv, space.size)
        self._process: Arnoldi | None = None

    def _start(self, A: Form, u: Array) -> Arnoldi:
        self._norm = self._space.norm(u)
        if self._process is None:
            self._process = Arnoldi._on(A, Geometry(self._space), self._most, u)
        else:
            self._process._start_over(A, u)
        self._V = self._process._V
        return self._process

    def _grow(self, process: Arnoldi, size: int, run: Run) -> tuple[Array, float]:
        """H and the norm of the residual after `size` steps, or where the space is invariant."""
        while True:
            process.extend()
            run.matvecs += 1
            rest = abs(process._H[process.size, process.size - 1])
            if rest == 0 or process.size >= min(size, self._most):
                return process.matrix, rest

    def _propagator(self, t: Scalar) -> Array:
        raise NotImplementedError

    def evaluate(self, times: Array, out: Array, run: Run) -> float:
        C = self._norm * np.column_stack([self._propagator(t)[:, 0] for t in times])
        accumulate(self._space, self._V, C, out)
        return 0.0


class ArnoldiStepper(_Projecting):
    """For any A. The error of a step is the integral of its residual (Botchev and others, 2013)."""

    _PIECES = 8

    def __init__(self, A: Form, space: VectorSpace, ncv: int | None, attempt: int) -> None:
        # A run that checks another must not take the same steps, and so make the same error.
        super().__init__(space, (ncv or 30) - attempt % 2)
        self._first = 6 + attempt % 2
        self._A, self._eps, self._last = A, precision_of(A), math.inf

    def _propagator(self, t: Scalar) -> Array:
        return scipy.linalg.expm(t * self._H)

    def _estimate(self, rest: float, t: Scalar) -> Estimate:
        m, dt = len(self._H), t / self._PIECES
        bordered = np.zeros((m + 1, m + 1), np.result_type(self._H, t))
        bordered[:m, :m], bordered[m, m - 1] = dt * self._H, 1  # the last row integrates
        piece, y, integral = scipy.linalg.expm(bordered)[:, :m], np.eye(1, m)[0], 0.0
        for _ in range(self._PIECES):
            y, mean = np.split(piece @ y, [m])
            integral += abs(dt) * max(abs(mean[0]), abs(y[-1]))
        if not (size := self._norm * length(y)) < math.inf:
            return Estimate(self._norm, math.inf, self._eps * self._norm)
        rounding = self._eps * (abs(t) * np.linalg.norm(self._H, 1) + m)
        return Estimate(size, 2 * self._norm * rest * integral, rounding * max(size, self._norm))

    def prepare(self, u: Array, spans: Array, allowance: Allowance, run: Run) -> Step:
        process, t = self._start(self._A, u), spans[-1]

        def excess(share: float) -> tuple[float, Estimate]:
            estimate = self._estimate(rest, share * t)
            # A step is cut short where it decays so much that rounding would swamp its result.
            room = max(allowance(share, estimate.size), estimate.rounding)
            swamped = estimate.size < 1e-3 * self._norm and estimate.rounding >= room
            if swamped and estimate.rounding < 1e-6 * self._norm:
                return math.inf, estimate
            return estimate.truncation / room, estimate

        share, size = min(1.0, self._last / abs(t)), self._first
        while True:
            self._H, rest = self._grow(process, size if share == 1 else self._most, run)
            ratio, estimate = excess(share)
            if ratio <= 1 or rest == 0 or len(self._H) == self._most:
                break
            size += size // 2
        order = 2 / (len(self._H) + 1)
        while not ratio <= 1 and share * abs(t) * abs(self._H).max() > 1e-3:
            share *= min(max(np.nan_to_num(ratio, nan=np.inf) ** -order, 0.25), 0.9)
            ratio, estimate = excess(share)
        growth = min((ratio + 1e-9) ** -order, 2)
        self._last = math.inf if share == 1 else growth * share * abs(t)
        return Step(share, *_amplified(estimate, self._propagator(share * t)))


def _amplified(estimate: Estimate, propagator: Array) -> tuple[Estimate, float]:
    """The estimate, for errors that grow within the step, and the norm of the step."""
    finite = np.isfinite(propagator).all()
    gain = max(float(np.linalg.norm(propagator, 2)), 1.0) if finite else math.inf
    return estimate._replace(truncation=gain * estimate.truncation), gain


class ShiftInvertStepper(_Projecting):
    """For stiff A: Arnoldi on ``(I - γ·A)⁻¹`` (van den Eshof and Hochbruck, 2006)."""

    def __init__(
        self, resolvent: Resolvent, space: VectorSpace, ncv: int | None, attempt: int
    ) -> None:
        super().__init__(space, ncv or 80)
        self._span_over_shift = 48 if attempt % 2 else 12
        self._resolvent, self._last = resolvent, math.inf

    def _propagator(self, t: Scalar) -> Array:
        # Eigenvalues at the level of rounding belong to modes that vanish at once.
        T, Q, k = scipy.linalg.schur(self._H, "complex", sort=lambda z: abs(z) > 1e-13)
        F = np.zeros_like(T)
        if k:
            inverse = scipy.linalg.solve_triangular(T[:k, :k], np.eye(k))
            F[:k, :k] = scipy.linalg.expm(t / self._gamma * (np.eye(k) - inverse))
        if 0 < k < len(T) and np.isfinite(F).all():
            F[:k, k:] = scipy.linalg.solve_sylvester(T[:k, :k], -T[k:, k:], F[:k, :k] @ T[:k, k:])
        F = Q @ F @ Q.conj().T
        return F if self._space.dtype.kind == "c" else F.real

    def _attempt(self, u: Array, times: Array, allowed: Callable[[float], float], run: Run) -> Step:
        t = times[-1]
        # Nearby spans share a shift, and so a factorization.
        self._gamma = np.round(t / abs(t), 3) * 4.0 ** round(
            math.log(abs(t) / self._span_over_shift, 4)
        )
        inverse, inexactness = self._resolvent(self._gamma)
        process, earlier = self._start(inverse, u), np.zeros((0, len(times)))
        changes = [math.inf]
        while True:
            self._H, rest = self._grow(process, process.size + max(3, process.size // 6), run)
            propagators = [self._propagator(time) for time in times]
            C = self._norm * np.column_stack([F[:, 0] for F in propagators])
            change = C - np.pad(earlier, ((0, len(C) - len(earlier)), (0, 0)))
            changes.append(np.nan_to_num(max(map(length, change.T)), nan=np.inf))
            size, earlier = length(C[:, -1]), C
            rounding = (inexactness() + 2.0**-50 * len(C)) * (1 + abs(t / self._gamma)) * self._norm
            # One small change can be chance, so the one before it counts too.
            truncation = max(2 * changes[-1], changes[-2] / 4) if rest else 0.0
            estimate = Estimate(size, truncation, rounding)
            done = size < math.inf and estimate.suffices(allowed(size))
            if done or rest == 0 or len(C) == self._most:
                gain = _amplified(estimate, propagators[-1])[1]
                return Step(float(done), estimate, gain)

    def prepare(self, u: Array, spans: Array, allowance: Allowance, run: Run) -> Step:
        t = spans[-1]
        # One shift serves times within a factor of eight.
        share = min(abs(spans[abs(spans) <= 8 * abs(spans[0])][-1]), self._last) / abs(t)
        while True:
            times = np.array([*spans[:1][abs(spans[:1]) < share * abs(t) / 1.01], share * t])
            step = self._attempt(u, times, functools.partial(allowance, share), run)
            if step.share or share < 1e-6:
                return step._replace(share=share)
            share /= 4
            self._last = share * abs(t)
