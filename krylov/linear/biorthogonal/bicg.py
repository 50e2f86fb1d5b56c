"""Biconjugate gradients (Lanczos, 1952; Fletcher, 1976)."""

import math
from collections.abc import Iterator

from krylov.linear.biorthogonal.shadow import Shadow
from krylov.linear.define import linear_solver
from krylov.linear.kernels import subtract
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.types import Scalar


class BiconjugateDirections:
    """The recurrences of BiCG, for methods that differ in how they move x."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.p, self._q, self._p_shadow = (system.space.empty() for _ in range(3))
        self._shadow = Shadow(system)

    def steps(self, r: Array) -> Iterator[tuple[Scalar, float]]:
        """Take alpha·A·p from `r` and yield alpha and ‖r‖², until a breakdown."""
        A, space = self._system.A, self._system.space
        p, q, shadow, p_shadow = self.p, self._q, self._shadow, self._p_shadow
        rho, square = shadow.choose(r), 1.0
        space.assign(1.0, r, p)
        space.assign(1.0, shadow.vector, p_shadow)
        while not shadow.misses(rho, square):
            A(p, q)
            sigma, q_square = space.dot_and_square(q, p_shadow)
            if shadow.misses(sigma, q_square):
                return
            alpha = rho / sigma.conjugate()
            square = space.axpby_square(-alpha, q, 1.0, r)
            yield alpha, square
            A.adjoint(p_shadow, q)
            mirrored, shadow.square = space.reduce(
                subtract(space.length, alpha.conjugate(), q, shadow.vector, r)
            )
            previous, rho = rho, mirrored.conjugate()
            space.axpby(1.0, r, rho / previous, p)
            space.axpby(1.0, shadow.vector, (rho / previous).conjugate(), p_shadow)


@linear_solver(needs_adjoint=True, patience=5)
def bicg(system: System) -> Cycle:
    """Solve a general square system by biconjugate gradients.

    Each residual is orthogonal to a Krylov space of Aᴴ, which takes a product with the adjoints
    of A and M in each step. The residual is erratic; `qmr` smooths it. A breakdown is cured by
    restarting with a random shadow vector. Memory: 7 vectors, or 9 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.bicg(A, np.ones(900)).converged
    True
    """
    space, directions = system.space, BiconjugateDirections(system)

    def cycle(x: Array, r: Array) -> Steps:
        for alpha, square in directions.steps(r):
            space.axpby(alpha, directions.p, 1.0, x)
            yield math.sqrt(square)
        return Reason.BREAKDOWN

    return cycle
