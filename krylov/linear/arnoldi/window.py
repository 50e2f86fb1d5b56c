"""Arnoldi's process with a short memory, and the banded QR factorization that goes with it."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from krylov.linear.arnoldi.process import as_length, new_basis
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.core.checks import as_count
from operators.types import Scalar


class Window:
    """Builds ``B·V = V·H``, making each vector orthogonal to the last `length` only.

    Rotations (c, s) turn the banded H into Q·R. After a `step`, `direction` is the newest column
    of ``V·R⁻¹``, which B maps to that of V·Q, and `v` is the newest basis vector.
    """

    def __init__(self, system: System, B: Callable[[Array, Array], None], length: int) -> None:
        self._space, self._B = system.space, B
        self._length = length = as_length(length, "truncation", system.space)
        self._V, self._P = (new_basis(system.space, length) for _ in range(2))  # rings
        self._w, self._p = system.space.empty(), system.space.empty()

    def start(self, r: Array) -> float:
        """Begin from `r`, and return its norm."""
        beta, self.v = self._space.norm(r), self._V[0]
        self._space.assign(1 / beta, r, self.v)
        self._rotations: deque[tuple[Scalar, float]] = deque(maxlen=self._length)
        self._steps, self._largest = 0, 0.0
        return beta

    def step(self) -> tuple[Scalar, float] | None:
        """Grow the basis and return the new rotation, or None if R would be singular."""
        space, k, length = self._space, self._steps, self._length
        self._B(self.v, self._w)
        h, below = space.orthogonalize(self._V, min(k + 1, length), self._w, math.sqrt(space.eps))
        # Rotations fill in one entry above the band, which has the ring's place of the diagonal.
        first = k - len(self._rotations)
        top = h[0].item() if k < length else 0.0
        column = np.zeros(min(k, length), space.scalar)
        for i, (c, s) in enumerate(self._rotations, first):
            entry = h[(i + 1) % length].item()
            column[i % length], top = c.conjugate() * top + s * entry, c * entry - s * top
        pivot = math.hypot(abs(top), below)
        self._largest = max(self._largest, pivot)
        if pivot <= space.eps * self._largest:
            return None
        space.assign(1.0, self.v, self._p)
        space.combine(self._P, column, self._p, -1.0)
        self.direction, self.v = self._P[k % length], self._V[(k + 1) % length]
        space.assign(1 / pivot, self._p, self.direction)
        space.assign(1 / below if below else 0.0, self._w, self.v)
        self._rotations.append((top / pivot, below / pivot))
        self._steps += 1
        return self._rotations[-1]


def _steps_between(restart: int | None) -> Callable[[], Iterable[int]]:
    if restart is None:
        return itertools.count
    steps = range(as_count(restart, "restart", 1))
    return lambda: steps


def residual_cycle(system: System, truncation: int, restart: int | None, galerkin: bool) -> Cycle:
    """x = V·y, where y minimizes ``‖beta·e₁ - H·y‖``, or solves its square part if `galerkin`."""
    space, window, steps = (
        system.space,
        Window(system, system.A, truncation),
        _steps_between(restart),
    )

    def cycle(x: Array, r: Array) -> Steps:
        g = window.start(r)
        ahead: Scalar = 0.0

        def go_ahead(x: Array) -> None:
            if ahead:
                space.axpby(ahead, window.direction, 1.0, x)

        system.pending = go_ahead
        for _ in steps():
            if (rotation := window.step()) is None:
                return Reason.BREAKDOWN
            c, s = rotation
            space.axpby(c.conjugate() * g, window.direction, 1.0, x)
            estimate = math.sqrt(space.axpby_square(-s * g * c.conjugate(), window.v, s * s, r))
            ahead = 0.0
            if galerkin and abs(c) > math.sqrt(space.eps):
                ahead, estimate = s * s * g / c, abs(s * g / c)
            yield estimate
            g *= -s
        return None

    return cycle


def error_cycle(system: System, truncation: int, restart: int | None) -> Cycle:
    """Minimize the error along each column p of V·Q in turn, for the basis V of Aᴴ.

    The window has a t with p = Aᴴ·t, so that the unknown error e has pᴴ·e = tᴴ·r.
    """
    A, space, steps = system.A, system.space, _steps_between(restart)
    window = Window(system, A.adjoint, truncation)
    p, q, rest = space.empty(), space.empty(), space.empty()

    def cycle(x: Array, r: Array) -> Steps:
        window.start(r)
        space.assign(1.0, window.v, rest)
        for _ in steps():
            if (rotation := window.step()) is None:
                return Reason.BREAKDOWN
            c, s = rotation
            space.assign(c, rest, p)
            if not (square := space.axpby_square(s, window.v, 1.0, p)):
                break
            space.axpby(c.conjugate(), window.v, -s, rest)
            A(p, q)
            yield math.sqrt(space.advance(space.dot(window.direction, r) / square, p, q, x, r))
            if s == 0:
                break
        return None

    return cycle
