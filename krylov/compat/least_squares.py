"""SciPy's least-squares solvers, with the stopping rules of Paige and Saunders (1982)."""

import math
from typing import Any, NamedTuple

import numpy as np

from krylov.compat.conventions import as_matrix, as_vector
from krylov.compat.fallback import drop_in
from krylov.compat.verified import small_least_squares
from krylov.linear.catalog import METHODS
from krylov.linear.driver import Driver
from krylov.linear.least_squares_solve import LeastSquaresSolve
from krylov.linear.problem import Controls, as_right_hand_side
from krylov.linear.solve import Point
from krylov.linear.system import Array, System
from krylov.reason import Reason
from operators.core.checks import as_tolerance, for_kernels
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.types import MatrixLike, VectorLike

_MEANINGS = (
    "the starting point is the exact solution",
    "A·x = b is solved to atol and btol",
    "the least-squares problem is solved to atol",
    "the condition estimate has passed conlim",
    "A·x = b is solved as well as rounding allows",
    "the least-squares problem is solved as well as rounding allows",
    "the condition estimate is too large for this precision",
    "the iteration limit is reached",
)


class _Settings(NamedTuple):
    """SciPy's arguments that `lsqr` and `lsmr` share; None stands for the default."""

    damp: float | None
    atol: float | None
    btol: float | None
    conlim: float | None
    maxiter: int
    show: bool


class _ScipySolve(LeastSquaresSolve):
    """Applies SciPy's tests, to the estimates and then to the recomputed residual."""

    def __init__(self, atol: float, conlim: float, system: System, *arguments: Any) -> None:
        self.atol, self.conlim, self.condition, self._slack = atol, conlim, 0.0, 1.0
        super().__init__(system, *arguments)

    def _norms(self, system: System) -> tuple[float, float]:
        return 0.0, 0.0  # the method estimates the Frobenius norm as it goes

    def begin(self) -> bool:
        self._start_norm = self.system.domain.norm(self.current.x)
        return super().begin()

    def end(self, d: Array, ending: Reason | None) -> None:
        super().end(d, ending)
        self.system.estimates.variance = None  # a restart would count directions twice

    def _own_ending(self, estimate: float) -> Reason | None:
        known, scale, eps = self.system.estimates, self.system.A.scale, self.system.space.eps
        self.norm_of_A = max(self.norm_of_A, known.frobenius / scale)
        self.condition = max(self.condition, known.condition)
        size = math.hypot(self._start_norm, known.solution * self.unit * scale)
        atol = max(self.atol * self._slack, eps / 2)
        if estimate * self.unit <= self.aim + atol * self.norm_of_A * size:
            return Reason.CONVERGED
        if known.gradient <= atol * self.norm_of_A * scale * estimate:
            return Reason.CONVERGED
        return Reason.STAGNATION if self.condition >= min(self.conlim, 1 / eps) else None

    def _aim_lower(self) -> None:
        self.aim, self._slack = self.aim / 2, self._slack / 2

    def _consistent(self, point: Point) -> bool:
        size = self.system.domain.norm(point.x)
        return point.norm <= self.target + self.atol * self.norm_of_A * size

    def _passes(self, point: Point) -> bool:
        return self._consistent(point) or point.slope <= self.atol * self.norm_of_A

    @property
    def istop(self) -> int:
        """SciPy's code for the outcome, an index into the meanings above."""
        best = self.best
        if best.slope == 0 and self.monitor.iterations == 0:
            return 0
        if self._passes(best):
            return 1 if self._consistent(best) else 2
        if self.condition >= min(self.conlim, 1 / self.system.space.eps):
            return 3 if self.condition >= self.conlim else 6
        if self.reason in (Reason.ITERATION_LIMIT, Reason.NON_FINITE):
            return 7
        size = self.rhs_norm + self.norm_of_A * self.system.domain.norm(best.x)
        return 4 if best.norm * self.norm_of_A < best.slope * size else 5


@np.errstate(all="ignore")
def _solve(
    method: str,
    A: Form,
    b: Array,
    x0: VectorLike | None,
    settings: _Settings,
    variance: Array | None = None,
) -> _ScipySolve:
    damp, atol, btol, conlim, maxiter, show = settings
    atol, btol = (as_tolerance(1e-6 if t is None else t, "a tolerance") for t in (atol, btol))
    conlim = 1e8 if conlim is None else conlim if conlim > 0 else math.inf
    x0 = None if x0 is None else as_vector(x0, A.shape[1], "x0")
    b, x0, dtype = as_right_hand_side(A, b, x0)
    dtype, damp = np.promote_types(dtype, float), abs(damp or 0.0)
    driver = Driver(METHODS[method], A, (None, None), dtype, {"damp": damp})
    system, b = driver.system, for_kernels(b, dtype)
    system.estimates.variance = variance
    controls = Controls(0.0, btol * _norm(b), maxiter)
    if damp:  # SciPy damps the change from x0
        b = np.concatenate([b, np.zeros(A.shape[1]) if x0 is None else damp * x0.astype(dtype)])
    solve = _ScipySolve(atol, conlim, system, b, x0, controls)
    solve.run(driver.cycle)
    if show:
        print(f"{method} on a {A.shape[0]}x{A.shape[1]} matrix\n step  residual")
        print(*(f"{k:5}  {norm:.3e}" for k, norm in enumerate(solve.monitor.history)), sep="\n")
        print(f"istop = {solve.istop}: {_MEANINGS[solve.istop]}")
    return solve


def _norm(x: Array) -> float:
    return VectorSpace(len(x), x.dtype).norm(x)


def _right_hand_side(A: Form, b: VectorLike) -> Array:
    return as_vector(np.atleast_1d(np.squeeze(np.asarray(b))), A.shape[0], "b")


@drop_in(small_least_squares)
def lsqr(
    A: MatrixLike,
    b: VectorLike,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    iter_lim: int | None = None,
    show: bool = False,
    calc_var: bool = False,
    x0: VectorLike | None = None,
) -> tuple[Array, int, int, float, float, float, float, float, float, Array]:
    """`scipy.sparse.linalg.lsqr` on `krylov.lsqr`.

    It returns ``x, istop, itn, r1norm, r2norm, anorm, acond, arnorm, xnorm, var``. The norms of
    vectors are recomputed from x, and an `istop` of 1 or 2 is verified on them.

    Examples
    --------
    >>> from krylov import compat
    >>> x, istop, *_ = compat.lsqr([[1.0, 0.0], [1.0, 1.0], [1.0, 2.0]], [0.0, 2.0, 1.0])
    >>> x.round(4), istop
    (array([0.5, 0.5]), 2)
    """
    A = as_matrix(A)
    b, var = _right_hand_side(A, b), np.zeros(A.shape[1])
    limit = 2 * A.shape[1] if iter_lim is None else iter_lim
    wanted = var if calc_var else None
    solve = _solve("lsqr", A, b, x0, _Settings(damp, atol, btol, conlim, limit, show), wanted)
    x, norm, slope = solve.best
    plain = _norm(b - A.matvec(x)) if damp else norm
    counts = solve.istop, solve.monitor.iterations
    return x, *counts, plain, norm, solve.norm_of_A, solve.condition, slope * norm, _norm(x), var


@drop_in(small_least_squares)
def lsmr(
    A: MatrixLike,
    b: VectorLike,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    maxiter: int | None = None,
    show: bool = False,
    x0: VectorLike | None = None,
) -> tuple[Array, int, int, float, float, float, float, float]:
    """`scipy.sparse.linalg.lsmr` on `krylov.lsmr`.

    It returns ``x, istop, itn, normr, normar, norma, conda, normx``. The norms of vectors are
    recomputed from x, and an `istop` of 1 or 2 is verified on them.

    Examples
    --------
    >>> from krylov import compat
    >>> x, istop, *_ = compat.lsmr([[1.0, 1.0]], [2.0])
    >>> x.round(4), istop
    (array([1., 1.]), 1)
    """
    A = as_matrix(A)
    b, limit = _right_hand_side(A, b), min(A.shape) if maxiter is None else maxiter
    solve = _solve("lsmr", A, b, x0, _Settings(damp, atol, btol, conlim, limit, show))
    x, norm, slope = solve.best
    counts = solve.istop, solve.monitor.iterations
    return x, *counts, norm, slope * norm, solve.norm_of_A, max(solve.condition, 1.0), _norm(x)
