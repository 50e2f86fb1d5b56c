"""Conjugate residuals (Stiefel, 1955)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason


@linear_solver(preconditioning="own", hermitian=True)
def cr(system: System) -> Cycle:
    """Solve a Hermitian system by conjugate residuals.

    Like `cg`, but each step minimizes the residual (in the norm of M, which must be Hermitian
    definite), so it falls smoothly. An indefinite A is allowed but can break the method down;
    `minres` has the same iterates and cannot. Memory: 6 vectors, or 7 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.cr(A, np.ones(900)).converged
    True
    """
    A, M, space = system.A, system.M, system.space
    p, q, w = space.empty(), space.empty(), space.empty()
    preconditioned = space.empty() if M else w

    def cycle(x: Array, r: Array) -> Steps:
        z = preconditioned if M else r
        if M:
            M(r, z)
        rho = A.with_dot(z, q).real
        space.assign(1.0, z, p)
        sigma = first = (M.with_dot(q, w) if M else space.dot(q, q)).real
        while True:
            if rho == 0 or sigma == 0:
                return Reason.BREAKDOWN
            if sigma / first < 0:
                return Reason.INDEFINITE_PRECONDITIONER
            alpha = rho / sigma
            yield math.sqrt(space.advance(alpha, p, q, x, r))
            if M:
                space.axpby(-alpha, w, 1.0, z)
            previous, rho = rho, A.with_dot(z, w).real
            space.axpby(1.0, z, rho / previous, p)
            sigma = space.axpby_square(1.0, w, rho / previous, q)
            if M:
                sigma = M.with_dot(q, w).real

    return cycle
