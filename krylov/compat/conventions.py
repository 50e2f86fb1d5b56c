"""SciPy's conventions for the arguments and results of its iterative solvers."""

import math
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from krylov.compat.serial import require_serial
from krylov.compat.verified import Outcome
from krylov.linear.catalog import METHODS
from krylov.linear.driver import Driver
from krylov.linear.problem import Controls, as_right_hand_side
from krylov.linear.solve import Point, Solve
from krylov.linear.system import Array
from krylov.reason import Reason
from operators.core.checks import all_finite, for_kernels, require_square
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.forms.matrix_free import MatrixFree
from operators.types import MatrixLike, Shape, VectorLike

SomeSolve = TypeVar("SomeSolve", bound=Solve)


def as_matrix(A: Any, name: str = "A", shape: Shape | None = None) -> Form:
    """An operator, without the wrapping that SciPy's own `LinearOperator` classes add."""
    require_serial(A)
    if type(A).__name__ == "MatrixLinearOperator":
        A = A.A
    if isinstance(A, np.ndarray) and A.ndim < 2:
        A = np.atleast_2d(A)
    if hasattr(A, "astype") and hasattr(A, "dtype") and A.dtype.char in "gG":
        A = A.astype(complex if A.dtype.kind == "c" else float)
    if type(A).__name__ == "_CustomLinearOperator":  # its matvec only repeats our checks
        A = MatrixFree(A._matvec, A.shape, A._rmatvec, dtype=A.dtype)
    return as_operator(A, shape, name=name)


def as_vector(values: VectorLike, length: int, name: str) -> Array:
    """A vector from a vector or a single column; extended precision is rounded to double."""
    array = np.asarray(values)
    if array.shape not in ((length,), (length, 1)):
        raise ValueError(
            f"shapes are incompatible: {name} has {array.shape}, but A needs ({length},)"
        )
    if array.dtype.char not in "fdFD":
        array = array.astype(complex if array.dtype.kind == "c" else float)
    return array.reshape(length)


def attached_preconditioner(A: Any, *side: str) -> Form | None:
    """The preconditioner that `A` may carry as its methods ``psolve`` and ``rpsolve``."""
    if not hasattr(A, "psolve"):
        return None
    adjoint = (lambda x: A.rpsolve(x, *side)) if hasattr(A, "rpsolve") else None
    return MatrixFree(lambda x: A.psolve(x, *side), A.shape, adjoint, dtype=A.dtype)


def _holds_non_finite(A: Any) -> bool:
    A = A.A if type(A).__name__ == "MatrixLinearOperator" else A
    values = A.tocoo().data if sp.issparse(A) else A
    return isinstance(values, np.ndarray) and values.dtype.kind in "fc" and not all_finite(values)


def _tolerance(value: float, name: str) -> float:
    if value is None or isinstance(value, str) or not value >= 0:
        raise ValueError(f"{name} must be a real number that is not negative, got {value!r}")
    return min(float(value), sys.float_info.max)


class ScipySystem:
    """A square system as SciPy takes it.

    SciPy does not refuse NaN or infinity but fails to converge, so here they make the problem
    `hopeless`, and it then has only `n`, `b` and `failure`.
    """

    def __init__(
        self,
        A: MatrixLike,
        b: VectorLike,
        x0: VectorLike | None,
        left: MatrixLike | None,
        right: MatrixLike | None,
        rtol: float,
        atol: float,
    ) -> None:
        self.rtol, self.atol = _tolerance(rtol, "rtol"), _tolerance(atol, "atol")
        shape = getattr(A, "shape", ())
        require_serial(A)
        self.n = n = require_square(shape if len(shape) == 2 else as_matrix(A).shape, "this solver")
        self.b, self.hopeless = as_vector(b, n, "b"), False
        if isinstance(x0, str) and x0 != "Mb":
            raise ValueError(f"x0 must be a vector or 'Mb', got {x0!r}")
        guess = None if x0 is None or isinstance(x0, str) else as_vector(x0, n, "x0")
        try:
            self.A = as_matrix(A)
            self.left = None if left is None else as_matrix(left, "M", (n, n))
            self.right = None if right is None else as_matrix(right, "M", (n, n))
            _, self.x0, self.dtype = as_right_hand_side(
                self.A, self.b, guess, self.left, self.right
            )
        except ValueError:
            self.hopeless = any(map(_holds_non_finite, (A, self.b, guess, left, right)))
            if not self.hopeless:
                raise
            return
        if isinstance(x0, str):
            self.x0 = self.b
            for M in filter(None, (self.left, self.right)):
                self.x0 = M.matvec(self.x0)

    def failure(self) -> Outcome:
        """What a hopeless problem returns."""
        return np.zeros_like(self.b), 1

    @np.errstate(all="ignore")
    def solve(
        self, method: str, maxiter: int, kind: Callable[..., SomeSolve], **options: Any
    ) -> SomeSolve:
        """Run one of our solvers for `maxiter` steps, as a solve of this `kind`."""
        driver = Driver(METHODS[method], self.A, (self.left, self.right), self.dtype, options)
        controls = Controls(self.rtol, self.atol, maxiter)
        solve = kind(driver.system, for_kernels(self.b, self.dtype), self.x0, controls)
        solve.run(driver.cycle)
        return solve


class LenientSolve(Solve):
    """A solve that, like SciPy's, would sooner return a doubtful step than none."""

    start: Point | None = None
    last: Array | None = None  # the newest finite iterate, while none has beaten the start

    def _evaluate(self, x: Array, zero: bool = False) -> Point:
        point = super()._evaluate(x, zero)
        if self.start is None:
            self.start = point
        elif self.best is self.start and x is not self.start.x:
            self.last = x.copy() if self.start.norm <= point.norm < math.inf else self.last
        return point

    def _is_swamped(self, norm: float, before: float, rounding: float) -> bool:
        # Inverse iteration wants the long step along a near null space, if it gains anything.
        return not norm < 0.9 * before and super()._is_swamped(norm, before, rounding)


def outcome(solve: LenientSolve, count: int, breakdown: int = 0) -> Outcome:
    """SciPy's ``(x, info)``, for a solve that has used `count` iterations of SciPy's."""
    if solve.reason is Reason.CONVERGED:
        return solve.best.x, 0
    if solve.reason is Reason.ITERATION_LIMIT and solve.best is solve.start:
        # Newton's method can use a step whose residual has grown, but not a zero step.
        return solve.best.x if solve.last is None else solve.last, max(count, 1)
    broke = breakdown and solve.reason is Reason.BREAKDOWN
    return solve.best.x, breakdown if broke else max(count, 1)
