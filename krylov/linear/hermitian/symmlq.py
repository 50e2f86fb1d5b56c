"""SYMMLQ (Paige and Saunders, 1975)."""

from krylov.linear.define import linear_solver
from krylov.linear.hermitian.lanczos import Lanczos
from krylov.linear.system import Cycle, System
from krylov.linear.tridiagonal_lq import lq_cycle


@linear_solver(preconditioning="own", hermitian=True)
def symmlq(system: System) -> Cycle:
    """Solve a Hermitian system, definite or not, by the symmetric LQ method.

    It gives the iterates of `cg` by a route that is stable for an indefinite matrix too. Where
    that of `ce` has the smaller residual, it gives that. The system must have a solution, and M
    must be Hermitian definite. `minres` usually needs a few steps less. Memory: 6 vectors, or 8
    with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.helmholtz((20, 20))
    >>> krylov.symmlq(A, np.ones(400)).converged
    True
    """
    return lq_cycle(system, Lanczos(system), transfer=True)
