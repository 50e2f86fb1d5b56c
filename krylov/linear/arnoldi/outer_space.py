"""The vectors that an outer iteration keeps from one cycle of GMRES to the next."""

import math

from krylov.linear.recycling import RecycledSpace, as_recycled
from krylov.linear.system import Array, System


class OuterSpace:
    """A ring of rows U with their products C = A·U, mirrored in a `RecycledSpace`.

    If `orthonormal`, the rows of C are made so as they are loaded.
    """

    def __init__(
        self, system: System, C: Array, recycle: RecycledSpace | None, orthonormal: bool
    ) -> None:
        self._system, self._space, self._store = system, system.space, as_recycled(recycle)
        self.U, self.C, self._orthonormal = system.space.empty(len(C)), C, orthonormal
        self.count = self.oldest = self._setbacks = 0

    def load(self) -> None:
        """Take in the recycled vectors, unless they are here already and still to be trusted."""
        store, system, space = self._store, self._system, self._space
        # A cycle that went wrong may have left a vector that would mislead the next as well.
        spoilt, self._setbacks = system.setbacks > self._setbacks, system.setbacks
        if store._keeper is self and not (system.drifted or spoilt):
            return
        pairs = [] if spoilt else store._newest(len(self.U), space)
        self.count = self.oldest = 0
        store._keep([], self)
        for vector, image in pairs:
            if not 0 < (norm := space.norm(vector)) < math.inf:
                continue
            u, c = self.U[self.count], self.C[self.count]
            space.assign(1 / norm, vector, u)
            if image is None:
                system.A(u, c)
            else:
                system.A.measure(vector, image)
                space.assign(system.A.scale / norm, image, c)
            self.count += self._admit(u, c)
        self.publish()

    def _admit(self, u: Array, c: Array) -> bool:
        space, length = self._space, self._space.norm(c)
        if not 0 < length < math.inf or not self._orthonormal:
            return 0 < length < math.inf
        h, rest = space.orthogonalize(self.C, self.count, c)
        if not rest > math.sqrt(space.eps) * length:
            return False
        space.combine(self.U, h, u, -1.0)
        space.scale(1 / rest, u)
        space.scale(1 / rest, c)
        return True

    def by_age(self) -> list[int]:
        """The rows in use, oldest first."""
        return [(self.oldest + i) % self.count for i in range(self.count)]

    def add(self, u: Array, c: Array, size: float) -> None:
        """Keep ``u / size`` and its product ``c / size``, in place of the oldest if need be."""
        if len(self.U) and 0 < size < math.inf:
            if self.count < len(self.U):
                row, self.count = self.count, self.count + 1
            else:
                row, self.oldest = self.oldest, (self.oldest + 1) % self.count
            self._space.assign(1 / size, u, self.U[row])
            self._space.assign(1 / size, c, self.C[row])
        self.publish()

    def publish(self) -> None:
        """Let the recycled space see the rows."""
        pairs = [(self.U[i], self.C[i]) for i in self.by_age()]
        self._store._keep(list(pairs), self, self._system.A.scale)
