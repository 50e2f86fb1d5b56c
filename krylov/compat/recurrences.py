"""SciPy's solvers with short recurrences, whose iterations are our steps."""

import functools
from collections.abc import Callable
from typing import Any

from krylov.compat.conventions import (
    LenientSolve,
    Outcome,
    ScipySystem,
    attached_preconditioner,
    outcome,
)
from krylov.compat.fallback import drop_in
from krylov.compat.verified import checked_solve, small_solve
from krylov.linear.system import Array
from krylov.reason import Reason
from operators.algebra.sums import Shifted
from operators.forms.symmetry import is_hermitian
from operators.types import MatrixLike, VectorLike

Callback = Callable[[Array], object] | None

_BREAKDOWN = -10
_SYMMETRY = 1e-5  # as lenient as SciPy's check


class _WatchedSolve(LenientSolve):
    """Hands each iterate to a callback, and ignores what that returns."""

    def __init__(self, callback: Callable[[Array], object], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._callback = callback

    def record(self, estimate: float, iterate: Callable[[], Array]) -> Reason | None:
        self._callback(iterate())
        return super().record(estimate, iterate)


def _problem(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None,
    M: MatrixLike | None,
    rtol: float,
    atol: float,
) -> ScipySystem:
    return ScipySystem(A, b, x0, None, attached_preconditioner(A) if M is None else M, rtol, atol)


def _run(
    problem: ScipySystem,
    method: str,
    maxiter: int | None,
    callback: Callback,
    **options: Any,
) -> LenientSolve:
    if problem.x0 is not None and not problem.x0.any():
        problem.x0 = None  # which saves a product
    kind = LenientSolve if callback is None else functools.partial(_WatchedSolve, callback)
    return problem.solve(method, 10 * problem.n if maxiter is None else maxiter, kind, **options)


def _two_sided(
    problem: ScipySystem, method: str, maxiter: int | None, callback: Callback
) -> Outcome:
    if problem.hopeless:
        return problem.failure()
    solve = _run(problem, method, maxiter, callback)
    return outcome(solve, solve.monitor.iterations, _BREAKDOWN)


@drop_in(small_solve, checked_solve)
def cg(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: MatrixLike | None = None,
    callback: Callback = None,
) -> Outcome:
    """`scipy.sparse.linalg.cg` on `krylov.cg`; ``info == 0`` is a verified convergence.

    As in SciPy, it carries on if A or M is indefinite, and at `maxiter` it returns the last
    iterate, whose error has the least energy even if its residual has grown.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.cg([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    problem = _problem(A, b, x0, M, rtol, atol)
    if problem.hopeless:
        return problem.failure()
    solve = _run(problem, "cg", maxiter, callback, indefinite=True)
    x, info = outcome(solve, solve.monitor.iterations)
    return solve.current.x if solve.reason is Reason.ITERATION_LIMIT else x, info


@drop_in(small_solve, checked_solve)
def bicg(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: MatrixLike | None = None,
    callback: Callback = None,
) -> Outcome:
    """`scipy.sparse.linalg.bicg` on `krylov.bicg`; ``info == 0`` is a verified convergence.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.bicg([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    return _two_sided(_problem(A, b, x0, M, rtol, atol), "bicg", maxiter, callback)


@drop_in(small_solve, checked_solve)
def bicgstab(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: MatrixLike | None = None,
    callback: Callback = None,
) -> Outcome:
    """`scipy.sparse.linalg.bicgstab` on `krylov.bicgstab`; ``info == 0`` is a verified convergence.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.bicgstab([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    return _two_sided(_problem(A, b, x0, M, rtol, atol), "bicgstab", maxiter, callback)


@drop_in(small_solve, checked_solve)
def cgs(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: MatrixLike | None = None,
    callback: Callback = None,
) -> Outcome:
    """`scipy.sparse.linalg.cgs` on `krylov.cgs`; ``info == 0`` is a verified convergence.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.cgs([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    return _two_sided(_problem(A, b, x0, M, rtol, atol), "cgs", maxiter, callback)


@drop_in(small_solve, checked_solve)
def qmr(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M1: MatrixLike | None = None,
    M2: MatrixLike | None = None,
    callback: Callback = None,
) -> Outcome:
    """`scipy.sparse.linalg.qmr` on `krylov.qmr`; ``info == 0`` is a verified convergence.

    `M1` and `M2` are the left and right preconditioners, and either may be left out.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.qmr([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    if M1 is None and M2 is None:
        M1, M2 = attached_preconditioner(A, "left"), attached_preconditioner(A, "right")
    return _two_sided(ScipySystem(A, b, x0, M1, M2, rtol, atol), "qmr", maxiter, callback)


@drop_in(small_solve, checked_solve)
def tfqmr(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: MatrixLike | None = None,
    callback: Callback = None,
    show: bool = False,
) -> Outcome:
    """`scipy.sparse.linalg.tfqmr` on `krylov.tfqmr`; ``info == 0`` is a verified convergence.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.tfqmr([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    problem = _problem(A, b, x0, M, rtol, atol)
    if problem.hopeless:
        return problem.failure()
    limit = min(10_000, 10 * problem.n) if maxiter is None else maxiter
    solve = _run(problem, "tfqmr", limit, callback)
    steps = solve.monitor.iterations
    if show and solve.reason is Reason.CONVERGED:
        print(f"TFQMR: Linear solve converged due to reach TOL iterations {steps}")
    elif show:
        cause = "reach MAXIT" if solve.reason is Reason.ITERATION_LIMIT else solve.reason
        print(f"TFQMR: Linear solve not converged due to {cause} iterations {steps}")
    return outcome(solve, steps, breakdown=-1)


@drop_in(checked=checked_solve)
def minres(
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    *,
    rtol: float = 1e-5,
    shift: float = 0.0,
    maxiter: int | None = None,
    M: MatrixLike | None = None,
    callback: Callback = None,
    show: bool = False,
    check: bool = False,
) -> Outcome:
    """`scipy.sparse.linalg.minres` on `krylov.minres`; ``info == 0`` is a verified convergence.

    The test is ``‖b - A·x‖ ≤ rtol·‖b‖``, which is stricter than SciPy's and takes more steps. A
    may be complex Hermitian.

    Examples
    --------
    >>> from krylov import compat
    >>> x, info = compat.minres([[2.0, 1.0], [1.0, 2.0]], [4.0, 5.0])
    >>> x.round(4), info
    (array([1., 2.]), 0)
    """
    problem = _problem(A, b, x0, M, rtol, 0.0)
    if problem.hopeless:
        return problem.failure()
    for operator, name in ((problem.A, "matrix"), (problem.right, "preconditioner")):
        if check and operator and not is_hermitian(operator, rtol=_SYMMETRY):
            raise ValueError(f"non-symmetric {name}")
    if shift:
        problem.A = Shifted(problem.A, shift)
    solve = _run(problem, "minres", 5 * problem.n if maxiter is None else maxiter, callback)
    if solve.reason is Reason.INDEFINITE_PRECONDITIONER:
        raise ValueError("indefinite preconditioner")
    if show:
        print(solve.result())
    return outcome(solve, solve.monitor.iterations)
