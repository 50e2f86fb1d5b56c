"""Restarted GMRES (Saad and Schultz, 1986)."""

import numpy as np

from krylov.linear.arnoldi.process import Arnoldi, as_length
from krylov.linear.define import linear_solver
from krylov.linear.system import Array, BlockCycle, BlockSteps, Cycle, Steps, System
from krylov.reason import Reason


def minimal_residual_cycle(system: System, restart: int) -> Cycle:
    """A cycle of GMRES, which is flexible if the method applies M itself."""
    m = as_length(restart, "restart", system.space)
    arnoldi = Arnoldi(system, m)

    def cycle(x: Array, r: Array) -> Steps:
        arnoldi.start(r)
        system.pending = arnoldi.add_solution
        return arnoldi.run(m)

    return cycle


def _side_by_side(system: System, *, restart: int = 30) -> BlockCycle:
    """Independent runs of GMRES that share their products, so no column can harm another."""
    m = as_length(restart, "restart", system.space)
    bases: list[Arnoldi] = []
    column = system.space.empty()

    def add_solutions(X: Array) -> None:
        for j, arnoldi in enumerate(bases[: X.shape[1]]):
            column.fill(0)
            arnoldi.add_solution(column)
            X[:, j] += column

    def cycle(X: Array, R: Array, goals: Array) -> BlockSteps:
        n, count = R.shape
        bases.extend(Arnoldi(system, m) for _ in range(len(bases), count))
        estimates = np.array([bases[j].start(R[:, j].copy()) for j in range(count)])
        system.pending = add_solutions
        inputs, outputs = R.reshape(-1), np.empty(R.size, R.dtype)
        for _ in range(m):
            active = np.flatnonzero(estimates > goals).tolist()
            V, W = (flat[: n * len(active)].reshape(n, len(active)) for flat in (inputs, outputs))
            np.stack([bases[j].newest for j in active], axis=1, out=V)
            system.A.block(V, W)
            for j, w in zip(active, W.T, strict=True):
                bases[j].vacant[:] = w
                if (residual := bases[j].absorb()) is None:
                    return Reason.BREAKDOWN
                estimates[j] = residual
            yield estimates
        return None

    return cycle


@linear_solver(block_setup=_side_by_side)
def gmres(system: System, *, restart: int = 30) -> Cycle:
    """Solve a general square system by the generalized minimal residual method.

    The safe choice for unsymmetric systems: the residual never grows, and nothing breaks down
    unless A is singular. A short `restart` can stall. Memory: ``restart + 4`` vectors, or two
    more with M. The columns of a 2-D `b` share each pass over A, and each has a basis of its own.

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
    return minimal_residual_cycle(system, restart)
