"""Which rows of a triangular solve can be done at the same time."""

from typing import Any, NamedTuple

import numpy as np

from operators.csr import CSR
from operators.threads import Parallel

Array = np.ndarray


class Schedule(NamedTuple):
    """Stages that follow each other, made of independent tasks, made of runs of rows."""

    stages: list[tuple[int, int]]  # the first task, and how many there are
    tasks: Array
    runs: Array

    def run(self, sweep: Parallel, T: CSR, *vectors: Any) -> None:
        """Substitute with the triangle `T`."""
        arguments = (self.tasks, self.runs, T.indptr, T.indices, T.data, *vectors)
        for first, count in self.stages:
            sweep.chunked(count, 1, first, *arguments)


def plan(T: CSR, lower: bool) -> Schedule:
    """All rows in order."""
    return Schedule([(0, 1)], np.array([0, 1]), np.array([[0, T.shape[0]]]))
