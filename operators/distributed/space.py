"""Vectors of which each rank holds a slice."""

from collections.abc import Callable
from typing import Any

import numpy as np

from operators.core.space import VectorSpace
from operators.runtime.ranks import group_of


class DistributedSpace(VectorSpace):
    """A `VectorSpace` whose inner products are summed over the ranks of `comm`."""

    def __init__(self, length: int, dtype: Any, comm: Any) -> None:
        super().__init__(length, dtype)
        self.comm, self._group = comm, group_of(comm)
        self.rank = self._group.rank
        self.size = self.reduce(int(length))

    def reduce(self, partial: Any) -> Any:
        return self.start_reduce(partial)()

    def start_reduce(self, partial: Any) -> Callable[[], Any]:
        if isinstance(partial, np.ndarray):
            entries = self._group.start_sum(partial.reshape(-1), partial.dtype)
            return lambda: entries().reshape(partial.shape)
        terms = partial if isinstance(partial, tuple) else (partial,)
        kinds = [_kind(term) for term in terms]
        sums = self._group.start_sum(terms, complex if complex in kinds else float)

        def finish() -> Any:
            pairs = zip(kinds, sums().tolist(), strict=True)
            totals = tuple(total if kind is complex else kind(total.real) for kind, total in pairs)
            return totals if terms is partial else totals[0]

        return finish


def _kind(number: Any) -> type:
    if isinstance(number, complex | np.complexfloating):
        return complex
    return int if isinstance(number, int | np.integer) else float
