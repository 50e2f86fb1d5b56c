"""The full orthogonalization method (Saad, 1981)."""

from krylov.linear.arnoldi.process import Arnoldi, as_length
from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason


@linear_solver(patience=20)
def fom(system: System, *, restart: int = 30) -> Cycle:
    """Solve a general square system by the full orthogonalization method.

    Each residual is orthogonal to the Krylov space, as in `cg`; a step where no such iterate
    exists takes that of `gmres`. The cost is the same as there and the residual never smaller,
    so it is mainly of academic interest. Memory: ``restart + 4`` vectors.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.fom(A, np.ones(900)).converged
    True
    """
    space = system.space
    m = as_length(restart, "restart", space)
    arnoldi = Arnoldi(system, m)

    def cycle(x: Array, r: Array) -> Steps:
        arnoldi.start(r)
        exists = False
        system.pending = lambda x: arnoldi.add_solution(x, square=exists)
        for least in arnoldi.run(m):
            exists = arnoldi.small.cosine > space.eps**0.5
            yield least / arnoldi.small.cosine if exists else least
        return None if arnoldi.size == m else Reason.BREAKDOWN

    return cycle
