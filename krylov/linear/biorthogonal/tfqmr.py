"""Transpose-free QMR (Freund, 1993), as smoothed CGS (Zhou and Walker, 1994)."""

from krylov.linear.biorthogonal.shadow import Shadow
from krylov.linear.biorthogonal.smoothing import Smoothing
from krylov.linear.define import linear_solver
from krylov.linear.kernels import recur, subtract
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason


@linear_solver(patience=5)
def tfqmr(system: System) -> Cycle:
    """Solve a general square system by the transpose-free quasi-minimal residual method.

    It smooths the half steps of `cgs`, so a step here takes one product, and no adjoint. A
    breakdown is cured by restarting with a random shadow vector. Memory: 10 vectors, or 12 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.tfqmr(A, np.ones(900)).converged
    True
    """
    A, space, n = system.A, system.space, system.space.length
    u, v, first, second = (space.empty() for _ in range(4))
    shadow, smoothing = Shadow(system), Smoothing(space)

    def cycle(x: Array, r: Array) -> Steps:
        smoothing.start(r)
        rho, square = shadow.choose(r), 1.0
        space.assign(1.0, r, u)
        A(u, first)
        space.assign(1.0, first, v)
        while not shadow.misses(rho, square):
            sigma, v_square = space.dot_and_square(v, shadow.vector)
            if shadow.misses(sigma, v_square):
                break
            alpha, previous = rho / sigma.conjugate(), rho
            yield smoothing.step(alpha, u, r, space.axpby_square(-alpha, first, 1.0, r), x)
            space.axpby(-alpha, v, 1.0, u)
            A(u, second)
            rho, square = space.reduce(subtract(n, alpha, second, r, shadow.vector))
            yield smoothing.step(alpha, u, r, square, x)
            beta = rho / previous
            space.axpby(1.0, r, beta, u)
            A(u, first)
            recur(n, 1.0, first, beta, second, beta * beta, v)
        return Reason.BREAKDOWN

    return cycle
