"""MINRES (Paige and Saunders, 1975)."""

import math

from krylov.linear.define import linear_solver
from krylov.linear.hermitian.lanczos import Lanczos
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.runtime.jit import kernel, span
from operators.runtime.threads import Parallel


@Parallel
@kernel
def _update(
    start: int,
    stop: int,
    weights: tuple[float, float, float],
    z: Array,
    p: Array,
    older: Array,
    step: float,
    x: Array,
) -> None:
    """Overwrite `older` with the next direction, and move x along it."""
    a, b, c = weights
    for i in span(start, stop):
        older[i] = a * z[i] + b * p[i] + c * older[i]
        x[i] += step * older[i]


@linear_solver(preconditioning="own", hermitian=True)
def minres(system: System) -> Cycle:
    """Solve a Hermitian system, definite or not, by the minimal residual method.

    The method of choice for indefinite systems such as saddle points. Each step takes one
    product, and minimizes the residual (in the norm of M, which must be Hermitian definite).
    A singular system is solved if it has a solution. Memory: 7 vectors, or 10 with M.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.saddle_point((8, 8)).A
    >>> krylov.minres(A, np.ones(A.shape[0])).converged
    True
    """
    space, lanczos = system.space, Lanczos(system)
    directions = space.empty(), space.empty()
    residual = space.empty() if system.M else None

    def cycle(x: Array, r: Array) -> Steps:
        if residual is not None:
            space.assign(1.0, r, residual)
        if failure := lanczos.start(r):
            return failure
        p, older = directions
        p.fill(0)
        older.fill(0)
        # T is made triangular by rotations (c, s); g is what they leave of the right-hand side.
        g, c, s, carried, far, largest = lanczos.beta, 1.0, 0.0, 0.0, 0.0, 0.0
        # If A is singular, rounding soon sends x off along the null space. So the first cycle
        # stops early, while x is still a good least-squares solution for the driver to keep.
        condition_limit = 0.1 / space.eps if system.setbacks else 0.3 / math.sqrt(space.eps)
        p_square = overlap = older_square = 0.0  # in the norm of the inverse of M
        while not (failure := lanczos.step()):
            alpha, beta = lanczos.alpha, lanczos.beta
            near, top = c * carried + s * alpha, c * alpha - s * carried
            pivot, largest = math.hypot(top, beta), max(largest, math.hypot(alpha, beta))
            along = near * p_square + far * overlap
            square = abs(1 + near * along + far * (near * overlap + far * older_square))
            if largest * math.sqrt(square) >= condition_limit * pivot:
                return Reason.BREAKDOWN
            p_square, overlap, older_square = square / pivot / pivot, -along / pivot, p_square
            weights = lanczos.previous_weight / pivot, -near / pivot, -far / pivot
            far, carried = s * beta, c * beta
            c, s = top / pivot, beta / pivot
            _update(space.length, weights, lanczos.previous_z, p, older, c * g, x)
            p, older = older, p
            if residual is None:
                yield abs(s * g)
            else:
                yield math.sqrt(space.axpby_square(-c * g / pivot, lanczos.u, s * s, residual))
            g *= -s
            if g == 0:
                return Reason.BREAKDOWN
        return failure

    return cycle
