"""The shadow vector of a two-sided method, and the test for its breakdown."""

import math

from krylov.linear.system import Array, System, normalize
from operators.types import Scalar


class Shadow:
    """Chooses `vector`, and tells which inner products with it are only rounding noise."""

    def __init__(self, system: System) -> None:
        self._system, space = system, system.space
        self.vector = space.empty()
        self._noise, self._plunge = space.eps / math.sqrt(space.size or 1), space.eps ** (2 / 3)

    def choose(self, r: Array) -> Scalar:
        """Start from `r` itself, or at random once that has gone wrong; return shadowᴴ·r."""
        system, space = self._system, self._system.space
        if system.setbacks:
            space.randomize(self.vector, system.setbacks)
        elif system.right and system.method.needs_adjoint:
            # For Hermitian A and M, this makes the shadow sequence mirror the first.
            system.right._apply_adjoint(r, self.vector)
            normalize(space, self.vector, space.norm(self.vector))
        else:
            space.assign(1.0, r, self.vector)
        rho, self.square = space.dot_and_square(self.vector, r)
        self._cosine = 1.0
        return rho

    def misses(self, overlap: Scalar, square: float) -> bool:
        """Whether a vector with this overlap and squared norm is orthogonal to the shadow.

        The cosines may sink far in a sound run, but a plunge is a zero that rounding has hidden.
        """
        size = math.sqrt(square) * math.sqrt(self.square)
        if abs(overlap) <= size * max(self._noise, self._plunge * self._cosine) or not size:
            return True
        self._cosine = abs(overlap) / size
        return False
