"""QMR (Freund and Nachtigal, 1991), as smoothed BiCG (Zhou and Walker, 1994)."""

import numpy as np

from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.jit import abs2, inner, kernel, span
from operators.threads import Parallel


@Parallel
@kernel
def _step_residuals(
    start: int, stop: int, alpha: complex, q: Array, q_shadow: Array, r: Array, shadow: Array
) -> tuple[complex, float, float]:
    rho, square, shadow_square = 0.0, 0.0, 0.0
    for i in span(start, stop):
        r[i] -= alpha * q[i]
        shadow[i] -= np.conj(alpha) * q_shadow[i]
        rho += inner(shadow[i], r[i])
        square += abs2(r[i])
        shadow_square += abs2(shadow[i])
    return rho, square, shadow_square


@Parallel
@kernel
def _smooth(
    start: int,
    stop: int,
    alpha: complex,
    beta: complex,
    weight: float,
    r: Array,
    p: Array,
    gap: Array,
    x: Array,
    smoothed: Array,
) -> float:
    """Move x toward the BiCG iterate, which lies `gap` beyond it, and renew the direction."""
    square = 0.0
    for i in span(start, stop):
        ahead = gap[i] + alpha * p[i]
        x[i] += weight * ahead
        gap[i] = (1 - weight) * ahead
        smoothed[i] += weight * (r[i] - smoothed[i])
        p[i] = r[i] + beta * p[i]
        square += abs2(smoothed[i])
    return square


@linear_solver(needs_adjoint=True, patience=5)
def qmr(system: System) -> Cycle:
    """Solve a general square system by the quasi-minimal residual method.

    It converges almost as smoothly as unrestarted GMRES in fixed memory, at the price of a
    product with the adjoints of A and M in each step. A breakdown is cured by restarting with
    a random shadow vector. Memory: 10 vectors, or 12 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.qmr(A, np.ones(900)).converged
    True
    """
    A, space, n = system.A, system.space, system.space.length
    shadow, p, p_shadow, q, q_shadow, gap, smoothed = (space.empty() for _ in range(7))

    def cycle(x: Array, r: Array) -> Steps:
        system.choose_shadow(r, shadow)
        for source, copy in ((r, p), (r, smoothed), (shadow, p_shadow)):
            space.assign(1.0, source, copy)
        gap.fill(0)
        rho, shadow_square = space.dot_and_square(shadow, r)
        tau_square = space.norm(r) ** 2
        while True:
            A(p, q)
            A.adjoint(p_shadow, q_shadow)
            sigma, q_square = space.dot_and_square(q, p_shadow)
            if abs(sigma) <= system.noise * (q_square * shadow_square) ** 0.5:
                return Reason.BREAKDOWN
            alpha, previous = rho / sigma.conjugate(), rho
            rho, square, shadow_square = space.reduce(
                _step_residuals(n, alpha, q, q_shadow, r, shadow)
            )
            weight = tau_square / (tau_square + square)
            tau_square, beta = weight * square, rho / previous
            yield space.reduce(_smooth(n, alpha, beta, weight, r, p, gap, x, smoothed)) ** 0.5
            if abs(rho) <= system.noise * (square * shadow_square) ** 0.5:
                return Reason.BREAKDOWN
            space.axpby(1.0, shadow, beta.conjugate(), p_shadow)

    return cycle
