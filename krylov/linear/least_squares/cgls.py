"""Conjugate gradients on the normal equations (Hestenes and Stiefel, 1952)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason


@linear_solver(least_squares=True, needs_adjoint=True)
def cgls(system: System) -> Cycle:
    """Minimize ``‖b - A·x‖`` by conjugate gradients on ``AᴴA·x = Aᴴ·b``, without forming AᴴA.

    The iterates are those of `lsqr`, with less vector work. From a zero start it finds the
    solution of least norm. Memory: 2 vectors of length m, and 5 of length n.

    Examples
    --------
    >>> import krylov
    >>> krylov.cgls([[1, 0], [1, 1], [1, 2]], [0, 2, 1]).x.round(8)
    array([0.5, 0.5])
    """
    A, space, domain = system.A, system.space, system.domain
    p, gradient, q = domain.empty(), domain.empty(), space.empty()

    def cycle(x: Array, r: Array) -> Steps:
        A.adjoint(r, p)
        gamma = domain.dot(p, p).real
        while gamma:
            A(p, q)
            overlap, q_square = space.dot_and_square(q, r)
            if not q_square:
                break
            # The overlap equals gamma until rounding takes over, and then keeps x from diverging.
            alpha = overlap.real / q_square
            domain.axpby(alpha, p, 1.0, x)
            square = space.axpby_square(-alpha, q, 1.0, r)
            A.adjoint(r, gradient)
            previous, gamma = gamma, domain.dot(gradient, gradient).real
            system.estimates.gradient = math.sqrt(gamma)
            yield math.sqrt(square)
            if overlap.real < 0.5 * previous:
                return Reason.CONVERGED
            domain.axpby(1.0, gradient, gamma / previous, p)
        return Reason.BREAKDOWN

    return cycle
