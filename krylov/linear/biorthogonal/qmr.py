"""QMR (Freund and Nachtigal, 1991), as smoothed BiCG (Zhou and Walker, 1994)."""

from krylov.linear.biorthogonal.bicg import BiconjugateDirections
from krylov.linear.biorthogonal.smoothing import Smoothing
from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason


@linear_solver(needs_adjoint=True, patience=5)
def qmr(system: System) -> Cycle:
    """Solve a general square system by the quasi-minimal residual method.

    It converges almost as smoothly as unrestarted GMRES in fixed memory, at the price of a
    product with the adjoints of A and M in each step. A breakdown is cured by restarting with
    a random shadow vector. Memory: 9 vectors, or 11 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.qmr(A, np.ones(900)).converged
    True
    """
    directions, smoothing = BiconjugateDirections(system), Smoothing(system.space)

    def cycle(x: Array, r: Array) -> Steps:
        smoothing.start(r)
        for alpha, square in directions.steps(r):
            yield smoothing.step(alpha, directions.p, r, square, x)
        return Reason.BREAKDOWN

    return cycle
