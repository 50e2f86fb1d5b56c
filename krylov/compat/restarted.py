"""SciPy's restarted solvers, whose iterations are our cycles."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from krylov.compat.conventions import (
    LenientSolve,
    Outcome,
    ScipySystem,
    attached_preconditioner,
    outcome,
)
from krylov.compat.fallback import drop_in
from krylov.compat.verified import checked_solve, small_solve
from krylov.linear.recycling import RecycledSpace
from krylov.linear.system import Array, Cycle
from krylov.reason import Reason
from operators.core.checks import as_count, require_choice, require_finite
from operators.errors import warn
from operators.types import MatrixLike, VectorLike

Callback = Callable[[Any], object] | None  # given an iterate, or by gmres a residual norm
Pairs = list[tuple[Array, Array | None]]


class _CycledSolve(LenientSolve):
    """Counts cycles up to `limit`, and calls back before or after each, or at each step.

    If the user has chosen the limit, slow progress is no reason to stop short of it.
    """

    def __init__(
        self,
        *arguments: Any,
        limit: int,
        chosen: bool,
        before: Callback = None,
        after: Callback = None,
        each_step: Callback = None,
    ) -> None:
        self.cycles, self.limit, self._chosen = 0, as_count(limit, "maxiter"), chosen
        self._before, self._after, self._each_step = before, after, each_step
        super().__init__(*arguments)

    def run(self, cycle: Cycle) -> None:
        super().run(cycle)
        if self._before and self.reason is Reason.CONVERGED and self.cycles < self.limit:
            self._before(self.best.x.copy())  # SciPy begins one more cycle to find that out

    def record(self, estimate: float, iterate: Callable[[], Array]) -> Reason | None:
        if self._each_step:
            self._each_step(np.float64(estimate * (self.unit / self.rhs_norm)))
        return super().record(estimate, iterate)

    def _run_one(self, cycle: Cycle) -> None:
        if self._before:
            self._before(self.best.x.copy())
        self.cycles += 1
        super()._run_one(cycle)
        if self._after:
            self._after(self.best.x.copy())

    def _verdict(self) -> Reason | None:
        return super()._verdict() or (Reason.ITERATION_LIMIT if self.cycles >= self.limit else None)

    def _give_up(self, ending: Reason | None) -> Reason | None:
        return None if ending is None and self._chosen else super()._give_up(ending)


def _nested(
    problem: ScipySystem,
    method: str,
    maxiter: int,
    callback: Callback,
    pairs: Pairs | None,
    **options: Any,
) -> tuple[Outcome, Pairs]:
    """Run a method that recycles `pairs` (u, A·u or None); also return the pairs that it leaves."""
    require_finite(problem.b, "b")
    if problem.hopeless:
        return problem.failure(), pairs or []
    store = RecycledSpace()
    store._keep([(np.ravel(u), c if c is None else np.ravel(c)) for u, c in pairs or ()], None)
    kind = functools.partial(_CycledSolve, limit=maxiter, chosen=False, before=callback)
    solve = problem.solve(method, sys.maxsize, kind, recycle=store, **options)
    if pairs is not None:
        pairs = [(u.copy(), c if c is None else c / store._scale) for u, c in store._pairs]
    return outcome(solve, solve.cycles), pairs or []


@drop_in(small_solve, checked_solve)
def gmres(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: MatrixLike | None = None,
    callback: Callback = None,
    callback_type: str | None = None,
) -> Outcome:
    """`scipy.sparse.linalg.gmres` on `krylov.gmres`; ``info == 0`` is a verified convergence.

    As in SciPy, M is applied on the left, and `maxiter` counts restart cycles, except with a
    `callback` of the legacy type.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.gmres([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    if callback is not None and callback_type is None:
        warn(
            "gmres called without specifying `callback_type`; it defaults to 'legacy', for which "
            "maxiter counts inner steps. Choose 'x', 'pr_norm' or 'legacy'.",
            DeprecationWarning,
        )
    require_choice(callback_type, (None, "x", "pr_norm", "legacy"), "callback_type")
    problem = ScipySystem(
        A, b, x0, attached_preconditioner(A) if M is None else M, None, rtol, atol
    )
    if problem.hopeless:
        return problem.failure()
    limit = 10 * problem.n if maxiter is None else maxiter
    legacy = callback is not None and callback_type in (None, "legacy")
    when = {"after" if callback_type == "x" else "each_step": callback}
    kind = functools.partial(_CycledSolve, limit=limit, chosen=maxiter is not None, **when)
    restart = 20 if restart is None else restart
    solve = problem.solve("gmres", limit if legacy else sys.maxsize, kind, restart=restart)
    return outcome(solve, solve.monitor.iterations if legacy else solve.cycles)


@drop_in(small_solve, checked_solve)
def lgmres(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int = 1000,
    M: MatrixLike | None = None,
    callback: Callback = None,
    inner_m: int = 30,
    outer_k: int = 3,
    outer_v: Pairs | None = None,
    store_outer_Av: bool = True,
    prepend_outer_v: bool = False,
) -> Outcome:
    """`scipy.sparse.linalg.lgmres` on `krylov.lgmres`; ``info == 0`` is a verified convergence.

    M is applied on the right, so the pairs in `outer_v` are ``(v, A @ v)`` whatever M is.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.lgmres([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    problem = ScipySystem(
        A, b, x0, None, attached_preconditioner(A) if M is None else M, rtol, atol
    )
    options = {"restart": inner_m, "k": outer_k, "prepend": prepend_outer_v}
    result, pairs = _nested(problem, "lgmres", maxiter, callback, outer_v, **options)
    if outer_v is not None:
        outer_v[:] = [(v, product if store_outer_Av else None) for v, product in pairs]
    return result


@drop_in(small_solve, checked_solve)
def gcrotmk(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int = 1000,
    M: MatrixLike | None = None,
    callback: Callback = None,
    m: int = 20,
    k: int | None = None,
    CU: list[tuple[Array | None, Array]] | None = None,
    discard_C: bool = False,
    truncate: str = "oldest",
) -> Outcome:
    """`scipy.sparse.linalg.gcrotmk` on `krylov.gcrotmk`; ``info == 0`` is a verified convergence.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.gcrotmk([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    require_choice(truncate, ("oldest", "smallest"), "truncate")
    problem = ScipySystem(
        A, b, x0, None, attached_preconditioner(A) if M is None else M, rtol, atol
    )
    given = None if CU is None else [(u, c) for c, u in CU]
    options = {"restart": m, "k": k, "truncate": truncate}
    (x, info), pairs = _nested(problem, "gcrotmk", maxiter, callback, given, **options)
    if CU is not None:
        # The solution is likely to be of most use to the next system.
        CU[:] = [*((None if discard_C else c, u) for u, c in pairs), (None, x.copy())]
    return x, info
