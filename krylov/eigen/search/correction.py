"""The correction equation of the Jacobi-Davidson method."""

import numpy as np

from krylov.eigen.core.rows import apply_rows, gram, new_rows
from krylov.eigen.processes.arnoldi import Arnoldi
from krylov.eigen.search.block import Block
from operators.core.form import Form
from operators.types import Array, Scalar


class Correction(Form):
    """``P·K·(A - shift·M)``, where K preconditions and P projects off the vectors Q.

    P is oblique, along ``K·M·Q``, which makes ``P·K`` the inverse of the projected ``K⁻¹``.
    """

    def __init__(self, block: Block, k: int, K: Form | None, steps: int) -> None:
        problem = block.problem
        self.block, self.K, self.steps, self.space = block, K, steps, problem.space
        self.shape, self.dtype, self.comm = problem.A.shape, self.space.dtype, problem.A.comm
        self.KMQ = block.MV if K is None else new_rows(self.space, k + 1)
        self.y, self.z = self.space.empty(2)
        self.gmres = Arnoldi._on(self, problem.geometry, steps, None)
        self.forget()

    def forget(self) -> None:
        """Note that the locked vectors have changed."""
        self.known = 0

    def _precondition(self, y: Array, out: Array) -> None:
        if self.K is None:
            out[:] = y
        else:
            self.K._apply(y, out)
        parts = self.space.project(self.block.MV, len(self.coupling), out)
        self.space.combine(self.KMQ, self.coupling @ parts, out, -1.0)

    def _apply(self, x: Array, out: Array) -> None:
        problem = self.block.problem
        problem.A._apply(x, self.y)
        if problem.M is not None:
            problem.M._apply(x, self.z)
        self.space.axpby(-self.shift, x if problem.M is None else self.z, 1.0, self.y)
        self._precondition(self.y, out)

    def __call__(self, count: int, shift: Scalar, r: Array, reduction: float) -> Array | None:
        """A rough solution, by GMRES, of the projected ``(A - shift·M)·t = r``.

        Q is the first `count` rows of the block. The solution overwrites `r`.
        """
        space, MQ = self.space, self.block.MV[:count]
        if self.K is not None:
            apply_rows(self.K, MQ[self.known :], self.KMQ[self.known : len(MQ)])
        self.shift, self.known = shift, len(MQ) - 1
        self.coupling = np.linalg.pinv(gram(space, MQ, self.KMQ[: len(MQ)]))
        self._precondition(r, self.z)
        if space.norm(self.z) < np.finfo(space.dtype).tiny:
            return None
        self.gmres._start_over(self, self.z)
        for size in range(1, min(self.steps, space.size - len(MQ)) + 1):
            H, first = self.gmres.extend()._H[: size + 1, :size], np.eye(size + 1)[0]
            y = np.linalg.lstsq(H, first)[0]
            if np.linalg.norm(H @ y - first) <= reduction:
                break
        r[:] = 0
        space.combine(self.gmres._V, y, r)
        return r
