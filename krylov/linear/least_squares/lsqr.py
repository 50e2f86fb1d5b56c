"""LSQR (Paige and Saunders, 1982)."""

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
    start: int, stop: int, step: float, weight: float, v: Array, turn: float, w: Array, x: Array
) -> tuple[float, float]:
    """Move x along w and renew w; return the old ‖w‖² and the new ‖x‖²."""
    w_square, x_square = 0.0, 0.0
    for i in span(start, stop):
        w_square += abs2(w[i])
        x[i] += step * w[i]
        w[i] = weight * v[i] - turn * w[i]
        x_square += abs2(x[i])
    return w_square, x_square


@linear_solver(least_squares=True, needs_adjoint=True)
def lsqr(system: System) -> Cycle:
    """Minimize ``‖b - A·x‖`` for a matrix of any shape and rank, by LSQR.

    Each step takes a product with each of A and Aᴴ, and minimizes the residual over a Krylov space
    of AᴴA. From a zero start it finds the solution of least norm. `lsmr` can often stop sooner.
    Memory: 2 vectors of length m, and 6 of length n.

    Examples
    --------
    >>> import krylov
    >>> krylov.lsqr([[1, 0], [1, 1], [1, 2]], [0, 2, 1]).x.round(8)
    array([0.5, 0.5])
    """
    domain, known = system.domain, system.estimates
    process, w = Bidiagonalization(system), domain.empty()

    def cycle(x: Array, r: Array) -> Steps:
        process.start(r)
        domain.assign(process.weight, process.v, w)
        top, residual, inverse_square = process.alpha, process.beta, 0.0
        while top:
            process.step()
            rho = math.hypot(top, process.beta)
            c, s = top / rho, process.beta / rho
            if known.variance is not None:
                known.variance += abs(w * (system.A.scale / rho)) ** 2
            step, turn = c * residual / rho, s * process.alpha / rho
            w_square, x_square = domain.reduce(
                _update(domain.length, step, process.weight, process.v, turn, w, x)
            )
            top, residual = -c * process.alpha, s * residual
            inverse_square += w_square / rho / rho
            known.gradient, known.solution = abs(top) * residual, math.sqrt(x_square)
            known.condition = known.frobenius * math.sqrt(inverse_square)
            yield residual
        return Reason.BREAKDOWN

    return cycle
