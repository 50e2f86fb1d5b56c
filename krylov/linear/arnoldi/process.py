"""The Arnoldi process, with the least-squares problem that its methods share."""

import math

import numpy as np

from krylov.linear.arnoldi.hessenberg import HessenbergLeastSquares
from krylov.linear.system import Array, Steps, System
from krylov.reason import Reason
from operators.core.checks import as_count
from operators.core.space import VectorSpace
from operators.runtime.memory import require_memory


def new_basis(space: VectorSpace, rows: int) -> Array:
    """Room for a basis, unless it cannot fit in memory."""
    size = rows * space.length * space.dtype.itemsize
    require_memory(size, f"a basis of {rows:,} vectors", "use a shorter restart")
    return space.empty(rows)


def as_length(value: int, name: str, space: VectorSpace) -> int:
    """A number of basis vectors: at least 1, and cut to the most that can be independent."""
    return min(as_count(value, name, 1), space.size)


class Arnoldi:
    """Builds ``A·Z = V·H`` with orthonormal rows V, a column of H at a time.

    The directions Z are M·V if the method applies M, and else V itself. The first `locked` rows
    of V may be the caller's own orthonormal vectors, and then H begins with as many full rows.
    """

    def __init__(self, system: System, capacity: int, keep_H: bool = False) -> None:
        self._system, self._space = system, system.space
        self.V = new_basis(system.space, capacity + 1)
        self._Z = new_basis(system.space, capacity) if system.M else None
        self._H = np.empty((capacity, capacity + 1), system.space.scalar) if keep_H else None
        self.small = HessenbergLeastSquares(capacity, system.space.scalar)
        self._tolerance = math.sqrt(system.space.eps)
        self.locked = self.size = 0

    def start(self, r: Array, locked: int = 0) -> float:
        """Begin from `r`, which is orthogonal to the locked rows, and return its norm."""
        space, beta = self._space, self._space.norm(r)
        space.assign(1 / beta if beta else 0.0, r, self.V[locked])
        # A tiny pivot may be a small eigenvalue, or noise that stands for a zero one.
        self.small.start(beta, self._tolerance if self._system.setbacks else space.eps)
        self.locked, self.size = locked, 0
        return beta

    @property
    def newest(self) -> Array:
        """The last row of the basis."""
        return self.V[self.locked + self.size]

    @property
    def vacant(self) -> Array:
        """The row after it."""
        return self.V[self.locked + self.size + 1]

    def extend(self, v: Array) -> float | None:
        """Add the direction M·v; see `absorb`."""
        if M := self._system.M:
            z = self.directions(self.size + 1)[-1]
            M(v, z)
            v = z
        self._system.A(v, self.vacant)
        return self.absorb()

    def absorb(self) -> float | None:
        """Add the product that is in the vacant row, and return the least residual.

        A product that depends on those before is not added, and gives None.
        """
        w, count = self.vacant, self.locked + self.size + 1
        h, below = self._space.orthogonalize(self.V, count, w, self._tolerance)
        residual = self.small.append(h[self.locked :], below)
        if residual is not None:
            if self._H is not None:
                self._H[self.size, :count], self._H[self.size, count] = h, below
            self._space.scale(1 / below if below else 0.0, w)
            self.size += 1
        return residual

    def run(self, steps: int) -> Steps:
        """Take `steps` steps of GMRES."""
        for _ in range(steps):
            if (residual := self.extend(self.newest)) is None:
                return Reason.BREAKDOWN
            yield residual
        return None

    def directions(self, count: int) -> Array:
        """The first `count` rows of Z."""
        return self.V[self.locked : self.locked + count] if self._Z is None else self._Z[:count]

    def hessenberg(self) -> Array:
        """H, the rows for the locked vectors included."""
        assert self._H is not None
        return np.triu(self._H[: self.size, : self.locked + self.size + 1].T, -self.locked - 1)

    def add_solution(self, x: Array) -> None:
        """Add the combination of the directions that leaves the least residual."""
        self._space.combine(self.directions(self.size), self.small.solution(), x)
