"""Solvers that are set up once and used many times."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import numpy as np

from krylov.auto.error_control import PRECISION, UNKNOWN_ERROR, ErrorControl
from krylov.auto.hints import checked_hints
from krylov.auto.options import require_options
from krylov.auto.plan import AUTOMATIC, FACTORIZATIONS
from krylov.auto.request import Request
from krylov.auto.running.refinement import ILL_CONDITIONED, ROUNDING, SINGULAR
from krylov.auto.search import NO_SOLUTION, RouteSearch
from krylov.linear.advice import warn_if_failed
from krylov.linear.catalog import METHODS
from krylov.linear.monitor import Step
from krylov.linear.problem import Controls, Preconditioning, as_right_hand_side
from krylov.linear.result import Result
from krylov.reason import Reason
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.core.space import space_for
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together, collective
from operators.types import Array, MatrixLike, VectorLike

if TYPE_CHECKING:
    from precond.blocks.fields import Fields

_ADVICE = {
    NO_SOLUTION: "A is singular and b is not in its range; x is a least-squares solution.",
    ROUNDING: "The residual is as small as rounding allows for this x; raise rtol.",
    ILL_CONDITIONED: "The residual is as small as rounding allows: A is so ill-conditioned that "
    "it says little about x. Use xtol to ask for a small error instead.",
    SINGULAR: "A is singular to working precision, so x is not determined.",
    PRECISION: "Rounding in this precision moves x by more than xtol; raise xtol.",
    UNKNOWN_ERROR: "The residual is small, but the solves that estimate the error failed; A may "
    "be singular. If you know its null space, pass it.",
}
_GENERAL_ADVICE = "Check that the system has a solution, and that rtol is not below rounding."


class Solver:
    """A solver for a time-stepping or Newton loop, which keeps its set-up and work space.

    It chooses as `solve` does, but expects a set-up to serve about ten solves. It stays with the
    route that worked, and starts each solve from the last solution. One thread may use it at a
    time.

    Parameters
    ----------
    A, method, M, rtol, atol, xtol, maxiter, null_space, **options
        As for `solve`. A preconditioner built here from A follows `update`; a ready one does not.
    near_null_space, coordinates, fields, gradient
        As for `solve`.
    warm_start : bool, optional
        Start from the best multiple of the last solution, unless `x0` is given.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> solver = krylov.Solver(A, method="gmres", M="ilu")
    >>> solver.solve(np.ones(900)).converged
    True
    >>> solver.update(1.01 * A).solve(np.ones(900)).iterations <= 1
    True
    """

    _expected_solves = 10

    @collective
    def __init__(
        self,
        A: MatrixLike,
        *,
        method: str = "auto",
        M: Preconditioning = None,
        rtol: float | None = None,
        atol: float = 0.0,
        xtol: float | None = None,
        maxiter: int | None = None,
        null_space: VectorLike | None = None,
        near_null_space: VectorLike | None = None,
        coordinates: MatrixLike | None = None,
        fields: "Fields | None" = None,
        gradient: MatrixLike | None = None,
        warm_start: bool = True,
        **options: object,
    ) -> None:
        require_choice(method, (*AUTOMATIC, *FACTORIZATIONS, *METHODS), "method")
        require_options("Solver", Solver, method, options)
        if M is not None and method in ("direct", *FACTORIZATIONS):
            raise TypeError(f"method={method!r} takes no preconditioner M")
        self._controls = Controls(rtol, atol, maxiter, xtol=xtol)
        self._warm_start = warm_start
        self._last: Array | None = None
        A = as_operator(A)
        self._comm = A.comm
        hints = checked_hints(A, near_null_space, coordinates, fields, gradient)
        request = Request(method, M, options, hints, self._expected_solves)
        self._search = RouteSearch(A, request, null_space, strict=xtol is not None)
        self._errors = ErrorControl(self._search)
        if xtol is not None and not self._search.traits.square:
            raise ValueError(f"xtol needs a square matrix, got {A!r}; use rtol for least squares")
        self._given: tuple[Form | None, ...] = ()  # a complex M makes the solve complex
        if method not in AUTOMATIC or M is not None:  # so that a bad choice is refused at once
            self._given = self._search.stage.prepare()

    @property
    def route(self) -> str:
        """The route that the next solve will try first, and why."""
        route = self._search.stage.route
        return f"{route.name} ({route.why})"

    @collective
    def solve(
        self,
        b: VectorLike,
        *,
        x0: VectorLike | None = None,
        rtol: float | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> Result:
        """Solve for one right-hand side or a block; `rtol` overrides the solver's own."""
        own = self._controls
        rtol = own.rtol if rtol is None else rtol
        return warn_of_failure(
            self._solve(b, x0, Controls(rtol, own.atol, own.maxiter, callback, progress, own.xtol))
        )

    def _solve(self, b: VectorLike, x0: VectorLike | None, controls: Controls) -> Result:
        A = self._search.A
        b, x0, dtype = as_right_hand_side(A, b, x0, *self._given)
        if x0 is None and self._last is not None and not self._search.stage.route.direct:
            x0 = self._warm_guess(self._last, b, dtype)
        with np.errstate(all="ignore"):  # what is not finite is reported as a reason instead
            record = self._search.begin(b.astype(dtype, copy=False), x0, controls)
            reason = self._search.solve(record, controls)
            if controls.xtol is not None:
                reason = self._errors.improve(record, reason, controls)
        result = record.result(reason, self._search.doubt)
        if self._warm_start:
            self._last = result.x.copy()
        return result

    def _warm_guess(self, last: Array, b: np.ndarray, dtype: np.dtype) -> np.ndarray | None:
        """The multiple of the last solution with the least residual: never worse than zero."""
        A = self._search.A
        if last.shape[1:] != b.shape[1:] or last.dtype != dtype:
            return None
        space, image = space_for(A, dtype), A.matvec(last)
        factors = []
        for y, target in zip(np.atleast_2d(image.T), np.atleast_2d(b.T), strict=True):
            y, target = np.array(y), np.array(target, dtype)
            size = space.norm(y)
            factors.append(space.dot(y / size, target) / size if 0 < size < np.inf else 0)
        with np.errstate(all="ignore"):
            guess = (last * np.array(factors)).astype(dtype)
        return guess if space.reduce(float(not np.isfinite(guess).all())) == 0 else None

    def update(self, A: MatrixLike) -> Self:
        """Go over to a new matrix of the same shape.

        A factorization is renewed, keeping its analysis. A preconditioner is kept until solves
        take 50% more steps than when it was new. Returns this solver.
        """
        with Together(self._comm):
            A = as_operator(A, shape=self._search.A.shape)
            if A.comm != self._comm:
                raise ValueError(f"{A!r} is not spread over the same ranks as {self._search.A!r}")
        self._search.update(A)
        self._errors = ErrorControl(self._search)
        return self

    def __repr__(self) -> str:
        return f"<Solver for {self._search.A!r}>"


def warn_of_failure(result: Result) -> Result:
    """Issue the one warning of a failed solve, which tells what was tried."""
    attempts = () if result.converged else result.attempts
    advice = _ADVICE.get(attempts[-1].outcome) if attempts else None
    if advice and result.error_estimate is not None and np.max(result.error_estimate) < np.inf:
        advice += f" The relative error of x is about {np.max(result.error_estimate):.0e}."
    if len(attempts) > 1 and result.reason is not Reason.NON_FINITE:
        tried = "; ".join(f"{attempt.route}: {attempt.outcome}" for attempt in attempts)
        advice = f"{advice or _GENERAL_ADVICE} Tried: {tried}."
    return warn_if_failed(result, advice)
