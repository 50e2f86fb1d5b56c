"""Restarted GMRES (Saad and Schultz, 1986)."""

from krylov.linear.define import linear_solver
from krylov.linear.hessenberg import HessenbergLeastSquares
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.checks import as_count, require_memory


@linear_solver()
def gmres(system: System, *, restart: int = 30) -> Cycle:
    """Solve a general square system by the generalized minimal residual method.

    The safe choice for unsymmetric systems: the residual never grows, and nothing breaks down
    unless A is singular. A short `restart` can stall. Memory: ``restart + 4`` vectors, or two
    more with M.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.gmres(A, np.ones(900), M=krylov.precond.ilu(A)).converged
    True
    """
    A, space = system.A, system.space
    m = min(as_count(restart, "restart", 1), space.size)
    size = (m + 1) * space.length * space.dtype.itemsize
    require_memory(size, f"a basis of {m + 1:,} vectors", "use a shorter restart")
    V = space.empty(m + 1)
    small = HessenbergLeastSquares(m, space.scalar, space.eps)

    def cycle(x: Array, r: Array) -> Steps:
        beta = space.norm(r)
        space.assign(1 / beta, r, V[0])
        small.start(beta)
        system.pending = lambda x: space.combine(V, small.solution(), x)
        for j in range(m):
            w = V[j + 1]
            A(V[j], w)
            h, below = space.orthogonalize(V, j + 1, w, space.eps**0.5)
            if (residual := small.append(h, below)) is None:
                return Reason.BREAKDOWN
            yield residual
            space.scale(1 / below, w)
        return None

    return cycle
