"""Conjugate gradients for the solution of least norm (Craig, 1955)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason


@linear_solver(least_squares=True, consistent=True, needs_adjoint=True)
def cgne(system: System) -> Cycle:
    """Find the least x with ``A·x = b``, by conjugate gradients on ``A·Aᴴ·y = b``.

    For underdetermined systems; there must be a solution. Each step minimizes the 2-norm of the
    error. An M on the left, of shape (m, m), keeps the solution, and one on the right changes the
    norm that is least. Memory: 2 vectors of length m, and 5 of length n.

    Examples
    --------
    >>> import krylov
    >>> krylov.cgne([[1, 1]], [2]).x
    array([1., 1.])
    """
    A, space, domain = system.A, system.space, system.domain
    p, gradient, q = domain.empty(), domain.empty(), space.empty()

    def cycle(x: Array, r: Array) -> Steps:
        p.fill(0)
        rho, previous = space.dot(r, r).real, math.inf
        while True:
            A.adjoint(r, gradient)
            p_square = domain.axpby_square(1.0, gradient, rho / previous, p)
            if not p_square:
                return Reason.BREAKDOWN
            alpha = rho / p_square
            domain.axpby(alpha, p, 1.0, x)
            A(p, q)
            previous, rho = rho, space.axpby_square(-alpha, q, 1.0, r)
            yield math.sqrt(rho)

    return cycle
