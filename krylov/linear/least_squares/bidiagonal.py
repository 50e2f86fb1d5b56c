"""The bidiagonalization of Golub and Kahan (1965)."""

import math

from krylov.linear.system import Array, System


class Bidiagonalization:
    """Builds ``A·V = U·B``, with `alpha` on the diagonal of B and `beta` below it.

    No pass is spent on normalizing: the newest column of V is ``weight·v``.
    """

    alpha: float

    def __init__(self, system: System) -> None:
        self._system = system
        self._q, self._p, self.v = (
            system.space.empty(),
            system.domain.empty(),
            system.domain.empty(),
        )

    def start(self, r: Array) -> None:
        """Begin from `r`, whose storage is taken over."""
        self._u, self.beta = r, self._system.space.norm(r)
        self.v.fill(0)
        self.weight = self._system.estimates.frobenius = 0.0
        self._next_v()

    def step(self) -> None:
        """Find the next `beta` and `alpha`; either is 0 if the process has ended."""
        system, alpha = self._system, self.alpha
        system.A(self.v, self._q)
        square = system.space.axpby_square(self.weight, self._q, -alpha / self.beta, self._u)
        self.beta, self.alpha = math.sqrt(square), 0.0
        system.estimates.frobenius = math.hypot(system.estimates.frobenius, alpha, self.beta)
        if self.beta:
            self._next_v()

    def _next_v(self) -> None:
        self._system.A.adjoint(self._u, self._p)
        back = -self.beta * self.weight
        self.alpha = math.sqrt(
            self._system.domain.axpby_square(1 / self.beta, self._p, back, self.v)
        )
        self.weight = 1 / self.alpha if self.alpha else 0.0
