"""One way to solve a system, and the record of having tried it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

from krylov.linear.problem import Preconditioning
from operators.core.form import Form

Builder: TypeAlias = Callable[[Form], Preconditioning]
"""Makes a factorization or a preconditioner from the matrix."""


class Budget(Protocol):
    """Says for how long a route is worth going on with."""

    grace: float  # the steps before it is first asked

    def allows(self, taken: int, needed: float) -> bool:
        """Whether to go on after the steps `taken`, if so many more seem to be `needed`."""


@dataclass(frozen=True)
class Route:
    """An iterative `method`, after a factorization or with a preconditioner if there is one.

    `build` makes either from the matrix. A factorization's answer is verified first, and
    the method only refines it.
    """

    name: str
    why: str
    method: str
    build: Builder | None = None
    direct: bool = False
    budget: Budget | float | None = None  # or the steps that cost as much as moving on would
    limit: int | None = None  # a plain cap, where the residual need not fall to the tolerance
    cheap_setup: bool = False  # not worth keeping when the matrix changes
    borrowed: bool = False  # the user's own M, which is not ours to update
    refactors: bool = False  # factors of the matrix as it is, which can keep their analysis
    approximate: bool = False  # factors of a nearby matrix, not of A
    dense: bool = False  # works on a dense copy of an operator that has no entries
    options: Mapping[str, object] = field(default_factory=dict)
