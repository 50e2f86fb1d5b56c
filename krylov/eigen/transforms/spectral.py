"""The transforms of a checked problem: none, division by M, and inversion about a shift."""

import copy
from typing import Self

import numpy as np

from krylov.eigen.core.counted import Counted, Product
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.transforms.inverses import (
    cholesky_or_none,
    exactly_hermitian,
    has_entries,
    invert,
    near,
    resolution,
    retreat,
    shifted,
    weighted_sum,
)
from krylov.eigen.transforms.shift_invert import MODES
from krylov.eigen.transforms.transform import Transform
from operators.algebra.chain import Chain
from operators.algebra.refined import Refined
from operators.core.form import Form
from operators.distributed.local import spread_like
from operators.errors import NotPositiveDefiniteError, SingularMatrixError
from operators.forms.convert import as_operator
from operators.forms.diagonal import Diagonal
from operators.runtime.ranks import Together
from operators.types import Array, MatrixLike, PreconditionerLike, Scalar


def _inner_rtol(problem: Eigenproblem) -> float:
    return max(1e-3 * problem.monitor.rtol, 50 * problem.space.eps)


def as_inverse(
    problem: Eigenproblem, inverse: MatrixLike | None, name: str = "inverse"
) -> Form | None:
    """A user's inverse as an operator that suits the problem's vectors."""
    if inverse is None:
        return None
    with Together(problem.A.comm):
        inverse = as_operator(inverse, problem.A.shape, problem.space.dtype, name=name)
        inverse = spread_like(inverse, problem.A)
    if problem.balance is not None:
        inverse = problem.balance.inverse(inverse)
    if not np.can_cast(inverse.dtype, problem.space.dtype):
        return Narrowed(inverse, problem.space.dtype)
    return inverse


def _for_solves(
    problem: Eigenproblem, preconditioner: PreconditionerLike | None
) -> PreconditionerLike | None:
    """A preconditioner in the problem's units; one that is yet to be built will be in them."""
    if problem.balance is None or not hasattr(preconditioner, "shape"):
        return preconditioner
    return as_inverse(problem, preconditioner, "preconditioner")


def leveller(problem: Eigenproblem, damping: Array | None) -> Form | None:
    """The diagonal preconditioner that brings stiff rows down to the level of the others."""
    return None if damping is None else spread_like(Diagonal(damping), problem.A)


class Narrowed(Form):
    """An operator applied in its own dtype, of whose results the real part may be kept."""

    def __init__(self, A: Form, dtype: np.dtype) -> None:
        self.base = A._tuned()
        self.shape, self.dtype, self.comm = A.shape, dtype, A.comm

    def _apply(self, x: Array, out: Array) -> None:
        y = self.base.matvec(x)
        out[:] = y.real if out.dtype.kind == "f" else y


def direct(
    problem: Eigenproblem,
    which: str,
    k: int,
    inverse: Form | None = None,
    preconditioner: PreconditionerLike | None = None,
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
            inverse = inverse or invert(
                M, False, _for_solves(problem, preconditioner), _inner_rtol(problem)
            )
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
    graded = deflates = True
    may_filter = False

    def __init__(
        self,
        problem: Eigenproblem,
        which: str,
        k: int,
        sigma: Scalar,
        mode: str = "normal",
        inverse: Form | None = None,
        preconditioner: PreconditionerLike | None = None,
    ) -> None:
        scale = problem.soft_scale
        super().__init__(problem.A, which, k, scale, problem.hermitian, problem.monitor)
        self.problem, self.sigma, self.k = problem, sigma, k
        self.preconditioner = _for_solves(problem, preconditioner)
        if inverse is None and preconditioner is None and not can_factor(problem):
            self.preconditioner = leveller(problem, damping_near(problem, k, sigma))
        self.weight, self.movable = MODES[mode] * sigma, inverse is None
        if inverse is None:
            self._move_to(sigma)
        else:
            self.use(sigma, inverse)

    def use(self, shift: Scalar, inverse: Form) -> None:
        """Iterate with `inverse`, which belongs to `shift`."""
        self.shift, self.inverse = shift, inverse._tuned()
        solve, M = Counted(self.inverse, self.problem.monitor.solves), self.problem.M
        self.operator = solve if M is None else Product(solve, M)

    def _shifted(self, shift: Scalar) -> Form:
        return shifted(self.problem.given_A, self.problem.given_M, shift)

    def _move_to(self, shift: Scalar) -> None:
        def attempt(shift: Scalar) -> Form:
            rtol = _inner_rtol(self.problem)
            return invert(self._shifted(shift), self.real, self.preconditioner, rtol)

        eps = resolution(self.eps, self.preconditioner, self.problem.given_A, self.problem.given_M)
        self.use(*near(shift, (self.scale, self.problem.scale), eps, attempt))

    def _distances(self, theta: Array) -> Array:
        """λ - shift, kept finite."""
        least = 1e-30 / (max(self.problem.scale, abs(self.shift)) or 1.0)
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
        sizes = self.problem.sizes
        least = 1e-6 * sizes.level(self.k) / self.problem.norm_M if sizes.uneven else 0.0
        if self.movable and (move := retreat(theta, least)):
            better._move_to(self.shift + move)
        elif self.margin > 1e-3:
            better.margin *= 1e-4
            better.euclidean = True  # a singular M may have hidden errors from its inner product
            if self.preconditioner is None:
                better.use(self.shift, Refined(self._shifted(self.shift), self.inverse))
        else:
            return None
        return better


def can_factor(problem: Eigenproblem) -> bool:
    """Whether both matrices have entries."""
    return has_entries(problem.given_A) and has_entries(problem.given_M or problem.given_A)


def damping_near(problem: Eigenproblem, k: int, target: Scalar) -> Array | None:
    """Weights that level the rows far stiffer than k values near `target` are, if any are."""
    return problem.sizes.damping(2 * k + 8, abs(target) * problem.norm_M)


def beyond_the_spectrum(problem: Eigenproblem, k: int, which: str, tries: int) -> Inverted | None:
    """Shift-invert from 0 or from ever further out, once Cholesky shows no value beyond that.

    `which` is "SA" or "LA". The last of the `tries` is for the largest rows, and more are put
    before them if some rows are far smaller.
    """
    A, M, sign = problem.given_A, problem.given_M, 1 if which == "SA" else -1
    if not can_factor(problem):
        return None
    more = int(np.log(problem.scale / problem.soft_scale) / np.log(300)) if problem.scale else 0
    distances = problem.scale * 1e3 * problem.space.eps * 300.0 ** np.arange(-more, tries - 1)
    for shift in [0.0, *(-sign * distances).tolist()]:
        S = exactly_hermitian(shifted(A, M, shift))
        if (factor := cholesky_or_none(S if sign > 0 else weighted_sum([-1], [S]))) is not None:
            inverse = factor.inverse()
            transform = Inverted(problem, "LM", k, shift, inverse=inverse if sign > 0 else -inverse)
            transform.movable = True
            return transform
    return None


def choose_transform(
    problem: Eigenproblem,
    which: str,
    k: int,
    sigma: complex | None,
    mode: str = "normal",
    inverse: MatrixLike | None = None,
    preconditioner: PreconditionerLike | None = None,
) -> Transform:
    """Shift-invert if there is a target, or if "SM" can be had from a factorization."""
    inverse = as_inverse(problem, inverse)
    free = sigma is None and inverse is None and preconditioner is None
    if free and which == "SM" and can_factor(problem):
        which, sigma = "LM", 0.0
    if sigma is None:
        return direct(problem, which, k, inverse, preconditioner)
    return Inverted(problem, which, k, sigma, mode, inverse, preconditioner)
