"""Calls one contestant once, and follows it without charging it for that."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from krylov.linear.monitor import Step
from krylov.linear.result import Result
from krylov.reason import Reason
from krylov.study.clock import Clock, OutOfTime
from krylov.study.contestants import Contestant
from krylov.study.problem import Case
from krylov.study.run import ERROR, INACCURATE, OUT_OF_TIME
from krylov.study.text import cause_of, was_interrupted
from operators.core.checks import as_numbers
from operators.errors import NoAdjointError, NoEntriesError
from operators.types import Array, MatrixLike

Keywords = Mapping[str, MatrixLike | Callable[..., bool | None]]

_SPACING = 1.02  # of the sampled steps: every one up to 50, and about 300 of a million
_CALLED_PER_CYCLE = ("gmres", "lgmres", "gcrotmk")  # in SciPy


class NotApplicable(Exception):
    """The matrix lacks something that a method or a preconditioner needs."""


def failure_of(error: BaseException) -> str:
    """The cause of a contestant's error. What is no failure of the contestant is raised."""
    if was_interrupted(error):
        raise KeyboardInterrupt from None
    if isinstance(error, NoEntriesError | NoAdjointError):
        lacking = "entries" if isinstance(error, NoEntriesError) else "an adjoint"
        raise NotApplicable(f"needs {lacking}") from None
    return cause_of(error)


class Trial:
    """One call of a contestant, which is judged at once. If `traced`, it is sampled on the way.

    Each of the `samples` is (iterations, matvecs, seconds, residual, error).
    """

    def __init__(
        self, case: Case, who: Contestant, keywords: Keywords, limit: float, traced: bool
    ) -> None:
        self._case, self._who, self._limit = case, who, limit
        self.outcome, self.detail, self.setup_seconds = INACCURATE, "", 0.0
        self.iterations: int | None = None
        self.matvecs: int | None = None
        self.samples: list[tuple[float, ...]] = []
        self._calls, self._next_sample = 0, 0.0
        self._per_cycle = bool(
            who.like_scipy and who.method and who.method.name in _CALLED_PER_CYCLE
        )
        A, b, modules = self._matrix(traced), case.b.copy(), len(sys.modules)
        if traced and who.takes_callback:
            keywords = {**keywords, **self._callback_keywords()}
        self._clock = Clock()
        try:
            with self._clock:
                answer = self._call(A, b, keywords)
            self._judge(answer)
        except OutOfTime:
            self.outcome = OUT_OF_TIME
        except (Exception, SystemExit) as error:
            self.outcome, self.detail = ERROR, failure_of(error)
        self.seconds = self._clock.seconds
        self.cold = self._clock.compiling > 0 or len(sys.modules) > modules

    def _matrix(self, traced: bool) -> MatrixLike:
        if self._who.ours:
            return self._case.given
        if not (traced and self._who.like_scipy):
            return self._case.matrix_copy()
        from scipy.sparse.linalg import LinearOperator, aslinearoperator

        A, self.matvecs = aslinearoperator(self._case.given), 0

        def counted(product: Callable[[Array], Array]) -> Callable[[Array], Array]:
            def apply(x: np.ndarray) -> np.ndarray:
                self.matvecs = (self.matvecs or 0) + 1
                return product(x)

            return apply

        return LinearOperator(A.shape, counted(A.matvec), counted(A.rmatvec), dtype=A.dtype)

    def _callback_keywords(self) -> Keywords:
        if self._who.like_scipy and self._who.method and self._who.method.name == "gmres":
            return {"callback": self._observe, "callback_type": "x"}
        return {"callback": self._observe}

    def _call(self, A: MatrixLike, b: np.ndarray, keywords: Keywords) -> object:
        if self._who.ours:
            return self._who.function(A, b, **keywords)
        with self._clock.limit(self._limit):
            return self._who.function(A, b, **keywords)

    def _observe(self, state: object = None, *_: object) -> bool | None:
        """The callback: `state` is a `Step` or an iterate, and anything else is only counted."""
        self._calls += 1
        # Each cycle spends one product on its residual, and the others on steps.
        steps = max(0, (self.matvecs or 0) - self._calls) if self._per_cycle else self._calls
        self.iterations = steps
        if steps >= self._next_sample:
            self._next_sample = steps * _SPACING
            with self._clock.paused():
                x = state.x if isinstance(state, Step) else state
                if isinstance(x, np.ndarray) and x.size == self._case.A.shape[1]:
                    self._sample(as_numbers(x, "the iterate").reshape(-1))
        return self._clock.seconds > self._limit if isinstance(state, Step) else None

    def _sample(self, x: np.ndarray) -> None:
        counts = (math.nan if n is None else n for n in (self.iterations, self.matvecs))
        case = self._case
        self.samples.append((*counts, self._clock.seconds, case.residual(x), case.error(x)))

    def _judge(self, answer: Any) -> None:
        if isinstance(answer, Result):
            self.iterations, self.matvecs = answer.iterations, answer.matvecs
            self.setup_seconds = sum(attempt.setup_seconds for attempt in answer.attempts)
            if answer.attempts and answer.method != self._who.route:
                self.detail = f"by {answer.method}"
            if not answer.converged:
                stopped = answer.reason is Reason.CALLBACK and self._clock.seconds > self._limit
                self.outcome = OUT_OF_TIME if stopped else str(answer.reason)
        elif self._who.like_scipy and self._who.method:
            self._read_status(answer, self._who.method.least_squares)
        x = _solution_in(answer, self._case.A.shape[1])
        self._sample(x)
        if self._case.is_solved_by(x):
            self.outcome = str(Reason.CONVERGED)

    def _read_status(self, answer: tuple[Any, ...], least_squares: bool) -> None:
        if least_squares:
            self.iterations = int(answer[2])
        if answer[1] == 7 if least_squares else answer[1] > 0:
            self.outcome = str(Reason.ITERATION_LIMIT)
        elif answer[1] < 0:
            self.outcome = str(Reason.BREAKDOWN)


def _solution_in(answer: object, n: int) -> np.ndarray:
    x = answer[0] if isinstance(answer, tuple) and answer else getattr(answer, "x", answer)
    if x is None:
        raise TypeError("the solver returned None instead of x")
    x = as_numbers(x, "the solver's answer")
    if x.shape not in ((n,), (n, 1)):
        raise ValueError(f"the solver's answer has shape {x.shape}, but x has ({n},)")
    return x.reshape(-1)
