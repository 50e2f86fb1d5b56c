"""Symmetric successive over-relaxation (Sheldon, 1955)."""

from krylov.linear.define import linear_solver
from krylov.linear.stationary.iteration import as_factor, stationary_cycle
from krylov.linear.stationary.splitting import sweeps
from krylov.linear.system import Cycle, System


@linear_solver(preconditioning="none", needs_entries=True)
def ssor(system: System, *, omega: float = 1.0, block_size: int = 1) -> Cycle:
    """Solve a square system by a forward and a backward sweep of `sor` in each step.

    It converges for any Hermitian definite A, and is less sensitive to `omega` than `sor`. It
    serves better as a preconditioner, `precond.ssor`. Memory: a copy of A, and 9 vectors.

    Parameters
    ----------
    omega : float, optional
        Between 0 and 2.
    block_size : int, optional
        Solve exactly for this many consecutive unknowns at a time.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((8, 8))
    >>> krylov.ssor(A, np.ones(64)).converged
    True
    """
    omega = as_factor(omega, 2)
    M = sweeps(system.matrix, omega, block_size, symmetric=True)
    return stationary_cycle(system, M, omega * (2 - omega))
