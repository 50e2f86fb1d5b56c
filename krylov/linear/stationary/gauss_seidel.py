"""The iteration of Gauss and Seidel."""

from krylov.linear.define import linear_solver
from krylov.linear.stationary.iteration import as_factor, stationary_cycle
from krylov.linear.stationary.splitting import sweeps
from krylov.linear.system import Cycle, System


@linear_solver(preconditioning="none", needs_entries=True)
def gauss_seidel(system: System, *, omega: float = 1.0, block_size: int = 1) -> Cycle:
    """Solve a square system by correcting one unknown after another.

    It converges if A is Hermitian definite or diagonally dominant, often twice as fast as
    `jacobi`. It is for teaching and smoothing. Memory: a triangle of A, and 7 vectors.

    Parameters
    ----------
    omega : float, optional
        Damps the correction of each whole sweep; `sor` relaxes each unknown instead.
    block_size : int, optional
        Solve exactly for this many consecutive unknowns at a time.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((8, 8))
    >>> krylov.gauss_seidel(A, np.ones(64)).converged
    True
    """
    M = sweeps(system.matrix, 1.0, block_size, symmetric=False)
    return stationary_cycle(system, M, as_factor(omega))
