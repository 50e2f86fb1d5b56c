"""The quasi-minimal error method (Routh, 2016), in the form of BiLQ (Montoison and Orban, 2020)."""

import math

from krylov.linear.biorthogonal.shadow import Shadow
from krylov.linear.define import linear_solver
from krylov.linear.kernels import recur, sum_square
from krylov.linear.system import Array, Cycle, System
from krylov.linear.tridiagonal_lq import lq_cycle
from krylov.reason import Reason
from operators.types import Scalar


class _TwoSidedLanczos:
    """Builds ``A·V = V·T`` with unit columns V, the newest of which is `z`, and a dual basis W."""

    weight = 1.0

    def __init__(self, system: System) -> None:
        self._system = system
        self.z, self._v_old, self._w_old, self._q = (system.space.empty() for _ in range(4))
        self._shadow = Shadow(system)  # its vector is w

    def start(self, r: Array) -> Reason | None:
        space = self._system.space
        self.beta = space.norm(r)
        self.above: Scalar = 0.0
        space.assign(1 / self.beta, r, self.z)
        self._shadow.choose(r)
        self._v_old.fill(0)
        self._w_old.fill(0)
        return None if self._make_dual() else Reason.BREAKDOWN

    def step(self) -> Reason | None:
        A, space, q = self._system.A, self._system.space, self._q
        v, w, v_new, w_new, n = self.z, self._shadow.vector, self._v_old, self._w_old, space.length
        A(v, q)
        self.alpha = space.dot(w, q)
        square = space.reduce(recur(n, 1.0, q, -self.alpha, v, -self.above, v_new))
        A.adjoint(w, q)
        recur(n, 1.0, q, -self.alpha.conjugate(), w, -self.beta, w_new)
        self.z, self._v_old, self._shadow.vector, self._w_old = v_new, v, w_new, w
        self.beta = math.sqrt(square)
        space.scale(1 / self.beta if square else 0.0, self.z)
        self.above = self._make_dual()
        return None

    def _make_dual(self) -> Scalar:
        """Scale w so that wᴴ·z = 1, and return what that was; 0 at a breakdown."""
        space, shadow = self._system.space, self._shadow
        overlap, shadow.square = space.dot_and_square(shadow.vector, self.z)
        if shadow.misses(overlap, 1.0):
            return 0.0
        space.scale(1 / overlap.conjugate(), shadow.vector)
        return overlap

    def norm(self, a: Scalar, b: Scalar) -> float:
        space = self._system.space
        square = sum_square(space.length, a, self._v_old, b * self.beta, self.z)
        return math.sqrt(space.reduce(square))


@linear_solver(needs_adjoint=True, patience=5)
def qme(system: System) -> Cycle:
    """Solve a general square system by the quasi-minimal error method.

    It is to `ce` as `qmr` is to `minres`. Of all x whose residual is orthogonal to a Krylov space
    of Aᴴ, it takes the one with the least coordinates in the dual basis, so no pseudo-inverse is
    needed. It costs what `qmr` does and lags behind it, so it is of academic interest only.
    Memory: 9 vectors, or 11 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.qme(A, np.ones(900)).converged
    True
    """
    return lq_cycle(system, _TwoSidedLanczos(system), transfer=False)
