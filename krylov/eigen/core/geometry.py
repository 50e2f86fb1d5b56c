"""Orthonormalization, in the plain inner product or in one weighted by a matrix."""

import itertools
import math

import numpy as np

from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.errors import NotPositiveDefiniteError
from operators.types import Array

_SEEDS_PER_STREAM = 1 << 32


def finite_norm(space: VectorSpace, w: Array) -> float:
    """‖w‖₂ of an operator's result, which must be finite."""
    norm = space.norm(w)
    if not norm < math.inf:
        raise ValueError("the operator returned NaN or infinity for a finite vector")
    return norm


def require_hermitian(A: Form, space: VectorSpace, name: str, who: str, other: str) -> None:
    """Refuse a clear lack of symmetry. The slight one of an inexact solve must be borne."""
    x, y, Ax, Ay = space.empty(4)
    for seed, (vector, image) in enumerate([(x, Ax), (y, Ay)]):
        space.randomize(vector, seed)
        A._apply(vector, image)
    size = finite_norm(space, Ax) + finite_norm(space, Ay)
    if abs(space.dot(x, Ay) - space.dot(Ax, y)) > 1e-4 * size:
        raise ValueError(f"{who} needs a Hermitian {name}; use {other} for any other")


class Geometry:
    """The inner product ``xᴴ·weight·y`` on a space, and a seeded stream of new directions."""

    def __init__(self, space: VectorSpace, weight: Form | None = None, seed: int = 0) -> None:
        self.space, self.weight = space, weight
        self.slack = 16 * space.eps  # the loss of orthogonality that is not worth another pass
        self._seeds = itertools.count((seed + 1) * _SEEDS_PER_STREAM)
        self._image = space.empty(0) if weight is None else space.empty()

    def on(self, space: VectorSpace, weight: Form | None = None) -> "Geometry":
        """Another geometry that draws from the same stream."""
        other = Geometry(space, weight)
        other._seeds = self._seeds
        return other

    def weighted(self, w: Array) -> Array:
        """``weight·w``, valid until the next call."""
        if self.weight is None:
            return w
        self.weight._apply(w, self._image)
        return self._image

    def norm(self, w: Array) -> float:
        """The length of `w`."""
        if self.weight is None:
            return self.space.norm(w)
        return math.sqrt(max(self.space.dot(w, self.weighted(w)).real, 0.0))

    def subtract(self, V: Array, w: Array) -> Array:
        """One pass of Gram-Schmidt against all of `V`, returning the parts removed."""
        h = self.space.project(V, len(V), self.weighted(w))
        self.space.combine(V, h, w, -1.0)
        return h

    def randomize(self, w: Array) -> None:
        """Fill `w` with the next random vector."""
        self.space.randomize(w, next(self._seeds))

    def scatter(self, W: Array) -> None:
        """Fill rows with uniform random numbers, which cost a quarter of normal ones."""
        parts, rng = (
            W.view(W.real.dtype),
            np.random.default_rng([next(self._seeds), self.space.rank]),
        )
        rng.random(out=parts, dtype=parts.dtype)
        parts -= 0.5

    def draw(self, V: Array, count: int) -> None:
        """Make ``V[count]`` a random unit vector orthogonal to the rows before it, if any is."""
        if count >= self.space.size:
            V[count] = 0
            return
        for _ in range(8):
            self.randomize(V[count])
            if self.try_append(V, count)[1]:
                return
        raise NotPositiveDefiniteError(f"the inner product has rank {count} only")

    def append(self, V: Array, count: int, recent: int = 0) -> tuple[Array, float]:
        """`try_append`, but a dependent vector is replaced by a random one."""
        h, norm = self.try_append(V, count, recent)
        if norm == 0:
            self.draw(V, count)
        return h, norm

    def try_append(self, V: Array, count: int, recent: int = 0) -> tuple[Array, float]:
        """Orthonormalize ``V[count]`` against the rows before it.

        Returns its parts along them and the length of the rest, which is 0 if that is mere
        rounding. Naming the `recent` rows that hold most of the vector saves a full pass.
        """
        space, w = self.space, V[count]
        length = finite_norm(space, w)
        if length < np.finfo(space.dtype).tiny:
            return np.zeros(count, space.scalar), 0.0
        unit = 1.0
        if not 1e-15 < length < 1e15:  # squares would leave the range
            unit = 2.0 ** (math.frexp(length)[1] - 1)
            space.scale(1 / unit, w)
        first = max(count - recent, 0)
        near = self.subtract(V[first:count], w) if first < count else 0.0
        if self.weight is None:
            h, norm = space.orthogonalize(V, count, w, self.slack)
        else:
            h, norm = self._orthogonalize_weighted(V, count, space.eps * length / unit)
        h[first:] += near
        if count >= space.size or norm <= 2 * space.eps * math.sqrt(np.vdot(h, h).real):
            return unit * h, 0.0
        space.scale(1 / norm, w)
        return unit * h, unit * norm

    def _orthogonalize_weighted(self, V: Array, count: int, noise: float) -> tuple[Array, float]:
        space, w = self.space, V[count]
        h: Array = np.zeros(count, space.scalar)
        for _ in range(3):
            if count >= space.size or (length := space.norm(w)) <= noise:
                break
            image = self.weighted(w)
            products = space.project(V, count + 1, image)
            parts, square = products[:count], products[count].real
            if not square > space.eps**0.75 * length * space.norm(image):
                raise NotPositiveDefiniteError(
                    "the matrix of the inner product is not positive definite"
                )
            space.combine(V, parts, w, -1.0)
            h += parts
            removed = np.vdot(parts, parts).real
            if removed < 0.5 * square:
                return h, math.sqrt(square - removed)
        return h, 0.0
