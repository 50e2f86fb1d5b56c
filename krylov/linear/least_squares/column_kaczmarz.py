"""The column counterpart of the method of Kaczmarz (de la Garza, 1951)."""

from krylov.linear.define import linear_solver
from krylov.linear.least_squares.sweeps import RowSweep
from krylov.linear.system import Array, Cycle, Steps, System


@linear_solver(preconditioning="none", least_squares=True, needs_entries=True)
def column_kaczmarz(system: System, *, omega: float = 1.0) -> Cycle:
    """Minimize ``‖b - A·x‖`` over one unknown after another: coordinate descent.

    A step is one sweep over the columns, which is SOR on AᴴA. It converges for any matrix, but
    `lsmr` is much faster unless the columns are nearly orthogonal. Of several solutions it does
    not find the least. Memory: a copy of the entries, and 6 vectors.

    Parameters
    ----------
    omega : float, optional
        The relaxation factor, between 0 and 2.

    Examples
    --------
    >>> import krylov
    >>> krylov.column_kaczmarz([[1, 0], [1, 1], [1, 2]], [0, 2, 1]).x.round(6)
    array([0.5, 0.5])
    """
    space, domain, sweep = system.space, system.domain, RowSweep(system, omega, adjoint=True)
    zero, work = domain.zeros(), domain.empty()

    def cycle(x: Array, r: Array) -> Steps:
        while True:
            work.fill(0)
            sweep(zero, r, work)  # Kaczmarz's method on Aᴴ·r = 0
            domain.axpby(-1 / sweep.gain, work, 1.0, x)
            system.A.adjoint(r, work)
            system.estimates.gradient = domain.norm(work)
            yield space.norm(r)

    return cycle
