"""Several Arnoldi steps for two passes over the basis.

Each product is orthogonalized against the two vectors before it only, which is nearly enough to
make the next direction. The block then meets the whole basis at once, by block Gram-Schmidt with
a Cholesky factor taken from the same inner products.

A direction is thus not a basis vector, but a known combination of them: ``Z = V·T`` for a
triangular T. Rounding errors grow by the norms of the columns of T⁻¹. These are computed, and a
block is cut short where one passes a limit.
"""

import math
from collections.abc import Callable

import numpy as np

from krylov.linear.kernels import recur
from operators.core.space import VectorSpace
from operators.runtime.jit import abs2, strict_kernel
from operators.types import Array

LEAST_SIZE = 30_000
"""Shorter vectors stay in cache, where reading them less saves nothing."""

NARROW, WIDE = 4, 8
_STEPS_PER_WASTED_PRODUCT = 32


@strict_kernel
def _factor(S: Array, least: float) -> int:
    """Turn the inner products of a block with the basis and itself into its coordinates.

    Returns how many vectors come before the first whose new part is under `least` of its length.
    """
    count = S.shape[1] - len(S)
    for k in range(len(S)):
        for earlier in range(k):
            column = count + earlier
            for i in range(column):
                S[k, column] -= np.conj(S[earlier, i]) * S[k, i]
            S[k, column] /= S[earlier, column].real
        square = rest = S[k, count + k].real
        for i in range(count + k):
            rest -= abs2(S[k, i])
        if not least * least * square < rest < math.inf:
            return k
        S[k, count + k] = math.sqrt(rest)
        for i in range(count + k + 1, S.shape[1]):
            S[k, i] = 0
    return len(S)


@strict_kernel
def _invert(S: Array, inverse: Array, limit: float) -> int:
    """Extend `inverse`, the transpose of T⁻¹ - I, by the directions S; count the sound ones."""
    count = S.shape[1] - len(S)
    for k in range(len(S) - 1):
        row, square = inverse[count + k], 0.0
        row[count + k] = 1
        for j in range(count + k):
            row[j] -= S[k, j]
            for i in range(j + 1):
                row[i] -= S[k, j] * inverse[j, i]
        for i in range(count + k + 1):
            row[i] /= S[k, count + k].real
            square += abs2(row[i])
        row[count + k] -= 1
        if not square <= limit * limit:
            for i in range(count + k + 1):
                row[i] = 0
            return k
    return len(S) - 1


def product(X: Array, Y: Array) -> Array:
    """``X @ Y`` for a small matrix X, without BLAS, whose threads would spin and change bits."""
    result: Array = np.einsum("ij,j...->i...", X, Y)
    return result


class SStep:
    """Extends the orthonormal rows of a basis a block at a time.

    `tolerance` is the loss of orthogonality that is not worth a third pass, and `limit` the most
    by which rounding errors may grow.
    """

    def __init__(self, space: VectorSpace, tolerance: float, limit: float) -> None:
        self._space, self._tolerance, self._limit = space, tolerance, limit
        self.wasted = 0  # products, in blocks that were cut short
        self.width = NARROW  # the most steps that the next block should take
        self.forget()

    def forget(self, rows: int = 0, growth: float = 1.0) -> None:
        """Begin anew, after `rows` vectors whose products have errors grown by `growth`."""
        self._inverse: Array = (growth - 1) * np.eye(rows, dtype=self._space.scalar)

    def growth(self) -> float:
        """The most by which errors have grown."""
        squares = abs(self._inverse + np.eye(len(self._inverse))) ** 2
        return math.sqrt(squares.sum(axis=1).max(initial=1))

    def pays(self, steps: int) -> bool:
        """Whether few products were lost to blocks cut short, for so many `steps` in all."""
        return self.wasted * _STEPS_PER_WASTED_PRODUCT <= steps

    def orthonormalize(self, V: Array, count: int) -> Array:
        """Orthonormalize the rows after the first `count`, up to one that is nearly dependent.

        Row k of the result holds the coordinates that ``V[count + k]`` had, in the new basis.
        """
        space = self._space
        S = _factored(space.project_block(V, V[count:]), 1 / self._limit)
        if not len(S):
            return S
        again = space.substitute(V[: S.shape[1]], S, measure=True)
        error = again - np.eye(len(S), S.shape[1], count)
        if (abs(error) ** 2).sum(axis=1).max() <= self._tolerance**2:
            return S
        again = _factored(again, math.sqrt(0.5))
        width, size = again.shape
        if width:
            space.substitute(V[:size], again)
        coordinates = product(S[:width, count:size], again)
        coordinates[:, :count] += S[:width, :count]
        return coordinates

    def extend(
        self, V: Array, count: int, apply: Callable[[int], complex | None], fixed: int = 0
    ) -> tuple[Array, Array]:
        """Fill as many rows after the first `count` as is safe, which may be none.

        ``apply(j)`` writes the product with ``V[j]`` to ``V[j + 1]``. The first `fixed` rows are
        not of the Krylov sequence, and every direction is kept orthogonal to them. Returns the
        coordinates of the directions and of their products, with a row for each step.
        """
        width = len(V) - count
        steps = np.zeros((width, len(V)), self._space.scalar)
        made = 0
        while made < width:
            apply(count - 1 + made)
            if not self._make_direction(V, count + made, fixed, steps[made]):
                self.wasted += 1
                break
            made += 1
        S = self.orthonormalize(V[: count + made], count) if made else steps[:0]
        kept = 0
        if len(S):
            inverse, known = np.zeros((S.shape[1],) * 2, S.dtype), len(self._inverse)
            inverse[:known, :known] = self._inverse
            kept = 1 + _invert(S, inverse, self._limit)
            self._inverse = inverse[: count + kept, : count + kept]
        self.wasted += made - kept
        # A block twice as wide would let errors grow by about the square.
        growth = 1 + abs(self._inverse[count:]).max(initial=0)
        self.width = (
            WIDE if kept == width and growth ** (WIDE / width) < self._limit / 8 else NARROW
        )
        size = count + kept
        S, steps = S[:kept, :size], steps[:kept, :size]
        images = product(steps[:, count:], S)
        images[:, :count] += steps[:, :count]
        return np.vstack([np.eye(1, size, count - 1), S])[:kept], images

    def _make_direction(self, V: Array, row: int, fixed: int, parts: Array) -> bool:
        """Orthonormalize a row against the fixed ones and the last two, and note its `parts`."""
        space, w, low = self._space, V[row], max(fixed, row - 2)
        if fixed:
            parts[:fixed] = space.project(V, fixed, w)
            space.combine(V, parts[:fixed], w, -1.0)
        *near, square = space.project(V[low:], row + 1 - low, w).tolist()
        rest = square.real - sum(abs(part) * abs(part) for part in near)
        if not square.real / self._limit**2 < rest < math.inf:
            return False
        length = math.sqrt(rest)
        parts[low:row], parts[row] = near, length
        older, newer = (-part / length for part in [0 * square, *near][-2:])
        recur(space.length, older, V[low], newer, V[row - 1], 1 / length, w)
        return True


def _factored(products: Array, least: float) -> Array:
    width = _factor(products, least)
    return np.ascontiguousarray(products[:width, : products.shape[1] - len(products) + width])
