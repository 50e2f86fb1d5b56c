"""The contract between a method and the driver.

A method is a function ``setup(system, **options)`` that checks its options, allocates its work
space and returns a generator function ``cycle(x, r)``. A cycle solves ``system.A·x = r`` from
``x = 0``, for an `r` of norm near 1 that it may overwrite. It yields its estimate of the residual
norm after each step, and may be abandoned at any yield. It returns None to ask for a restart, or
the `Reason` why it cannot go on. Everything else is the driver's job.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from krylov.linear.action import Action, Narrowed
from krylov.reason import Reason
from operators.chain import Chain
from operators.form import Form
from operators.space import VectorSpace

Array = np.ndarray
Steps = Generator[float, None, Reason | None]
Cycle = Callable[[Array, Array], Steps]


@dataclass(frozen=True)
class Method:
    """A method, and what the driver must know about it."""

    name: str
    setup: Callable[..., Cycle]
    applies_M: bool = False  # otherwise the driver folds M into system.A, on either side
    needs_adjoint: bool = False
    balance: bool = True  # false if the iterates depend on the scale of A or M
    patience: int = 3  # cycles in a row without a better residual, before giving up


class System:
    """What a method works with.

    Attributes
    ----------
    space : VectorSpace
    A : Action
        The matrix, with the preconditioners folded in unless the method applies M itself.
    M : Action or None
        The preconditioner, for a method that applies it.
    pending : callable or None
        A cycle that delays updating x sets this to a function that adds the missing part to
        the vector that it is given.
    setbacks : int
        How many cycles of this solve have broken down or diverged.
    """

    def __init__(
        self, method: Method, space: VectorSpace, A: Form, left: Form | None, right: Form | None
    ) -> None:
        def prepared(M: Form | None) -> Form | None:
            M = M and M._tuned(method.needs_adjoint)
            return M if M is None or np.can_cast(M.dtype, space.dtype) else Narrowed(M, space.dtype)

        self.space = space
        self.left, self.right = prepared(left), prepared(right)
        self.M: Action | None = None
        if method.applies_M:
            if M := _product(self.right, self.left):
                self.M = Action(M, space, method.balance)
            self.left = self.right = None
        folded = _product(self.left, A._tuned(method.needs_adjoint), self.right)
        self.A = Action(folded, space, method.balance)
        self.pending: Callable[[Array], None] | None = None
        self.setbacks = 0
        # An inner product of unit vectors that is below this is no more than rounding noise.
        self.noise = space.eps / math.sqrt(space.size or 1)

    def choose_shadow(self, r: Array, shadow: Array) -> None:
        """Start a two-sided method from `r` itself, or at random once that has gone wrong."""
        if self.setbacks:
            self.space.randomize(shadow, self.setbacks)
        else:
            self.space.assign(1.0, r, shadow)


def _product(*factors: Form | None) -> Any:
    present = [factor for factor in factors if factor is not None]
    return Chain(*present) if len(present) > 1 else next(iter(present), None)
