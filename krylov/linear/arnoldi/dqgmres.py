"""Direct quasi-GMRES (Saad and Wu, 1996)."""

from krylov.linear.arnoldi.window import residual_cycle
from krylov.linear.define import linear_solver
from krylov.linear.system import Cycle, System


@linear_solver(patience=20)
def dqgmres(system: System, *, truncation: int = 10, restart: int | None = None) -> Cycle:
    """Solve a general square system by GMRES with a short memory in place of restarts.

    It suits matrices that are nearly Hermitian, and is `minres` for one that is. On others it may
    stall. Memory: ``2·truncation + 5`` vectors.

    Parameters
    ----------
    truncation : int, optional
        How many earlier vectors each new one is made orthogonal to.
    restart : int, optional
        Steps between restarts; by default there are none.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.dqgmres(A, np.ones(900)).converged
    True
    """
    return residual_cycle(system, truncation, restart, galerkin=False)
