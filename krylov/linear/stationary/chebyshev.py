"""The Chebyshev iteration (Golub and Varga, 1961)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.stationary.iteration import stationary_cycle
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from precond.spectrum import hermitian_spectrum


@linear_solver(preconditioning="own", hermitian=True, definite=True)
def chebyshev(system: System, *, bounds: tuple[float, float] | None = None) -> Cycle:
    """Solve a Hermitian definite system by Chebyshev polynomials.

    With tight `bounds` it is nearly as fast as `cg`, and needs no inner product but for the
    stopping test. With `bounds` given, any M·A with its spectrum there will do. Memory: 5 vectors.

    Parameters
    ----------
    bounds : pair of float, optional
        The ends of the spectrum of M·A, of one sign. By default they come from 50 steps of
        Lanczos, which on a large problem overrate the end near zero, and so cost steps.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((8, 8))
    >>> krylov.chebyshev(A, np.ones(64)).converged
    True
    """
    M = system.preconditioner
    if bounds is None:
        low, high, error = hermitian_spectrum(system.matrix, M, steps=50)
        if not (low > 0 or high < 0):
            return _refuse
        near, far = sorted((low, high), key=abs)
        bounds = near, 1.02 * far + math.copysign(error, far)
    elif len(bounds) != 2 or not (
        all(0 < end < math.inf for end in bounds) or all(-math.inf < end < 0 for end in bounds)
    ):
        raise ValueError(f"bounds must be two finite numbers of one sign, got {bounds!r}")
    first, second = (float(end) / 2 for end in bounds)
    return stationary_cycle(
        system, M, 1 / (first + second), abs((first - second) / (first + second))
    )


def _refuse(x: Array, r: Array) -> Steps:
    yield from ()
    return Reason.INDEFINITE_MATRIX
