"""The base of operators that are made of other operators."""

import numpy as np

from operators.core.form import Form, shared_comm
from operators.runtime.ranks import Together
from operators.runtime.scratch import Scratch


def apply_any(A: Form, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
    """Apply `A` or its adjoint to a vector or a block."""
    if x.ndim == 1:
        (A._apply_adjoint if adjoint else A._apply)(x, out)
    else:
        (A._apply_adjoint_block if adjoint else A._apply_block)(x, out)


class Composite(Form):
    """One method, `_run`, serves vectors and blocks, forward and adjoint."""

    def _compose(self, shape: tuple[int, int], *parts: Form) -> None:
        self.shape, self.comm = shape, shared_comm(*parts)
        self.dtype = np.result_type(*(part.dtype for part in parts))
        if self.comm is not None:  # a part that acts on one rank's slice may be complex only there
            with Together(self.comm) as ranks:
                ranks.promote(self.dtype)
            self.dtype = ranks.dtype
        self._scratch = Scratch()

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        raise NotImplementedError

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        self._run(x, out, False)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        self._run(x, out, True)

    _apply_block = _apply
    _apply_adjoint_block = _apply_adjoint
