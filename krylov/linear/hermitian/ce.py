"""The minimum error method for Hermitian matrices (Fridman, 1963)."""

from krylov.linear.define import linear_solver
from krylov.linear.hermitian.lanczos import Lanczos
from krylov.linear.system import Cycle, System
from krylov.linear.tridiagonal_lq import lq_cycle


@linear_solver(preconditioning="own", hermitian=True)
def ce(system: System) -> Cycle:
    """Solve a Hermitian system, definite or not, by the conjugate error method.

    Step k minimizes the 2-norm of the error (with M, the norm of its inverse) over A times the
    k-th Krylov space, so the error never grows. The residual lags behind that of `minres`, which
    makes the method mainly of academic interest. Memory: 6 vectors, or 8 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.helmholtz((20, 20))
    >>> krylov.ce(A, np.ones(400)).converged
    True
    """
    return lq_cycle(system, Lanczos(system), transfer=False)
