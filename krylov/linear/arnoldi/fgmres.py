"""Flexible GMRES (Saad, 1993)."""

from krylov.linear.arnoldi.gmres import minimal_residual_cycle
from krylov.linear.define import linear_solver
from krylov.linear.system import Cycle, System


@linear_solver(preconditioning="flexible")
def fgmres(system: System, *, restart: int = 30) -> Cycle:
    """Solve a general square system by GMRES with a preconditioner that may vary.

    Use it when M, on the right, is not one fixed linear map: an inner iteration, or a solve in
    lower precision. Memory: ``2·restart + 4`` vectors.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> rough = lambda r: krylov.bicgstab(A, r, rtol=0.1).x
    >>> krylov.fgmres(A, np.ones(900), M=rough).iterations < 10
    True
    """
    return minimal_residual_cycle(system, restart)
