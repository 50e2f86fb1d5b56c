"""What the user asked of a solve, and what its failed attempts have shown."""

from dataclasses import dataclass, field

from krylov.auto.hints import Hints
from krylov.auto.traits import Traits
from krylov.linear.problem import Preconditioning


@dataclass
class Request:
    """The wishes and findings from which a plan chooses its next route."""

    method: str
    M: Preconditioning = None
    options: dict[str, object] = field(default_factory=dict)
    hints: Hints = field(default_factory=Hints)
    solves: int = 1  # over how many a set-up is expected to pay
    nearly_there: bool = False  # a good guess or a loose tolerance leaves few digits to gain
    last_steps: int = 0  # of the attempt that has just failed
    singular: bool = False
    indefinite: bool = False
    too_large: bool = False
    factored_singular: bool = False  # a factorization has shown it, so iterating is of no use
    no_pivot: bool = False  # and it could not even be completed

    @property
    def may_factor(self) -> bool:
        return self.method != "iterative"

    @property
    def may_iterate(self) -> bool:
        return self.method != "direct"

    def takes_as_definite(self, traits: Traits) -> bool:
        """Whether nothing so far speaks against a Hermitian definite matrix."""
        return traits.may_be_definite and not self.indefinite
