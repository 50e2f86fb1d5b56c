"""Pipelined conjugate gradients (Ghysels and Vanroose, 2014)."""

import itertools
import math

from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.runtime.jit import abs2, kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel

_REFRESH = 50
"""Steps after which the products that are kept by recurrence are formed anew."""


@Parallel
@kernel
def _follow(
    start: int, stop: int, beta: float, new: Array, direction: Array, step: float, target: Array
) -> None:
    """Renew a direction, or its image under A or M, and move `target` along it."""
    for i in span(start, stop):
        direction[i] = new[i] + beta * direction[i]
        target[i] += step * direction[i]


@Parallel
@kernel
def _sums(start: int, stop: int, r: Array, z: Array, w: Array) -> tuple[float, float, float]:
    """This rank's part of rᴴ·z, zᴴ·w and ‖r‖², in one pass."""
    rho, delta, square = 0.0, 0.0, 0.0
    for i in span(start, stop):
        rho += inner(r[i], z[i]).real
        delta += inner(z[i], w[i]).real
        square += abs2(r[i])
    return rho, delta, square


@linear_solver(preconditioning="own", hermitian=True, definite=True, patience=5)
def pipelined_cg(system: System) -> Cycle:
    """Solve a Hermitian definite system by conjugate gradients with one reduction a step.

    The iterates are those of `cg`, but all inner products of a step are summed in one
    non-blocking reduction, while A and M are applied. That pays on many MPI ranks only: there is
    twice the vector work, and more rounding error. Memory: 8 vectors, or 11 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.pipelined_cg(A, np.ones(900), M="jacobi").converged
    True
    """
    A, M, space, n = system.A, system.M, system.space, system.space.length
    p, q, w, AMq, AMw = (space.empty() for _ in range(5))  # q = A·p and w = A·z
    Mr, Mq, Mw = (space.empty() for _ in range(3)) if M else (q, q, w)

    def precondition_and_multiply(v: Array, Mv: Array, AMv: Array) -> None:
        if M:
            M(v, Mv)
        A(Mv, AMv)

    def cycle(x: Array, r: Array) -> Steps:
        z = Mr if M else r
        for direction in (p, q, Mq, AMq):
            direction.fill(0)
        precondition_and_multiply(r, z, w)
        previous, curvature = math.inf, 0.0
        for step in itertools.count():
            wait = space.start_reduce(_sums(n, r, z, w))
            precondition_and_multiply(w, Mw, AMw)
            rho, delta, square = wait()
            if step:
                yield math.sqrt(square)
            beta = rho / previous
            if rho == 0 or beta < 0:
                sound = step and M and M.with_dot(r, z).real / previous > 0  # z has drifted
                return None if sound else Reason.INDEFINITE_PRECONDITIONER
            last, curvature = curvature, delta - beta * beta * curvature
            if curvature == 0 or (step and curvature / last < 0):
                space.axpby(1.0, z, beta, p)  # rounding may be the cause, so ask A itself
                sound = step and A.with_dot(p, q).real / last > 0
                return None if sound else Reason.INDEFINITE_MATRIX
            alpha, previous = rho / curvature, rho
            _follow(n, beta, z, p, alpha, x)
            _follow(n, beta, w, q, -alpha, r)
            if M:
                _follow(n, beta, Mw, Mq, -alpha, z)
            _follow(n, beta, AMw, AMq, -alpha, w)
            if step % _REFRESH == _REFRESH - 1:
                A(p, q)
                precondition_and_multiply(q, Mq, AMq)
                precondition_and_multiply(r, z, w)
        return None

    return cycle
