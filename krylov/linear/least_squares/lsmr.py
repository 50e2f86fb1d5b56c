"""LSMR (Fong and Saunders, 2011)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.least_squares.bidiagonal import Bidiagonalization
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.runtime.jit import abs2, kernel, span
from operators.runtime.threads import Parallel


@Parallel
@kernel
def _update(
    start: int,
    stop: int,
    factors: tuple[float, float, float, float],
    p: Array,
    x: Array,
    v: Array,
    h: Array,
) -> float:
    """Renew the direction p, move x along it and renew h; return ‖x‖²."""
    bend, step, weight, turn = factors
    square = 0.0
    for i in span(start, stop):
        p[i] = h[i] - bend * p[i]
        x[i] += step * p[i]
        h[i] = weight * v[i] - turn * h[i]
        square += abs2(x[i])
    return square


@linear_solver(least_squares=True, needs_adjoint=True)
def lsmr(system: System) -> Cycle:
    """Minimize ``‖b - A·x‖`` for a matrix of any shape and rank, by LSMR.

    The first choice for least squares. It searches the space of `lsqr` at the same cost, but
    minimizes ``‖Aᴴ·r‖``, so that both this and ``‖r‖`` fall at each step. From a zero start it
    finds the solution of least norm. Memory: 2 vectors of length m, and 7 of length n.

    Examples
    --------
    >>> import krylov
    >>> krylov.lsmr([[1, 1]], [2]).x.round(8)
    array([1., 1.])
    """
    domain, known = system.domain, system.estimates
    process, h, p = Bidiagonalization(system), domain.empty(), domain.empty()

    def cycle(x: Array, r: Array) -> Steps:
        process.start(r)
        domain.assign(process.weight, process.v, h)
        p.fill(0)
        top, least, gradient = process.alpha, process.beta, process.alpha * process.beta
        rho = rho2 = c2 = 1.0
        s2 = reach = 0.0
        largest, smallest = 0.0, math.inf
        while top and c2:
            process.step()
            # The first rotations make B triangular, as in LSQR, whose residual is `least`.
            last_pivots, rho = rho * rho2, math.hypot(top, process.beta)
            c, s = top / rho, process.beta / rho
            theta, top, gain, least = s * process.alpha, c * process.alpha, c * least, s * least
            # The second do the same for the transpose of that triangle.
            theta2, top2 = s2 * rho, c2 * rho
            rho2 = math.hypot(top2, theta)
            c2, s2 = top2 / rho2, theta / rho2
            step, gradient = c2 * gradient / rho / rho2, -s2 * gradient
            # The residual differs from LSQR's by a multiple of the last column of the inverse of
            # the second triangle, and `reach` is the norm of that column.
            reach = math.hypot(1.0, theta2 * reach) / rho2
            bend, weight, turn = theta2 * rho / last_pivots, process.weight, theta / rho
            square = _update(domain.length, (bend, step, weight, turn), p, x, process.v, h)
            known.gradient, known.solution = abs(gradient), math.sqrt(domain.reduce(square))
            known.condition = max(largest, top2) / (min(smallest, top2) or math.nan)
            largest, smallest = max(largest, rho2), min(smallest, rho2)
            yield math.hypot(least, s2 * theta * gain * reach)
        return Reason.BREAKDOWN

    return cycle
