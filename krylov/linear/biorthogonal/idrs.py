"""IDR(s), in its biorthogonal form (van Gijzen and Sonneveld, 2011)."""

import math

import numpy as np

from krylov.linear.biorthogonal.bicgstab import stabilizing_step
from krylov.linear.define import linear_solver
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.core.checks import as_count


def _substitute(L: Array, f: Array) -> Array:
    """Solve with a small lower triangle."""
    c = f.copy()
    for i in range(len(c)):
        c[i] = (c[i] - L[i, :i] @ c[:i]) / L[i, i]
    return c


@linear_solver(patience=5)
def idrs(system: System, *, s: int = 4, seed: int = 0) -> Cycle:
    """Solve a general square system by induced dimension reduction.

    A step takes one product and no adjoint. With s = 1 it is like `bicgstab`, and as s grows it
    nears unrestarted `gmres`, in fixed memory. It is strong on indefinite problems such as
    Helmholtz's. Memory: ``3·s + 5`` vectors, or two more with M.

    Parameters
    ----------
    s : int, optional
        The number of shadow vectors.
    seed : int, optional
        They are random, and this fixes them.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.helmholtz((30, 30), damping=0.05)
    >>> krylov.idrs(A, np.ones(900), s=8).converged
    True
    """
    A, space = system.A, system.space
    s, seed = min(as_count(s, "s", 1), space.size), as_count(seed, "seed")
    P, U, G = (space.empty(s) for _ in range(3))  # G = A·U, and L = Pᴴ·G is lower triangular
    v, t = space.empty(), space.empty()

    def choose_shadows() -> None:
        for k in range(s):
            space.randomize(P[k], (seed << 32) + system.setbacks * s + k)
            space.scale(1 / space.orthogonalize(P, k, P[k])[1], P[k])

    def cycle(x: Array, r: Array) -> Steps:
        choose_shadows()
        U.fill(0)
        G.fill(0)
        L = np.eye(s, dtype=space.scalar)
        omega: complex = 1.0
        while omega:
            f = space.project(P, s, r)
            for k in range(s):
                c = _substitute(L[k:, k:], f[k:])
                space.assign(omega, r, v)
                space.combine(G[k:], omega * c, v, -1.0)
                space.combine(U[k:], c, v)
                A(v, G[k])
                overlaps, length = space.project(P, s, G[k]), space.norm(G[k])
                earlier = _substitute(L[:k, :k], overlaps[:k])
                space.assign(1.0, v, U[k])
                space.combine(U, earlier, U[k], -1.0)
                space.combine(G, earlier, G[k], -1.0)
                L[k:, k] = overlaps[k:] - L[k:, :k] @ earlier
                if abs(L[k, k]) <= space.eps * length / math.sqrt(space.size):
                    return Reason.BREAKDOWN
                beta = (f[k] / L[k, k]).item()
                square = space.advance(beta, U[k], G[k], x, r)
                yield math.sqrt(square)
                f[k:] -= beta * L[k:, k]
            A(r, t)
            omega = stabilizing_step(*space.dot_and_square(t, r), square)
            space.axpby(omega, r, 1.0, x)
            yield math.sqrt(space.axpby_square(-omega, t, 1.0, r))
        return Reason.BREAKDOWN

    return cycle
