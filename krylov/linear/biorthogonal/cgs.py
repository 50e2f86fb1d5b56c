"""Conjugate gradients squared (Sonneveld, 1989)."""

import math

from krylov.linear.biorthogonal.shadow import Shadow
from krylov.linear.define import linear_solver
from krylov.linear.kernels import subtract
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.runtime.jit import kernel, span
from operators.runtime.threads import Parallel


@Parallel
@kernel
def _split(start: int, stop: int, alpha: complex, v: Array, u: Array, q: Array, x: Array) -> None:
    """q = u - alpha·v, u += q and x += alpha·u."""
    for i in span(start, stop):
        q[i] = u[i] - alpha * v[i]
        u[i] += q[i]
        x[i] += alpha * u[i]


@Parallel
@kernel
def _redirect(start: int, stop: int, beta: complex, r: Array, q: Array, u: Array, p: Array) -> None:
    """The next directions u and p, from the new residual."""
    for i in span(start, stop):
        u[i] = r[i] + beta * q[i]
        p[i] = u[i] + beta * (q[i] + beta * p[i])


@linear_solver(patience=5)
def cgs(system: System) -> Cycle:
    """Solve a general square system by conjugate gradients squared.

    It applies the polynomial of `bicg` twice, with two products a step and no adjoint. That
    doubles the speed when all goes well, and squares the peaks when not; `bicgstab` is safer.
    Memory: 8 vectors, or 10 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.cgs(A, np.ones(900)).converged
    True
    """
    A, space, n = system.A, system.space, system.space.length
    p, q, u, v = (space.empty() for _ in range(4))
    shadow = Shadow(system)

    def cycle(x: Array, r: Array) -> Steps:
        rho, square = shadow.choose(r), 1.0
        space.assign(1.0, r, u)
        space.assign(1.0, r, p)
        while not shadow.misses(rho, square):
            A(p, v)
            sigma, v_square = space.dot_and_square(v, shadow.vector)
            if shadow.misses(sigma, v_square):
                break
            alpha, previous = rho / sigma.conjugate(), rho
            _split(n, alpha, v, u, q, x)
            A(u, v)
            rho, square = space.reduce(subtract(n, alpha, v, r, shadow.vector))
            yield math.sqrt(square)
            _redirect(n, rho / previous, r, q, u, p)
        return Reason.BREAKDOWN

    return cycle
