"""LGMRES (Baker, Jessup and Manteuffel, 2005)."""

from krylov.linear.arnoldi.outer_space import OuterSpace
from krylov.linear.arnoldi.process import Arnoldi, as_length
from krylov.linear.define import linear_solver
from krylov.linear.recycling import RecycledSpace
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.core.checks import as_count


@linear_solver(preconditioning="flexible", recycles=True)
def lgmres(
    system: System,
    *,
    restart: int = 30,
    k: int = 3,
    recycle: RecycledSpace | None = None,
    prepend: bool = False,
) -> Cycle:
    """Solve a general square system by GMRES that remembers its last corrections.

    Restarted GMRES tends to zigzag; searching along the corrections of the last k cycles as well
    cures that at little cost. Each counts as a step, but takes no product. A right M may vary.
    Memory: ``restart + 3·k + 4`` vectors, and ``restart + k`` more with M.

    Parameters
    ----------
    restart : int, optional
        Products between restarts.
    k : int, optional
        How many corrections to keep.
    recycle : RecycledSpace, optional
        Carries them from one call to the next.
    prepend : bool, optional
        Search along them first, and not last.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A, b = krylov.operators.gallery.poisson((60, 60)), np.ones(3600)
    >>> krylov.lgmres(A, b).matvecs < krylov.gmres(A, b).matvecs / 2
    True
    """
    space = system.space
    m, k = as_length(restart, "restart", space), min(as_count(k, "k"), space.size)
    arnoldi = Arnoldi(system, m + k, keep_H=True)
    outer = OuterSpace(system, space.empty(k), recycle, orthonormal=False)
    others: dict[int, Array] = {}  # by column, the directions that are corrections

    def add_solution(x: Array) -> None:
        y = arnoldi.small.solution()
        for j, direction in others.items():
            space.axpby(y[j].item(), direction, 1.0, x)
            y[j] = 0
        first = len(others) if prepend else 0
        rows, weights = arnoldi.directions(y[: first + len(y) - len(others)])
        skipped = first if system.M else 0  # those rows of Z were never written
        space.combine(rows[skipped:], weights[skipped:], x)

    def search_outer() -> Steps:
        ages = outer.by_age()
        for i, residual in zip(ages, arnoldi.absorb_each([outer.C[i] for i in ages]), strict=True):
            if residual is not None:
                others[arnoldi.size - 1] = outer.U[i]
                yield residual
        return None

    def search_krylov() -> Steps:
        if not others:
            return (yield from arnoldi.run(m))
        if (residual := arnoldi.extend(0)) is None:
            return Reason.BREAKDOWN
        yield residual
        return (yield from arnoldi.run(m - 1, fixed=arnoldi.size))

    def cycle(x: Array, r: Array) -> Steps:
        def finish(x: Array) -> None:
            add_solution(x)
            r.fill(0)
            space.combine(arnoldi.V, arnoldi.hessenberg() @ arnoldi.small.solution(), r)
            outer.add(x, r, space.norm(x))

        outer.load()
        others.clear()
        arnoldi.start(r)
        system.pending, system.finish = add_solution, finish
        if prepend:
            yield from search_outer()
        ending = yield from search_krylov()
        if not prepend:
            yield from search_outer()
        return ending

    return cycle
