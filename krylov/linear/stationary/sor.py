"""Successive over-relaxation (Young, 1950)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.stationary.iteration import as_factor, stationary_cycle
from krylov.linear.stationary.splitting import inverse_diagonal, sweeps
from krylov.linear.system import Cycle, System
from operators.forms.symmetry import is_hermitian
from precond.spectrum import hermitian_spectrum


@linear_solver(preconditioning="none", needs_entries=True)
def sor(system: System, *, omega: float | None = None, block_size: int = 1) -> Cycle:
    """Solve a square system by Gauss-Seidel sweeps that overshoot by a factor `omega`.

    It converges for any Hermitian definite A, and with the best `omega` on a grid problem it takes
    about the square root of the steps of `gauss_seidel`. Memory: a triangle of A, and 7 vectors.

    Parameters
    ----------
    omega : float, optional
        Between 0 and 2. By default Young's optimum for a Hermitian definite A, from 50 steps of
        Lanczos, and 1 for any other.
    block_size : int, optional
        Solve exactly for this many consecutive unknowns at a time.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((8, 8))
    >>> krylov.sor(A, np.ones(64)).converged
    True
    """
    A = system.matrix
    if omega is None:
        omega = 1.0
        if is_hermitian(A):
            low = hermitian_spectrum(A, inverse_diagonal(A, block_size), steps=50).low
            if math.sqrt(system.space.eps) < low < 1:
                omega = 2 / (1 + math.sqrt(low * (2 - low)))
    omega = as_factor(omega, 2)
    return stationary_cycle(system, sweeps(A, omega, block_size, symmetric=False), omega)
