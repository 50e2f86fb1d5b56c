"""What the Krylov factorizations share: they are started, extended and shrunk."""

import math
from typing import Self

import numpy as np

from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.rows import new_rows, rotate
from krylov.eigen.core.schur import Order, Schur
from operators.core.checks import as_count, as_numbers, require_finite
from operators.types import Array, DTypeLike, VectorLike


def read_only(array: Array) -> Array:
    """A view through which a user cannot damage a factorization."""
    view = array.view()
    view.flags.writeable = False
    return view


def grown(V: Array, geometry: Geometry, count: int, used: int) -> Array:
    """Room for `count` vectors, which starts with the first `used` of `V`."""
    larger = new_rows(geometry.space, count)
    larger[:used] = V[:used]
    return larger


class Process:
    """A basis V of `size` vectors, the next vector, and a small matrix H of coefficients."""

    # H has one more row than columns. The restarted solvers use the private methods: they
    # lock leading columns, whose entry in that last row is then zero, and call the rest active.

    size: int
    _dimension: int
    _width = 1  # the vectors that a step adds
    _dwarfed = False  # whether a locked value is so large that its rounding exceeds the others

    def _open(
        self, geometry: Geometry, scalar: DTypeLike, capacity: int, start: Array | None
    ) -> None:
        self._geometry, self._dimension = geometry, geometry.space.size
        self.size = self._locked = 0
        self._V = new_rows(geometry.space, capacity + 1)
        self._H = np.zeros((capacity + 1, capacity), scalar)
        self._begin_at(start)

    def _begin_at(self, start: Array | None) -> None:
        """Continue, after columns that are all locked, from `start` or from a random vector."""
        self._log_norms = 0.0  # of the divisors that have normalized the vectors since
        if start is None:
            self._geometry.draw(self._V, self.size)
            return
        self._V[self.size] = start
        if not self._geometry.try_append(self._V, self.size)[1]:
            raise ValueError("the start vector must not be zero")

    def _narrow(self) -> None:
        """Go on with one vector at a time, after columns that are all locked."""

    def _note_norm(self, norm: float) -> None:
        self._log_norms += math.log(norm) if norm else -math.inf

    def _reserve(self, capacity: int) -> None:
        if (more := capacity - self._H.shape[1]) > 0:
            self._V = grown(self._V, self._geometry, capacity + 1, self.size + 1)
            self._H = np.pad(self._H, (0, more))

    def _step(self, j: int) -> None:
        raise NotImplementedError

    def _shrink(self, size: int, shifts: Array) -> None:
        raise NotImplementedError

    def extend(self, steps: int = 1) -> Self:
        """Take `steps` more steps, or as many as the dimension allows; returns this object.

        Where the space is invariant, a zero enters `matrix` and a random vector carries on.
        """
        size = min(self.size + as_count(steps, "steps"), self._dimension)
        if size > self._H.shape[1]:
            self._reserve(min(max(size, 3 * self.size // 2), self._dimension))
        while self.size < size:
            if self._dwarfed:  # a product would magnify even the usual trace of a locked vector
                for _ in range(2):
                    self._geometry.subtract(self._V[: self._locked], self._V[self.size])
            self._step(self.size)
            self.size += 1
        return self

    def shrink(self, size: int, shifts: VectorLike = ()) -> Self:
        """Cut down to `size` vectors with no product; returns this object.

        The result is what `size` steps would have built from the start vector multiplied by
        ``A - shift·I`` for each of `shifts`, of which there may be one per vector dropped.
        """
        size, shifts = as_count(size, "size", 1), as_numbers(shifts, "shifts").reshape(-1)
        require_finite(shifts, "shifts")
        if size + len(shifts) > self.size:
            raise ValueError(
                f"{size} vectors and {len(shifts)} shifts need a factorization of size "
                f"{size + len(shifts)}, and this one has size {self.size}"
            )
        if size < self.size:
            self._shrink(size, shifts.astype(complex))
        return self

    @property
    def basis(self) -> Array:
        """The vectors as columns: a view, which later calls overwrite."""
        return read_only(self._V[: self.size].T)

    @property
    def matrix(self) -> Array:
        """The projected matrix, as a new square array."""
        return self._H[: self.size, : self.size].copy()

    @property
    def residual(self) -> Array:
        """The part of the last product that lies outside the basis, as a new vector."""
        last = self._H[self.size, self.size - 1].item() if self.size else 0.0
        return last * self._V[self.size]

    def _truncate(self, size: int, Q: Array, inside: complex, outside: complex) -> None:
        """Rotate the active vectors by `Q` and keep `size` in all.

        The new residual is `inside` times the first vector dropped plus `outside` times the
        next vector, and these two are orthonormal.
        """
        kept, norm = size - self._locked, math.hypot(abs(inside), abs(outside))
        mixing = np.pad(Q[:, : kept + 1], ((0, 1), (0, 0)))
        if norm:
            mixing[:, kept] *= inside / norm
            mixing[-1, kept] = outside / norm
        rotate(self._V[self._locked :], mixing)
        self._cut(size)
        self._H[size, size - 1] = norm

    def _cut(self, size: int) -> None:
        self._H[size:] = 0
        self._H[:, size:] = 0
        self.size = size

    def _ritz(self, order: Order) -> tuple[Schur, Array]:
        """The ordered Schur form of the active block, and the residual of each of its vectors."""
        raise NotImplementedError

    def _keep(self, schur: Schur, count: int, lock: int) -> None:
        """Keep the first `count` active Schur vectors, and lock the first `lock` of them."""
        first, old, new = self._locked, self.size, self._locked + count
        H, Z = self._H, schur.Z[:, :count]
        above, last = H[:first, first:old] @ Z, H[old, first:old] @ Z
        last[:lock] = 0
        self._rotate_active(schur, count)
        self._V[new] = self._V[old]
        self._cut(new)
        H[:first, first:new], H[first:new, first:new] = above, schur.T[:count, :count]
        H[new, first:new] = last
        self._locked += lock

    def _polish(self, count: int) -> None:
        """Give the last `count` locked vectors, which dominate, accuracy in their small entries."""
        raise NotImplementedError

    def _restore_hessenberg(self) -> None:
        raise NotImplementedError

    def _rotate_active(self, schur: Schur, count: int) -> None:
        rotate(self._V[self._locked :], schur.Z[:, :count])

    def _log_growth(self, targets: Array, roots: Array) -> Array:
        """log|p(t)| at each target, for the monic polynomial with these Ritz values as roots."""
        with np.errstate(divide="ignore"):
            return np.log(abs(targets[:, None] - roots)).sum(axis=1)

    def __repr__(self) -> str:
        space = self._geometry.space
        return f"<{type(self).__name__} of size {self.size}, vectors of {space.size} {space.dtype}>"
