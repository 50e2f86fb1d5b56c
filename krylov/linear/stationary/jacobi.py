"""The iteration of Jacobi (1845)."""

from krylov.linear.define import linear_solver
from krylov.linear.stationary.iteration import as_factor, stationary_cycle
from krylov.linear.stationary.splitting import inverse_diagonal
from krylov.linear.system import Cycle, System


@linear_solver(preconditioning="none", needs_entries=True)
def jacobi(system: System, *, omega: float = 1.0, block_size: int = 1) -> Cycle:
    """Solve a square system by correcting all unknowns at once, each from its own equation.

    It converges if A is diagonally dominant, and slowly unless strongly so. It is for teaching and
    smoothing; `precond.jacobi` is the preconditioner. Memory: ``5 + block_size`` vectors.

    Parameters
    ----------
    omega : float, optional
        The damping.
    block_size : int, optional
        Solve exactly for this many consecutive unknowns at a time.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((8, 8))
    >>> krylov.jacobi(A, np.ones(64)).converged
    True
    """
    return stationary_cycle(system, inverse_diagonal(system.matrix, block_size), as_factor(omega))
