"""Sums of φ-functions as one exponential of a bordered matrix (Al-Mohy and Higham, 2011).

A few more unknowns, which rank 0 holds, carry the powers of t in the forcing polynomial.
"""

import math
from collections.abc import Callable

import numpy as np

from krylov.functions.steppers import Resolvent
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.types import Array, Scalar


class Forced(Form):
    """``[[A, W], [0, J]]``, whose exponential solves ``u' = A·u + Σ tᵏ⁻¹/(k-1)!·bₖ``."""

    def __init__(self, A: Form, space: VectorSpace, forces: Array, span: float) -> None:
        self._A, self._inner, self._order = A, space, len(forces)
        length = space.length + self._order * (space.rank == 0)
        self.shape, self.dtype, self.comm = (length, length), space.dtype, A.comm
        # Time is counted in spans, and the new unknowns get about the size of the answer.
        self._W = forces * span ** np.arange(1.0, self._order + 1)[:, None]
        sizes = [space.norm(w) / math.factorial(k + 1) for k, w in enumerate(self._W)]
        self._size = sum(sizes) or 1.0
        self._W /= span * self._size
        self._J = np.eye(self._order, k=-1) / span
        self.space = space_for(self, self.dtype)

    def start(self, u: Array) -> Array:
        """The bordered vector at time 0."""
        return np.append(u, self._size * np.eye(1, self.shape[0] - len(u)))

    def _split(self, x: Array) -> tuple[Array, Array]:
        n, powers = self._inner.length, np.zeros(self._order, x.dtype)
        powers[: len(x) - n] = x[n:]
        return x[:n], self._inner.reduce(powers)

    def _apply(self, x: Array, out: Array) -> None:
        u, powers = self._split(x)
        self._A._apply(u, out[: len(u)])
        self._inner.combine(self._W, powers, out[: len(u)])
        out[len(u) :] = (self._J @ powers)[: len(x) - len(u)]

    def resolvent_from(self, plain: Resolvent) -> Resolvent:
        """The bordered matrix's resolvent, from that of A."""

        def resolvent(gamma: Scalar) -> tuple[Form, Callable[[], float]]:
            inverse, inexactness = plain(gamma)
            return _Resolvent(self, inverse, gamma), inexactness

        return resolvent


class _Resolvent(Form):
    def __init__(self, forced: Forced, inverse: Form, gamma: Scalar) -> None:
        self.shape, self.dtype, self.comm = forced.shape, forced.dtype, forced.comm
        self._forced, self._plain, self._gamma = forced, inverse, gamma

    def _apply(self, x: Array, out: Array) -> None:
        forced, gamma = self._forced, self._gamma
        u, powers = forced._split(x)
        powers = np.linalg.solve(np.eye(len(powers)) - gamma * forced._J, powers)
        self._plain._apply(u + gamma * powers @ forced._W, out[: len(u)])
        out[len(u) :] = powers[: len(x) - len(u)]
