"""GMRES kept orthogonal to an outer space (de Sturler, 1996): the cycle of GCROT and GCRO-DR."""

from collections.abc import Callable

from krylov.linear.arnoldi.outer_space import OuterSpace
from krylov.linear.arnoldi.process import Arnoldi, as_length
from krylov.linear.recycling import RecycledSpace
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason
from operators.core.checks import as_count

Renewal = Callable[[OuterSpace, Arnoldi, Array, Array], None]


def gcro_cycle(
    system: System,
    restart: int,
    k: int,
    recycle: RecycledSpace | None,
    renew: Renewal,
    invariant: bool = False,
) -> Cycle:
    """Minimize the residual over the outer space and a Krylov space orthogonal to it.

    Room that the outer space does not fill goes to inner steps. After them, `renew` is handed
    the outer space, the process, the correction that these steps made, and a vector to work in.
    An outer space that is nearly `invariant` need only be read once for a block of steps.
    """
    space = system.space
    m, k = as_length(restart, "restart", space), min(as_count(k, "k"), space.size)
    capacity = min(m + k, space.size)
    arnoldi = Arnoldi(system, capacity, keep_H=True)
    outer = OuterSpace(system, arnoldi.V[:k], recycle, orthonormal=True)
    correction = space.empty()

    def add_solution(x: Array) -> None:
        arnoldi.add_solution(x)
        overlaps = arnoldi.hessenberg()[: outer.count] @ arnoldi.small.solution()
        space.combine(outer.U, overlaps, x, -1.0)

    def cycle(x: Array, r: Array) -> Steps:
        def finish(x: Array) -> None:
            correction.fill(0)
            add_solution(correction)
            space.axpby(1.0, correction, 1.0, x)
            if arnoldi.size and k:
                renew(outer, arnoldi, correction, r)

        outer.load()
        if outer.count:
            space.combine(outer.U, space.orthogonalize(outer.C, outer.count, r)[0], x)
        if arnoldi.start(r, outer.count) <= system.goal:
            return Reason.CONVERGED
        system.pending, system.finish = add_solution, finish
        return (yield from arnoldi.run(capacity - outer.count, 0 if invariant else outer.count))

    return cycle
