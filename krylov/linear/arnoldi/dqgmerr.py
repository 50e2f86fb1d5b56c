"""Direct quasi-GMERR (Routh, 2016)."""

from krylov.linear.arnoldi.window import error_cycle
from krylov.linear.define import linear_solver
from krylov.linear.system import Cycle, System


@linear_solver(needs_adjoint=True, patience=50)
def dqgmerr(system: System, *, truncation: int = 10, restart: int | None = 30) -> Cycle:
    """Solve a general square system by GMERR with a short memory.

    The directions are no longer orthogonal, so the error is minimized along each in turn, and
    never grows. That needs no pseudo-inverse of the basis. It converges more slowly than `gmerr`,
    and is of academic interest only. Memory: ``2·truncation + 8`` vectors.

    Parameters
    ----------
    truncation : int, optional
        How many earlier vectors each new one is made orthogonal to.
    restart : int, optional
        Steps between restarts; None for none.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((8, 8))
    >>> krylov.dqgmerr(A, np.ones(64)).converged
    True
    """
    return error_cycle(system, truncation, restart)
