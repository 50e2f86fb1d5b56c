"""Conjugate gradients (Hestenes and Stiefel, 1952)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.hermitian.block_cg import block_cg
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason


@linear_solver(preconditioning="own", hermitian=True, definite=True, block_setup=block_cg)
def cg(system: System, *, indefinite: bool = False) -> Cycle:
    """Solve a Hermitian definite system by conjugate gradients.

    The method of choice for such systems: each step takes one product, and minimizes the energy
    norm of the error. M must be Hermitian definite too. A negative definite A is fine; an
    indefinite one stops the solve, and `minres` is the cure. Memory: 5 vectors, x included.

    The columns of a 2-D `b` share one search space (block CG), which saves both steps and passes
    over A. They may be dependent or zero. That takes 9 vectors a column, or 10 with M.

    Parameters
    ----------
    indefinite : bool, optional
        Carry on if A or M proves indefinite. That often works, but erratically.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.cg(A, np.ones(900), M=krylov.precond.ic(A)).converged
    True
    """
    A, M, space = system.A, system.M, system.space
    p, q = space.empty(), space.empty()

    def cycle(x: Array, r: Array) -> Steps:
        z = q if M else r  # q is free while z is needed
        rho = (M.with_dot(r, z) if M else space.dot(r, r)).real
        space.assign(1.0, z, p)
        alpha = 0.0
        while True:
            if rho == 0:
                return Reason.BREAKDOWN if indefinite else Reason.INDEFINITE_PRECONDITIONER
            curvature = A.with_dot(p, q).real
            if curvature == 0:
                return Reason.BREAKDOWN if indefinite else Reason.INDEFINITE_MATRIX
            if alpha * (rho / curvature) < 0 and not indefinite:
                return Reason.INDEFINITE_MATRIX
            alpha = rho / curvature
            square = space.advance(alpha, p, q, x, r)
            yield math.sqrt(square)
            previous, rho = rho, M.with_dot(r, z).real if M else square
            beta = rho / previous
            if beta < 0 and not indefinite:
                return Reason.INDEFINITE_PRECONDITIONER
            space.axpby(1.0, z, beta, p)

    return cycle
