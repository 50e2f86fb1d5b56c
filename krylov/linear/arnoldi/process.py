"""The Arnoldi process, with the least-squares problem that its methods share."""

import math
from collections.abc import Iterator

import numpy as np

from krylov.linear.arnoldi import s_step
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

    The directions Z are M·V·T if the method applies M, and else V·T. The triangular T is the
    identity, except where steps were taken in blocks (see `s_step`). The first `locked` rows of V
    may be the caller's own orthonormal vectors, and then H begins with as many full rows.
    """

    def __init__(self, system: System, capacity: int, keep_H: bool = False) -> None:
        self._system, self._space = system, system.space
        self.V = new_basis(system.space, capacity + 1)
        self._Z = new_basis(system.space, capacity) if system.M else None
        self._H = np.empty((capacity, capacity + 1), system.space.scalar) if keep_H else None
        self.small = HessenbergLeastSquares(capacity, system.space.scalar)
        self._tolerance = math.sqrt(system.space.eps)
        self.locked = self.size = 0
        self._blocks = None
        if system.space.size >= s_step.LEAST_SIZE:
            self._blocks = s_step.SStep(system.space, self._tolerance, system.space.eps ** (-1 / 6))
        self._mixed: dict[int, Array] = {}  # the columns of T that are not those of the identity
        self._linear = None if system.M else True  # whether M is, once that has been tried
        self._residual, self._pace, self._steps = 0.0, 0.0, 0

    def start(self, r: Array, locked: int = 0) -> float:
        """Begin from `r`, which is orthogonal to the locked rows, and return its norm."""
        space, beta = self._space, self._space.norm(r)
        space.assign(1 / beta if beta else 0.0, r, self.V[locked])
        # A tiny pivot may be a small eigenvalue, or noise that stands for a zero one.
        self.small.start(beta, self._tolerance if self._system.setbacks else space.eps)
        self.locked, self.size, self._residual = locked, 0, beta
        self._mixed.clear()
        if self._blocks:
            self._blocks.forget()
        return beta

    @property
    def newest(self) -> Array:
        """The last row of the basis."""
        return self.V[self.locked + self.size]

    @property
    def vacant(self) -> Array:
        """The row after it."""
        return self.V[self.locked + self.size + 1]

    def _apply(self, v: Array, column: int) -> None:
        if M := self._system.M:
            assert self._Z is not None
            M(v, self._Z[column])
            v = self._Z[column]
        self._system.A(v, self.V[self.locked + column + 1])

    def extend(self, row: int) -> float | None:
        """Add the direction ``M·V[row]``; see `absorb`."""
        column = self.size
        self._apply(self.V[row], column)
        residual = self.absorb()
        if residual is not None and row != self.locked + column:
            self._mixed[column] = np.eye(1, row + 1, row)[0]
        return residual

    def absorb(self) -> float | None:
        """Add the product that is in the vacant row, and return the least residual.

        A product that depends on those before is not added, and gives None.
        """
        w, count = self.vacant, self.locked + self.size + 1
        h, below = self._space.orthogonalize(self.V, count, w, self._tolerance)
        if (residual := self._append(h, below)) is not None:
            self._space.scale(1 / below if below else 0.0, w)
        return residual

    def absorb_each(self, products: list[Array]) -> Iterator[float | None]:
        """`absorb` each of the `products`, in one block as far as they are independent."""
        done, count = 0, self.locked + self.size + 1
        if self._blocks and len(products) > 1 and not self._system.setbacks:
            V = self.V[: count + len(products)]
            for product, row in zip(products, V[count:], strict=True):
                self._space.assign(1.0, product, row)
            for column in self._blocks.orthonormalize(V, count):
                h, below = column[: count + done], column[count + done].real
                if (residual := self._append(h, below)) is None:
                    break
                done += 1
                yield residual
        for product in products[done:]:
            self._space.assign(1.0, product, self.vacant)
            yield self.absorb()

    def _append(self, h: Array, below: float) -> float | None:
        residual = self.small.append(h[self.locked :], below)
        if residual is not None:
            if self._H is not None:
                self._H[self.size, : len(h)], self._H[self.size, len(h)] = h, below
            self.size += 1
            if self._blocks:
                self._pace = residual / self._residual if self._residual else 0.0
                self._residual, self._steps = residual, self._steps + 1
        return residual

    def run(self, steps: int, fixed: int = 0) -> Steps:
        """Take `steps` steps of GMRES, with directions orthogonal to the first `fixed` rows.

        Those must include any row whose product with A lies far outside the basis.
        """
        end = self.size + steps
        while (before := self.size) < end:
            if (width := self._block_width(end - before, fixed)) > 1:
                yield from self._run_block(width, fixed)
            if self.size == before:
                self._apply(self.newest, before)
                if (residual := self.absorb()) is None:
                    return Reason.BREAKDOWN
                yield residual
        return None

    def _block_width(self, room: int, fixed: int) -> int:
        """How many steps to take at once; one on a short basis, after trouble, or near the goal."""
        blocks, system = self._blocks, self._system
        if not blocks or self.size - max(fixed - self.locked, 0) < 2:
            return 1
        if system.setbacks or not blocks.pays(self._steps):
            return 1
        width = min(room, blocks.width)
        while width > 1 and not self._residual * self._pace ** (2 * width) > system.goal:
            width //= 2
        if width > 1 and self._linear is None:
            self._linear = self._is_linear()
        return width if self._linear else 1

    def _is_linear(self) -> bool:
        """Whether M is additive. One that varies does better on fully orthogonal vectors."""
        space, M, Z, last = self._space, self._system.M, self._Z, self.size - 1
        assert M is not None
        assert Z is not None
        v, z = self.vacant, Z[self.size]
        space.assign(1.0, self.V[self.locked + last], v)
        space.axpby(1.0, self.V[self.locked + last - 1], 1.0, v)
        M(v, z)
        length = space.norm(z)
        space.axpby(-1.0, Z[last], 1.0, z)
        space.axpby(-1.0, Z[last - 1], 1.0, z)
        return space.norm(z) <= 1e-4 * length

    def _run_block(self, width: int, fixed: int) -> Iterator[float]:
        assert self._blocks
        count = self.locked + self.size + 1
        V = self.V[: count + width]
        directions, images = self._blocks.extend(
            V, count, lambda row: self._apply(V[row], row - self.locked), fixed
        )
        for row, (direction, image) in enumerate(zip(directions, images, strict=True), count):
            if (residual := self._append(image[:row], image[row].real)) is None:
                self._blocks = None  # only single steps can tell a true breakdown
                return
            if row > count:
                self._mixed[self.size - 1] = direction[:row]
            yield residual

    def directions(self, y: Array) -> tuple[Array, Array]:
        """Rows and their weights that make up ``Z·y``, for a vector or a matrix `y`."""
        if self._Z is not None:
            return self._Z[: len(y)], y
        if not self._mixed:
            return self.V[self.locked : self.locked + len(y)], y
        size = self.locked + len(y)
        return self.V[:size], s_step.product(self.triangle()[:size, : len(y)], y)

    def triangle(self) -> Array:
        """T, the rows for the locked vectors included."""
        T = np.eye(self.locked + self.size, self.size, -self.locked, self._space.scalar)
        for j, column in self._mixed.items():
            T[:, j] = 0
            T[: len(column), j] = column
        return T

    def hessenberg(self) -> Array:
        """H, the rows for the locked vectors included."""
        assert self._H is not None
        return np.triu(self._H[: self.size, : self.locked + self.size + 1].T, -self.locked - 1)

    def add_solution(self, x: Array, square: bool = False) -> None:
        """Add the combination of the directions with the least residual, or else that of FOM."""
        self._space.combine(*self.directions(self.small.solution(square)), x)
