"""BiCGstab(l) (Sleijpen and Fokkema, 1993)."""

import math

import numpy as np

from krylov.linear.biorthogonal.bicgstab import stabilizing_step
from krylov.linear.biorthogonal.shadow import Shadow
from krylov.linear.define import linear_solver
from krylov.linear.recycling import inner_products
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.core.checks import as_count


def _least_polynomial(gram: Array) -> Array:
    """The coefficients, from the first power up, that leave least of r given its powers' Gram."""
    sizes = np.sqrt(gram.diagonal().real)
    if not (np.isfinite(gram).all() and sizes.all()):
        return np.zeros(len(gram) - 1, gram.dtype)
    G = gram / sizes / sizes[:, None]
    # The first and the last power, each without its part along those between.
    ends = np.eye(len(G), dtype=G.dtype)[:, [0, -1]]
    if len(G) > 2:
        ends[1:-1] = -np.linalg.lstsq(G[1:-1, 1:-1], G[1:-1, [0, -1]])[0]
    (s_square, _), (overlap, t_square) = (ends.conj().T @ G @ ends).tolist()
    omega = stabilizing_step(overlap, abs(t_square), abs(s_square))
    return ((omega * ends[:, 1] - ends[:, 0]) * sizes[0] / sizes)[1:]


@linear_solver(patience=5)
def bicgstabl(system: System, *, degree: int = 2) -> Cycle:
    """Solve a general square system by BiCGSTAB with a polynomial of higher degree.

    It succeeds where `bicgstab` stalls on eigenvalues near the imaginary axis, as with strong
    convection. A step takes two products, and after each `degree` steps the residual is minimized
    over as many directions. Memory: ``2·degree + 6`` vectors, or two more with M.

    Parameters
    ----------
    degree : int, optional
        The l of BiCGstab(l); 2 or 4 is usual, and above 8 rounding spoils it.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30), peclet=8, scheme="central")
    >>> krylov.bicgstabl(A, np.ones(900), degree=4).converged
    True
    """
    A, space = system.A, system.space
    l = min(as_count(degree, "degree", 1), max(space.size, 1))
    A.headroom = 2 * A.headroom // (l + 1)  # for its powers up to l
    shadow, R, U = Shadow(system), space.empty(l + 1), space.empty(l + 1)  # row j is Aʲ times row 0

    def cycle(x: Array, r: Array) -> Steps:
        shadow.choose(r)
        space.assign(1.0, r, R[0])
        U[0].fill(0)
        sigma = math.inf
        while True:
            for j in range(l):
                rho, square = space.dot_and_square(R[j], shadow.vector)
                if shadow.misses(rho, square):
                    return Reason.BREAKDOWN
                for i in range(j + 1):
                    space.axpby(1.0, R[i], -(rho / sigma).conjugate(), U[i])
                A(U[j], U[j + 1])
                sigma, square = space.dot_and_square(U[j + 1], shadow.vector)
                if shadow.misses(sigma, square):
                    return Reason.BREAKDOWN
                alpha = (rho / sigma).conjugate()
                estimate = math.sqrt(space.advance(alpha, U[0], U[1], x, R[0]))
                if j < l - 1 or estimate <= system.goal:
                    yield estimate
                for i in range(1, j + 1):
                    space.axpby(-alpha, U[i + 1], 1.0, R[i])
                A(R[j], R[j + 1])
            gamma = _least_polynomial(inner_products(space, R, R))
            space.combine(R, gamma, x)
            space.combine(R[1:], gamma, R[0], -1.0)
            space.combine(U[1:], gamma, U[0], -1.0)
            yield space.norm(R[0])
            if not (sigma := -gamma[-1].item().conjugate() * sigma):
                return Reason.BREAKDOWN

    return cycle
