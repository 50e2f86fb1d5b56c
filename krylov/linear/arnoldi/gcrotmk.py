"""Flexible GCROT(m, k) (de Sturler, 1999; Hicken and Zingg, 2010)."""

import numpy as np

from krylov.linear.arnoldi.gcro import gcro_cycle
from krylov.linear.arnoldi.outer_space import OuterSpace
from krylov.linear.arnoldi.process import Arnoldi
from krylov.linear.define import linear_solver
from krylov.linear.recycling import RecycledSpace, recombine
from krylov.linear.system import Array, Cycle, System
from operators.core.checks import require_choice


def _put_least_useful_first(outer: OuterSpace, H: Array) -> None:
    """Rotate the outer space so that the row to go next did least for the last cycle."""
    R = np.linalg.qr(H[outer.count :]).R
    if R.diagonal().all() and np.isfinite(D := H[: outer.count] @ np.linalg.inv(R)).all():
        rotation = np.linalg.svd(D).U[:, ::-1]
        for rows in (outer.U, outer.C):
            recombine(rows, (rows, rotation))
        outer.oldest = 0


@linear_solver(preconditioning="flexible", recycles=True)
def gcrotmk(
    system: System,
    *,
    restart: int = 20,
    k: int | None = None,
    truncate: str = "oldest",
    recycle: RecycledSpace | None = None,
) -> Cycle:
    """Solve a general square system by GMRES nested in a truncated outer iteration.

    Each cycle stays orthogonal to the corrections of the last k, so it converges almost like
    unrestarted `gmres`. Try it where restarts stall. A right M may vary. Memory:
    ``restart + 2·k + 5`` vectors, and ``restart + k`` more with M.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts; more while fewer than k corrections are kept.
    k : int, optional
        How many corrections to keep; `restart` by default.
    truncate : {"oldest", "smallest"}, optional
        Which to give up: the oldest, or the combination that helped the last cycle least.
    recycle : RecycledSpace, optional
        Carries them from one call to the next.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A, b = krylov.operators.gallery.poisson((60, 60)), np.ones(3600)
    >>> krylov.gcrotmk(A, b).matvecs < krylov.gmres(A, b).matvecs / 2
    True
    """
    require_choice(truncate, ("oldest", "smallest"), "truncate")
    space = system.space

    def renew(outer: OuterSpace, arnoldi: Arnoldi, correction: Array, product: Array) -> None:
        H = arnoldi.hessenberg()
        product.fill(0)
        space.combine(
            arnoldi.V[outer.count :], H[outer.count :] @ arnoldi.small.solution(), product
        )
        if truncate == "smallest" and outer.count == len(outer.U):
            _put_least_useful_first(outer, H)
        outer.add(correction, product, space.norm(product))

    return gcro_cycle(system, restart, restart if k is None else k, recycle, renew)
