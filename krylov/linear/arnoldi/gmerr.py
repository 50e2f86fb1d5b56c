"""The generalized minimal error method (Weiss, 1994)."""

from krylov.linear.arnoldi.window import error_cycle
from krylov.linear.define import linear_solver
from krylov.linear.system import Cycle, System
from operators.core.checks import as_count


@linear_solver(needs_adjoint=True, patience=50)
def gmerr(system: System, *, restart: int = 30) -> Cycle:
    """Solve a general square system by the generalized minimal error method.

    Each step minimizes the 2-norm of the error over Aᴴ times the Krylov space of Aᴴ, at the cost
    of a product with each of A and Aᴴ. Unless A is nearly normal it converges slowly, so it is of
    academic interest only. Memory: ``2·restart + 8`` vectors.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((8, 8))
    >>> krylov.gmerr(A, np.ones(64)).converged
    True
    """
    return error_cycle(system, as_count(restart, "restart", 1), restart)
