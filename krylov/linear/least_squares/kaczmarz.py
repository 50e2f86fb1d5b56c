"""The row projection method of Kaczmarz (1937)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.least_squares.sweeps import RowSweep
from krylov.linear.system import Array, Cycle, Steps, System


@linear_solver(preconditioning="none", least_squares=True, consistent=True, needs_entries=True)
def kaczmarz(system: System, *, omega: float = 1.0) -> Cycle:
    """Find the least x with ``A·x = b``, by projecting onto one equation after another.

    A step is one sweep over the rows, which is SOR on ``A·Aᴴ``. It converges for any matrix if
    there is a solution, and fast when there are many more rows than columns, as in tomography;
    otherwise `cgne` is much faster. Memory: a copy of the entries, and 7 vectors.

    Parameters
    ----------
    omega : float, optional
        The relaxation factor, between 0 and 2.

    Examples
    --------
    >>> import krylov
    >>> krylov.kaczmarz([[1, 1, 0], [0, 1, 1]], [3, 3]).x.round(6)
    array([1., 2., 1.])
    """
    space, sweep = system.space, RowSweep(system, omega, adjoint=False)
    rhs, q, p = space.zeros(), space.zeros(), system.domain.empty()

    def cycle(x: Array, r: Array) -> Steps:
        while True:
            space.assign(1 / sweep.gain, r, rhs)
            p.fill(0)
            sweep(rhs, p, q)
            system.domain.axpby(1.0, p, 1.0, x)
            system.A(p, q)
            yield math.sqrt(space.axpby_square(-1.0, q, 1.0, r))

    return cycle
