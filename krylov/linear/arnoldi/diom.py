"""The direct incomplete orthogonalization method (Saad, 1984)."""

from krylov.linear.arnoldi.window import residual_cycle
from krylov.linear.define import linear_solver
from krylov.linear.system import Cycle, System


@linear_solver(patience=20)
def diom(system: System, *, truncation: int = 10, restart: int | None = None) -> Cycle:
    """Solve a general square system by incomplete orthogonalization.

    It is `fom` with a short memory in place of restarts, and suits matrices that are nearly
    Hermitian; on others it may not converge. `dqgmres` is smoother at the same cost, so this is
    mainly of academic interest. Memory: ``2·truncation + 5`` vectors.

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
    >>> krylov.diom(A, np.ones(900)).converged
    True
    """
    return residual_cycle(system, truncation, restart, galerkin=True)
