"""The contract between a method and the driver.

A method is a function ``setup(system, **options)`` that checks its options, allocates its work
space and returns a generator function ``cycle(x, r)``. A cycle solves ``system.A·x = r`` from
``x = 0``, for an `r` of norm near 1 that it may overwrite. It yields its estimate of the residual
norm after each step, and may be abandoned at any yield. It returns None to ask for a restart, or
the `Reason` why it cannot go on. Everything else is the driver's job.

A method for several columns at once has a second set-up function, whose ``cycle(X, R, goals)``
does the same for blocks, and yields an array of estimates.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from krylov.linear.action import Action, Narrowed
from krylov.reason import Reason
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.types import Array

Steps = Generator[float, None, Reason | None]
Cycle = Callable[[Array, Array], Steps]
BlockSteps = Generator[Array, None, Reason | None]
BlockCycle = Callable[[Array, Array, Array], BlockSteps]

_UNUSED = np.empty(0)


@dataclass(frozen=True)
class Method:
    """A method, and what the driver and anyone who chooses a method must know about it.

    `preconditioning` is "folded" if the driver multiplies M into ``system.A`` on either side,
    "own" if the method applies ``system.M`` itself, and "flexible" if it does so on the right
    only, where M may then vary.
    """

    name: str
    setup: Callable[..., Cycle]
    block_setup: Callable[..., BlockCycle] | None = None
    preconditioning: Literal["folded", "own", "flexible", "none"] = "folded"
    hermitian: bool = False  # needs a Hermitian A, and a Hermitian definite M
    definite: bool = False
    saddle_point: bool = False
    needs_adjoint: bool = False
    needs_entries: bool = False
    least_squares: bool = False  # takes a rectangular A
    consistent: bool = False  # but only with a b in its range
    recycles: bool = False  # takes `recycle`
    patience: int = 3  # cycles in a row without a better residual, before giving up

    @property
    def takes_M(self) -> bool:
        return self.preconditioning != "none"


@dataclass
class Estimates:
    """What a least-squares method knows after a step, beside the residual norm."""

    gradient: float = math.inf  # ‖Aᴴ·r‖
    solution: float = 0.0  # ‖x‖
    frobenius: float = 0.0  # the norm of A on the subspace so far
    condition: float = 0.0
    variance: Array | None = None  # if set, lsqr adds the diagonal of (AᴴA)⁻¹ to it


class System:
    """What a method works with.

    Attributes
    ----------
    space, domain : VectorSpace
        Those of residuals and of solutions; the same one, except in least squares.
    A : Action
        The matrix, with the preconditioners that the method does not apply folded in.
    M : Action or None
        The preconditioner that the method applies.
    matrix, preconditioner : Form
        A and M as they came, for a set-up that needs entries or a spectrum.
    goal : float
        The estimate at which the driver will end this cycle.
    pending, finish : callable or None
        A cycle that delays updating x sets `pending` to a function that adds the missing part to
        the vector that it is given. If it sets `finish`, that is called instead for the last
        time, and may keep what the cycle has learnt.
    setbacks : int
        How many cycles of this solve have broken down, diverged or misled.
    drifted : bool
        Whether the last cycle claimed a convergence that the true residual denied.
    """

    def __init__(
        self, method: Method, A: Form, left: Form | None, right: Form | None, dtype: np.dtype
    ) -> None:
        self.method, self.matrix = method, A
        self.space = space = space_for(A, dtype)
        self.domain = space_for(A, dtype, 1) if method.least_squares else space
        self.left, self.right, M = left and self.fitted(left), right and self.fitted(right), None
        if method.preconditioning == "own":
            self.left, self.right, M = None, None, _product(self.right, self.left)
        elif method.preconditioning == "flexible":
            self.right, M = None, self.right
        self.preconditioner: Form | None = M
        self.M = None if M is None else Action(M, space)
        tuned = A._tuned(method.needs_adjoint)
        self.A = Action(_product(self.left, tuned, self.right) or tuned, space)
        self.work = self.domain_work = space.empty() if self.left else _UNUSED
        if self.right and (not self.left or self.domain is not space):
            self.domain_work = self.domain.empty()
        self.pending: Callable[[Array], None] | None = None
        self.finish: Callable[[Array], None] | None = None
        self.goal, self.setbacks, self.drifted = 0.0, 0, False
        self.estimates = Estimates()
        self.norms: tuple[float, float] | None = None  # of `matrix` and `A`, once estimated

    def fitted(self, M: Form) -> Form:
        """A preconditioner made ready for many products with vectors of this dtype."""
        M, dtype = M._tuned(self.method.needs_adjoint), self.space.dtype
        if M.dtype.kind == "c" != dtype.kind:
            raise TypeError("the preconditioner is complex, but the system is real; make b complex")
        return M if np.can_cast(M.dtype, dtype) else Narrowed(M, dtype)


def unit_near(size: float) -> float:
    """A power of two near `size`, whose reciprocal exists; dividing by it rounds nothing."""
    return math.ldexp(1.0, min(1023, max(-1022, math.frexp(size)[1])))


def normalize(space: VectorSpace, r: Array, norm: float) -> float:
    """Divide `r` by a power of two near its `norm`, and return that power."""
    unit = unit_near(norm)
    space.scale(1 / unit, r)
    return unit


def _product(*factors: Form | None) -> Form | None:
    present = [factor for factor in factors if factor is not None]
    return Chain(*present) if len(present) > 1 else next(iter(present), None)
