"""The iteration of Richardson (1910)."""

import cmath

from krylov.linear.define import linear_solver
from krylov.linear.stationary.iteration import best_damping, stationary_cycle
from krylov.linear.system import Cycle, System


@linear_solver(preconditioning="own")
def richardson(system: System, *, omega: complex | None = None) -> Cycle:
    """Solve a square system by repeating ``x += omega·M·(b - A·x)``.

    With a strong M this is iterative refinement, or multigrid by itself. It converges only if all
    eigenvalues of omega·M·A lie within 1 of 1, and a Krylov method with the same M is faster.
    Memory: 5 vectors.

    Parameters
    ----------
    omega : number, optional
        The damping. By default 1 with M, and without it, chosen from 20 steps of Arnoldi.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((8, 8))
    >>> krylov.richardson(A, np.ones(64)).converged
    True
    """
    M = system.preconditioner
    if omega is None:
        omega = best_damping(system.matrix, None) if M is None else 1.0
    if not omega or not cmath.isfinite(omega):
        raise ValueError(f"omega must be finite and not zero, got {omega!r}")
    if omega.imag and system.space.dtype.kind != "c":
        raise TypeError("omega is complex, but the system is real; make b complex")
    return stationary_cycle(system, M, complex(omega) if omega.imag else float(omega.real))
