"""What the user asked of a solve, and what its failed attempts have shown."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Request:
    """The wishes and findings from which a plan chooses its next route."""

    method: str
    M: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    near_null_space: Any = None
    solves: int = 1  # over how many a set-up is expected to pay
    singular: bool = False
    indefinite: bool = False
    too_large: bool = False

    @property
    def may_factor(self) -> bool:
        return self.method != "iterative"

    @property
    def may_iterate(self) -> bool:
        return self.method != "direct"
