"""The transforms of a checked problem: none, division by M, and inversion about a shift."""

import copy
from typing import Any, Self

import numpy as np

from krylov.eigen.core.monitor import Counted
from krylov.eigen.core.problem import Problem
from krylov.eigen.transforms.inverses import (
    cholesky_or_none,
    exactly_hermitian,
    has_entries,
    invert,
    near,
    refined,
    resolution,
    retreat,
    shifted,
)
from krylov.eigen.transforms.shift_invert import MODES
from krylov.eigen.transforms.transform import Transform
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.distributed.local import spread_like
from operators.errors import NotPositiveDefiniteError, SingularMatrixError
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together
from operators.types import Array


def _inner_rtol(problem: Problem) -> float:
    return max(1e-3 * problem.monitor.rtol, 50 * problem.space.eps)


def as_inverse(problem: Problem, inverse: Any, name: str = "inverse") -> Form | None:
    """A user's inverse as an operator that suits the problem's vectors."""
    if inverse is None:
        return None
    with Together(problem.A.comm):
        inverse = as_operator(inverse, problem.A.shape, problem.space.dtype, name=name)
        inverse = spread_like(inverse, problem.A)
    if not np.can_cast(inverse.dtype, problem.space.dtype):
        return Narrowed(inverse, problem.space.dtype)
    return inverse


class Narrowed(Form):
    """An operator applied in its own dtype, of whose results the real part may be kept."""

    def __init__(self, A: Form, dtype: np.dtype) -> None:
        self.base = A._tuned()
        self.shape, self.dtype, self.comm = A.shape, dtype, A.comm

    def _apply(self, x: Array, out: Array) -> None:
        y = self.base.matvec(x)
        out[:] = y.real if out.dtype.kind == "f" else y


def direct(
    problem: Problem, which: str, k: int, inverse: Form | None = None, preconditioner: Any = None
) -> Transform:
    """The transform that iterates with A, or with ``M⁻¹·A``."""
    operator: Form = problem.A
    if (M := problem.given_M) is not None:
        advice = "give a sigma near the wanted eigenvalues"
        if inverse is None and problem.hermitian and preconditioner is None and has_entries(M):
            if (factor := cholesky_or_none(exactly_hermitian(M))) is None:
                raise NotPositiveDefiniteError(
                    f"M is not positive definite; if it is singular, {advice}, and if it is "
                    "indefinite, use eigs or mode='buckling'"
                )
            inverse = factor.inverse()
        try:
            inverse = inverse or invert(M, False, preconditioner, _inner_rtol(problem))
        except SingularMatrixError as error:
            raise SingularMatrixError(f"M is singular; {advice}") from error
        operator = Chain(Counted(inverse, problem.monitor.solves), problem.A)
    elif inverse is not None or preconditioner is not None:
        raise ValueError("inverse and preconditioner have no use without sigma or M")
    return Transform(operator, which, k, problem.scale, problem.hermitian, problem.monitor)


class Inverted(Transform):
    """Iterates with ``(A - shift·M)⁻¹·M``, and ranks by the transform that has `sigma` as pole.

    The two differ if the shift had to move. All modes share one Krylov space, so the mode
    affects the ranking alone.
    """

    suffix = " with shift-invert"
    stride = 2
    graded = True
    may_filter = False

    def __init__(
        self,
        problem: Problem,
        which: str,
        k: int,
        sigma: Any,
        mode: str = "normal",
        inverse: Form | None = None,
        preconditioner: Any = None,
    ) -> None:
        super().__init__(problem.A, which, k, problem.scale, problem.hermitian, problem.monitor)
        self.problem, self.sigma, self.preconditioner = problem, sigma, preconditioner
        self.weight, self.movable = MODES[mode] * sigma, inverse is None
        if inverse is None:
            self._move_to(sigma)
        else:
            self.use(sigma, inverse)

    def use(self, shift: Any, inverse: Form) -> None:
        """Iterate with `inverse`, which belongs to `shift`."""
        self.shift, self.inverse = shift, inverse._tuned()
        solve, M = Counted(self.inverse, self.problem.monitor.solves), self.problem.M
        self.operator = solve if M is None else Chain(solve, M)

    def _shifted(self, shift: Any) -> Form:
        return shifted(self.problem.given_A, self.problem.given_M, shift)

    def _move_to(self, shift: Any) -> None:
        def attempt(shift: Any) -> Form:
            rtol = _inner_rtol(self.problem)
            return invert(self._shifted(shift), self.real, self.preconditioner, rtol)

        eps = resolution(self.eps, self.preconditioner, self.problem.given_A, self.problem.given_M)
        self.use(*near(shift, self.scale, eps, attempt))

    def _distances(self, theta: Array) -> Array:
        """λ - shift, kept finite."""
        least = 1e-30 / (max(self.scale, abs(self.shift)) or 1.0)
        return 1 / np.where(abs(theta) < least, least, theta)

    def eigenvalues(self, theta: Array) -> Array:
        return self.shift + self._distances(theta)

    def compared(self, theta: Array) -> Array:
        if moved := self.shift - self.sigma:
            distances, least = self._distances(theta) + moved, 1e-6 * abs(moved)
            theta = 1 / np.where(abs(distances) < least, least, distances)
        return 1 + self.weight * theta if self.weight else theta

    def tolerance(self, theta: Array) -> Array:
        # A relative residual r here is one of r·|λ - shift| in the problem itself.
        share = self.accuracy(self.eigenvalues(theta)) * abs(theta)
        return abs(theta) * np.maximum(np.minimum(share, self.margin * self.rtol), self.eps)

    def noise(self, theta: Array) -> Array:
        return self.tolerance(theta) + 64 * self.eps * abs(theta)

    def improved(self, theta: Array) -> Self | None:
        better = copy.copy(self)
        if self.movable and (move := retreat(theta)):
            better._move_to(self.shift + move)
        elif self.margin > 1e-3:
            better.margin *= 1e-4
            better.euclidean = True  # a singular M may have hidden errors from its inner product
            if self.movable and self.preconditioner is None:
                better.use(self.shift, refined(self._shifted(self.shift), self.inverse))
        else:
            return None
        return better


def below_the_spectrum(problem: Problem, k: int, tries: int) -> Inverted | None:
    """Shift-invert from 0 or from ever further below, once Cholesky shows that no value is less."""
    A, M = problem.given_A, problem.given_M
    if not (has_entries(A) and has_entries(M or A)):
        return None
    distances = problem.scale * 1e3 * problem.space.eps * 300.0 ** np.arange(tries - 1)
    for shift in [0.0, *(-distances).tolist()]:
        if (factor := cholesky_or_none(exactly_hermitian(shifted(A, M, shift)))) is not None:
            transform = Inverted(problem, "LM", k, shift, inverse=factor.inverse())
            transform.movable = True
            return transform
    return None


def choose_transform(
    problem: Problem,
    which: str,
    k: int,
    sigma: complex | None,
    mode: str = "normal",
    inverse: Any = None,
    preconditioner: Any = None,
) -> Transform:
    """Shift-invert if there is a target, or if "SM" can be had from a factorization."""
    A, M, inverse = problem.given_A, problem.given_M, as_inverse(problem, inverse)
    free = sigma is None and inverse is None and preconditioner is None
    if free and which == "SM" and has_entries(A) and has_entries(M or A):
        which, sigma = "LM", 0.0
    if sigma is None:
        return direct(problem, which, k, inverse, preconditioner)
    return Inverted(problem, which, k, sigma, mode, inverse, preconditioner)
