"""What the user asked of a solve, and what its failed attempts have shown."""

from dataclasses import dataclass, field

from krylov.linear.problem import Preconditioning
from operators.types import Array


@dataclass
class Request:
    """The wishes and findings from which a plan chooses its next route."""

    method: str
    M: Preconditioning = None
    options: dict[str, object] = field(default_factory=dict)
    near_null_space: Array | None = None
    solves: int = 1  # over how many a set-up is expected to pay
    singular: bool = False
    indefinite: bool = False
    too_large: bool = False
    factored_singular: bool = False  # a factorization has shown it, so iterating is of no use

    @property
    def may_factor(self) -> bool:
        return self.method != "iterative"

    @property
    def may_iterate(self) -> bool:
        return self.method != "direct"
