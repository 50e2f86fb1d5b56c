"""BiCGSTAB (van der Vorst, 1992)."""

import math

from krylov.linear.biorthogonal.shadow import Shadow
from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.runtime.jit import abs2, kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel
from operators.types import Scalar


@Parallel
@kernel
def _update(
    start: int,
    stop: int,
    steps: tuple[complex, complex],
    p: Array,
    t: Array,
    shadow: Array,
    x: Array,
    r: Array,
) -> tuple[complex, float]:
    """Take both half steps in x and the second in r; return shadowᴴ·r and ‖r‖²."""
    alpha, omega = steps
    rho, square = 0.0, 0.0
    for i in span(start, stop):
        x[i] += alpha * p[i] + omega * r[i]
        r[i] -= omega * t[i]
        rho += inner(shadow[i], r[i])
        square += abs2(r[i])
    return rho, square


@Parallel
@kernel
def _redirect(
    start: int, stop: int, beta: complex, omega: complex, r: Array, v: Array, p: Array
) -> None:
    for i in span(start, stop):
        p[i] = r[i] + beta * (p[i] - omega * v[i])


def stabilizing_step(overlap: Scalar, t_square: float, s_square: float) -> Scalar:
    """The omega that minimizes ``‖s - omega·t‖``, given tᴴ·s, unless that is all but zero.

    The next step divides by omega (Sleijpen and van der Vorst, 1995).
    """
    if not t_square:
        return 0 * overlap
    if abs(overlap) < 1e-3 * math.sqrt(t_square) * math.sqrt(s_square):
        return 0.7 * math.sqrt(s_square / t_square) + 0 * overlap
    return overlap / t_square


@linear_solver(patience=5)
def bicgstab(system: System) -> Cycle:
    """Solve a general square system by stabilized biconjugate gradients.

    Often the fastest unsymmetric method: two products a step, no adjoint and fixed memory. The
    residual can be erratic. A breakdown is cured by restarting with a random shadow vector.
    Memory: 7 vectors, or 9 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.bicgstab(A, np.ones(900)).converged
    True
    """
    A, space, n = system.A, system.space, system.space.length
    shadow, p, v, t = Shadow(system), space.empty(), space.empty(), space.empty()

    def cycle(x: Array, r: Array) -> Steps:
        rho = shadow.choose(r)
        space.assign(1.0, r, p)
        while True:
            A(p, v)
            sigma, v_square = space.dot_and_square(v, shadow.vector)
            if rho == 0 or shadow.misses(sigma, v_square):
                return Reason.BREAKDOWN
            alpha = rho / sigma.conjugate()
            s_square = space.axpby_square(-alpha, v, 1.0, r)
            if math.sqrt(s_square) <= system.goal:  # half a step is enough
                space.axpby(alpha, p, 1.0, x)
                yield math.sqrt(s_square)
                return None
            A(r, t)
            omega = stabilizing_step(*space.dot_and_square(t, r), s_square)
            previous = rho
            rho, square = space.reduce(_update(n, (alpha, omega), p, t, shadow.vector, x, r))
            yield math.sqrt(square)
            if omega == 0 or shadow.misses(rho, square):
                return Reason.BREAKDOWN
            _redirect(n, (rho / previous) * (alpha / omega), omega, r, v, p)

    return cycle
