"""An operator that each rank applies to its own slice."""

import numpy as np

from operators.core.form import Form
from operators.runtime.ranks import guarded
from operators.types import Communicator


class OnEachRank(Form):
    """The block diagonal matrix of every rank's `part`, with errors that reach all ranks."""

    def __init__(self, part: Form, comm: Communicator | None) -> None:
        self._part, self.shape, self.dtype, self.comm = part, part.shape, part.dtype, comm
        self._forward = guarded(comm, part._apply)
        self._backward = guarded(comm, part._apply_adjoint)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        self._forward(x, out)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        self._backward(x, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        return OnEachRank(self._part._tuned(adjoint), self.comm)

    def _details(self) -> str:
        return repr(self._part)


def spread_like(M: Form, A: Form) -> Form:
    """`M`, for use beside `A`: if only that is distributed, `M` acts on each rank's slice."""
    if M.comm is not None and A.comm is None:
        raise ValueError(f"{M!r} is distributed over MPI ranks, but {A!r} is not")
    if M.comm is not None and M.comm != A.comm:
        raise ValueError(f"{M!r} and {A!r} are distributed over different communicators")
    return OnEachRank(M, A.comm) if M.comm is None and A.comm is not None else M
